"""Cuts a store's times into steps: days, weeks, months, or spans of one length."""

from __future__ import annotations

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Collection
from datetime import UTC, date, datetime, timedelta
from fractions import Fraction
from typing import Any

from ..adapter import Time
from ..errors import InputError
from ..inputs.period import EPOCH, as_moment, in_zone
from ..inputs.split import MOST_SECTIONS, Step
from ..result import written
from .bounds import Bounds
from .epochs import epoch_of
from .timescale import TimeScale, is_before

_DAY = timedelta(days=1)
_ORIGIN = EPOCH.replace(tzinfo=None)
_A_MONDAY = datetime(1970, 1, 5)


class Steps:
    """The steps of a window. Step ``n`` runs from ``cuts[n - 1]`` up to ``cuts[n]``.

    Without an index, the oldest and the newest time would each take a scan to find. The cuts
    are then a guess, which reaches far to each side of the few times that were seen. After the
    pass, ``chosen`` drops the steps that turned out to lie outside the rows.
    """

    def __init__(self, bounds: Bounds, step: Step) -> None:
        scale, self._bounds = bounds.scale, bounds
        since, until = bounds.since, bounds.until
        is_seen = scale.extremes is not None
        self.is_guess = scale.timeline.is_sample and is_seen and None in (since, until)
        low, high = _extremes(bounds)
        grid = _grid(scale, step, since, high)
        first, last, present = grid.number_of(low), grid.number_of(high), grid.present()
        is_open = until is None and present is not None and first <= present
        if present is not None and is_open:
            # A time far in the future is likely to stand for "never".
            is_cut_short = last - first >= MOST_SECTIONS and last > present
            last = present if is_cut_short else max(last, present if bounds.is_up_to_now else last)
        if last - first > MOST_SECTIONS:
            raise self._too_many()
        self._least = max(last - first + 1, 1) if is_open and bounds.is_up_to_now else 1
        if self.is_guess:
            first, last = (
                last - MOST_SECTIONS if since is None else first,
                first + MOST_SECTIONS if until is None else last,
            )
        self.cuts = _cuts(grid, range(first, max(last, first) + 2), since, until)
        self._reaches_present = present is not None and last >= present

    def chosen(self, filled: Collection[int] | None = None) -> range:
        """Return the numbers of the steps to count, given those that have a row if that is known.

        The number ``len(cuts)`` stands for the rows after the last step.
        """
        count, bounds = len(self.cuts) - 1, self._bounds
        inside = [1, count] if filled is None else [n for n in filled if 0 < n <= count]
        if filled and count + 1 in filled and self.is_guess and not self._reaches_present:
            raise self._too_many()
        if bounds.since is None and not (inside and count):
            return range(0)
        last = count if bounds.until is not None else min(max([*inside, self._least]), count)
        steps = range(min(inside) if bounds.since is None else 1, last + 1)
        if len(steps) > MOST_SECTIONS:
            raise self._too_many()
        return steps

    def _too_many(self) -> InputError:
        return InputError(
            f"The times in {self._bounds.scale.timeline.name} span more than {MOST_SECTIONS:,} "
            "such steps. Give a longer step, or a shorter window with since and until."
        )


def _extremes(bounds: Bounds) -> tuple[Time, Time]:
    """Return the first and the last time that the steps must hold."""
    scale, low, high = bounds.scale, bounds.since, bounds.until
    seen = scale.extremes
    if seen and seen[0] == seen[1] and not scale.timeline.is_sample:
        seen = None  # The other end may be an infinity, which the store leaves out.
    if low is None:
        low = seen[0] if seen else scale.oldest()
    if high is None:
        high = seen[1] if seen else scale.newest()
    if low is None or (high is None and bounds.since is None):
        raise InputError(
            f"step needs the first time in {scale.timeline.name}, and the store gave none. Check "
            "that the edges have times, or give since."
        )
    high = low if high is None else high
    return (low, high) if bounds.since is not None or not is_before(high, low) else (high, high)


