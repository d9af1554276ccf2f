"""A store's times: what kind they are, and how they relate to the clock."""

from __future__ import annotations

from dataclasses import replace
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from functools import cached_property, partial

from ..adapter import Adapter, SurveyedTimeline, Time
from ..errors import InputError
from ..inputs.period import Bound, as_moment, in_zone, just_after
from ..result import written
from .epochs import UNIX, Epoch, epoch_of
from .fetch import offers
from .meter import Meter
from .requests import Requests

BEFORE_ANY = -(2**63) + 1
"""A number below every time that is stored as a number."""

_FINITE: dict[str, tuple[Time, Time]] = {
    "instant": (datetime(1, 1, 3, tzinfo=UTC), datetime(9999, 12, 1, tzinfo=UTC)),
    "local": (datetime(1, 1, 3), datetime(9999, 12, 1)),
    "date": (date(1, 1, 3), date(9999, 12, 1)),
    "number": (BEFORE_ANY, -BEFORE_ANY),
}
"""For each kind of time, a window that holds every usual value, and no infinity."""
_KINDS = {"instant": "timestamps", "local": "timestamps", "date": "dates", "number": "numbers"}
_OLDEST_EPOCH = datetime(2000, 1, 1, tzinfo=UTC).timestamp()
_YEAR = 366 * 86400
_JUDGED_NUMBERS = 1001
_SENTINELS = {2**bits - 1 for bits in (31, 32, 53, 63)} | {10**n - 1 for n in range(8, 19)}
_SENTINELS |= {253_402_300_799, 253_402_300_799_000, 253_402_300_799_999}
"""Numbers that stand for "never": the largest of a type, all nines, and the end of 9999."""


def is_before(first: Time, second: Time) -> bool:
    """Compare two times of one kind."""
    return bool(first < second)  # type: ignore[operator]


def earliest(*times: Time) -> Time:
    return min(times)


def latest(*times: Time) -> Time:
    return max(times)


class NoTimes(InputError):
    """The store's edges have no times."""


