"""Records how far a watch has got in a graph's times, and works out each round's window.

A row may commit a while after the time that it carries, so a window closes ``lag`` seconds before
the present. The search for rings also covers the rows after the window. If the next round meets
those rings again, it does not announce them again.

A time column may hold numbers. They are either Unix times or *keys*, such as serial ids, which rise
but say nothing of the clock.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from typing import Any, NamedTuple

from ..adapter import Time
from ..inputs.period import Bound, Period, as_time, just_after, microseconds
from ..lookups.bounds import unit_warning
from ..lookups.timescale import BEFORE_ANY, TimeScale, earliest, is_before, latest
from ..result import stored, written

_TIMES = ("next", "searched", "start", "end")
_MOST_STRAYS = 3
_LEAP = 10, 10_000
"""A factor and a margin. A few keys that exceed the rest by both are taken for stray values."""
_WESTMOST = timedelta(hours=12)
_TRAIL_STEPS = 100
_DAY = 86400


class Timing(NamedTuple):
    """Holds the options of ``watch`` that have these names, in seconds."""

    every: float
    lag: float
    look_back: float | None


@dataclass
class Cursor:
    """Marks how far a watch has got. It moves only past rows whose results were reported."""

    name: str
    next: Time
    """The first time that has not been counted."""
    searched: Time
    """The first time that has not been searched for rings."""
    start: Time
    end: Time | None = None
    """``start`` and ``end`` bound the window that is being searched.

    Its rings are judged against the whole window, even if the search takes several rounds.
    """
    last_rows: tuple[Any, ...] = ()
    """The last window's upper bound, followed by the times of the last few rows before it."""
    stray: Any = None
    """The highest Unix time that seems to be in another unit than the rest."""
    unit: int | None = None
    """If the times are numbers, how many of them make a second. It is 0 for keys."""
    marks: list[tuple[float, Any]] = field(default_factory=list)
    """For numeric times, pairs of a Unix time and a number that no row had reached by then."""
    trail: list[tuple[float, Any]] = field(default_factory=list)
    """Pairs like ``marks`` that cover the whole look-back, since keys do not tell a row's age."""

    @staticmethod
    def at(name: str, time: Time) -> Cursor:
        return Cursor(name, time, time, time)

    def to_dict(self) -> dict[str, Any]:
        times = {name: stored(at) for name in _TIMES if (at := getattr(self, name)) is not None}
        return vars(self) | times | {"marks": list(self.marks), "trail": list(self.trail)}

    @staticmethod
    def from_dict(fields: Mapping[str, Any]) -> Cursor:
        """Read a stored cursor. The oldest ones have only ``name``, ``next`` and ``marks``."""
        given = {"searched": fields["next"], "start": fields["next"], **fields}
        known = {name: given[name] for name in Cursor.__annotations__ if name in given}
        known |= {name: as_time(given.get(name)) for name in _TIMES}
        return Cursor(**known)

    def move_search(self, reached: Time, until: Time) -> None:
        """Note how far rings were searched, in a round whose window ended at ``until``."""
        self.searched = latest(self.searched, earliest(reached, until))
        if not is_before(self.searched, until):
            self.start, self.end = self.searched, None
        elif self.end is None:
            self.end = until
        elif not is_before(self.searched, self.end):
            self.start, self.end = self.end, until


