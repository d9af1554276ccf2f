"""Shares a round's limits among the runs that it makes, and adds up their load."""

from __future__ import annotations

import math
import time
from dataclasses import replace

from ..inputs.job import Job
from ..lookups.meter import Load, Meter
from ..result import Update


class Budget:
    """The limits of ``job``, from now on. All that is spent is also spent by the ``parent``."""

    def __init__(self, job: Job, parent: Budget | None = None) -> None:
        self.job, self._parent = job, parent
        self._started = time.monotonic()
        self._loads: list[Load] = []

    @property
    def load(self) -> Load:
        total = Load()
        for load in self._loads:
            total.add(load)
        return total

    @property
    def left(self) -> float:
        """The share that is left of the time or of the rows, whichever is less."""
        seconds = (time.monotonic() - self._started) / (self.job.max_seconds or math.inf)
        return 1 - max(seconds, self._rows / (self.job.max_rows or math.inf))

    @property
    def _rows(self) -> int:
        return sum(load.rows for load in self._loads)

    def share(self, part: float, job: Job | None = None) -> Job:
        """Return a job, by default the budget's own, with this part of what is left."""
        seconds, rows = self.job.max_seconds, self.job.max_rows
        return replace(
            job or self.job,
            max_seconds=seconds and max((seconds - time.monotonic() + self._started) * part, 1e-6),
            max_rows=rows and max(int((rows - self._rows) * part), 1),
        )

    def part(self, part: float, job: Job | None = None) -> Budget:
        return Budget(self.share(part, job), self)

    def meter(self, job: Job) -> Meter:
        """Return a meter whose load counts as spent."""
        meter = Meter(job)
        self._track(meter.load)
        return meter

    def spend(self, run: Update) -> None:
        self._track(Load(rows=run.rows_read, round_trips=run.round_trips, retries=run.retries))

    def _track(self, load: Load) -> None:
        self._loads.append(load)
        if self._parent:
            self._parent._track(load)
