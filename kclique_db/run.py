"""Counts the cliques of a graph: the verbs ``stream`` and ``estimate``."""

from __future__ import annotations

from collections.abc import Generator, Iterable
from typing import Any, overload

from .engine.bar import Listener
from .engine.runner import prepare
from .engine.sections import in_order, sections_of
from .engine.updates import estimates, last_updates
from .inputs.split import Step, make_split
from .questions import Count
from .result import BySize, Estimate


def stream(
    graph: Any,
    k: int | Iterable[int],
    *,
    by: str | int | None = None,
    step: Step | None = None,
    **options: Any,
) -> Generator[Estimate, None, None]:
    """Yield ever better estimates of the number of k-cliques. Stop whenever you like.

    All k-cliques count, not only maximal ones. Direction is ignored, parallel edges count once,
    and loops not at all. Each update yields one estimate per size, smallest first.

    Parameters
    ----------
    graph
        From ``connect``; or whatever that takes, with its options among these. It is then opened
        for this run alone.
    k
        The size, from 2 to 100, or several sizes to estimate from one run.
    error : default 0.05
        Stop once the interval is within this share of the estimate.
    confidence : default 0.95
        The chance that the interval holds at every update at once.
    method : {"auto", "walk", "subgraph", "exact", "ers"}
        ``walk`` samples cliques through the store's indexes, and ``subgraph`` counts a random part
        of the edges. ``auto`` takes the cheapest of those and a read. ``ers`` is the algorithm of
        Eden, Ron and Seshadhri [1]_, with ``constants`` either "practical" or "paper".
    draw : {"auto", "edges", "vertices"}
        What a walk starts from. For a subgraph, these ask for one by row or by colour.
    seed
        One seed on one unchanged store gives the same estimates, unless a time limit binds.
    vertex
        Count only the cliques that this vertex is in.
    top
        Also find so many of the vertices that are in the most cliques.
    since, until, within
        A window on the graph's ``time``, with its start and without its end. Each end is a value
        of that kind, or a span back from the store's clock: a ``timedelta``, or text such as
        "15m". With ``since`` the count is of the cliques formed in the window, and with ``within``
        too of those in its rows alone. ``until`` alone counts the graph as it then stood.
    by
        Count the rows of each value of this column or property apart, such as each tenant's.
    step
        Count the graph as it stood at the end of each "day", "week", "month" or span such as "6h".
        With ``since`` the count is of the cliques that each step formed, and with ``within`` too of
        those in its rows alone. With ``by`` or ``step``, only last updates are yielded.
    max_seconds, max_rows
        End the run, with its estimate so far, at this time or when the store has examined this
        many rows.
    max_rate
        The most rows to read a second.
    max_memory, cache_size
        Bytes for a full read or a subgraph (1 GiB), and for the cache (256 MiB).
    statement_timeout, retries
        Seconds for one statement (10), and further tries after a transient fault (10).
    executor, workers
        Spread walks over a ``concurrent.futures.Executor``, or over so many local workers. With
        both, ``workers`` is the number of batches in flight.
    connections : default 1
        Share each batch of lookups among so many connections. The estimates stay the same.
    cancel
        A ``threading.Event``. Setting it, or closing the graph, stops the present statement and
        ends the run with its estimate so far. The ``reason`` is then "interrupted".

    Raises
    ------
    InputError
        At once, for a bad argument.
    StoreError, LimitError
        While iterating. The error carries the last estimates.

    References
    ----------
    .. [1] T. Eden, D. Ron and C. Seshadhri, "On Approximating the Number of k-cliques in
       Sublinear Time", arXiv 1707.04858.

    Examples
    --------
    >>> from itertools import combinations
    >>> from kclique_db import connect
    >>> with connect(list(combinations("abcde", 2))) as graph:
    ...     for update in stream(graph, k=3):
    ...         print(update)
    3-cliques: 10 (exact)
    """
    if split := make_split(by, step):
        return sections_of(Count, graph, k, options, split, estimates).run()
    return estimates(prepare(Count, graph, k, options))


@overload
def estimate(
    graph: Any, k: int | Iterable[int], *, by: str | int, **options: Any
) -> list[Estimate]: ...
@overload
def estimate(
    graph: Any, k: int | Iterable[int], *, step: Step, **options: Any
) -> list[Estimate]: ...
@overload
def estimate(graph: Any, k: int, **options: Any) -> Estimate: ...
@overload
def estimate(graph: Any, k: Iterable[int], **options: Any) -> dict[int, Estimate]: ...
def estimate(
    graph: Any,
    k: int | Iterable[int],
    *,
    by: str | int | None = None,
    step: Step | None = None,
    progress: Listener = None,
    **options: Any,
) -> Estimate | dict[int, Estimate] | list[Estimate]:
    """Run ``stream`` to its end, and return the last estimate: by size, if given several.

    With ``by`` or ``step`` the result is a list, in the order of the values or the steps, which
    ``pandas.DataFrame`` takes as it is.

    ``progress`` is called now and then with the share that is done, from 0 to 1. With
    ``progress=True``, a bar is shown if standard error is a terminal.

    Examples
    --------
    >>> rows = [{"src": u, "dst": v, "shop": "north"} for u, v in [(1, 2), (2, 3), (3, 1)]]
    >>> print(*estimate([*rows, {"src": 1, "dst": 2, "shop": "south"}], 3, by="shop"), sep="\\n")
    3-cliques for north: 1 (exact)
    3-cliques for south: 0 (exact)
    """
    if split := make_split(by, step):
        return in_order(list(sections_of(Count, graph, k, options, split, estimates).run(progress)))
    run = prepare(Count, graph, k, options)
    with run.reporting(progress):
        last = BySize((update.k, update) for update in last_updates(estimates(run)))
    return last if isinstance(k, Iterable) else last[k]
