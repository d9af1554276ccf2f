"""Warns when the graph is seen to change by more than a run's error while it is sampled."""

from __future__ import annotations

import math

from ...lookups.base import Lookups
from ...lookups.meter import BudgetReached
from ...questions import Count
from .batch import BatchResult

_FIRST_LOOK = 2048
"""Lists are first read again after this many draws, and then each time the draws have
quadrupled."""
_DEVIATIONS = 5.5
_LEAST_HITS = 100
"""With these two, a batch on a graph at rest looks like growth less than once in a million."""


class ChangeDetector:
    """Watches two signs: early lists that differ when read again, and the rate of hits."""

    def __init__(self, lookups: Lookups, question: Count) -> None:
        self._lookups = lookups
        self._question = question
        self._draws = 0
        self._next_look = _FIRST_LOOK
        self.forget_hits()

    def forget_hits(self) -> None:
        self._hits = 0
        self._rate = 0.0
        """The share of the stored rows that the draws so far were expected to find."""

    def add(self, batch: BatchResult, last: bool) -> None:
        if not self._lookups.live:
            return
        if self._has_grown_or_shrunk(batch) or self._lists_have_changed(batch, last):
            self._lookups.meter.load.warn(
                "The graph changed by more than the error during the run. The estimate mixes its "
                "states, and the interval may hold none of their counts. Count again, or on "
                "Postgres use a snapshot."
            )

    def _has_grown_or_shrunk(self, batch: BatchResult) -> bool:
        """Compare this batch's share of all hits with its share of all chances."""
        rate, earlier = batch.draws / batch.slots, self._rate
        self._hits += batch.hits
        self._rate += rate
        expected = self._hits * rate / self._rate
        variance = expected * earlier / self._rate
        excess = abs(batch.hits - expected)
        sure = variance >= _LEAST_HITS and excess > _DEVIATIONS * math.sqrt(variance)
        return sure and excess > self._question.approach.error * variance

    def _lists_have_changed(self, batch: BatchResult, last: bool) -> bool:
        self._draws += batch.draws
        if not (last or self._draws >= self._next_look):
            return False
        self._next_look = 4 * self._draws
        try:
            share = self._lookups.changed_share()
        except BudgetReached:  # The batch is still good, and the next one will end the run.
            return False
        edges = math.comb(self._question.sizes[-1], 2)
        return 1 - (1 - share) ** edges > self._question.approach.error
