"""Where a watch has got to in a graph's times, and where a round's window ends.

A row may commit a while after its time, so a window ends a lag before the present. Rings are looked
for beyond that end too, and those that the next round meets again are not announced again.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from typing import Any, NamedTuple

from ..adapter import Time
from ..inputs.period import Bound, as_time, microseconds
from ..lookups.timescale import BEFORE_ANY, TimeScale, earliest, is_before, latest, stored, written

_TIMES = ("next", "searched", "start", "end", "newest")
_SKEW = 60.0
"""Seconds by which a writer's clock may be ahead without a warning."""
_TRAIL_STEPS = 100
_DAY = 86400


class Timing(NamedTuple):
    """A watch's settings, in seconds."""

    every: float
    lag: float
    look_back: float | None


@dataclass
class Cursor:
    """It moves only past what has been handed on.

    Attributes
    ----------
    next, searched
        The first time that has not been counted, and the first not searched for rings.
    start, end
        The window that ``searched`` lies in. Its rings are judged as if it were searched at once.
    newest
        Just after the newest time that the last round saw.
    unit
        For numbers: how many make a second, or 0 if they are not Unix times.
    marks
        For numbers: Unix times, each with a number that no row had reached then.
    trail
        The same over the whole look-back, for numbers that say nothing of the clock.
    """

    name: str
    next: Time
    searched: Time
    start: Time
    end: Time | None = None
    newest: Time | None = None
    unit: int | None = None
    marks: list[tuple[float, Any]] = field(default_factory=list)
    trail: list[tuple[float, Any]] = field(default_factory=list)

    @staticmethod
    def at(name: str, time: Time, unit: int | None = None) -> Cursor:
        return Cursor(name, time, time, time, unit=unit)

    def to_dict(self) -> dict[str, Any]:
        times = {name: stored(at) for name in _TIMES if (at := getattr(self, name)) is not None}
        return vars(self) | times | {"marks": list(self.marks), "trail": list(self.trail)}

    @staticmethod
    def from_dict(fields: Mapping[str, Any]) -> Cursor:
        """The first release with a cursor kept only ``name``, ``next`` and ``marks``."""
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
    """Reads the store's clock, and works out one round's times.

    Without a ``cursor``, the watch begins at ``start``. Without that, it begins at ``missed``,
    which is when an earlier round last saw the store or first tried to, or else one round ago.

    Attributes
    ----------
    until
        Every row before this time should have been committed.
    recent_from
        Where the look-back begins.
    doubts
        Warnings which say that rings may be hidden.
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
        timeline, now = scale.timeline, datetime.now(UTC)
        self._by_clock = timeline.kind != "number"
        if cursor and (cursor.name, isinstance(cursor.next, date)) != (
            timeline.name,
            self._by_clock,
        ):
            cursor = None
        self._unit = self._unit_of(cursor)
        self._present = self._find_present()
        gap = timedelta(seconds=timing.every) if missed is None else max(now - missed, timedelta(0))
        back = self._back(gap.total_seconds() + timing.lag, is_wanted=missed is not None)
        if cursor is None:
            first = back if start is None else scale.resolved("since", start)
            cursor = Cursor.at(timeline.name, first)
        else:
            cursor = self._carried_on(cursor, back)
        cursor.unit, self.cursor = self._unit, cursor
        self.until = latest(cursor.next, cursor.searched, self._settled(now.timestamp()))
        self.recent_from = self._look_back(now.timestamp())
        self._check_newest()

    def seconds_to_end(self, time: Time) -> float | None:
        """Return how far a time lies before ``until``, if these times can tell."""
        if isinstance(time, date) and isinstance(self.until, date):
            return (microseconds(self.until) - microseconds(time)) / 1e6
        if isinstance(time, date) or isinstance(self.until, date) or not self._unit:
            return None
        return None if time == BEFORE_ANY else (self.until - time) / self._unit

    def _unit_of(self, cursor: Cursor | None) -> int | None:
        """The unit is kept, so that a flood of rows in another one cannot change it."""
        if self._by_clock:
            return None
        if cursor and cursor.unit is not None and is_before(0, cursor.next - 1):  # type: ignore[operator]
            return cursor.unit
        return self.scale.unit or 0

    def _find_present(self) -> Time:
        """On numbers that is the newest row, as long as it is not ahead of the clock."""
        if self._by_clock:
            return self.scale.resolved("lag", timedelta(0))
        clock = int(self.scale.timeline.now.timestamp() * self._unit) if self._unit else None
        end = self.scale.end_of_numbers(below=clock)
        return BEFORE_ANY if end is None else end

    def _back(self, seconds: float, is_wanted: bool) -> Time:
        """Return the time so long ago. A first round on numbers starts at the newest instead."""
        if self._by_clock:
            return self.scale.resolved("since", timedelta(seconds=seconds))
        if not (self._unit and is_wanted):
            return self._present
        then = (self.scale.timeline.now.timestamp() - seconds) * self._unit
        return earliest(self._present, int(then))

    def _carried_on(self, cursor: Cursor, back: Time) -> Cursor:
        if self._by_clock:  # A zone may have been named since.
            for name in _TIMES:
                if (time := getattr(cursor, name)) is not None:
                    setattr(cursor, name, self.scale.resolved("since", time))
        if not is_before(self._present, latest(cursor.next, cursor.searched)):
            return cursor
        self.doubts.append(
            f"{cursor.name} has gone back from {written(latest(cursor.next, cursor.searched))}. "
            "The watch goes on from the present, and may miss or repeat what came in between."
        )
        if not self._by_clock:
            self._unit = self.scale.unit or 0
            self._present = self._find_present()
        return Cursor.at(cursor.name, earliest(back, self._present, cursor.next, cursor.searched))

    def _settled(self, now: float) -> Time:
        lag, cursor = self._timing.lag, self.cursor
        if not self._by_clock:
            marks = [*cursor.marks, (now, self._present)]
            settled = [mark for mark in marks if mark[0] <= now - lag]
            # The last of those stays, in case this round does not get that far.
            cursor.marks = marks[max(len(settled) - 1, 0) :]
            return earliest(settled[-1][1], self._present) if settled else cursor.next
        until = self.scale.resolved("lag", timedelta(seconds=lag))
        # In autumn an hour comes twice, and is settled only the second time.
        return (
            until - self._repeat_of(until)
            if isinstance(until, datetime) and not until.fold
            else until
        )

    def _repeat_of(self, time: Time) -> timedelta:
        """Return how much later the clock shows the same time again, if it does."""
        if not isinstance(time, datetime) or time.tzinfo:
            return timedelta(0)
        zoned = time.replace(tzinfo=self.scale.timeline.now.tzinfo)
        seconds = zoned.replace(fold=1).timestamp() - zoned.replace(fold=0).timestamp()
        return timedelta(seconds=max(seconds, 0))

    def _look_back(self, now: float) -> Time:
        """A late round looks back from when it was due, so that an outage loses no slow ring."""
        (every, lag, look_back), cursor = self._timing, self.cursor
        start = cursor.start
        if look_back is None or start == BEFORE_ANY:
            return start
        if isinstance(start, date):
            assert isinstance(self._present, date)
            passed = (microseconds(self._present) - microseconds(start)) / 1e6
            due = min(passed, every + lag + _DAY * (type(start) is date))
            return earliest(start, start - timedelta(seconds=look_back - due))
        if self._unit:
            assert not isinstance(self._present, date)
            due = min((self._present - start) / self._unit, every + lag)
            return earliest(start, start - int((look_back - due) * self._unit))
        if not cursor.trail or now - cursor.trail[-1][0] >= look_back / _TRAIL_STEPS:
            cursor.trail.append((now, self._present if cursor.trail else start))
        began = max((at for at, mark in cursor.trail if mark <= start), default=now)
        older = [mark for mark in cursor.trail if mark[0] <= min(now, began + every) - look_back]
        cursor.trail = cursor.trail[max(len(older) - 1, 0) :]
        return earliest(start, cursor.trail[0][1])

    def _check_newest(self) -> None:
        timeline, cursor = self.scale.timeline, self.cursor
        before, end = cursor.newest, timeline.end
        if end is None:
            return
        if self._by_clock:
            cursor.newest = end = self.scale.resolved("since", end)
            if before and is_before(before, end) and not is_before(cursor.searched, end):
                self.doubts.append(
                    f"Rows have arrived with times before {written(cursor.searched)}, which had "
                    "already been searched, so rings in them are missed. Raise --lag, or check "
                    "--time-zone."
                )
            ahead = self.scale.resolved(
                "lag", timedelta(seconds=-_SKEW - _DAY * (type(end) is date))
            )
        elif self._unit:
            ahead = (timeline.now.timestamp() + _SKEW) * self._unit
        else:
            return
        if is_before(ahead, end) and not self._repeat_of(end):
            is_zoneless = timeline.kind == "local" or timeline.assumed_utc
            self.warnings.append(
                f"{timeline.name} has times ahead of the clock. Their rings are announced now, and "
                "their cliques are counted when the clock gets there."
                + " If its zone is not the server's, name it with --time-zone."
                * (is_zoneless and self.scale.zone is None)
            )
