import numpy as np
import pytest
from support import real_graphs
from support.ers_graphs import Cliquey, never_reading_vertices, oracle_on
from support.lookups import lookups_on
from support.small_graphs import complete, two_hubs

import kclique_db as kc
from kclique_db.lookups.base import finish
from kclique_db.methods.ers.approximate_cliques import approximate_cliques
from kclique_db.methods.ers.constants import paper_constants, paper_upper_bound
from kclique_db.methods.ers.estimate_edges import (
    estimate_edges,
    estimate_edges_roughly,
    mean_of_draws,
)
from kclique_db.methods.ers.oracle import Oracle
from kclique_db.methods.ers.search import search


@pytest.mark.parametrize("value", [5, 1000, 123_456])
def test_the_search_withstands_the_worst_algorithm_that_its_theorem_allows(value):
    """The theorem allows 1% of runs to fail, so more than 3 of 20 has a chance below 1e-4."""
    rng = np.random.default_rng(value)

    def algorithm(guess, error, failure):
        yield
        if guess > value:
            return value if rng.random() < error / 4 else 10 * guess
        if guess < value / 4 or rng.random() < failure:
            return 0
        return value * rng.uniform(1 - error, 1 + error)

    found = [finish(search(algorithm, 10**6, 0.1, failure=0.01)) for _ in range(20)]
    assert sum(x == pytest.approx(value, rel=0.1) for x in found) >= 17


def test_the_search_goes_back_to_a_good_guess_that_failed():
    guesses = []

    def algorithm(guess, error, failure):
        yield
        guesses.append(guess)
        return 100 if guess == 64 and guesses.count(64) > 1 else 0

    assert finish(search(algorithm, 1024, 0.1)) == 100
    assert min(guesses) == 64


def search_cliques(edges, error):
    oracle, rng = oracle_on(edges), np.random.default_rng(1)

    def algorithm(guess, error, failure):
        constants = paper_constants(oracle.slots, 3, oracle.edges, guess, error, failure)
        return (yield from approximate_cliques(oracle, rng, constants)).estimate

    return finish(search(algorithm, paper_upper_bound(oracle.slots, 3, oracle.edges), error))


@pytest.mark.slow
def test_the_search_over_approximate_cliques_finds_the_count():
    """The least of 140 estimates with a standard error of 0.4% is not 5% off by chance."""
    assert search_cliques(complete(12), 0.25) == pytest.approx(220, rel=0.05)


def test_the_search_ends_on_a_clique_free_graph():
    assert search_cliques(np.array([(0, 1), (1, 2), (2, 3), (3, 0)]), 0.25) is None


@pytest.mark.parametrize("name", ["two hubs", "as-caida"])
def test_the_mean_of_the_edge_draws_is_m(name):
    """The tolerance is over five standard errors."""
    edges = two_hubs(5000) if name == "two hubs" else real_graphs.edges(name)
    oracle, rng = never_reading_vertices(oracle_on(edges)), np.random.default_rng(1)
    means = [finish(mean_of_draws(oracle, rng, 5000)) for _ in range(400)]
    assert np.std(means) / 20 < 0.005 * oracle.edges
    assert np.mean(means) == pytest.approx(2 * len(edges), rel=0.025)


class Uncached(Cliquey):
    """The same graph as ``Lookups``, without the layer that caches."""

    def __init__(self, lookups, *size):
        super().__init__(*size)
        self.meter, self.profile = lookups.meter, lookups.profile

    resident = None
    vertex_slots = Cliquey.vertex_count

    def vertices(self, slots):
        return np.ones(len(slots), bool), slots


@pytest.mark.long
def test_the_edge_estimate_samples_and_lies_just_below_m():
    """Its draws have a standard error below 1% here, against a margin of 6%."""
    oracle = Oracle(Uncached(oracle_on(complete(3)).lookups, 100, 10**6))
    m = 10**8 * (10**6 - 1)
    found = finish(estimate_edges(oracle, np.random.default_rng(1), 0.5, 0.05))
    assert oracle.everything is None
    assert 0.75 * m < found <= 0.95 * m


def test_the_edge_estimate_sums_the_degrees_when_that_is_cheaper():
    oracle = oracle_on(two_hubs(100))
    assert finish(estimate_edges(oracle, np.random.default_rng(1), 0.02, 0.05)) == 402


def test_the_rough_edge_estimate_is_sublinear():
    with (
        kc.connect(Cliquey(10**6, 20)) as graph,
        lookups_on(graph) as lookups,
    ):
        oracle = Oracle(lookups)
        found = finish(estimate_edges_roughly(oracle, np.random.default_rng(1)))
    assert found == pytest.approx(20 * 19 * 10**6, rel=0.2)
    assert oracle.asked < oracle.slots / 100
