"""Lists the leading maximal cliques."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from .engine.bar import Listener
from .engine.groups import Listing, answer
from .engine.runner import prepare
from .group import Groups
from .inputs.limits import require_whole
from .inputs.split import make_columns
from .lookups.meter import BudgetReached
from .planner.options import check_missing
from .questions import LeadingGroups

DEFAULT_COUNT = 10


def groups(
    graph: Any,
    k: int = 3,
    *,
    n: int = DEFAULT_COUNT,
    all: bool = False,
    missing: int = 0,
    show: str | Sequence[str] | None = None,
    progress: Listener = None,
    **options: Any,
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
    missing
        Allow a group to lack up to so many of its pairs, from 0 to 3. k must be at least 3 more.
    show
        A column or a property, or several. Each group then lists the rows behind it, with those.
    method : {"auto", "exact", "walk"}
        ``auto`` bounds its effort, and ``exact`` searches until the list is complete. ``walk``
        grows sampled cliques, as ``auto`` does where the graph is too large to read.
    **options
        ``vertex``, ``since``, ``until``, ``within``, ``seed``, ``connections`` and the limits, as
        for ``stream``. ``cancel`` raises ``CancelledError``.
    progress
        As for ``estimate``.

    Examples
    --------
    >>> found = groups([(1, 2), (2, 3), (3, 1), (3, 4)])
    >>> print(found[0], found.complete)
    3 vertices: 1, 2, 3 True
    """
    require_whole("n", n, 1)
    fields = {"most": int(n), "distinct": not all, "columns": make_columns("show", show)}
    run = prepare(LeadingGroups, graph, k, options, missing=missing, **fields)
    check_missing(missing, run.question.least)
    listing = Listing([], complete=False)
    with run.reporting(progress):
        try:
            listing = run.result(answer)
        except BudgetReached as budget:
            run.meter.load.warn(
                f"{budget.reason} was reached before any group was found. Raise it."
            )
    return Groups(groups=tuple(listing.groups), complete=listing.complete, **run.load_fields())