class TimeScale:
    """Asks a store about its times, and turns a caller's times into the kind that it keeps.

    ``warnings`` says what had to be assumed so far. ``zone_doubt`` is the warning that the column's
    time zone is a guess, if that was given.
    """

    def __init__(self, adapter: Adapter, meter: Meter, zone: tzinfo | None) -> None:
        self._adapter, self.meter, self.zone = adapter, meter, zone
        self.warnings: dict[str, None] = {}
        self.zone_doubt: str | None = None
        self.timeline = self._ask(thorough=False)

    def _ask(self, thorough: bool) -> SurveyedTimeline:
        request = partial(self._adapter.timeline, thorough)
        timeline = Requests(self._adapter, self.meter).send(request)
        if timeline is None:
            raise NoTimes(
                "since, until, within and step need to know when each edge was made. Name that "
                "column or property with --time (time= of connect)."
            )
        timeline = SurveyedTimeline(**vars(timeline))
        if self.zone is None:
            return timeline
        timeline = replace(timeline, now=timeline.now.astimezone(self.zone))
        if timeline.assumed_utc and timeline.kind == "instant":
            end = timeline.end
            end = end.replace(tzinfo=None) if isinstance(end, datetime) else end
            return replace(timeline, kind="local", end=end)
        return timeline

    @property
    def extremes(self) -> tuple[Time, Time] | None:
        """The lowest and the highest time that the store saw without a scan."""
        if self.timeline.extremes is None:
            return None
        low, high = map(self.as_stored, self.timeline.extremes)
        return low, high

    @property
    def lists_times(self) -> bool:
        return offers(self._adapter, "edge_times")

    def times(
        self, since: Time, until: Time | None, limit: int, newest_first: bool = False
    ) -> list[Time]:
        """Return the times of the first rows in a window. The store must list its times."""
        view = self._adapter.between(since, until)
        found = Requests(view, self.meter).send(partial(view.edge_times, limit, newest_first))
        self.meter.received(len(found))
        return [self.as_stored(each) for each in found]

    def as_stored(self, value: Time) -> Time:
        """SQLite and files may hold dates among timestamps, and timestamps without a zone."""
        if self.timeline.kind not in ("instant", "local") or not isinstance(value, date):
            return value
        if self.timeline.kind == "instant":
            return in_zone(value, UTC, self.zone)
        return _on_the_wall(value, self.zone)

    def oldest(self) -> Time | None:
        """Ask for the oldest time, which without an index takes a scan."""
        return self._outermost(newest=False)

    def newest(self) -> Time | None:
        """Ask for the newest time, which without an index takes a scan."""
        if self.lists_times:
            return self._outermost(newest=True)
        end = self._highest_end
        return end - 1 if isinstance(end, int) else end

    def _outermost(self, newest: bool) -> Time | None:
        if not (self.lists_times and self.timeline.kind):
            return None
        return next(iter(self.times(*_FINITE[self.timeline.kind], 1, newest)), None)

    def end_of_numbers(self, below: Time | None = None) -> Time | None:
        """Return a number just above the highest that is no sentinel, and is ``below`` a limit."""
        end = self._highest_end
        if not self.lists_times:
            return end if end is None or below is None else earliest(end, below)
        while end is None or _is_after_sentinel(end) or (below and is_before(below, end)):
            limits = [] if below is None else [below]
            limits += [end - 1] if isinstance(end, int) and _is_after_sentinel(end) else []
            below = earliest(*limits) if limits else max(_SENTINELS)
            if not (found := self.times(BEFORE_ANY, below, 1, newest_first=True)):
                return None
            end = just_after(found[0])
            assert end is not None
            end = earliest(end, below)
        return end

    @cached_property
    def _highest_end(self) -> Time | None:
        if self.timeline.end is None:
            self.timeline = self._ask(thorough=True)
        return self.timeline.end

    @cached_property
    def _usual(self) -> Time | None:
        """The median of the highest numbers, so that a few in another unit decide nothing."""
        if (end := self.end_of_numbers()) is None or not self.lists_times:
            return end
        count = int(max(min(_JUDGED_NUMBERS, self.meter.rows_left / 8), 1))
        highest = self.times(BEFORE_ANY, end, count, newest_first=True) or [end]
        return highest[len(highest) // 2]

    @cached_property
    def unit(self) -> int | None:
        """The ticks in a second, if the numbers look like recent Unix times.

        Only their magnitude can tell, and a rising key may have any. So this test is stricter than
        the one for a bound that is a date, where the caller has said that the numbers are times.
        """
        if not isinstance(usual := self._usual, int | float):
            return None
        soon = self.timeline.now.timestamp() + _YEAR
        return next((unit for unit in UNIX if _OLDEST_EPOCH <= usual / unit <= soon), None)

    def resolved(self, option: str, bound: Bound) -> Time:
        """Return a bound as the kind of value that the store holds."""
        kind, now = self.timeline.kind, self.timeline.now
        if isinstance(bound, timedelta):
            # Python would subtract on the wall clock, which skips an hour once a year.
            moment = now.astimezone(UTC) - bound
            if kind == "number":
                if self.unit is None:
                    why = " They are not Unix times since 2000."
                    raise self._refusal(option, "a span of time", why)
                return int(self._as_number(UNIX[self.unit], moment))
            bound = moment.astimezone(now.tzinfo).date() if kind == "date" else moment
        if kind is None or (kind == "number" and not isinstance(bound, date)):
            return bound
        if not isinstance(bound, date):
            raise self._refusal(option, written(bound))
        moment = as_moment(bound)
        if kind == "number":
            if epoch := epoch_of(self._usual):
                return self._as_number(epoch, moment)
            why = " Their size does not show them to be Unix times or Excel day numbers."
            raise self._refusal(option, written(bound), why)
        if kind != "date":
            return self._in_zone(moment)
        if moment.time() != time():
            raise self._refusal(option, written(bound))
        return moment.date()

    def _refusal(self, option: str, given: str, why: str = "") -> InputError:
        name, kind = self.timeline.name, self.timeline.kind
        assert kind is not None
        value = self.extremes[1] if self.extremes else self._usual if kind == "number" else None
        example = "" if value is None else f", such as {written(value)}"
        wanted = {"number": "one of those numbers", "date": "a date"}.get(kind, "a date or a time")
        return InputError(
            f"{name} holds {_KINDS[kind]}{example}, so {option} cannot be {given}.{why} "
            f"Give {wanted}."
        )

    def _in_zone(self, moment: datetime) -> datetime:
        timeline, zone = self.timeline, self.timeline.now.tzinfo
        # London is in UTC for only half of the year.
        offsets = (timeline.now.utcoffset(), in_zone(moment, zone).utcoffset())
        is_guess = self.zone is None and any(offsets)
        if timeline.kind == "instant":
            if timeline.is_shown_local:
                return in_zone(moment, UTC, zone)
            if moment.tzinfo is None and is_guess:
                self._warn(
                    f"A time without a zone is read as UTC, though the server is in {zone}. "
                    "Add Z or an offset to be sure."
                )
            return in_zone(moment, UTC, self.zone)
        if moment.tzinfo is None:
            return moment
        if is_guess:
            self.zone_doubt = self._warn(
                f"{timeline.name} has no time zone, so it is read in the server's, {zone}. Say "
                "which zone it holds with --time-zone, such as --time-zone UTC."
            )
        wall = _on_the_wall(moment, zone)
        if in_zone(wall.replace(fold=0), UTC, zone) != in_zone(wall.replace(fold=1), UTC, zone):
            self._warn(
                f"{timeline.name} has no time zone, and {written(wall)} comes twice in {zone}, so "
                "rows of that hour may be on the wrong side of it. Choose a time outside that hour."
            )
        return wall

    def _as_number(self, epoch: Epoch, moment: datetime) -> int | float:
        usual = self._usual
        assert isinstance(usual, int | float)
        self._warn(
            f"{self.timeline.name} holds numbers, which were read as {epoch.name}: "
            f"{usual} is on {epoch.day(usual)}."
        )
        if epoch.is_local:
            return epoch.number(_on_the_wall(moment, self.zone))
        return epoch.number(in_zone(moment, UTC, self.zone))

    def _warn(self, text: str) -> str:
        self.warnings[text] = None
        return text


def _on_the_wall(moment: date, zone: tzinfo | None) -> datetime:
    """Return what a clock in the zone shows. A time without a zone is that already."""
    moment = as_moment(moment)
    return moment if moment.tzinfo is None else in_zone(moment, zone).replace(tzinfo=None)


def is_sentinel(value: Time) -> bool:
    return value in _SENTINELS


def _is_after_sentinel(end: Time) -> bool:
    return isinstance(end, int) and is_sentinel(end - 1)
