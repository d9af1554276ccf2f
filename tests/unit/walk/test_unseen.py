"""The upper bound beside a clique that draws may or may not meet.

It may miss in 2.5% of runs. At that rate, over 80 misses in 2,000 has a chance of 3e-5.
"""

import math

import numpy as np
import pytest
from support.lookups import a_count

from kclique_db.methods.walk.evidence import Evidence
from kclique_db.methods.walk.population import Population

SLOTS, DRAWS, RUNS = 10**7, 2000, 2000


class Blind(Population):
    def hidden(self, k, draws, confidence, paths=False):
        return 0.0


def misses(k, hits, balance, kind=Population):
    """The clique is met `hits` times on average. Its allowance is about `balance` margins."""
    question, population = a_count(k), Population(SLOTS, None)
    size = round(math.sqrt(2 * hits * SLOTS / DRAWS))
    chance, inside = math.comb(size, 2) / SLOTS, math.comb(size, k)
    others = population.hidden(k, DRAWS, 0.95) / balance * math.sqrt(DRAWS) / 2.1
    random, missed = np.random.default_rng((k, hits)), 0

    for _ in range(RUNS):
        samples = random.exponential(others, DRAWS)
        samples[: random.binomial(DRAWS, chance)] += inside / chance
        evidence = Evidence(question, k, kind(SLOTS, None))
        evidence.add(samples, DRAWS)
        high = evidence.bounds(last=True)[1]
        missed += high is not None and high < others + inside
    return missed


@pytest.mark.long
@pytest.mark.parametrize("k", [3, 5])
@pytest.mark.parametrize("balance", [0.3, 1, 3])
@pytest.mark.parametrize("hits", [1, 2, 3, 4, 6])
def test_the_upper_bound_holds_whichever_allowance_is_the_larger(k, hits, balance):
    assert misses(k, hits, balance) <= 80


def test_the_check_sees_an_upper_bound_without_that_allowance():
    assert misses(3, 2, 3, Blind) > 80
