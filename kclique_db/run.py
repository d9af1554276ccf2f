"""The generator that every use of kclique-db goes through."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar, overload

from .errors import KCliqueError, StoreError
from .graph import Graph, Opener, describe, lookups_of, split_options
from .inputs.job import Job, Options, make_job
from .lookups.base import Lookups
from .lookups.meter import BudgetReached, Meter
from .lookups.requests import Outdated
from .methods import dispatch
from .methods.finding import Finding, nothing_yet
from .result import BySize, Coefficient, Estimate, Queries, caveats, subject_of

_MOST_RESTARTS = 3
_Step = TypeVar("_Step")
_Update = TypeVar("_Update", Estimate, Coefficient)


def stream(graph: Any, k: int | Iterable[int], **options: Any) -> Generator[Estimate, None, None]:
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
    method : {"auto", "walk", "exact", "ers"}
        ``auto`` samples, and reads the graph once if that is cheaper. ``ers`` is the algorithm of
        Eden, Ron and Seshadhri [1]_, with ``constants`` either "practical" or "paper".
    draw : {"auto", "edges", "vertices"}
        What a walk starts from.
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
    max_seconds, max_rows
        End the run, with its estimate so far, at this time or when the store has examined this
        many rows.
    max_rate
        The most rows to read a second.
    max_memory, cache_size
        Bytes for a full read (1 GiB), and for the cache (256 MiB).
    statement_timeout, retries
        Seconds for one statement (10), and further tries after a transient fault (10).
    executor, workers
        Spread walks over a ``concurrent.futures.Executor``, or over so many local workers. With
        both, ``workers`` is the number of batches in flight.
    connections : default 1
        Share each batch of lookups among so many connections. The estimates stay the same.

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
    opened, options = split_options(graph, options, Options.__annotations__)
    return stream_on(opened, make_job(k, options), stream_job)


def stream_on(
    opened: Opener, job: Job, run: Callable[[Graph, Job], Generator[_Update, None, None]]
) -> Generator[_Update, None, None]:
    """Open a graph for one run, and close it before the last updates."""
    finals = []
    with opened(job) as (graph, job), closing(run(graph, job)) as updates:
        for update in updates:
            if update.done:
                finals.append(update)
            else:
                yield update
    yield from finals


@overload
def estimate(graph: Any, k: int, **options: Any) -> Estimate: ...
@overload
def estimate(graph: Any, k: Iterable[int], **options: Any) -> dict[int, Estimate]: ...
def estimate(graph: Any, k: int | Iterable[int], **options: Any) -> Estimate | dict[int, Estimate]:
    """Run ``stream`` to its end, and return the last estimate: by size, if given several."""
    last = BySize((update.k, update) for update in stream(graph, k, **options))
    return last if isinstance(k, Iterable) else last[k]


def stream_job(graph: Graph, job: Job) -> Generator[Estimate, None, None]:
    """``stream`` for options that have been checked."""
    return report(graph, job, estimates_of)


def report(
    graph: Graph, job: Job, restate: Callable[[list[Finding], Meter], Sequence[_Update]]
) -> Generator[_Update, None, None]:
    """Run a job's method, and yield what ``restate`` makes of each of its updates."""
    meter = Meter(job)
    findings = nothing_yet(job.sizes, "walk" if job.method == "auto" else job.method)
    latest: tuple[Any, ...] = ()
    meter.graph = describe(graph)
    try:
        with closing(run_on(graph, job, meter, partial(dispatch.run, job=job))) as updates:
            for findings in updates:
                if findings[0].reason:
                    break
                latest = tuple(restate(findings, meter))
                yield from latest
    except BudgetReached as budget:
        findings = [replace(finding, reason=budget.reason) for finding in findings]
        if job.top:
            meter.load.warn(f"{budget.reason} was reached before the top vertices were counted.")
    except KCliqueError as error:
        error.estimates = latest
        raise
    # The store is released first, since a caller may never ask for more than the last update.
    yield from [replace(final, warnings=caveats(final)) for final in restate(findings, meter)]


def last_updates(updates: Generator[_Update, None, None]) -> tuple[_Update, ...]:
    """Run to the end, and return the last update of each figure."""
    with closing(updates):
        return tuple({subject_of(update): update for update in updates}.values())


def run_on(
    graph: Graph, job: Job, meter: Meter, method: Callable[[Lookups], Iterable[_Step]]
) -> Generator[_Step, None, None]:
    """Run a method, and start over if the store's layout changes under it."""
    for restarts in itertools.count():
        try:
            with lookups_of(graph, job, meter) as lookups:
                meter.graph = describe(graph, lookups.profile)
                for warning in lookups.profile.warnings:
                    meter.load.warn(warning)
                yield from method(lookups)
                return
        except Outdated as error:
            if restarts == _MOST_RESTARTS:
                raise StoreError(f"{error} That kept happening: count again later.") from None
            meter.load.warn(f"{error} The run started over.")


def estimates_of(findings: list[Finding], meter: Meter) -> list[Estimate]:
    return [
        Estimate(k=f.k, guaranteed_low=f.guaranteed_low, top=f.top, **update_fields(f, meter))
        for f in findings
    ]


def update_fields(finding: Finding, meter: Meter) -> dict[str, Any]:
    """Return the fields that both kinds of update have: the finding's, and the run's."""
    load = meter.load
    shared = vars(finding).keys() & Coefficient.__annotations__
    return {name: getattr(finding, name) for name in shared} | {
        "warnings": (*load.warnings, *finding.warnings),
        "graph": meter.graph,
        "confidence": meter.job.confidence,
        "exact": finding.reason == "exact",
        "done": finding.reason is not None,
        "seed": meter.job.seed,
        "rows_read": load.rows,
        "round_trips": load.round_trips,
        "queries": Queries(**load.queries),
        "cache_hits": load.cache_hits,
        "retries": load.retries,
        "elapsed_seconds": meter.elapsed,
    }
