"""What the walks so far say about one size."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ...inputs.job import Job
from ...interval.sequence import (
    LEAST_EFFECTIVE_SIZE,
    ConfidenceSequence,
    samples_per_unit_variance,
)
from ...interval.unseen import cliques_within_edges, cliques_within_vertices, unseen_slots
from ...structures.arrays import Floats

USUAL_VARIANCE = 10
"""Relative variance per draw at which the interval is tightest. Real graphs lie within 1 to 100."""


@dataclass(frozen=True)
class Frame:
    """What is drawn: edge slots, or vertex slots with a walk per ``stride`` of degree."""

    slots: int
    stride: float | None

    @property
    def edge_slots(self) -> float:
        """One draw starts a walk on a given edge once in so many times."""
        return self.slots * (self.stride or 1)

    def hidden(self, k: int, draws: float, confidence: float) -> float:
        """Return how many cliques could lie where so many draws have not been."""
        cliques = cliques_within_edges(unseen_slots(self.edge_slots, draws, confidence), k)
        if self.stride is None:
            return cliques
        vertices = unseen_slots(self.slots, draws, confidence)
        return cliques + cliques_within_vertices(vertices, k)


class Evidence:
    """The count is ``known``, which was counted exactly, plus the mean of the samples."""

    def __init__(self, job: Job, k: int, frame: Frame, known: int = 0) -> None:
        self.k = k
        self.known = known
        self._job = job
        self.frame = frame
        self._per_variance = samples_per_unit_variance(job.error, job.confidence)
        self.sequence = ConfidenceSequence(job.confidence, USUAL_VARIANCE * self._per_variance)

    def add(self, samples: Floats, draws: int) -> None:
        self.sequence.add(samples, draws)

    @property
    def estimate(self) -> float:
        return self.known + self.sequence.mean

    @property
    def starved(self) -> bool:
        """Whether too few walks have found anything for there to be an upper end."""
        return self.sequence.effective_size < LEAST_EFFECTIVE_SIZE

    def ends(self) -> tuple[float, float | None]:
        low, high = self.sequence.ends()
        if high is not None:
            high += self.known + self._hidden(self.sequence.count)
        return self.known + low, high

    @property
    def converged(self) -> bool:
        return not self.starved and self._enough(self.sequence.count)

    def draws_needed(self) -> float:
        """Predict the draws at which the run converges, if it goes on as it has."""
        draws, effective = max(self.sequence.count, 1), self.sequence.effective_size
        if not effective:
            # Nothing in t draws leaves a chance of 3 / t at most, and a variance to match.
            return draws * self._per_variance / 3
        low = max(draws, draws * LEAST_EFFECTIVE_SIZE / effective)
        if self._enough(low):
            return low
        high = 4 * low
        while not self._enough(high) and high < 1e30:
            low, high = high, 4 * high
        for _ in range(7):
            middle = math.sqrt(low * high)
            low, high = (low, middle) if self._enough(middle) else (middle, high)
        return high

    def _enough(self, draws: float) -> bool:
        """Whether the estimate is within the error of every count that the interval allows."""
        below, above = self.sequence.margins(draws)
        allowed = self._job.error * self.estimate
        return above + self._hidden(draws) <= allowed and below * (1 + self._job.error) <= allowed

    def _hidden(self, draws: float) -> float:
        return self.frame.hidden(self.k, draws, self._job.confidence)
