"""Turns a caller's period into two values of the kind that the store keeps."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import partial

from ..adapter import Adapter, Time, Timeline
from ..errors import InputError
from ..inputs.period import Bound, Period
from .meter import Meter
from .requests import Requests

_EXAMPLES = {
    "instant": "timestamps, such as 2026-03-01T09:30Z",
    "local": "timestamps, such as 2026-03-01T09:30",
    "date": "dates, such as 2026-03-01",
    "number": "numbers, such as 1772357400",
}
_UNITS = {"seconds": 1, "milliseconds": 10**3, "microseconds": 10**6, "nanoseconds": 10**9}
_OLDEST_EPOCH = datetime(2000, 1, 1, tzinfo=UTC).timestamp()
_DAY = 86400


@dataclass(frozen=True)
class Bounds:
    """From ``since`` up to, but without, ``until``."""

    timeline: Timeline
    since: Time | None
    until: Time | None
    within: bool
    warnings: tuple[str, ...]

    def __str__(self) -> str:
        ends = {"from": self.since, "until": self.until}
        span = " ".join(f"{word} {written(at)}" for word, at in ends.items() if at is not None)
        what = "rows" if self.within or self.since is None else "formed"
        return f"{what} {span} by {self.timeline.name}" if span else ""


def written(value: Time) -> str:
    return value.isoformat().replace("+00:00", "Z") if isinstance(value, date) else str(value)


def stored(value: Time) -> str | float:
    """Return a time as JSON can hold it, and ``as_time`` reads it back."""
    return written(value) if isinstance(value, date) else value


def ask_timeline(adapter: Adapter, meter: Meter, thorough: bool = False) -> Timeline:
    timeline = Requests(adapter, meter).send(partial(adapter.timeline, thorough))
    if timeline is None:
        raise InputError(
            "since, until and within need to know when each edge was made. Name that column or "
            "property with --time (time= of connect)."
        )
    return timeline


def find_bounds(adapter: Adapter, period: Period, meter: Meter) -> Bounds:
    if period.within and period.since is None:
        raise InputError("within counts the rows of a window. Give its start with --since.")
    timeline = ask_timeline(adapter, meter)
    has_span = isinstance(period.since, timedelta) or isinstance(period.until, timedelta)
    if has_span and timeline.kind == "number" and timeline.end is None:
        timeline = ask_timeline(adapter, meter, thorough=True)
    warnings: list[str] = []
    since, until = (
        None if bound is None else resolved(timeline, option, bound, warnings)
        for option, bound in (("since", period.since), ("until", period.until))
    )
    if since is not None and until is not None and timeline.kind and is_before(until, since):
        raise InputError(
            f"The window would end at {written(until)}, before it starts at {written(since)}. "
            "Give the earlier time to since."
        )
    if timeline.kind is None and (since, until) != (None, None):
        warnings.append(f"No edge has a time in {timeline.name}, so all count as old.")
    elif since is not None and timeline.advice:
        warnings.append(
            f"No index serves {timeline.name}, so the new rows are found by a scan. "
            + " ".join(timeline.advice)
        )
    return Bounds(timeline, since, until, bool(period.within), tuple(dict.fromkeys(warnings)))


def is_before(first: Time, second: Time) -> bool:
    """Compare two times of one kind."""
    return bool(first < second)  # type: ignore[operator]


def resolved(timeline: Timeline, option: str, bound: Bound, warnings: list[str]) -> Time:
    """Return a bound as the kind of value that the store holds, and note any assumption."""
    kind, now = timeline.kind, timeline.now
    if isinstance(bound, timedelta):
        # Python would subtract on the wall clock, which skips an hour once a year.
        moment = now.astimezone(UTC) - bound
        if kind == "number":
            return _as_epoch(timeline, option, moment, warnings)
        bound = moment.astimezone(now.tzinfo).date() if kind == "date" else moment
    if kind is None or (kind == "number" and not isinstance(bound, date)):
        return bound
    if kind != "number" and isinstance(bound, date):
        moment = bound if isinstance(bound, datetime) else datetime.combine(bound, time())
        if kind != "date":
            return _in_zone(timeline, moment, warnings)
        if moment.time() == time():
            return moment.date()
    raise InputError(
        f"{timeline.name} holds {_EXAMPLES[kind]}, so {option} cannot be {written(bound)}."
    )


def _in_zone(timeline: Timeline, moment: datetime, warnings: list[str]) -> datetime:
    zone, is_naive = timeline.now.tzinfo, moment.tzinfo is None
    if timeline.kind == "instant":
        if is_naive and timeline.now.utcoffset():
            warnings.append(
                f"A time without a zone is read as UTC, though the server is in {zone}. "
                "Add Z or an offset to be sure."
            )
        return moment.replace(tzinfo=UTC) if is_naive else moment.astimezone(UTC)
    if is_naive:
        return moment
    if timeline.now.utcoffset():
        warnings.append(
            f"{timeline.name} has no time zone, so it is read in the server's, {zone}. If it "
            "holds UTC, set the session's time zone to that."
        )
    return moment.astimezone(zone).replace(tzinfo=None)


def _as_epoch(timeline: Timeline, option: str, moment: datetime, warnings: list[str]) -> int:
    """A span needs a unit, which only the size of the newest number can tell."""
    newest = timeline.end if isinstance(timeline.end, int | float) else 0
    for unit, scale in _UNITS.items():
        if _OLDEST_EPOCH <= newest / scale <= timeline.now.timestamp() + _DAY:
            warnings.append(f"{timeline.name} holds numbers, which were read as Unix {unit}.")
            return int(moment.timestamp() * scale)
    raise InputError(
        f"{timeline.name} holds numbers that are not Unix times, so {option} cannot be a span "
        "of time. Give one of those numbers."
    )
