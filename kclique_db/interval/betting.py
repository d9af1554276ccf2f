"""A lower bound on the mean of non-negative samples that needs no approximation.

After Waudby-Smith and Ramdas, arXiv 2010.09686. If the mean is m, a gambler who stakes a fixed
share of their wealth on each ``sample / m - 1`` plays a fair game, and by Ville's inequality ever
multiplies their wealth by ``1 / alpha`` with probability ``alpha`` at most. The bound is the
largest m at which they would have.
"""

from __future__ import annotations

import math

import numpy as np

from ..structures.arrays import Floats

_STAKES = 0.6 * 0.4 ** np.arange(12)
_PURSES = -np.diff(1 / np.arange(1, 14))
"""How the starting wealth is divided among the stakes. The large ones decide the early updates."""
_STEPS_PER_DOUBLING = 8
_GUESSES = np.linspace(0, 1, 9)[1:]


class BettingBound:
    """Keeps the samples as a histogram.

    A sample is split between the two grid points around it so as to keep its mean. The logarithm
    is concave, so that can only understate the wealth, and the bound stays valid.
    """

    def __init__(self, confidence: float) -> None:
        self._goal = -math.log(1 - confidence)
        self._count = 0
        self._weights: dict[int, float] = {}

    def add(self, values: Floats, count: int, shift: float = 0.0) -> None:
        """Take ``count`` samples: ``values``, and zeros for the rest, each raised by ``shift``."""
        self._count += count
        values = values[values > 0] + shift
        times = np.ones(len(values))
        if shift:
            values, times = np.append(values, shift), np.append(times, count - len(values))
        if not len(values):
            return
        steps = np.floor(np.log2(values) * _STEPS_PER_DOUBLING).astype(np.int64)
        ratio = values / np.exp2(steps / _STEPS_PER_DOUBLING)
        upper = ((ratio - 1) / (2 ** (1 / _STEPS_PER_DOUBLING) - 1)).clip(0, 1)
        first = int(steps.min())
        weights = np.bincount(steps - first + 1, times * upper)
        weights[:-1] += np.bincount(steps - first, times * (1 - upper))
        for offset in np.flatnonzero(weights).tolist():
            self._weights[first + offset] = self._weights.get(first + offset, 0) + weights[offset]

    def low(self, passes: int = 4) -> float:
        """Return the bound, rounded down to a multiple of the mean over ``8 ** passes``."""
        if not self._weights:
            return 0.0
        points = np.exp2(np.array(list(self._weights)) / _STEPS_PER_DOUBLING)
        weights = np.array(list(self._weights.values()))
        mean = float(points @ (weights / self._count))
        lost = np.log(_PURSES) + (self._count - weights.sum()) * np.log1p(-_STAKES)
        # The wealth falls as m rises, so each pass narrows the range to one of its steps.
        low, width = 0.0, 1.0
        for _ in range(passes):
            guesses = low + width * _GUESSES
            gains = (points / mean)[None, :] / guesses[:, None] - 1
            wealth = np.log1p(_STAKES[:, None, None] * gains) @ weights + lost[:, None]
            rejected = int((np.logaddexp.reduce(wealth, axis=0) >= self._goal).sum())
            width /= len(_GUESSES)
            low += rejected * width
        return low * mean
