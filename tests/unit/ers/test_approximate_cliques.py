import dataclasses
import math

import numpy as np
import pytest
from scipy import stats
from support import real_graphs
from support.ers_graphs import FALSE_ALARM, hubs, never_reading_vertices, oracle_on
from support.small_graphs import cliques

from kclique_db.lookups.base import finish
from kclique_db.methods.ers.approximate_cliques import approximate_cliques
from kclique_db.methods.ers.constants import (
    paper_constants,
    paper_upper_bound,
    practical_constants,
    tight_upper_bound,
)


@pytest.mark.parametrize("guess_share", [1, 1 / 4])
def test_one_call_with_the_papers_constants_lands_within_the_error(guess_share):
    """The hits give a standard error of 0.3%, so a false alarm is out of the question."""
    truth = real_graphs.counts("ego-facebook")[3]
    oracle = oracle_on(real_graphs.edges("ego-facebook"))
    constants = paper_constants(oracle.slots, 3, oracle.edges, truth * guess_share, 0.1, 0.05)
    outcome = finish(approximate_cliques(oracle, np.random.default_rng(1), constants))
    q = oracle.edges * 2 * math.sqrt(oracle.edges) / (0.98**3 * truth * guess_share)
    assert outcome.trials == pytest.approx(q * 10 * math.log(80) / 0.02**2)
    assert outcome.hits < outcome.survivors < outcome.trials
    assert outcome.estimate == pytest.approx(truth, rel=0.02)


def test_the_papers_constants_have_the_values_that_its_formulas_give():
    constants = paper_constants(10**6, 4, 10**8, 10**12, error=0.5, failure=0.04)
    assert constants.s == pytest.approx(700 * 4e6 * math.log(100) / (0.1**2.25 * 1e3))
    assert constants.t == pytest.approx(1e7 * math.log(2e6 * 16e32) / (0.025**2 * 2e4))
    assert constants.t_attempts == math.ceil(math.log2(8e16))
    assert constants.sociable_cliques == pytest.approx(4 * 5e13**0.75 / 0.1**0.25)
    assert constants.sociable_degree == pytest.approx(4e8 / 1e11**0.25)
    hits_at_threshold = constants.sociable_rate * constants.sociable_cliques
    assert hits_at_threshold == pytest.approx(1500 * math.log(1e8))


@pytest.mark.parametrize(
    "bound", [lambda *size: paper_upper_bound(10**12, *size), tight_upper_bound]
)
def test_nothing_overflows_at_the_largest_size(bound):
    guess = bound(100, 1e13)
    for constants in (
        paper_constants(10**12, 100, 1e13, guess, 0.01, 0.01),
        practical_constants(10**12, 100, 1e13, guess, 0.01, hits=8),
    ):
        assert all(math.isfinite(value) for value in dataclasses.astuple(constants))


@pytest.mark.long
@pytest.mark.parametrize("sociable_degree", [math.inf, 3.5], ids=["all shy", "most sociable"])
@pytest.mark.parametrize("k", [2, 3, 4])
def test_practical_calls_are_unbiased_with_a_small_s_and_t(k, sociable_degree):
    edges = hubs()
    truth = len(cliques(edges, k))
    oracle, rng = never_reading_vertices(oracle_on(edges)), np.random.default_rng(k)
    constants = practical_constants(oracle.slots, k, oracle.edges, truth, 0.1, hits=40)
    constants = dataclasses.replace(constants, s=60, t=6, sociable_degree=sociable_degree)
    estimates = [finish(approximate_cliques(oracle, rng, constants)).estimate for _ in range(1000)]
    assert oracle.everything is None
    assert stats.sem(estimates) < 0.04 * truth
    assert stats.ttest_1samp(estimates, truth).pvalue > FALSE_ALARM
