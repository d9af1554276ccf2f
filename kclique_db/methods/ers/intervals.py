"""The intervals of the practical constants. Both hold at every update at once."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...interval.betting import BettingBound
from ...interval.sequence import ConfidenceSequence
from ...interval.unseen import cliques_within_vertices, unseen_slots
from .approximate_cliques import CallResult


class Interval(NamedTuple):
    estimate: float
    low: float
    high: float | None
    guaranteed_low: float


class OverCalls:
    """For calls that each draw their own S and T, and so are independent, unbiased samples."""

    def __init__(self, slots: int, k: int, confidence: float, calls: float) -> None:
        self._slots, self._k, self._confidence = slots, k, confidence
        self._sequence = ConfidenceSequence(confidence, tightest_at=calls)
        self._betting = BettingBound(confidence)
        self._draws = 0
        self._guaranteed = self._next_bet = 0.0

    def add(self, call: CallResult) -> Interval:
        values = np.array([call.estimate])
        self._sequence.add(values, 1)
        self._betting.add(values, 1)
        self._draws += call.draws
        low, high = self._sequence.bounds()
        if high is not None:
            unseen = unseen_slots(self._slots, self._draws, self._confidence)
            high += cliques_within_vertices(unseen, self._k)
        if self._sequence.count >= self._next_bet:  # It costs as much as a small call.
            self._guaranteed = self._betting.low()
            self._next_bet = 1.05 * self._sequence.count
        guaranteed = min(self._guaranteed, self._sequence.mean)
        return Interval(self._sequence.mean, max(low, guaranteed), high, guaranteed)


class OverHits:
    """For calls with S = T = V, whose hits are a Poisson process. It needs no approximation.

    If the hits have mean mu, the likelihood ratio of any mean ``c * mu`` against it is a
    martingale, and so is its average over a gamma distribution of c. By Ville's inequality that
    average ever reaches ``1 / alpha`` with probability ``alpha`` at most.
    """

    def __init__(self, confidence: float, error: float) -> None:
        self.hits = 0
        self.exposure = 0.0
        self._shape = 1 / error**2  # The interval is then tightest about when it reaches the error.
        self._goal = -math.log(1 - confidence)

    def add(self, call: CallResult) -> Interval:
        self.hits += call.hits
        self.exposure += call.exposure
        far = self.hits + 1.0
        while not self._rejects(far):
            far *= 2
        low = self._boundary(0.0) / self.exposure if self._rejects(0.0) else 0.0
        return Interval(self.hits / self.exposure, low, self._boundary(far) / self.exposure, low)

    def _rejects(self, mean: float) -> bool:
        hits, shape = self.hits, self._shape
        log_ratio = math.lgamma(hits + shape) - math.lgamma(shape) - hits * math.log(shape)
        return log_ratio + mean - (hits + shape) * math.log1p(mean / shape) >= self._goal

    def _boundary(self, outside: float) -> float:
        inside = float(self.hits)
        for _ in range(40):
            middle = (inside + outside) / 2
            inside, outside = (inside, middle) if self._rejects(middle) else (middle, outside)
        return outside
