"""Counts the load of a run, and holds it to its budgets."""

from __future__ import annotations

import logging
import math
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field, replace

from ..errors import CancelledError
from ..inputs.allowance import LOOK_SECONDS, allowance, allowing
from ..inputs.limits import Limits
from ..inputs.plan import Plan
from ..result import Reason
from .progress import Progress

_log = logging.getLogger("kclique_db")
_SECONDS_OF_RATE = 10
_LISTS_OF_ROWS = 6
_CAUTION = 2.0
"""A read that runs out of time yields nothing, so it must fit the time left this many times."""


class BudgetReached(Exception):
    """Unwinds a method, so that the run ends on its last complete estimate."""

    def __init__(self, reason: Reason) -> None:
        super().__init__(reason)
        self.reason = reason


@dataclass
class Load:
    """What has been asked of the store so far."""

    rows: int = 0
    round_trips: int = 0
    cache_hits: int = 0
    retries: int = 0
    store_seconds: float = 0.0
    """Time inside the adapter: the server, the network and the driver."""
    cost: float = 0.0
    """Modelled microseconds. Choices rest on this, since a clock would make them unrepeatable."""
    queries: Counter[str] = field(default_factory=Counter)
    warnings: list[str] = field(default_factory=list)

    def warn(self, *messages: str) -> None:
        self.warnings += [text for text in dict.fromkeys(messages) if text not in self.warnings]

    def note_change(self) -> None:
        self.warn("The graph changed during the run, so the count is of no single moment.")

    def add(self, other: Load) -> None:
        self.rows += other.rows
        self.round_trips += other.round_trips
        self.cache_hits += other.cache_hits
        self.retries += other.retries
        self.store_seconds += other.store_seconds
        self.cost += other.cost
        self.queries.update(other.queries)
        self.warn(*other.warnings)


class Meter:
    """One run's clock, counters and budgets.

    ``is_steady`` turns False once the run has used a read during which the graph changed.
    ``on_plan`` is called with each plan before that plan is followed.
    """

    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self.load = Load()
        self.progress = Progress()
        self.is_steady = True
        self.on_plan: Callable[[Plan], object] = lambda plan: _log.debug("%s", plan)
        self._started = time.monotonic()
        self._next_request = self._started
        self._examined = 0

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._started

    @property
    def seconds_left(self) -> float:
        return (self.limits.max_seconds or math.inf) - self.elapsed

    @property
    def rows_left(self) -> float:
        return math.inf if self.limits.max_rows is None else self.limits.max_rows - self.load.rows

    @property
    def is_cancelled(self) -> bool:
        return any(event.is_set() for event in self.limits.events) or allowance().is_cancelled

    def follow(self, plan: Plan) -> Plan:
        """Announce the plan that the run is about to follow, and pass on its warnings."""
        self.on_plan(plan)
        self.load.warn(*plan.warnings)
        return plan

    def allowing(self) -> AbstractContextManager[None]:
        """Tell an adapter what is left of the budgets. A rate counts as a few seconds' rows."""
        rows = min(self.rows_left, _SECONDS_OF_RATE * (self.limits.max_rate or math.inf))
        return allowing(self.seconds_left, rows, cancel=self.limits.events)

    def check_cancelled(self) -> None:
        if self.is_cancelled:
            raise CancelledError("The run was cancelled, or its graph was closed.") from None

    def check(self, rows: int = 0) -> None:
        """Raise ``BudgetReached`` if time is up, or if ``rows`` more would be too many."""
        self.check_cancelled()
        if self.seconds_left <= 0:
            raise BudgetReached("max_seconds")
        if rows > self.rows_left:
            raise BudgetReached("max_rows")

    def held_rows(self, rows: Iterable[int]) -> list[int]:
        """Collect rows of bits, but raise unless several such lists would fit in memory."""
        held, spare_bits = [], 8 * self.limits.max_memory / _LISTS_OF_ROWS
        for row in rows:
            held.append(row)
            if (spare_bits := spare_bits - row.bit_length()) < 0:
                raise BudgetReached("max_memory")
        return held

    def obstacle(self, nbytes: float, rows: float, cost: float) -> Reason | None:
        """Name a limit that a read of these bytes, rows and modelled microseconds would break."""
        if nbytes > self.limits.max_memory:
            return "max_memory"
        if rows >= self.rows_left:
            return "max_rows"
        seconds = max(_CAUTION * cost / 1e6, rows / (self.limits.max_rate or math.inf))
        return "max_seconds" if seconds > self.seconds_left else None

    @contextmanager
    def reserving(self, share: float) -> Iterator[None]:
        """Keep a share of the time and the rows for what comes after this block."""
        limits, rest = self.limits, 1 - share
        self.limits = replace(
            limits,
            max_seconds=limits.max_seconds and limits.max_seconds * rest,
            max_rows=limits.max_rows and math.ceil(limits.max_rows * rest),
        )
        try:
            yield
        finally:
            self.limits = limits

    def nearly_spent(self, share: float) -> Reason | None:
        """Name a budget of which less than ``share`` is left."""
        if self.seconds_left < share * (self.limits.max_seconds or 0):
            return "max_seconds"
        return "max_rows" if self.rows_left < share * (self.limits.max_rows or 0) else None

    def admit(self, rows: int) -> None:
        """Wait until the rate limit allows a request that may return ``rows``."""
        self.check(rows)
        self.sleep(self._next_request - time.monotonic())
        self._next_request = time.monotonic()

    def received(self, rows: int) -> None:
        """Count the rows that the last request returned, less those that ``examined`` counted."""
        self._count(max(rows - self._examined, 0))
        self._examined = max(self._examined - rows, 0)

    def examined(self, rows: int) -> None:
        """Count the rows that the store went through for the request that was last admitted."""
        self._count(rows)
        self._examined = rows

    def _count(self, rows: int) -> None:
        self.load.rows += rows
        if self.limits.max_rate is not None:
            self._next_request += rows / self.limits.max_rate

    def sleep(self, seconds: float) -> None:
        """Wait, but not past the time budget or a cancel."""
        while seconds > 0:
            time.sleep(max(0.0, min(seconds, self.seconds_left, LOOK_SECONDS)))
            seconds -= LOOK_SECONDS
            self.check()
