"""Each tuple of C(S) is returned with probability 1 / (m(S) (2 sqrt(m))^(k-2)) per trial."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest
from support.ers_graphs import FALSE_ALARM, hubs, oracle_on, poisson_p_value
from support.small_graphs import adjacency, cliques

from kclique_db.lookups.base import finish
from kclique_db.methods.ers.multiset import Multiset
from kclique_db.methods.ers.sample_a_clique import sample_a_clique

EDGES = hubs()
LISTS = adjacency(EDGES)
N, M = len(LISTS), 2 * len(EDGES)
THRESHOLD = 2 * math.sqrt(M)


class Given:
    """Stands in for ``Typical``, with a T that the test chose."""

    def __init__(self, t, k):
        self.each = [t] * (k - 2)

    def multisets(self):
        yield from ()
        return self.each


def multiset(vertices):
    return Multiset(vertices, np.array([len(LISTS[v]) for v in vertices]), len(vertices) / N)


def tuples_of(k):
    for clique in cliques(EDGES, k):
        for u in clique:
            v, *rest = sorted(clique - {u}, key=lambda x: (len(LISTS[x]), x))
            yield from ((u, v, *w) for w in itertools.permutations(rest))


def returned(oracle, s, t, k, rate):
    counts = Counter()

    def receive(found):
        counts.update(map(tuple, found.vertices.tolist()))
        yield

    rng = np.random.default_rng(k)
    effort = finish(sample_a_clique(oracle, rng, s, Given(t, k), k, M, rate, receive))
    return counts, effort.trials


def check(counts, expected):
    assert counts.keys() <= expected.keys()
    high = [key for key in expected if len(LISTS[key[1]]) > THRESHOLD]
    low = [key for key in expected if len(LISTS[key[1]]) <= THRESHOLD]
    for keys in high, low:
        assert len(keys) > 100
        observed, means = [counts[key] for key in keys], [expected[key] for key in keys]
        assert poisson_p_value(observed, means) > FALSE_ALARM
        assert poisson_p_value([sum(observed)], [sum(means)]) > FALSE_ALARM


@pytest.mark.long
@pytest.mark.parametrize("k", [3, 4, 5])
def test_with_all_vertices(k):
    oracle = oracle_on(EDGES)
    everything = finish(oracle.all_vertices())
    counts, trials = returned(oracle, everything, everything, k, 12 * math.factorial(k - 2))
    check(counts, dict.fromkeys(tuples_of(k), trials / (M * THRESHOLD ** (k - 2))))


@pytest.mark.long
@pytest.mark.parametrize(("k", "trials_per_edge"), [(3, 0.9), (3, 5), (4, 0.9), (4, 100)])
def test_with_a_multiset(k, trials_per_edge):
    per_tuple = trials_per_edge / THRESHOLD ** (k - 2)
    copies = np.ceil(np.random.default_rng(0).uniform(6, 12, N) / per_tuple).astype(int)
    s = Multiset(np.arange(N).repeat(copies), multiset(np.arange(N)).degrees.repeat(copies), 1)
    rate = per_tuple * math.factorial(k - 2)
    counts, trials = returned(oracle_on(EDGES), s, multiset(np.arange(N)), k, rate)
    assert trials == pytest.approx(trials_per_edge * s.edges, rel=0.01)
    check(counts, {key: copies[key[0]] * per_tuple for key in tuples_of(k)})


@pytest.mark.parametrize("hub_copies", [0, 40], ids=["few edges", "a coin above 1"])
def test_an_untypical_t_scales_each_high_degree_vertex_by_its_neighbours_in_t(hub_copies):
    members = np.concatenate([np.arange(40, N, 2), np.full(hub_copies, 3)])
    t = multiset(members)
    counts, _ = returned(oracle_on(EDGES), multiset(np.arange(N)), t, 3, 60)

    def scale(w):
        return sum(x in LISTS[w] for x in members.tolist()) / (t.share * len(LISTS[w]))

    high = {v for v in LISTS if len(LISTS[v]) > THRESHOLD}
    check(counts, {key: 60 * (scale(key[2]) if key[1] in high else 1) for key in tuples_of(3)})
