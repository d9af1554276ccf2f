"""One round's search: every ring since the cursor, and then a few old groups that grew."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from ..adapter import Time
from ..graph import Graph
from ..group import Group
from ..grouping import DEFAULT_COUNT
from ..inputs.job import Job
from ..inputs.period import Period
from ..lookups.base import Lookups, finish
from ..lookups.growth import Growth
from ..lookups.meter import BudgetReached
from ..lookups.timescale import is_before, written
from ..methods.formed import where_cheapest
from ..methods.groups import Wish, find_groups
from ..methods.groups.enumeration import MOST_PER_VERTEX, Rule
from ..methods.groups.rings import RingQuestion, RingSearch, RoundIsFull
from ..methods.remarks import two_sided_warning
from ..run import run_on
from .advice import command_for
from .budget import Budget
from .cursor import Window
from .known import KnownGroups, digest_of
from .sweep import Outcome, Slice, Sweep

MOST_RINGS = 10_000
"""A round hands on no more, and leaves the rest to the next."""
_LISTED = 1000


class Search:
    """What it finds is kept as it goes, so a store that fails halfway loses none of it.

    Attributes
    ----------
    unsearched
        The time from which rows are yet to be searched for rings, or ``None``.
    context, has_more, is_complete
        The leading old groups, whether there are others, and whether no limit ended any search.
    """

    def __init__(self, graph: Graph, window: Window, rule: Rule, known: KnownGroups) -> None:
        self.rings: list[Group] = []
        self.context: list[Group] = []
        self.skipped: list[tuple[Time, Time | None]] = []
        self.warnings: list[str] = []
        self.doubts: list[str] = []
        self.unsearched: Time | None = window.cursor.searched
        self.has_more = self.is_complete = False
        self._graph, self._window, self._rule, self._known = graph, window, rule, known
        self._limit = "max_seconds"

    def run(self, sweep: Sweep, budget: Budget) -> None:
        window, self._budget = self._window, budget
        span = Slice(window.cursor.searched, None)
        try:
            for piece, is_done in sweep.run(window, span, budget, self._attempt):
                self.unsearched = piece.until
                if not is_done:
                    self._skip(piece, f"do not fit {self._limit}, and were skipped")
        finally:
            reached = window.search_until if self.unsearched is None else self.unsearched
            window.cursor.move_search(reached, window.search_until)
            self.is_complete &= self.unsearched is None and not self.skipped

    def _attempt(self, piece: Slice, job: Job) -> Outcome:
        period = Period(self._window.cursor.start)
        job = replace(job, period=period, lists_groups=True)
        meter, count = self._budget.meter(job), len(self.rings)
        try:
            [outcome] = run_on(self._graph, job, meter, partial(self._look, piece))
        except BudgetReached as budget:
            self._limit = budget.reason
            # A store that has stopped answering says nothing of the slice's size.
            is_silent = budget.reason == "max_seconds" and (
                meter.load.retries or not meter.load.rows
            )
            has_gained = piece.is_last_chance and len(self.rings) > count
            return "later" if is_silent or has_gained else "too_large"
        self.warnings += meter.load.warnings
        return outcome

    def _look(self, piece: Slice, lookups: Lookups) -> list[Outcome]:
        job, window = lookups.meter.job, self._window
        if lookups.profile.two_sided and self._rule.least > 2:
            self.warnings.append(two_sided_warning(lookups.profile.two_sided))
            self.is_complete = True
            return ["done"]
        lookups.growth.look_only_at(piece.since, piece.until)
        growth = finish(where_cheapest(lookups.growth, job))
        if growth.is_projected and (warning := growth.sharing.warning(job.shows_ids)):
            self.doubts.append(warning)
        room = MOST_RINGS - len(self.rings)
        question = RingQuestion(self._rule, window.recent_from, self._known.is_new_ring, room)
        search = RingSearch(growth, question)
        try:
            search.run()
        except RoundIsFull:
            return ["later"]
        finally:
            self.rings += search.rings
            for ring in search.rings:
                self._known.add(digest_of(ring.vertices), ring.vertices, is_ring=True)
        if search.tally.tangled:
            self._skip(
                piece,
                "hold rings that overlap in too many ways to list. Those were left out in which "
                f"every member is in {MOST_PER_VERTEX} other rings",
            )
        reaches_end = piece.until is None or not is_before(piece.until, window.until)
        if piece.since == window.cursor.start and reaches_end and not search.tally.tangled:
            wish = Wish(self._rule.least, DEFAULT_COUNT + 1, distinct=True)
            self._add_context(lookups, growth, wish)
        return ["done"]

    def _add_context(self, lookups: Lookups, growth: Growth, wish: Wish) -> None:
        """This search's own warnings would read as if rings were missing, so they are replaced."""
        load = lookups.meter.load
        standing = list(load.warnings)
        listing = find_groups(lookups, lookups.meter.job, wish, growth, self._known.is_new_group)
        self.context = [replace(group, ring=False) for group in listing.groups[:DEFAULT_COUNT]]
        self.has_more, self.is_complete = len(listing.groups) > DEFAULT_COUNT, listing.complete
        load.warnings = standing
        if not listing.complete:
            load.warn(
                "A limit ended the search for old groups that gained an edge. That does not affect "
                "rings, which are searched first."
            )

    def _skip(self, piece: Slice, reason: str) -> None:
        self.skipped.append((piece.since, piece.until))
        flags = "-k", self._rule.least, "-n", _LISTED, "--all", "--method=exact"
        until = "" if piece.until is None else f" until {written(piece.until)}"
        self.doubts.append(
            f"The rows from {written(piece.since)}{until} {reason}. To see their groups, run this "
            f"with any higher limits: {command_for('groups', self._graph, piece, *flags)}"
        )
