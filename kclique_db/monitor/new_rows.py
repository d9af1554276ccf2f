"""Follows a graph's new rows from round to round.

A watch promises that every new ring is announced at least once, or else the round says what it has
not yet searched. The search for rings and the count of formed cliques therefore each have their own
position in the cursor, and each moves only past rows whose results were reported.
"""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from typing import Any

from ..adapter import Time
from ..engine.budget import Budget
from ..errors import LimitError
from ..graph import Graph, command_words, selection_of
from ..group import Group, without_details
from ..inputs.period import Bound
from ..lookups.meter import BudgetReached
from ..lookups.timescale import BEFORE_ANY, TimeScale, is_before
from ..questions import Count
from ..result import Estimate, written
from .cursor import Cursor, Timing, Window
from .formed import FormedCount
from .history import HistoryEntry
from .known import KnownGroups, digest_of
from .round import group_from_dict, group_to_dict
from .search import MOST_RINGS, NewGroupSearch, RingSettings
from .slices import Slicer
from .strays import check_strays
from .totals import TotalBounds, count_after

_RECALLED_ROUNDS = 100
_SHARE_FOR_RINGS = 2 / 3


@dataclass
class RoundProgress:
    """Records how far one round got with the new rows. ``question`` is what it counts in them."""

    question: Count
    window: Window | None = None
    search: NewGroupSearch | None = None
    count: FormedCount | None = None
    bounds: TotalBounds | None = None
    has_moved: bool = False
    warnings: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)


