"""Lists the leading maximal cliques."""

from __future__ import annotations

import numbers
from dataclasses import replace
from typing import Any

from .errors import InputError
from .graph import Graph, describe, split_options
from .group import Groups
from .inputs.job import Job, LimitOptions, Options, make_job
from .inputs.period import PERIOD_OPTIONS
from .lookups.meter import BudgetReached, Meter
from .methods.groups import Listing, Wish, find_groups
from .run import run_on

DEFAULT_COUNT = 10
GROUP_OPTIONS = (
    "method",
    "seed",
    "vertex",
    "connections",
    *PERIOD_OPTIONS,
    *LimitOptions.__annotations__,
)


def groups(
    graph: Any, k: int = 3, *, n: int = DEFAULT_COUNT, all: bool = False, **options: Any
) -> Groups:
    """List maximal cliques of k or more vertices, the largest first.

    With ``since``, only those that have a new edge, and those with the most new edges first. Each
    is checked against the store before it is returned. A limit ends the search with what it has.

    Parameters
    ----------
    graph
        From ``connect``; or whatever that takes, with its options among the keywords.
    n
        The most groups to list.
    all
        Keep a group even if it shares most of its members with an earlier one.
    method : {"auto", "exact", "walk"}
        ``auto`` bounds its effort, and ``exact`` searches until the list is complete. ``walk``
        grows sampled cliques, as ``auto`` does where the graph is too large to read.
    **options
        ``vertex``, ``since``, ``until``, ``within``, ``seed``, ``connections`` and the limits, as
        for ``stream``.

    Examples
    --------
    >>> found = groups([(1, 2), (2, 3), (3, 1), (3, 4)])
    >>> print(found[0], found.complete)
    3 vertices: 1, 2, 3 True
    """
    opened, options = split_options(graph, options, Options.__annotations__)
    job, wish = make_groups_job(k, n, all, options)
    with opened(job) as (graph, job):
        return groups_job(graph, job, wish)


def make_groups_job(k: Any, n: Any, every: Any, options: dict[str, Any]) -> tuple[Job, Wish]:
    if not isinstance(k, numbers.Integral):
        raise InputError(f"k is the least size of a group: give one number, not {k!r}.")
    if isinstance(n, bool) or not (isinstance(n, numbers.Integral) and int(n) >= 1):
        raise InputError(f"n must be a whole number, 1 or more, not {n!r}.")
    if unknown := [name for name in options if name not in GROUP_OPTIONS]:
        known = ", ".join(["n", "all", *GROUP_OPTIONS])
        raise InputError(f"groups has no option {unknown[0]!r}. Its options are {known}.")
    if options.get("method") == "ers":
        raise InputError("ers only counts. For groups, use the method auto, exact or walk.")
    return make_job(int(k), options), Wish(int(k), int(n), distinct=not every)


def groups_job(graph: Graph, job: Job, wish: Wish) -> Groups:
    """``groups`` for options that have been checked."""
    job = replace(job, lists_groups=True)
    meter = Meter(job)
    meter.graph = describe(graph)
    listing = Listing([], complete=False)
    try:
        [listing] = run_on(graph, job, meter, lambda lookups: [find_groups(lookups, job, wish)])
    except BudgetReached as budget:
        meter.load.warn(f"{budget.reason} was reached before any group was found. Raise it.")
    return Groups(
        groups=tuple(listing.groups),
        complete=listing.complete,
        warnings=tuple(meter.load.warnings),
        graph=meter.graph,
        rows_read=meter.load.rows,
        round_trips=meter.load.round_trips,
        retries=meter.load.retries,
        elapsed_seconds=meter.elapsed,
    )