class Window:
    """Reads the store's clock, and works out the span of time that one round covers.

    Without a ``cursor``, the watch begins at ``start``. Failing that, it begins at ``missed``,
    which is when an earlier round last reached the store or first tried to. Failing both, it begins
    one round ago.
    """

    def __init__(
        self,
        scale: TimeScale,
        timing: Timing,
        cursor: Cursor | None,
        start: Bound | None,
        missed: datetime | None,
    ) -> None:
        self.scale, self._timing = scale, timing
        self.warnings: list[str] = []
        self.doubts: list[str] = []
        """The warnings which say that rings may have been missed."""
        timeline, now = scale.timeline, datetime.now(UTC)
        self._by_clock = timeline.kind != "number"
        column = timeline.name, self._by_clock
        if cursor and (cursor.name, isinstance(cursor.next, date)) != column:
            cursor = None
        self._unit = self._unit_of(cursor)
        self._present = self._find_present()
        gap = timedelta(seconds=timing.every) if missed is None else max(now - missed, timedelta(0))
        back = self._back(gap.total_seconds() + timing.lag, is_wanted=missed is not None)
        if cursor is None:
            first = back if start is None else scale.resolved("since", start)
            cursor = Cursor.at(timeline.name, first)
            if start is not None:
                self.warnings += scale.warnings
                self.warnings += filter(None, [unit_warning(scale, Period(start))])
            if missed and start is None and self._unit == 0 and back != BEFORE_ANY:
                self.doubts.append(
                    f"The watch starts at the newest value of {timeline.name}, since no earlier "
                    f"round saw one. Rows that came after {missed:%Y-%m-%dT%H:%M:%SZ} and before "
                    "now are not searched. Look for their rings with groups --since."
                )
        else:
            cursor = self._carried_on(cursor, back)
        cursor.unit, self.cursor = self._unit, cursor
        self.until = latest(cursor.next, cursor.searched, self._settled(now.timestamp()))
        """The window's upper bound. Every earlier row should have been committed by now."""
        self.search_until = self.until
        """The same bound for rings. A date in an unknown zone must first be over everywhere."""
        if timeline.kind == "date" and scale.zone is None:
            ended = timeline.now.astimezone(UTC) - _WESTMOST - timedelta(seconds=timing.lag)
            self.search_until = latest(cursor.searched, earliest(self.until, ended.date()))
        self.recent_from = self._look_back(now.timestamp())
        """The start of the look-back. Pairs from then on count as new."""

    @property
    def backlog(self) -> float | None:
        """How many seconds the slower cursor is behind, if these times can tell."""
        spans = (self.cursor.next, self.until), (self.cursor.searched, self.search_until)
        behind = [self._seconds_between(*span) for span in spans]
        return None if None in behind else max(filter(None, behind), default=0.0)

    def _seconds_between(self, first: Time, second: Time) -> float | None:
        if isinstance(first, date) and isinstance(second, date):
            return (microseconds(second) - microseconds(first)) / 1e6
        if first == second or isinstance(first, date) or isinstance(second, date):
            return 0.0
        return (second - first) / self._unit if self._unit and first != BEFORE_ANY else None

    def _unit_of(self, cursor: Cursor | None) -> int | None:
        """Prefer the cursor's unit, so that a flood of rows in another unit cannot change it."""
        if self._by_clock:
            return None
        if cursor and cursor.unit is not None and is_before(0, cursor.next - 1):  # type: ignore[operator]
            return cursor.unit
        return self._judged_unit()

    def _judged_unit(self) -> int:
        """Guess the unit. Numbers that all lie well ahead of the clock are keys, however large."""
        tomorrow = (self.scale.timeline.now.timestamp() + _DAY) * (unit := self.scale.unit or 0)
        return unit if unit and self.scale.end_of_numbers(below=int(tomorrow)) is not None else 0

    def _find_present(self) -> Time:
        """Return the store's present. For numbers, use the newest row not ahead of the clock."""
        if self._by_clock:
            return self.scale.resolved("lag", timedelta(0))
        clock = int(self.scale.timeline.now.timestamp() * self._unit) if self._unit else None
        end = self.scale.end_of_numbers(below=clock)
        if end is None or self._unit or not self.scale.lists_times:
            return BEFORE_ANY if end is None else end
        keys: list[Any] = self.scale.times(BEFORE_ANY, end, _MOST_STRAYS + 1, newest_first=True)
        factor, margin = _LEAP
        leaps = [low for high, low in itertools.pairwise(keys) if high > factor * abs(low) + margin]
        if not leaps:
            return end
        self.warnings.append(
            f"The highest value of {self.scale.timeline.name}, {keys[0]}, lies far above the rest. "
            "Its row is searched for rings, but is counted only once more rows follow it."
        )
        return just_after(leaps[-1]) or end

    def _back(self, seconds: float, is_wanted: bool) -> Time:
        """Return the time ``seconds`` ago. A first round on numbers gets the present instead."""
        if self._by_clock:
            return self.scale.resolved("since", timedelta(seconds=seconds))
        if not (self._unit and is_wanted):
            return self._present
        then = (self.scale.timeline.now.timestamp() - seconds) * self._unit
        return earliest(self._present, int(then))

    def _carried_on(self, cursor: Cursor, back: Time) -> Cursor:
        if self._by_clock:  # The user may have given a time zone since the last round.
            for name in _TIMES:
                if (time := getattr(cursor, name)) is not None:
                    setattr(cursor, name, self.scale.resolved("since", time))
        reached, limit = latest(cursor.next, cursor.searched), self._present
        if self._unit:  # The newest row may have been deleted, so only the clock can tell.
            limit = self.scale.timeline.now.timestamp() * self._unit
        if not is_before(limit, reached):
            return cursor
        # A key goes back a little whenever its newest row is deleted.
        is_slight = self._unit == 0 and is_before(reached, 2 * limit)  # type: ignore[operator]
        (self.warnings if is_slight else self.doubts).append(
            f"{cursor.name} has gone back from {written(reached)}. The watch goes on from the "
            "present, and may miss or repeat what came in between."
        )
        if not self._by_clock:
            self._unit = self._judged_unit()
            self._present = self._find_present()
        return Cursor.at(cursor.name, earliest(back, self._present, cursor.next, cursor.searched))

    def _settled(self, now: float) -> Time:
        lag, cursor = self._timing.lag, self.cursor
        if not self._by_clock:
            marks = [*cursor.marks, (now, self._present)]
            settled = [mark for mark in marks if mark[0] <= now - lag]
            # The last settled mark is kept, in case this round does not get that far.
            cursor.marks = marks[max(len(settled) - 1, 0) :]
            return earliest(settled[-1][1], self._present) if settled else cursor.next
        until = self.scale.resolved("lag", timedelta(seconds=lag))
        # When clocks go back, an hour comes twice. Its rows are complete only after the second.
        is_first_pass = isinstance(until, datetime) and not until.fold
        return until - self.repeat_of(until) if is_first_pass else until  # type: ignore[operator]

    def repeat_of(self, time: Time) -> timedelta:
        """Return how much later the clock shows the same time again, if it does."""
        if not isinstance(time, datetime) or time.tzinfo:
            return timedelta(0)
        zoned = time.replace(tzinfo=self.scale.timeline.now.tzinfo)
        seconds = zoned.replace(fold=1).timestamp() - zoned.replace(fold=0).timestamp()
        return timedelta(seconds=max(seconds, 0))

    def _look_back(self, now: float) -> Time:
        """Look back from the window's start, since a ring's last pair may have come just then."""
        look_back, cursor = self._timing.look_back, self.cursor
        start = cursor.start
        if look_back is None or start == BEFORE_ANY:
            return start
        if isinstance(start, date):
            whole_days = timedelta(days=math.ceil(look_back / _DAY))
            return start - (whole_days if type(start) is date else timedelta(seconds=look_back))
        # A key may only look like a Unix time, so the trail is used for all numbers.
        if not cursor.trail or now - cursor.trail[-1][0] >= look_back / _TRAIL_STEPS:
            cursor.trail.append((now, self._present if cursor.trail or self._unit else start))
        began = max((at for at, mark in cursor.trail if mark <= start), default=now)
        older = [mark for mark in cursor.trail if mark[0] <= began - look_back]
        cursor.trail = cursor.trail[max(len(older) - 1, 0) :]
        return earliest(start - int(look_back * (self._unit or 0)), cursor.trail[0][1])
