"""Weighted draws in constant time, by Walker's alias method."""

from __future__ import annotations

import numpy as np

from ...structures.arrays import Floats, Ints


class AliasTable:
    """Draws index ``i`` with probability ``weights[i] / sum(weights)``.

    Each index has a column of height 1. It keeps the part ``keep`` and gives the rest to its
    ``alias``. Some weight must be above 0.
    """

    def __init__(self, weights: Floats | Ints) -> None:
        heights = weights / weights.sum() * len(weights)
        is_tall = heights >= min(1.0, heights.max())
        short, tall = np.flatnonzero(~is_tall), np.flatnonzero(is_tall)
        # Lay the short columns' gaps end to end, and the tall columns' excesses beside them.
        # A gap is filled by the tall column in whose excess it starts. What that column gives
        # beyond its excess becomes a gap of its own, which the next tall column fills.
        gaps = np.concatenate([[0.0], np.cumsum(1 - heights[short])])
        excesses = np.cumsum(heights[tall] - 1)
        self.keep: Floats = heights
        self.alias = np.empty(len(weights), np.int64)
        self.alias[short] = tall.take(excesses.searchsorted(gaps[:-1], "right"), mode="clip")
        self.keep[tall] = 1 - (gaps.take(gaps.searchsorted(excesses), mode="clip") - excesses)
        self.alias[tall] = np.append(tall[1:], tall[-1])

    def draw(self, rng: np.random.Generator, count: int) -> Ints:
        columns = rng.integers(len(self.keep), size=count)
        return np.where(rng.random(count) < self.keep[columns], columns, self.alias[columns])
