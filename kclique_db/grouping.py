"""Lists the leading maximal cliques."""

from __future__ import annotations

from typing import Any

from .engine.bar import Listener
from .engine.groups import Listing, answer
from .engine.runner import prepare
from .group import Groups
from .inputs.limits import require_whole
from .lookups.meter import BudgetReached
from .questions import LeadingGroups

DEFAULT_COUNT = 10


def groups(
    graph: Any,
    k: int = 3,
    *,
    n: int = DEFAULT_COUNT,
    all: bool = False,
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
    run = prepare(LeadingGroups, graph, k, options, most=int(n), distinct=not all)
    listing = Listing([], complete=False)
    with run.reporting(progress):
        try:
            listing = run.result(answer)
        except BudgetReached as budget:
            run.meter.load.warn(
                f"{budget.reason} was reached before any group was found. Raise it."
            )
    return Groups(groups=tuple(listing.groups), complete=listing.complete, **run.load_fields())
