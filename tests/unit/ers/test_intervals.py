import numpy as np
import pytest

from kclique_db.methods.ers.approximate_cliques import CallResult
from kclique_db.methods.ers.intervals import OverCalls, OverHits


def outcome(hits, exposure, draws=0):
    return CallResult(hits=hits, exposure=exposure, draws=draws, trials=0, survivors=0, questions=0)


def test_the_interval_over_hits_holds_at_every_update_and_is_not_slack():
    """At 80% confidence, more than 85 misses in 300 runs has a chance below 3e-4."""
    rng, truth, misses = np.random.default_rng(1), 1000, 0
    for _ in range(300):
        interval, held = OverHits(0.8, error=0.3), True
        for exposure in 0.002 * 1.25 ** np.arange(30):
            ends = interval.add(outcome(int(rng.poisson(truth * exposure)), exposure))
            held &= ends.low <= truth <= ends.high
        misses += not held
    assert 10 <= misses <= 85


def test_no_hit_still_bounds_the_count():
    estimate, low, high, _ = OverHits(0.95, error=0.5).add(outcome(0, 0.01))
    assert estimate == low == 0
    assert -np.log(0.05) / 0.01 < high < 1000


def test_the_interval_over_calls_allows_for_a_pocket_that_s_has_missed():
    def high(draws):
        interval = OverCalls(10**6, 3, 0.95, calls=100)
        return [interval.add(outcome(10, 0.01, draws)) for _ in range(100)][-1].high

    pocket = 10**6 * np.log(40) / 10**4
    assert high(100) - high(10**6) == pytest.approx(pocket**3 / 6, rel=0.02)
