"""How many draws a batch gets, and what a sampler tells the planner of its progress."""

from __future__ import annotations

import math
from typing import NamedTuple, Protocol

from ...lookups.base import Lookups
from ...result import Reason
from ..finding import Finding, Outcome

_FIRST_DRAWS = 128
"""The first batch has enough draws to set a walk's worth, and few enough for a prompt estimate."""
_FIRST_ROWS_PER_DRAW = 500
"""This cautious guess fits the first batch to a budget. Counting lists takes four times as many."""
_MOST_DRAWS = 2**18
"""Keeps a batch's arrays to tens of megabytes, where draws are cheap."""
_BATCH_WORK = (1e6, 4e6)
"""A batch grows within this range of modelled microseconds, since each one is also an update."""


class Pace:
    """Chooses the draws of each batch, where ``lanes`` batches are in flight at once.

    Batches start small for a prompt estimate, grow to save round trips, and end near the goal.
    """

    def __init__(self, lookups: Lookups, lanes: int = 1) -> None:
        self._lanes = lanes
        self._lookups, self._meter = lookups, lookups.meter
        self._rate = lookups.meter.limits.max_rate
        self._rows_at_start, self._seconds_at_start = self._meter.load.rows, self._meter.elapsed

    def skip(self, rows: int, seconds: float) -> None:
        """Leave out of the price of a draw what others spent on the same meter."""
        self._rows_at_start += rows
        self._seconds_at_start += seconds

    def first_draws(self) -> int:
        rows = min(self._meter.rows_left, 4 * (self._rate or math.inf))
        per_draw = _FIRST_ROWS_PER_DRAW * (4 if self._lookups.profile.counts_lists else 1)
        return int(min(_FIRST_DRAWS, max(4, rows / per_draw)))

    def next_draws(
        self, draws: int, most: float, to_goal: float, work: float, work_per_draw: float
    ) -> int:
        """Return the draws of the next batch, given the ``draws`` and the ``work`` so far."""
        count = min(
            most,
            _MOST_DRAWS,
            min(max(2 * work, _BATCH_WORK[0]), _BATCH_WORK[1]) / max(work_per_draw, 1 / draws),
            max(to_goal / self._lanes, draws / 16, _FIRST_DRAWS),
            self.affordable(draws) / 2 / self._lanes,
        )
        if self._rate is not None and self._rows_per_draw(draws):
            count = min(count, 2 * self._rate / self._rows_per_draw(draws))
        return max(int(count), 4)

    def affordable(self, draws: int) -> float:
        """Return the draws that the budgets still allow. A batch that one cuts short is lost."""
        seconds_per_draw = (self._meter.elapsed - self._seconds_at_start) / draws
        return min(
            self._meter.rows_left / max(self._rows_per_draw(draws), 1e-9),
            self._meter.seconds_left / max(seconds_per_draw, 1e-9),
        )

    def _rows_per_draw(self, draws: int) -> float:
        return (self._meter.load.rows - self._rows_at_start) / draws


class Forecast(NamedTuple):
    """The draws and the modelled microseconds of one stream of draws: so far, and still to come."""

    slots: float
    draws: float
    draws_left: float
    work: float
    work_left: float


class Sampling(Protocol):
    """Walks that are under way: a ``Sampler`` for a count, or a ``ClusteringSampler``."""

    lookups: Lookups

    @property
    def empty(self) -> bool:
        """Whether there is nothing to draw from."""

    @property
    def finished(self) -> bool:
        """Whether every interval is as narrow as was asked."""

    @property
    def starved(self) -> bool:
        """Whether too few walks have found a clique to give an upper bound."""

    @property
    def in_crowd(self) -> bool:
        """Whether the work is on the long lists of a crowd, which cost as much in memory."""

    @property
    def work(self) -> float:
        """The modelled microseconds so far."""

    @property
    def work_left(self) -> float:
        """The modelled microseconds that are expected from here to the end."""

    def forecasts(self) -> list[Forecast]: ...
    def step(self) -> None: ...
    def found_pocket(self) -> bool: ...
    def findings(self) -> list[Finding]: ...
    def outcome(self, reason: Reason) -> Outcome: ...
    def settle(self) -> None: ...
    def close(self) -> None: ...
