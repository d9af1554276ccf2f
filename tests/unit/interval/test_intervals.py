"""Each limit on misses is one that a true 5% rate exceeds with a chance under 1e-3."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kclique_db.interval.betting import BettingBound
from kclique_db.interval.sequence import ConfidenceSequence, samples_per_unit_variance
from kclique_db.interval.unseen import cliques_within_edges, unseen_slots

RUNS, MOST_MISSES = 200, 21
WITH_MEAN_1 = {
    "rare": lambda random, size: 200.0 * (random.random(size) < 1 / 200),
    "lognormal": lambda random, size: random.lognormal(-2, 2, size),
    "even": lambda random, size: 2 * random.random(size),
}


def batches(law, seed, looks):
    random = np.random.default_rng(seed)
    return (WITH_MEAN_1[law](random, int(50 * 1.3**look)) for look in range(looks))


@pytest.mark.parametrize("law", WITH_MEAN_1)
def test_the_sequence_holds_at_every_look(law):
    misses = 0
    for seed in range(RUNS):
        sequence, held = ConfidenceSequence(0.95, 37_000), True
        for values in batches(law, seed, 22):
            sequence.add(values, len(values))
            low, high = sequence.bounds()
            held &= low <= 1 <= (high or math.inf)
        misses += not held
        assert low > 0.5
        assert high is None or high < 3
    assert misses <= MOST_MISSES


@pytest.mark.long
@pytest.mark.parametrize("law", WITH_MEAN_1)
def test_the_bet_holds_at_every_look_and_is_useful(law):
    misses = 0
    for seed in range(RUNS):
        bet, lows = BettingBound(0.95), []
        for look, values in enumerate(batches(law, seed, 20)):
            bet.add(values, len(values))
            lows += [bet.low()] if look % 4 == 3 else []
        misses += max(lows) > 1
        assert lows[-1] > 0.5
    assert misses <= MOST_MISSES


def test_one_huge_sample_moves_the_bet_no_more_than_markov_allows():
    bet = BettingBound(0.95)
    bet.add(np.array([1e12] + [1.0] * 999), 1000)
    assert bet.low() < 0.05 * 1e9


def test_a_shift_is_the_same_as_raised_samples():
    values = np.random.default_rng(1).random(500)
    shifted, raised = BettingBound(0.9), BettingBound(0.9)
    shifted.add(values, 800, shift=3.0)
    raised.add(np.pad(values, (0, 300)) + 3, 800)
    assert shifted.low() == pytest.approx(raised.low())


@given(st.lists(st.floats(1e-3, 1e3), min_size=1, max_size=60), st.sampled_from([1, 1e250]))
def test_the_ends_scale_with_the_samples_and_never_overflow(values, scale):
    plain, scaled = ConfidenceSequence(0.9, 100), ConfidenceSequence(0.9, 100)
    plain.add(np.array(values), len(values))
    for value in values:
        scaled.add(np.array([value * scale]), 1)
    assert scaled.mean == pytest.approx(plain.mean * scale)
    assert np.divide(scaled.margins(), scale) == pytest.approx(plain.margins(), rel=1e-4)


@pytest.mark.parametrize("confidence", [0.5, 0.95, 0.9999])
def test_the_planned_samples_reach_the_error(confidence):
    planned = samples_per_unit_variance(0.05, confidence)
    sequence = ConfidenceSequence(confidence, planned)
    sequence.add(np.full(500, 2.0), 1000)
    assert sequence.margins(planned)[0] == pytest.approx(0.05, rel=0.08)


@given(st.integers(3, 500), st.integers(2, 12))
def test_the_unseen_bound_is_reached_by_a_clique(size, k):
    edges = math.comb(size, 2)
    assert cliques_within_edges(edges, k) == pytest.approx(math.comb(size, k))


def test_a_set_of_the_unseen_size_is_missed_half_as_often_as_the_interval_may_be():
    assert (1 - unseen_slots(1e9, 1e5, 0.95) / 1e9) ** 1e5 == pytest.approx(0.025, rel=1e-3)
