import dataclasses

import numpy as np
import pytest
from support.ers_graphs import never_reading_vertices, oracle_on
from support.lookups import a_meter
from support.small_graphs import two_hubs

import kclique_db as kc
from kclique_db.lookups.base import finish
from kclique_db.methods.ers.constants import degree_threshold, paper_constants
from kclique_db.methods.ers.oracle import Oracle
from kclique_db.methods.ers.sample_degrees_typical import NotTypical, sample_degrees_typical

LEAVES, HUBS = 4_000_000, 100_000
REACH = LEAVES // 2


class HubsOnACircle:
    """Each hub is joined to its own run of half the leaves, which stand in a circle.

    Only a graph as large as this, of 2e11 edges, makes the paper's t smaller than n.
    """

    resident = None
    meter = a_meter()
    profile = kc.Profile(integer_ids=True)

    def vertex_slots(self):
        return LEAVES + HUBS

    def vertices(self, slots):
        return np.ones(len(slots), bool), slots

    def degrees(self, vertices):
        return np.where(vertices < LEAVES, HUBS // 2, REACH)


def test_t_is_degrees_typical_with_the_papers_constants():
    """By the lemma, a false alarm has a probability below 1e-17."""
    n, m, k, error = LEAVES + HUBS, 2 * HUBS * REACH, 3, 0.9
    assert degree_threshold(m) < REACH
    constants = paper_constants(n, k, m, 1, error, 0.05)
    t = finish(sample_degrees_typical(Oracle(HubsOnACircle()), np.random.default_rng(1), constants))
    assert t.share == len(t.vertices) / n < 0.5
    assert t.edges <= t.share * 4 * m
    before = np.tile(np.bincount(t.vertices, minlength=n)[:LEAVES], 2).cumsum()
    starts = np.arange(HUBS) * (LEAVES // HUBS)
    neighbours_in_t = before[starts + REACH] - before[starts]
    np.testing.assert_allclose(neighbours_in_t, t.share * REACH, rtol=error / 5 / k)


def small_t(oracle, edges, attempts):
    constants = paper_constants(oracle.slots, 3, edges, 1, 0.1, 0.05)
    return dataclasses.replace(constants, t=50, t_attempts=attempts)


def test_a_multiset_with_too_many_edges_is_passed_over():
    """One multiset in ten holds a hub, so 300 all miss them with a probability below 1e-12."""
    oracle = never_reading_vertices(oracle_on(two_hubs(1000)))
    rng = np.random.default_rng(1)
    constants = small_t(oracle, oracle.edges, attempts=20)
    for unbiased in False, True:
        changed = dataclasses.replace(constants, unbiased=unbiased)
        drawn = [finish(sample_degrees_typical(oracle, rng, changed)) for _ in range(300)]
        assert any(t.edges > t.share * 4 * oracle.edges for t in drawn) == unbiased


def test_it_fails_if_every_multiset_has_too_many():
    oracle = never_reading_vertices(oracle_on(two_hubs(1000)))
    constants = small_t(oracle, oracle.edges / 20, attempts=5)
    with pytest.raises(NotTypical):
        finish(sample_degrees_typical(oracle, np.random.default_rng(1), constants))


def test_t_is_v_when_it_would_be_larger():
    oracle = oracle_on(two_hubs(100))
    constants = paper_constants(oracle.slots, 3, oracle.edges, 100, 0.1, 0.05)
    t = finish(sample_degrees_typical(oracle, np.random.default_rng(1), constants))
    assert (t.vertices.tolist(), t.share) == (list(range(102)), 1)
