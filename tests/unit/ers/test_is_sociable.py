import dataclasses
import math

import numpy as np
import pytest
from support.ers_graphs import oracle_on
from support.small_graphs import adjacency, cliques, complete, random_graph

from kclique_db.lookups.base import finish
from kclique_db.methods.ers.constants import paper_constants
from kclique_db.methods.ers.is_sociable import Partition, is_sociable
from kclique_db.methods.ers.sample_a_clique import Cliques
from kclique_db.methods.ers.sample_degrees_typical import Typical


@pytest.mark.parametrize(("k", "large", "small"), [(3, 24, 12), (4, 18, 11), (5, 14, 10)])
def test_it_separates_shy_from_sociable_vertices(k, large, small):
    """Both kinds lie close to their thresholds. By the lemma, false alarms are below 1e-4."""
    # Leaves give the shy vertices the higher degree, so only their cliques tell them apart.
    leaves = [(large + i % small, large + small + i) for i in range(20 * small)]
    oracle = oracle_on(np.vstack([complete(large), complete(small, first=large), leaves]))
    error, threshold = 0.9, math.comb(large - 1, k - 1) - 1
    guess = (threshold * (error / 5) ** (1 / k) / k) ** (k / (k - 1)) / 50
    constants = paper_constants(oracle.slots, k, oracle.edges, guess, error, 1e-4)
    assert constants.sociable_cliques == pytest.approx(threshold)
    assert threshold / 6 < math.comb(small - 1, k - 1) <= threshold / 4
    vertices, rng = np.arange(large + small), np.random.default_rng(k)
    degrees = oracle.degrees(vertices)
    assert degrees.max() <= constants.sociable_degree
    t = Typical(oracle, rng, constants)
    verdicts = finish(is_sociable(oracle, rng, vertices, degrees, t, constants))
    assert verdicts.tolist() == [True] * large + [False] * small


def partition_of(edges, k, **changes):
    oracle, rng = oracle_on(edges), np.random.default_rng(1)
    constants = paper_constants(oracle.slots, k, oracle.edges, 1, 0.5, 0.05)
    constants = dataclasses.replace(constants, **changes)
    return oracle, Partition(oracle, rng, Typical(oracle, rng, constants), constants)


def test_a_high_degree_makes_a_vertex_sociable_without_any_clique():
    star = np.array([(0, leaf) for leaf in range(1, 12)])
    oracle, partition = partition_of(star, 3, sociable_degree=10)
    vertices = np.arange(12)
    verdicts = finish(partition.sociable(vertices, oracle.degrees(vertices)))
    assert verdicts.tolist() == [True] + [False] * 11


@pytest.mark.parametrize("unbiased", [False, True])
@pytest.mark.parametrize("k", [3, 4])
def test_a_clique_goes_to_its_first_shy_vertex_even_when_verdicts_are_tosses(k, unbiased):
    edges = random_graph(24, 0.6, seed=1)
    lists, every = adjacency(edges), cliques(edges, k)
    average = k * len(every) / len(lists)
    oracle, partition = partition_of(
        edges, k, sociable_cliques=2 * average, sociable_rate=2 / average, unbiased=unbiased
    )
    rows = np.array([(u, *(clique - {u})) for clique in every for u in clique])
    found = Cliques(rows, oracle.degrees(rows))
    assigned = finish(partition.assigned_to_u(found))
    vertices = np.arange(24)
    sociable = finish(partition.sociable(vertices, oracle.degrees(vertices)))
    assert any(sociable[list(clique)].all() for clique in every)
    assert not sociable.all()

    def owner(clique):
        ordered = sorted(clique, key=lambda v: (len(lists[v]), v))
        return next((v for v in ordered if not sociable[v]), ordered[0] if unbiased else None)

    assert assigned.tolist() == [owner(row) == row[0] for row in rows.tolist()]
