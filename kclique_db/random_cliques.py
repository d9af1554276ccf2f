"""A stream of random k-cliques."""

from __future__ import annotations

import numbers
from collections.abc import Generator, Iterator
from typing import Any

import numpy as np

from .errors import InputError, KCliqueError, LimitError
from .graph import Opener, lookups_of, split_options
from .inputs.job import Job, LimitOptions, Options, make_job
from .lookups.base import Lookups, finish
from .lookups.meter import BudgetReached
from .lookups.reading import Unsteady
from .methods.ers.rounds import cliques_by_rounds
from .methods.ers.shadow import uniform_cliques
from .methods.full_read import refuse_if_too_large
from .structures.arrays import Ints

_FIRST_NAMED = 16
_MOST_NAMED = 1024


def sample_cliques(
    graph: Any, k: int, *, seed: int | None = None, **limits: Any
) -> Generator[tuple[Any, ...], None, None]:
    """Yield random k-cliques for ever, each a tuple of the graph's own ids. One may come up twice.

    A large store is sampled in rounds. Every clique is expected equally often in each round, so in
    the long run all are equally frequent, but those of one round often share a vertex. Once
    reading the graph is cheaper and fits the limits, which on a small graph is at once, it is read.
    From then on the cliques are independent and exactly uniform.

    Parameters
    ----------
    graph
        From ``connect``; or whatever that takes, with its options among the keywords.
    k
        The size, from 2 to 100.
    seed
        One seed on one unchanged store gives the same cliques, unless a time limit binds.
    **limits
        ``max_seconds``, ``max_rows`` and the other limits of ``stream``. They cover the whole
        stream, from the first clique asked for.

    Raises
    ------
    InputError
        At once, for a bad argument.
    LimitError
        When a limit is reached.
    KCliqueError
        If the graph has no k-clique.

    Examples
    --------
    >>> from kclique_db import connect
    >>> with connect([(1, 2), (2, 3), (3, 1), (3, 4)]) as graph:
    ...     next(sample_cliques(graph, 3))
    (1, 2, 3)
    """
    opened, limits = split_options(graph, limits, Options.__annotations__)
    if not isinstance(k, numbers.Integral):
        raise InputError(f"Cliques are sampled one size at a time: give k as a number, not {k!r}.")
    if unknown := [name for name in limits if name not in LimitOptions.__annotations__]:
        known = ", ".join(["seed", *LimitOptions.__annotations__])
        raise InputError(f"Sampling has no option {unknown[0]!r}. Its options are {known}.")
    return _sample(opened, make_job(k, {**limits, "seed": seed, "draw": "vertices"}))


def _sample(opened: Opener, job: Job) -> Generator[tuple[Any, ...], None, None]:
    (k,) = job.sizes
    rng = np.random.default_rng(job.seed)
    try:
        with opened(job) as (graph, job), lookups_of(graph, job) as lookups:
            if lookups.growth:
                raise InputError(
                    "Cliques are sampled from a graph, and since alone selects none. Add within, "
                    "or list what the period formed with groups."
                )
            if lookups.profile.cheap_vertices and lookups.profile.indexed:
                yield from _named(lookups, cliques_by_rounds(lookups, k, rng))
            else:
                refuse_if_too_large(lookups)
            try:
                memory = finish(lookups.read())
            except Unsteady as reads:
                memory = finish((reads.both or reads.either).read())
            yield from _named(memory, uniform_cliques(memory, k, rng))
    except BudgetReached as budget:
        raise LimitError(
            f"No further {k}-clique could be found within {budget.reason}. Raise that limit, or "
            "count the cliques to see whether there are any."
        ) from None
    raise KCliqueError(f"The graph has no {k}-clique." + " Try a smaller k." * (k > 2))


def _named(lookups: Lookups, batches: Iterator[Ints]) -> Iterator[tuple[Any, ...]]:
    """Look up ids a few cliques at a time, since the caller may want only a few."""
    step = _FIRST_NAMED
    for cliques in batches:
        while len(cliques):
            part, cliques = np.sort(cliques[:step], axis=1), cliques[step:]
            lookups.meter.check()
            names = iter(lookups.names(part.ravel()))
            yield from zip(*[names] * part.shape[1], strict=True)
            step = min(2 * step, _MOST_NAMED)