def _cuts(grid: _Grid, numbers: range, since: Time | None, until: Time | None) -> list[Time]:
    cuts: dict[Time, None] = {} if since is None else {since: None}
    for number in numbers:
        with contextlib.suppress(OverflowError, ValueError):  # Outside the years 1 to 9999.
            cut = grid.start_of(number)
            is_inside = since is None or is_before(since, cut)
            if is_inside and (until is None or is_before(cut, until)):
                cuts[cut] = None
    return [*cuts] if until is None else [*cuts, until]


class _Grid(ABC):
    """Endless steps, each with a number."""

    @abstractmethod
    def number_of(self, time: Any) -> int:
        """Return the number of the step that holds a stored time."""

    @abstractmethod
    def start_of(self, number: int) -> Time:
        """Return a step's start, as the kind of time that the store keeps."""

    def present(self) -> int | None:
        """Return the number of the step that is under way, if the times follow a clock."""
        return None


def _grid(scale: TimeScale, step: Step, since: Time | None, example: Time) -> _Grid:
    name = scale.timeline.name
    if not isinstance(step, int | float):
        return _ClockGrid(scale, step, since, example)
    if not isinstance(example, int | float):
        raise InputError(
            f"{name} holds times such as {written(example)}, so step cannot be {step}. Give day, "
            "week, month, or a span with its unit, such as 6h."
        )
    return _NumberGrid(step, since if isinstance(since, int | float) else 0)


class _NumberGrid(_Grid):
    """It reckons in the decimals that the caller wrote, so that three steps of 0.1 end at 0.3."""

    def __init__(self, length: float, origin: float) -> None:
        self._length, self._origin = Fraction(str(length)), Fraction(str(origin))

    def number_of(self, time: Any) -> int:
        return (Fraction(str(time)) - self._origin) // self._length

    def start_of(self, number: int) -> Time:
        start = self._origin + number * self._length
        if abs(start) >= 2**63:
            raise OverflowError
        return int(start) if start.denominator == 1 else float(start)


class _ClockGrid(_Grid):
    """Whole days follow the clock on the wall in the caller's zone. Shorter spans follow UTC."""

    def __init__(
        self, scale: TimeScale, step: str | timedelta, since: Time | None, example: Time
    ) -> None:
        timeline = scale.timeline
        self._span = step if isinstance(step, timedelta) else _DAY * (7 if step == "week" else 1)
        self._is_monthly, is_days = step == "month", not self._span % _DAY
        self._zone = (scale.zone if is_days else None) or UTC
        self._kind, self._now = timeline.kind, timeline.now
        others = scale.extremes or ()
        self._epoch = next(filter(None, map(epoch_of, (example, since, *others))), None)
        if isinstance(example, int | float) and self._epoch is None:
            raise InputError(
                f"{timeline.name} holds numbers such as {example}, whose size does not show them "
                "to be Unix times or Excel day numbers. Give step as so many of those numbers."
            )
        if self._epoch and not scale.warnings:
            scale.meter.load.warn(
                f"{timeline.name} holds numbers, which were read as {self._epoch.name}."
            )
        if self._kind == "date" and not is_days:
            raise InputError(f"{timeline.name} holds dates, so step must be whole days.")
        self._origin = _A_MONDAY if step == "week" else _ORIGIN
        if isinstance(step, timedelta) and since is not None:
            self._origin = self._on_the_wall(since)

    def number_of(self, time: Any) -> int:
        wall = self._on_the_wall(time)
        if self._is_monthly:
            return 12 * wall.year + wall.month - 1
        return (wall - self._origin) // self._span

    def start_of(self, number: int) -> Time:
        if self._is_monthly:
            wall = datetime(number // 12, number % 12 + 1, 1)
        else:
            wall = self._origin + number * self._span
        if self._kind == "date":
            return wall.date()
        is_local = self._epoch.is_local if self._epoch else self._kind == "local"
        moment = wall if is_local else in_zone(wall, UTC, self._zone)
        return self._epoch.number(moment) if self._epoch else moment

    def present(self) -> int:
        is_local = self._kind in ("local", "date")
        return self.number_of(self._now.replace(tzinfo=None) if is_local else self._now)

    def _on_the_wall(self, time: Time) -> datetime:
        if not isinstance(time, date):
            assert self._epoch is not None
            time = self._epoch.moment(time)
        moment = as_moment(time)
        return in_zone(moment, self._zone).replace(tzinfo=None) if moment.tzinfo else moment
