"""Turns a caller's period into two values of the kind that the store keeps."""

from __future__ import annotations

from dataclasses import dataclass

from ..adapter import Adapter, Time, Timeline
from ..errors import InputError
from ..inputs.period import Period
from .meter import Meter
from .timescale import TimeScale, is_before, written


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


def find_bounds(adapter: Adapter, period: Period, meter: Meter) -> Bounds:
    if period.within and period.since is None:
        raise InputError("within counts the rows of a window. Give its start with --since.")
    scale = TimeScale(adapter, meter, period.zone)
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
    if timeline.kind is None and (since, until) != (None, None):
        warnings.append(f"No edge has a time in {timeline.name}, so all count as old.")
    elif since is not None and timeline.advice:
        warnings.append(
            f"No index serves {timeline.name}, so the new rows are found by a scan. "
            + " ".join(timeline.advice)
        )
    return Bounds(timeline, since, until, bool(period.within), tuple(warnings))
