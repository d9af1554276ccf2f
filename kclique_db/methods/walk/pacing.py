"""How many draws a batch gets, and when a run should give up on draws."""

from __future__ import annotations

import math

from ...inputs.job import Job
from ...lookups.base import Lookups

_FIRST_DRAWS = 128
"""Enough to set a walk's worth, and few enough for a prompt first estimate."""
_FIRST_ROWS_PER_DRAW = 500
"""A cautious guess, to fit the first batch to a budget. Counting lists takes four times as many."""
_MOST_DRAWS = 2**18
"""Keeps a batch's arrays to tens of megabytes, where draws are cheap."""
_BATCH_WORK = (1e6, 4e6)
"""The range, in modelled microseconds, that a batch grows within: it is also an update."""
_MOST_READS = 64
"""A caller who asks for walks may pay for some full reads' worth of them, but not for more."""
_LEAST_HOPELESS_WORK = 6e7
"""A modelled minute. In memory a read costs nothing, and walks are still worth their while."""


class Pace:
    """Starts small for a prompt estimate, grows to save round trips, and ends near the goal.

    ``lanes`` batches are in flight at once.
    """

    def __init__(self, lookups: Lookups, job: Job, lanes: int = 1) -> None:
        self._lanes = lanes
        self._lookups, self._meter, self._job = lookups, lookups.meter, job
        self._rows_at_start, self._seconds_at_start = self._meter.load.rows, self._meter.elapsed

    def skip(self, rows: int, seconds: float) -> None:
        """Leave out of the price of a draw what others spent on the same meter."""
        self._rows_at_start += rows
        self._seconds_at_start += seconds

    def first_draws(self) -> int:
        rows = min(self._meter.rows_left, 4 * (self._job.max_rate or math.inf))
        per_draw = _FIRST_ROWS_PER_DRAW * (4 if self._lookups.profile.counts_lists else 1)
        return int(min(_FIRST_DRAWS, max(4, rows / per_draw)))

    def next_draws(
        self, draws: int, most: float, to_goal: float, work: float, work_per_draw: float
    ) -> int:
        """``draws`` and ``work`` are those so far."""
        size = min(
            most,
            _MOST_DRAWS,
            min(max(2 * work, _BATCH_WORK[0]), _BATCH_WORK[1]) / max(work_per_draw, 1 / draws),
            max(to_goal / self._lanes, draws / 16, _FIRST_DRAWS),
            self.affordable(draws) / 2 / self._lanes,
        )
        if self._job.max_rate is not None and self._rows_per_draw(draws):
            size = min(size, 2 * self._job.max_rate / self._rows_per_draw(draws))
        return max(int(size), 4)

    def affordable(self, draws: int) -> float:
        """A batch that a budget cuts short is lost, so the last ones shrink to fit."""
        seconds_per_draw = (self._meter.elapsed - self._seconds_at_start) / draws
        return min(
            self._meter.rows_left / max(self._rows_per_draw(draws), 1e-9),
            self._meter.seconds_left / max(seconds_per_draw, 1e-9),
        )

    def _rows_per_draw(self, draws: int) -> float:
        return (self._meter.load.rows - self._rows_at_start) / draws


def is_hopeless(
    lookups: Lookups, slots: float, draws: tuple[float, float], work: tuple[float, float]
) -> bool:
    """Whether a run would draw every slot several times, or cost very many full reads.

    ``draws`` and ``work`` each give what is spent, and what is forecast to follow.
    """
    most_draws = max(4 * slots, 2**21)
    most_work = max(_MOST_READS * lookups.read_cost(), _LEAST_HOPELESS_WORK)
    tried = draws[0] >= most_draws / 64 or work[0] >= lookups.read_cost() / 2
    too_many = draws[0] >= 2**14 and sum(draws) > most_draws
    too_long = work[0] >= most_work / 16 and sum(work) > most_work
    return tried and (too_many or too_long)
