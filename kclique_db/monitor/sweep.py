"""Works through a span of time within a budget: at once if it can, and otherwise in slices."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal, NamedTuple, TypeAlias

from ..adapter import Time
from ..inputs.job import Job
from ..inputs.period import as_time, just_after
from ..lookups.meter import BudgetReached
from ..lookups.timescale import earliest, is_before, latest, stored
from .budget import Budget
from .cursor import Window

_FIRST_ROWS = 64
_GROWTH = 4
_FAIR = 0.75
"""An attempt with this share of the budget has had all that a later round could give it."""
_SPENT = 0.1
_ASSUMED_ROWS = 2**20
"""A store that cannot list its times is taken to have so many rows, spread evenly."""

Outcome: TypeAlias = Literal["done", "too_large", "later"]
"""``later`` says that the attempt fell short, though not because of the slice's size."""


class Slice(NamedTuple):
    """``is_last_chance`` marks one instant that will be skipped if it is too large again."""

    since: Time
    until: Time | None
    is_last_chance: bool = False


@dataclass
class Sweep:
    """What has been learnt of the size of slices. It lasts from round to round.

    Attributes
    ----------
    rows
        The rows to take in a slice, or ``None`` while whole windows fit.
    stuck
        An instant that was too large when it was last tried.
    """

    rows: int | None = None
    stuck: Time | None = None

    def to_dict(self) -> dict[str, Any]:
        return {"rows": self.rows, "stuck": None if self.stuck is None else stored(self.stuck)}

    @staticmethod
    def from_dict(fields: Mapping[str, Any]) -> Sweep:
        return Sweep(fields.get("rows"), as_time(fields.get("stuck")))

    def run(
        self,
        window: Window,
        span: Slice,
        budget: Budget,
        attempt: Callable[[Slice, Job], Outcome],
    ) -> Iterator[tuple[Slice, bool]]:
        """Yield each slice that is settled, in order, and whether it was done or skipped."""
        at, ceiling = span.since, float("inf")
        if self.stuck is not None and not _is_within(self.stuck, span):
            self.stuck = None
        while budget.left > _SPENT:
            try:
                piece, rows, instant = self._cut(window, at, span.until, budget)
            except BudgetReached:
                self.rows = max((self.rows or _FIRST_ROWS) // _GROWTH, 1)
                return
            left = budget.left
            may_skip = instant is not None and instant == self.stuck and left > _FAIR
            may_skip &= piece.until is not None and not is_before(window.until, piece.until)
            piece = piece._replace(is_last_chance=may_skip)
            outcome = attempt(piece, budget.share(0.5 if instant is None else 1))
            if outcome == "later":
                return
            if outcome == "too_large" and instant is None:
                ceiling = rows or ceiling
                self.rows = max(rows // _GROWTH, 1) if rows else _FIRST_ROWS
                continue
            if outcome == "too_large" and not may_skip:
                self.stuck = instant
                return
            if self.stuck is not None and _is_within(self.stuck, piece):
                self.stuck = None
            if outcome != "done" and instant is not None:
                piece = piece._replace(since=instant)
            yield piece, outcome == "done"
            if piece.until is None or piece.until == span.until:
                self.rows = None if at == span.since else self.rows
                return
            at, is_cheap = piece.until, left - budget.left < budget.left / 4 / _GROWTH
            if self.rows and is_cheap and self.rows * _GROWTH < ceiling and rows >= self.rows / 2:
                self.rows *= _GROWTH

    def _cut(
        self, window: Window, at: Time, until: Time | None, budget: Budget
    ) -> tuple[Slice, int, Time | None]:
        """Return the next slice, about how many rows it has, and their time if they share one."""
        if self.rows is None:
            return Slice(at, until), 0, None
        job = budget.share(1)
        most = min(self.rows, max((job.max_rows or 8 * self.rows) // 8, 1))
        window.scale.meter = budget.meter(job)
        times = _first_times(window, at, until, most + 1)
        if not times:
            return Slice(at, until), 0, None
        first, stop = latest(times[0], at), times[most] if len(times) > most else until
        if self.stuck is not None and _is_within(self.stuck, Slice(first, stop)):
            stop = self.stuck
        inside = [time for time in times if stop is None or is_before(time, stop)]
        if inside and is_before(first, inside[-1]):
            return Slice(at, stop), len(inside), None
        after = just_after(first)
        stop = until if after is None else after if until is None else earliest(after, until)
        if len(inside) == len(times) and first != self.stuck and self.rows > 1:
            stop = until  # These are the last rows, so the slice may as well run to the end.
            return Slice(at, stop), len(inside), None
        return Slice(at, stop), max(len(inside), 1), first


def _is_within(time: Time, span: Slice) -> bool:
    if isinstance(time, date) != isinstance(span.since, date):
        return False
    try:
        return not is_before(time, span.since) and (
            span.until is None or is_before(time, span.until)
        )
    except TypeError:  # The column has changed its kind.
        return False


def _first_times(window: Window, at: Time, until: Time | None, count: int) -> list[Time]:
    if window.scale.lists_times:
        return window.scale.times(at, until, count)
    width: Any = window.until - at  # type: ignore[operator]
    whole = type(at) is int
    steps = (
        width * n // _ASSUMED_ROWS if whole else width * n / _ASSUMED_ROWS for n in range(count)
    )
    return [time for step in steps if is_before(time := at + step, window.until)]
