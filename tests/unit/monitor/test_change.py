from statistics import NormalDist

import numpy as np
import pytest
from support.monitoring import START, exact, sampled

from kclique_db.monitor.change import compare

BIG = 112186277816662845432


@pytest.mark.parametrize(
    ("old", "new", "direction", "text"),
    [
        (sampled(100, 95, 105), sampled(130, 124, 136), "rose", "rose (ratio 1.18 to 1.44)"),
        (sampled(130, 124, 136), sampled(100, 95, 105), "fell", "fell (ratio 0.69 to 0.85)"),
        (sampled(100, 95, 105), sampled(108, 103, 113), "indistinct", "ratio 0.98 to 1.19"),
        (exact(100), exact(100), "indistinct", "unchanged"),
        (exact(100), exact(101), "rose", "rose (ratio 1.01)"),
        (exact(BIG), exact(BIG + 1), "rose", "rose"),
        (exact(BIG), exact(BIG - 1), "fell", "fell"),
        (exact(0), exact(0), "indistinct", "unchanged"),
        (exact(0), exact(4), "rose", "rose from 0"),
        (exact(4), exact(0), "fell", "fell (ratio 0)"),
        (exact(0), sampled(0, 0, 50), "indistinct", "ratio at least 0.00"),
        (sampled(0, 0, 50), exact(0), "indistinct", "ratio at least 0.00"),
        (sampled(0, 0, 50), sampled(1000, 950, 1050), "rose", "ratio at least 19.00"),
        (exact(100), sampled(106, 101, 111), "indistinct", "cannot be told apart"),
        (exact(100), sampled(130, 124, 136), "rose", "ratio 1.22 to 1.38"),
        (exact(100), sampled(900, 500, None), "rose", "ratio at least"),
        (sampled(100, 50, None), exact(10**6), "indistinct", "ratio 0.00 to"),
        (sampled(100, 80, None), exact(10), "fell", "ratio 0.00 to 0.14"),
        (sampled(0, 0, None), sampled(0, 0, None), "indistinct", "ratio at least 0.00"),
    ],
)
def test_verdicts(old, new, direction, text):
    change = compare(old, new, since=START)
    assert change.direction == direction
    assert text in str(change)


def noisy(truth, confidence, generator):
    """A run at ±5% whose interval is no wider than its confidence demands: the worst case."""
    sigma = 0.05 * truth / NormalDist().inv_cdf((1 + confidence) / 2)
    count = generator.normal(truth, sigma)
    return sampled(count, count - 0.05 * truth, count + 0.05 * truth, confidence=confidence)


@pytest.mark.long
@pytest.mark.parametrize("confidence", [0.8, 0.95])
@pytest.mark.parametrize("sizes", [1, 5])
@pytest.mark.parametrize("beside_exact", [False, True])
def test_noise_raises_under_two_alarms_in_a_hundred(confidence, sizes, beside_exact):
    # At the designed 1%, over 60 alarms in 3,000 rounds has a probability below 1e-6.
    generator = np.random.default_rng(1)

    def alarm():
        old = exact(1000) if beside_exact else noisy(1000, confidence, generator)
        new = noisy(1000, confidence, generator)
        return compare(old, new, since=START, sizes=sizes).direction != "indistinct"

    assert sum(any(alarm() for _ in range(sizes)) for _ in range(3000)) <= 60


@pytest.mark.parametrize("sizes", [1, 5])
def test_thirty_percent_is_caught_and_the_ratio_covered(sizes):
    # Each bound is missed by chance with a probability below 1e-4.
    generator = np.random.default_rng(2)
    changes = [
        compare(
            noisy(1000, 0.95, generator), noisy(1300, 0.95, generator), since=START, sizes=sizes
        )
        for _ in range(1000)
    ]
    assert sum(change.direction == "rose" for change in changes) >= 997
    assert sum(change.low <= 1.3 <= change.high for change in changes) >= 975
