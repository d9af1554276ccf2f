"""Graphs and set-up for the tests of the paper's procedures."""

import numpy as np
from scipy import stats

import kclique_db as kc
from kclique_db.lookups.memory import MemoryLookups
from kclique_db.methods.ers.oracle import Oracle
from kclique_db.structures.simple_graph import SimpleGraph
from support.lookups import a_meter

from .small_graphs import RequiredOnly, complete

FALSE_ALARM = 1e-4
"""The chance that one statistical check here fails on correct code."""


def oracle_on(edges):
    """Return uncapped queries that know m. With ids from 0 and no gap, keys are the ids."""
    graph = SimpleGraph.from_pages([(edges[:, 0].copy(), edges[:, 1].copy())])
    oracle = Oracle(MemoryLookups(graph, a_meter()))
    oracle.edges = 2 * graph.edge_count
    return oracle


def never_reading_vertices(oracle):
    """Allow too few vertices for V, so that S and T are always drawn."""
    oracle.most_vertices = oracle.slots - 1
    return oracle


def hubs(leaves=(60, 70, 90, 120)):
    """Four joined high-degree hubs, each on so many leaves, with a 5-clique among the leaves."""
    count = len(leaves)
    spokes = [(hub, count + leaf) for hub, size in enumerate(leaves) for leaf in range(size)]
    return np.vstack([complete(count), spokes, complete(5, first=count)])


def poisson_p_value(observed, expected):
    """Chi-square for independent Poisson counts. It tests their level, not only their shares."""
    observed, expected = np.asarray(observed), np.asarray(expected)
    assert expected.min() >= 5
    return stats.chi2.sf(((observed - expected) ** 2 / expected).sum(), len(expected))


class Described(RequiredOnly):
    """A store with the required queries only, and the profile that a test gives it."""

    def __init__(self, edges, /, **profile):
        super().__init__(edges)
        self._profile = kc.Profile(**profile)

    def profile(self):
        return self._profile


class Cliquey(kc.Adapter):
    """Disjoint cliques of one size, computed rather than stored, so that it can be huge."""

    def __init__(self, cliques, size):
        self.cliques, self.size = cliques, size

    def vertex_count(self):
        return self.cliques * self.size

    def vertices(self, slots):
        return slots

    def degrees(self, vertices):
        return np.full(len(vertices), self.size - 1)

    def neighbors(self, vertices, indexes):
        group, place = np.divmod(vertices, self.size)
        return group * self.size + (place + 1 + np.array(indexes)) % self.size

    def pairs(self, sources, targets):
        return np.array(sources) // self.size == np.array(targets) // self.size
