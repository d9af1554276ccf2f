"""Finds one round's new groups: every ring since the cursor, and then some context."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import NamedTuple

from ..adapter import Time
from ..engine import groups
from ..engine.budget import Budget
from ..engine.remarks import warn_if_two_sided
from ..graph import Graph
from ..group import Group
from ..grouping import DEFAULT_COUNT
from ..inputs.period import Period
from ..lookups.meter import BudgetReached
from ..lookups.session import Opened
from ..lookups.timescale import is_before
from ..methods.groups.enumeration import MOST_PER_VERTEX, Rule
from ..methods.groups.ranking import EFFORT
from ..methods.groups.rings import RingQuestion, RingSearch, RoundIsFull
from ..questions import Count, LeadingGroups
from ..result import written
from .cursor import Window
from .known import KnownGroups, digest_of
from .slices import Slice, SliceOutcome, Slicer

MOST_RINGS = 10_000
"""A round reports at most this many rings, and leaves the rest to the next round."""
_LISTED = 1000


class RingSettings(NamedTuple):
    """What makes a ring, and what is told of it. Without ``shows_ids``, only its shape is."""

    rule: Rule
    shows_ids: bool
    columns: tuple[str, ...] = ()


class NewGroupSearch:
    """Searches one window. It keeps groups as it finds them, so a store's failure loses none."""

    def __init__(
        self, graph: Graph, count: Count, window: Window, settings: RingSettings, known: KnownGroups
    ) -> None:
        self.rings: list[Group] = []
        self.context: list[Group] = []
        self.skipped: list[tuple[Time, Time | None]] = []
        self.warnings: list[str] = []
        self.doubts: list[str] = []
        self.unsearched: Time | None = window.cursor.searched
        """The time from which rows are yet to be searched for rings, or ``None``."""
        self.has_more = False
        """Whether more old groups gained an edge than ``context`` lists."""
        self.is_complete = False
        """Whether no limit stopped the search, either for rings or for context."""
        self._graph, self._window, self._known = graph, window, known
        self._rule, self._shows_ids = settings.rule, settings.shows_ids
        self._limit = "max_seconds"
        self._question = LeadingGroups(
            sizes=(self._rule.least,),
            missing=self._rule.missing,
            columns=settings.columns,
            approach=count.approach,
            vertex=count.vertex,
            most=DEFAULT_COUNT + 1,
        )

    def run(self, slicer: Slicer, budget: Budget) -> None:
        window = self._window
        span = Slice(window.cursor.searched, None)
        try:
            for piece, is_done in slicer.run(window, span, budget, self._attempt):
                self.unsearched = piece.until
                if not is_done:
                    self._skip(piece, f"do not fit {self._limit}, and were skipped")
        finally:
            reached = window.search_until if self.unsearched is None else self.unsearched
            window.cursor.move_search(reached, window.search_until)
            self.is_complete &= self.unsearched is None and not self.skipped

    def _attempt(self, piece: Slice, budget: Budget) -> SliceOutcome:
        question = replace(self._question, period=Period(self._window.cursor.start))
        run, count = budget.run(self._graph, question), len(self.rings)
        try:
            outcome = run.result(partial(self._look, piece))
        except BudgetReached as limit:
            self._limit, load = limit.reason, run.meter.load
            # A store that has stopped answering does not show that the slice is too large.
            is_silent = limit.reason == "max_seconds" and (load.retries or not load.rows)
            has_gained = piece.is_last_chance and len(self.rings) > count
            return "later" if is_silent or has_gained else "too_large"
        self.warnings += run.meter.load.warnings
        return outcome

    def _look(self, piece: Slice, opened: Opened, question: LeadingGroups) -> SliceOutcome:
        window = self._window
        if warn_if_two_sided(opened.lookups, question):
            self.is_complete = True
            return "done"
        opened = opened if self._shows_ids else opened._replace(rows=None)
        assert opened.growth is not None
        opened.growth.look_only_at(piece.since, piece.until)
        growth, doubt = groups.searchable(opened.growth)
        self.doubts += filter(None, [doubt])
        most, wanted = MOST_RINGS - len(self.rings), self._known.is_new_ring
        asked = RingQuestion(self._rule, window.recent_from, wanted, most, question.vertex)
        search = RingSearch(growth, asked)
        try:
            search.run()
        except RoundIsFull:
            return "later"
        finally:
            self._take(search, opened, question)
        if not search.allowed_gaps:
            self._skip(
                piece,
                "have a place that is too large or too dense to search for rings with missing "
                "pairs. There, only the rings that lack no pair were found",
            )
        if search.listed.tangled:
            self._skip(
                piece,
                "hold rings that overlap in too many ways to list. A ring was left out if each "
                f"of its members is already in {MOST_PER_VERTEX} other rings",
            )
        reaches_end = piece.until is None or not is_before(piece.until, window.until)
        if piece.since == window.cursor.start and reaches_end and not search.listed.tangled:
            self._add_context(opened._replace(growth=growth), question)
        return "done"

    def _take(self, search: RingSearch, opened: Opened, question: LeadingGroups) -> None:
        """Keep the rings, even if a cancel or a change of layout ends the look at their rows."""
        warnings = opened.lookups.meter.load.warnings
        earlier = len(warnings)
        try:
            if opened.rows:
                search.add_details(opened.rows, question.columns)
        finally:
            self.warnings += warnings[earlier:]  # A slice that fails keeps no other warning.
            self.rings += search.rings
            for ring in search.rings:
                self._known.add(digest_of(ring.vertices), ring.vertices, is_ring=True)

    def _add_context(self, opened: Opened, question: LeadingGroups) -> None:
        """List the leading old groups. Reword any warning, which would suggest missing rings."""
        load = opened.lookups.meter.load
        standing = list(load.warnings)
        listing = groups.answer(opened, question, self._known.is_new_group, EFFORT)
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
        flags = ["-k", self._rule.least, "-n", _LISTED, "--all", "--method=exact"]
        flags += [f"--missing={self._rule.missing}"] * bool(self._rule.missing)
        until = "" if piece.until is None else f" until {written(piece.until)}"
        self.doubts.append(
            f"The rows from {written(piece.since)}{until} {reason}. To see their groups, run this "
            f"with any higher limits: {piece.command('groups', self._graph, *flags)}"
        )