class NewRowTracker:
    """Searches and counts the new rows, and remembers between rounds how far it has got.

    A round calls ``search``, ``count``, ``before_total`` and ``check_total`` in that order, until
    one fails. It then calls ``finish_round`` in any case.
    """

    def __init__(self, timing: Timing, settings: RingSettings) -> None:
        self._timing, self._settings = timing, settings
        self._cursor: Cursor | None = None
        self._searching, self._counting, self._bounds = Slicer(), Slicer(), TotalBounds()
        self._known = KnownGroups()
        self._owed: list[Group] = []
        """The rings of failed rounds. Readers may skip those, so the next good one repeats them."""
        self._announced: list[str] = []
        """The digests of the last round's groups, which may be shown without their ids."""
        self._job: tuple[int, str | None] = 0, None
        """The last round's k, and the path of its store if that was a file."""
        self._missing = settings.rule.missing
        """How many pairs a ring could lack in the last round."""
        self._missed: datetime | None = None
        self._backlog: tuple[float, float] | None = None
        """The Unix time at which the backlog was last measured, and its seconds then."""

    def recall(
        self, newest_first: Iterable[HistoryEntry], saved: Mapping[str, Any], number: int
    ) -> None:
        """Carry on from a history, and from what was ``saved`` beside it after round ``number``."""
        entries: list[HistoryEntry] = []
        has_good, every = False, timedelta(seconds=self._timing.every)
        for entry in newest_first:
            entries.append(entry)
            if self._cursor is None and "cursor" in entry.state:
                self._restore(entry.state)
            if not has_good:
                has_good = entry.round.error is None
                self._missed = entry.round.time - every * (not has_good)
            assert self._missed is not None
            by_day = self._cursor is not None and type(self._cursor.next) is date
            overlap = self._missed - every - timedelta(days=by_day, seconds=self._timing.lag)
            is_far = len(entries) > _RECALLED_ROUNDS and entry.round.time < overlap
            if has_good and (self._cursor is None or is_far or entry.round.number <= number):
                break
        for known in saved.get("known", ()):
            self._known.add(*known)
        self._owed = list(map(group_from_dict, saved.get("owed", ())))
        for past, _, state in (entry for entry in entries[::-1] if entry.round.number > number):
            for group, digest in zip(past.groups, state.get("announced", ()), strict=False):
                if digest:  # A ring repeated from a failed round has no digest.
                    self._known.add(digest, group.vertices, is_ring=group.ring is not False)
            self._owed = [*self._owed, *past.groups] if past.error is not None else []

    def _restore(self, state: Mapping[str, Any]) -> None:
        self._cursor = Cursor.from_dict(state["cursor"])
        self._searching = Slicer.from_dict(state.get("searching", {}))
        self._counting = Slicer.from_dict(state.get("counting", {}))
        self._bounds, self._backlog = TotalBounds(*state.get("ledger", ())), state.get("backlog")
        self._job = state.get("job", self._job)
        self._missing = state.get("missing", 0)

    def search(
        self, graph: Graph, start: Bound | None, budget: Budget, progress: RoundProgress
    ) -> None:
        """Search for rings. A first window begins at ``start``, or else where the watch began."""
        try:
            scale = TimeScale(graph.adapter, budget.meter(), selection_of(graph).period.zone)
            if scale.timeline.kind is None:
                progress.warnings.append(f"No edge has a time in {scale.timeline.name} yet.")
                if self._cursor is None and start is None:
                    self._cursor = Cursor.at(scale.timeline.name, BEFORE_ANY)
                return
            progress.window = window = Window(
                scale, self._timing, self._cursor, start, self._missed
            )
        except BudgetReached as limit:
            raise LimitError(
                f"The store did not give its time within {limit.reason}, so the next round will "
                "take the new rows too."
            ) from None
        if window.cursor is not self._cursor:
            self._searching, self._counting, self._bounds = Slicer(), Slicer(), TotalBounds()
            if self._cursor and self._backlog and self._backlog[1]:
                progress.doubts.append(
                    f"The watch was behind, at {written(self._cursor.searched)} in "
                    f"{self._cursor.name}, and those times no longer apply. Look for the rings "
                    "since then with groups --since."
                )
        self._cursor = window.cursor
        progress.search = NewGroupSearch(
            graph, progress.question, window, self._settings, self._known
        )
        with contextlib.suppress(BudgetReached):
            check_strays(window)
        self._check_same_job(graph, progress)
        before = self._cursor.searched
        progress.search.run(self._searching, budget.part(_SHARE_FOR_RINGS))
        progress.has_moved = bool(progress.search.rings) or self._cursor.searched != before

    def _check_same_job(self, graph: Graph, progress: RoundProgress) -> None:
        """Warn if two jobs take turns under one name, since each would skip the other's rings."""
        [name, *_] = command_words(graph)
        rule = self._settings.rule
        (k, file), self._job = self._job, (rule.least, _file_at(name))
        missing, self._missing = self._missing, rule.missing
        if k > rule.least or missing < rule.missing or file not in (None, self._job[1]):
            progress.doubts.append(
                "The last round of this name was on another file, or had a higher -k or a lower "
                "--missing, and its window is not searched again. Give each job its own --name."
            )

    def count(self, graph: Graph, budget: Budget, progress: RoundProgress) -> None:
        if progress.window is not None:
            progress.count = count = FormedCount(graph, progress.question, progress.window)
            count.run(self._counting, budget)
            progress.has_moved |= count.until != progress.window.cursor.next

    def before_total(self, graph: Graph, budget: Budget, progress: RoundProgress) -> int:
        """Return how many of the total's cliques are sure to have formed after the window."""
        if self._bounds.is_sampled or not (window := _caught_up(progress)):
            return 0
        return count_after(graph, progress.question, window, budget) or 0

    def check_total(
        self,
        graph: Graph,
        budget: Budget,
        progress: RoundProgress,
        total: Estimate,
        least_after: int,
    ) -> None:
        if not total.exact:
            progress.bounds = TotalBounds(is_sampled=True)
            return
        if not (window := _caught_up(progress)):
            return
        after = count_after(graph, progress.question, window, budget)
        if after is None:
            return
        low, high = sorted(int(total.estimate) - count for count in (least_after, after))
        progress.bounds = TotalBounds(total.k, low, high)
        expected = self._expected(progress)
        assert progress.count is not None
        if (excess := expected.excess(progress.bounds)) > 0:
            progress.doubts.append(
                f"The exact total has {excess:,} more {total.k}-cliques than the formed counts "
                f"explain. Rows with times before {written(progress.count.since)} have arrived "
                "late or have entered the selection, and rings in them are missed. Raise --lag, "
                "and look for them with groups --since."
            )
        elif excess < 0 and (after or progress.count.formed[0].estimate):
            progress.warnings.append(
                f"The exact total has {-excess:,} fewer {total.k}-cliques than the formed counts "
                "explain. Rows were deleted, or an update raised their times. Old pairs then pass "
                "for new, so --time should name a time that never changes."
            )

    def _expected(self, progress: RoundProgress) -> TotalBounds:
        count = progress.count
        assert count is not None
        assert progress.window is not None
        if count.since != progress.window.cursor.next:  # An instant was skipped.
            return self._bounds.carried(None)
        return self._bounds.carried(count.formed[0]) if count.formed else self._bounds

    def finish_round(
        self, progress: RoundProgress, started: datetime, is_good: bool
    ) -> dict[str, Any]:
        """Advance as far as the round got, and return the fields of ``Round`` about new rows."""
        window, search = progress.window, progress.search
        count = progress.count if is_good else None
        fields: dict[str, Any] = {}
        warnings, doubts = list(progress.warnings), list(progress.doubts)
        groups = [*self._owed] * is_good
        if window and count:
            self._bounds = progress.bounds or self._expected(progress)
            window.cursor.next = count.until
            fields |= {"since": count.since, "until": count.until, "formed": count.formed}
        if window and search:
            context = search.context * is_good
            for group in context:
                self._known.add(digest_of(group.vertices), group.vertices, is_ring=False)
            if search.unsearched is None:
                self._known.trim()
            groups += [*sorted(search.rings, key=_leading_first), *context]
            doubts += [*window.doubts, *filter(None, [window.scale.zone_doubt]), *search.doubts]
            warnings += [*window.warnings, *search.warnings, *(count.warnings if count else ())]
            warnings += _what_is_left(window, search)
            fields |= {
                "groups_complete": search.is_complete,
                "more_groups": search.has_more and is_good,
                "unsearched_since": search.unsearched,
                "skipped": tuple(search.skipped),
            }
        fresh = groups[len(self._owed) * is_good :]
        self._announced = [""] * (len(groups) - len(fresh)) + [digest_of(g.vertices) for g in fresh]
        groups = [self.shown(group) for group in groups]
        self._owed = [] if is_good else [*self._owed, *groups][-MOST_RINGS:]
        if is_good or self._missed is None:
            self._missed = started - timedelta(seconds=self._timing.every) * (not is_good)
        if self._cursor and not window and not is_good:
            fields["unsearched_since"] = self._cursor.searched
        return fields | {
            "groups": tuple(groups),
            "backlog_seconds": self._measure_backlog(window, started.timestamp(), is_good),
            "warnings": tuple(dict.fromkeys([*doubts, *warnings])),
            "doubts": tuple(dict.fromkeys(doubts)),
        }

    def shown(self, group: Group) -> Group:
        return group if self._settings.shows_ids else without_details(group)

    def _measure_backlog(self, window: Window | None, now: float, is_good: bool) -> float | None:
        """Return the backlog. If the store cannot tell it, let it grow with the clock."""
        if self._cursor is None:
            return None
        then, earlier = self._backlog or (now, 0.0)
        seconds = window.backlog if window else 0.0 if is_good else None
        self._backlog = now, earlier + max(now - then, 0.0) if seconds is None else seconds
        return self._backlog[1]

    def state(self) -> dict[str, Any]:
        """Return the state that goes into the history's line. Call ``finish_round`` first."""
        if self._cursor is None:
            return {}
        return {
            "cursor": self._cursor.to_dict(),
            "searching": self._searching.to_dict(),
            "counting": self._counting.to_dict(),
            "ledger": list(vars(self._bounds).values()),
            "backlog": self._backlog,
            "job": self._job,
            "missing": self._missing,
            "announced": self._announced,
        }

    def memory(self) -> dict[str, Any]:
        """Return the state that is too long for every line, and goes into the state file."""
        owed = list(map(group_to_dict, self._owed))
        return {"known": self._known.to_list(self._settings.shows_ids), "owed": owed}


def _file_at(name: str) -> str | None:
    return os.path.abspath(name) if os.path.isfile(name) else None


def _caught_up(progress: RoundProgress) -> Window | None:
    window, count = progress.window, progress.count
    return window if window and count and count.formed and count.until == window.until else None


def _leading_first(ring: Group) -> tuple[int, int]:
    return -(ring.recent_edges or 0), -ring.size


def _what_is_left(window: Window, search: NewGroupSearch) -> list[str]:
    left: dict[str, Time] = {}
    if search.unsearched is not None:
        left["searched for rings"] = search.unsearched
    if is_before(window.cursor.next, window.until):
        left["counted"] = window.cursor.next
    return [
        f"The rows from {written(time)} on are not yet {what}, so the next round will take them. "
        "If this lasts, raise the limits."
        for what, time in left.items()
    ]
