"""Turns a caller's period into two values of the kind that the store keeps."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date, datetime, timedelta

from ..adapter import Adapter, Time
from ..errors import InputError
from ..inputs.period import Period
from ..result import written
from .epochs import epoch_of
from .meter import Meter
from .timescale import NoTimes, TimeScale, is_before, is_sentinel


@dataclass(frozen=True)
class Bounds:
    """A window in the store's own kind of time: ``since`` is included, and ``until`` is not.

    ``is_up_to_now`` says that the caller gave the start as a span back from the present.
    """

    scale: TimeScale
    since: Time | None
    until: Time | None
    within: bool
    warnings: tuple[str, ...]
    is_up_to_now: bool

    def __str__(self) -> str:
        times = {"from": self.since, "until": self.until}
        span = " ".join(f"{word} {written(at)}" for word, at in times.items() if at is not None)
        what = "rows" if self.within or self.since is None else "formed"
        return f"{what} {span} by {self.scale.timeline.name}" if span else ""


def find_bounds(adapter: Adapter, period: Period, meter: Meter) -> Bounds | None:
    if period.within and period.since is None:
        raise InputError(
            "--within counts only the rows of a window, so it needs a start. Give one with --since."
        )
    try:
        scale = TimeScale(adapter, meter, period.zone)
    except NoTimes:
        if period.since is None and period.until is None:
            return None
        raise
    since, until = (
        None if bound is None else scale.resolved(option, bound)
        for option, bound in (("since", period.since), ("until", period.until))
    )
    timeline, warnings = scale.timeline, list(scale.warnings)
    if since is not None and until is not None and timeline.kind and is_before(until, since):
        raise InputError(
            f"The window would end at {written(until)}, before it starts at {written(since)}. "
            "Give the earlier time to since."
        )
    if period.is_callers and timeline.kind:
        doubt = unit_warning(scale, period) or _outside(scale, since, until)
        warnings += filter(None, [doubt])
    if timeline.kind is None and (since, until) != (None, None):
        warnings.append(f"No edge has a time in {timeline.name}, so every edge is taken to be old.")
    elif since is not None and timeline.advice:
        warnings.append(
            f"No index serves {timeline.name}, so the new rows are found by a scan. "
            + " ".join(timeline.advice)
        )
    is_up_to_now = isinstance(period.since, timedelta)
    return Bounds(scale, since, until, bool(period.within), tuple(warnings), is_up_to_now)


def unit_warning(scale: TimeScale, period: Period) -> str | None:
    """Warn of a number that is not counted as the column's Unix times are."""
    if scale.extremes is None:
        return None
    name, (low, high) = scale.timeline.name, scale.extremes
    epochs = {epoch_of(value) for value in (low, high) if value and not is_sentinel(value)}
    if not all(epoch and epoch.is_unix for epoch in epochs):
        return None
    units = sorted(epoch.name for epoch in epochs if epoch)
    if len(units) > 1 and any(isinstance(bound, date) for bound in (period.since, period.until)):
        return (
            f"{name} seems to hold both {' and '.join(units)}, as in {low} and {high}, so some "
            "rows are in the wrong window. Store one unit."
        )
    for option, bound in (("since", period.since), ("until", period.until)):
        # 0 and the sentinels are usual ways to leave a side open.
        if len(units) != 1 or not isinstance(bound, int | float) or not bound or is_sentinel(bound):
            continue
        own, is_beyond = epoch_of(bound), is_before(bound, low) or is_before(high, bound)
        if own not in epochs and (is_beyond or (own and own.is_unix)):
            seems = f"seems to be in {own.name}" if own else "is not of that size"
            return (
                f"{name} seems to hold {units[0]}, such as {low} and {high}, but {option} is "
                f"{bound}, which {seems}. Give it in the column's unit, or as a date such as "
                "2026-03-01."
            )
    return None


def _outside(scale: TimeScale, since: Time | None, until: Time | None) -> str | None:
    """Warn of a window that ends before the oldest time, or starts after the newest."""
    if scale.extremes is None or scale.timeline.is_sample:
        return None
    low, high = scale.extremes
    is_late = since is not None and is_before(high, since)
    if not (is_late or (until is not None and not is_before(low, until))):
        return None
    # SQLite's index sorts text by its spelling, so its extremes may be some hours off.
    if isinstance(low, datetime) and scale.times(
        since or datetime.min.replace(tzinfo=low.tzinfo), until, 1
    ):
        return None
    return (
        f"The window {'starts after the newest' if is_late else 'ends before the oldest'} time in "
        f"{scale.timeline.name}, whose values run from {written(low)} to {written(high)}. "
        f"Check {'since' if is_late else 'until'} if you expected rows in it."
    )
