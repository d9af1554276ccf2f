"""Shares a round's limits among the runs that it makes, and adds up their load."""

from __future__ import annotations

import time
from dataclasses import replace

from ..group import Groups
from ..inputs.job import Job
from ..result import Update


class Budget:
    def __init__(self) -> None:
        self.rows_read = self.round_trips = self.retries = 0
        self._started: float | None = None

    def share(self, job: Job, part: float) -> Job:
        """Return the job with this part of what is left of its time and its rows."""
        now = time.monotonic()
        self._started = self._started or now
        seconds, rows = job.max_seconds, job.max_rows
        return replace(
            job,
            max_seconds=seconds and max((seconds - (now - self._started)) * part, 1e-6),
            max_rows=rows and max(int((rows - self.rows_read) * part), 1),
        )

    def spend(self, run: Update | Groups) -> None:
        self.rows_read += run.rows_read
        self.round_trips += run.round_trips
        self.retries += run.retries
