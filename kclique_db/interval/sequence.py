"""An asymptotic confidence sequence for the mean of non-negative samples.

After Waudby-Smith, Arbour, Sinha, Kennedy and Ramdas, arXiv 2103.06476, with an upper bound that
allows for the skew of heavy tails.
"""

from __future__ import annotations

import math
from statistics import NormalDist

import numpy as np

from ..structures.arrays import Floats

LEAST_EFFECTIVE_SIZE = 30
"""Below this effective sample size, a few samples carry the sum, and larger ones may follow."""


class ConfidenceSequence:
    """The running moments of the samples, and the interval that they give.

    The interval is best at ``tightest_at`` samples, which must be fixed beforehand. Being wrong by
    a factor of ten costs about 15% more samples.
    """

    def __init__(self, confidence: float, tightest_at: float) -> None:
        self.count = 0
        self._alpha = 1 - confidence
        spent = -2 * math.log(self._alpha)
        self._rate = (spent + math.log1p(spent)) / tightest_at
        # Sums of powers of (value / largest), since the cube of a count can overflow.
        self.largest = 0.0
        self._sums = np.zeros(3)

    def add(self, values: Floats, count: int) -> None:
        """Take ``count`` samples: ``values``, and zeros for the rest."""
        self.count += count
        if len(values) and (largest := float(values.max())) > 0:
            if largest > self.largest:
                self._sums *= (self.largest / largest) ** np.arange(1, 4)
                self.largest = largest
            scaled = values / self.largest
            squares = scaled * scaled
            self._sums += scaled.sum(), squares.sum(), (squares * scaled).sum()

    @property
    def mean(self) -> float:
        return float(self._sums[0] / self.count * self.largest) if self.count else 0.0

    @property
    def effective_size(self) -> float:
        """Kish's effective sample size: how many equal samples would carry the sum as evenly."""
        return float(self._sums[0] ** 2 / self._sums[1]) if self.largest else 0.0

    @property
    def typical_value(self) -> float:
        """The mean sample, if each is weighted by its share of the sum."""
        return float(self._sums[1] / self._sums[0] * self.largest) if self.largest else 0.0

    def margins(self, count: float | None = None, risk: float | None = None) -> tuple[float, float]:
        """Return how far the interval reaches below and above the mean.

        With ``count``, predict that for this many samples like the present ones. With ``risk``,
        give a normal interval for a single look, whose timing may depend only on the variance and
        the mean.
        """
        if not self.largest:
            return 0.0, 0.0
        count = count or self.count
        first, second, third = (self._sums / self.count).tolist()
        variance = max(second - first * first, 0.0)
        scale = self._scale(count, risk)
        below = max(math.sqrt(scale * variance), scale * first)
        return below * self.largest, _reach(scale, variance, third / second) * self.largest

    def margin_for(self, part: float, value: float, count: float, risk: float | None) -> float:
        """Return how far the mean may fall short, if samples of this value make a part of it."""
        return min(part, _reach(self._scale(count, risk), part / value, 1.0) * value)

    def _scale(self, count: float, risk: float | None) -> float:
        """The squared margin for a variance of 1."""
        if risk is not None:
            return NormalDist().inv_cdf(risk / 2) ** 2 / count
        spread = count * self._rate + 1
        return 2 * spread / (count * count * self._rate) * math.log(spread**0.5 / self._alpha)

    def bounds(self, risk: float | None = None) -> tuple[float, float | None]:
        """Return the interval, with no upper bound while too few samples carry the sum."""
        below, above = self.margins(risk=risk)
        if self.effective_size < LEAST_EFFECTIVE_SIZE:
            # The variance is not to be trusted yet, so allow for twice the error.
            return max(self.mean - 2 * below, 0.0), None
        return max(self.mean - below, 0.0), self.mean + above


def _reach(scale: float, variance: float, jump: float) -> float:
    """Return the upper margin d that solves d * d = scale * (variance + d * jump), after Wilson.

    A mean that is higher by d needs more large samples, which add d * jump to the variance.
    """
    half_jump = scale * jump / 2
    return half_jump + math.sqrt(half_jump * half_jump + scale * variance)


_LEAST_ERROR = 1e-100
"""The square of a smaller error may round to 0."""


def samples_per_unit_variance(error: float, confidence: float) -> float:
    """Return about how many samples reach ``error`` when their variance is their mean squared."""
    spent = -2 * math.log(1 - confidence)
    return (spent + math.log1p(spent) + 1.25) / max(error, _LEAST_ERROR) ** 2
