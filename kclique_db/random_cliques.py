"""A stream of random k-cliques."""

from __future__ import annotations

import warnings
from collections.abc import Generator
from functools import partial
from typing import Any

from .engine.cliques import cliques_of
from .engine.runner import prepare
from .questions import Sample


def sample_cliques(
    graph: Any, k: int, *, seed: int | None = None, **limits: Any
) -> Generator[tuple[Any, ...], None, None]:
    """Yield random k-cliques for ever, each a tuple of the graph's own ids. One may come up twice.

    A large store is sampled in rounds. Every clique is expected equally often in each round, so in
    the long run all are equally frequent, but those of one round often share a vertex. Once
    reading the graph is cheaper and fits the limits, which on a small graph is at once, it is read.
    From then on the cliques are independent and exactly uniform. What a count would warn of is
    issued as a ``UserWarning``.

    Parameters
    ----------
    graph
        From ``connect``; or whatever that takes, with its options among the keywords.
    k
        The size, from 2 to 100.
    seed
        One seed on one unchanged store gives the same cliques, unless a time limit binds.
    **limits
        ``max_seconds``, ``cancel`` and the other limits of ``stream``, which cover the whole
        stream from the first clique asked for. Also ``until``, and ``since`` with ``within``.

    Raises
    ------
    InputError
        At once, for a bad argument.
    LimitError
        When a limit is reached.
    CancelledError
        If ``cancel`` is set, or the graph is closed.
    KCliqueError
        If the graph has no k-clique.

    Examples
    --------
    >>> from kclique_db import connect
    >>> with connect([(1, 2), (2, 3), (3, 1), (3, 4)]) as graph:
    ...     next(sample_cliques(graph, 3))
    (1, 2, 3)
    """
    run = prepare(Sample, graph, k, {**limits, "seed": seed})
    return cliques_of(run, partial(warnings.warn, stacklevel=2))
