"""Works through a span of time within a budget: at once if it can, and otherwise in slices.

The smallest slice is an *instant*, whose rows all have the same time. An instant that is too large
in two rounds is skipped, so that the watch can move on.
"""

from __future__ import annotations

import math
import operator
import shlex
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal, NamedTuple, TypeAlias

from ..adapter import Time
from ..engine.budget import Budget
from ..graph import Graph, command_words
from ..inputs.period import as_time, just_after
from ..lookups.meter import BudgetReached
from ..lookups.timescale import earliest, is_before, latest
from ..result import stored, written
from .cursor import Window

_FIRST_ROWS = 64
_STEP = 4
"""A slice that is too large shrinks by this factor, and slices grow by at most this factor."""
_MOST_SHARE = 0.5
"""A slice may spend this share of the budget, so that a smaller one can follow if it fails."""
_AIMED_SHARE = 0.35
"""Slices grow until one spends about this share of the budget."""
_TELLING_SHARE = 0.2
"""If an attempt fails with less of the budget than this, the slice may not be to blame."""
_FAIR_SHARE = 0.75
"""An attempt with this share of the budget has had all that a later round could give it."""
_ASSUMED_ROWS = 2**16
"""A store that cannot list its times is assumed to have this many rows, spread evenly."""

SliceOutcome: TypeAlias = Literal["done", "too_large", "later"]
"""``later`` means that the attempt did not finish, but not because the slice was too large."""


class Slice(NamedTuple):
    """A part of a window. ``is_last_chance`` marks an instant that is skipped if it fails again."""

    since: Time
    until: Time | None
    is_last_chance: bool = False

    def command(self, verb: str, graph: Graph, *flags: object) -> str:
        """Return a command that a person can type to look at this slice."""
        bounds = {"since": self.since, "until": self.until}
        period = [f"--{name}={written(time)}" for name, time in bounds.items() if time is not None]
        return shlex.join(["kclique-db", verb, *command_words(graph), *period, *map(str, flags)])


@dataclass
class Slicer:
    """Cuts windows into slices, and remembers between rounds how many rows fit in one."""

    rows: int | None = None
    """The number of rows to take in a slice, or ``None`` while whole windows fit."""
    stuck: Time | None = None
    """An instant that was too large when it was last tried."""

    def to_dict(self) -> dict[str, Any]:
        return {"rows": self.rows, "stuck": None if self.stuck is None else stored(self.stuck)}

    @staticmethod
    def from_dict(fields: Mapping[str, Any]) -> Slicer:
        return Slicer(fields.get("rows"), as_time(fields.get("stuck")))

    def run(
        self,
        window: Window,
        span: Slice,
        budget: Budget,
        attempt: Callable[[Slice, Budget], SliceOutcome],
    ) -> Iterator[tuple[Slice, bool]]:
        """Attempt the slices in order. Yield each with True if it was done, or False if skipped."""
        at, too_many, cost = span.since, math.inf, 0.0
        if self.stuck is not None and not _is_within(self.stuck, span):
            self.stuck = None
        while (left := budget.left) > max(cost, _TELLING_SHARE / 2):
            try:
                piece, rows, instant = self._cut(window, at, span.until, budget)
            except BudgetReached:
                return
            may_skip = instant is not None and instant == self.stuck and left > _FAIR_SHARE
            may_skip &= piece.until is not None and not is_before(window.until, piece.until)
            share = min(_MOST_SHARE / left, 1) if instant is None else 1
            outcome = attempt(piece._replace(is_last_chance=may_skip), budget.part(share))
            if outcome == "later" or (outcome == "too_large" and left < _TELLING_SHARE):
                return
            if outcome == "done":
                cost = left - budget.left
                self._grow(rows, cost, too_many)
            elif instant is None:
                too_many, cost = rows or too_many, 0.0
                self.rows = max(rows // _STEP, 1) if rows else _FIRST_ROWS
                continue
            elif may_skip:
                piece = piece._replace(since=instant)
            else:
                self.stuck = instant
                return
            if self.stuck is not None and _is_within(self.stuck, piece):
                self.stuck = None
            yield piece, outcome == "done"
            if piece.until is None or piece.until == span.until:
                self.rows = None if at == span.since else self.rows
                return
            at = piece.until

    def _grow(self, rows: int, cost: float, too_many: float) -> None:
        """Take more rows next time, if a slice of ``rows`` spent only a small share, ``cost``."""
        more = int(min(rows * min(_AIMED_SHARE / max(cost, 1e-9), _STEP), too_many * 3 / 4))
        self.rows = self.rows and max(self.rows, more)

    def _cut(
        self, window: Window, at: Time, until: Time | None, budget: Budget
    ) -> tuple[Slice, int, Time | None]:
        """Return the next slice, about how many rows it has, and their time if they share one."""
        if self.rows is None:
            return Slice(at, until), 0, None
        if window.scale.lists_times:
            window.scale.meter = meter = budget.meter()
            most = int(max(min(self.rows, meter.rows_left / _STEP), 1))
            times = window.scale.times(at, until, most + 1)
        else:
            times = _evenly(at, window.until, (most := self.rows) + 1)
        if not times:
            return Slice(at, until), 0, None
        first, stop = latest(times[0], at), times[most] if len(times) > most else until
        if self.stuck is not None and _is_within(self.stuck, Slice(first, stop)):
            stop = self.stuck
        inside = [time for time in times if stop is None or is_before(time, stop)]
        # Unless they prove too large, the last rows take the rest of the span, which saves a slice.
        are_last = len(inside) == len(times) and self.rows > 1
        if are_last or (inside and is_before(first, inside[-1])):
            return Slice(at, stop), len(inside), None
        after = just_after(first)
        stop = until if after is None else after if until is None else earliest(after, until)
        return Slice(at, stop), times.count(times[0]), first


def _is_within(time: Time, span: Slice) -> bool:
    if isinstance(time, date) != isinstance(span.since, date):
        return False
    try:
        has_begun = not is_before(time, span.since)
        return has_begun and (span.until is None or is_before(time, span.until))
    except TypeError:  # The column has changed its kind.
        return False


def _evenly(since: Time, until: Time, count: int) -> list[Time]:
    """Return the first times of the rows that a span is assumed to have."""
    width: Any = until - since  # type: ignore[operator]
    divide = operator.floordiv if type(since) is int else operator.truediv
    times = (since + divide(width * n, _ASSUMED_ROWS) for n in range(min(count, _ASSUMED_ROWS)))
    return [time for time in times if is_before(time, until)]
