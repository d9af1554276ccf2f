import itertools
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import real_graphs
from support.ers_graphs import FALSE_ALARM, Cliquey, Described, hubs
from support.lookups import lookups_on
from support.small_graphs import RequiredOnly, adjacency, cliques, complete, random_graph, two_hubs

import kclique_db as kc
from kclique_db.methods.ers import rounds
from kclique_db.random_cliques import sample_cliques


def take(store, k, count, seed=1, **limits):
    with kc.connect(store) as graph:
        return list(itertools.islice(sample_cliques(graph, k, seed=seed, **limits), count))


def assert_uniform(drawn, every):
    counts = Counter(map(frozenset, drawn))
    assert counts.keys() <= set(every)
    assert stats.chisquare([counts[clique] for clique in every]).pvalue > FALSE_ALARM


@pytest.mark.parametrize("k", [2, 3, 4, 5])
@pytest.mark.parametrize("edges", [hubs(), random_graph(30, 0.5, 1)], ids=["hubs", "random"])
def test_cliques_of_a_graph_that_was_read_are_uniform(edges, k):
    every = cliques(edges, k)
    assert_uniform(take(edges, k, 40 * len(every)), every)


@pytest.mark.parametrize("k", [3, 4])
def test_cliques_of_a_store_that_is_never_read_are_uniform(k):
    every = cliques(hubs(), k)
    assert_uniform(take(RequiredOnly(hubs()), k, 12 * len(every), max_memory=1000), every)


def test_rounds_with_a_small_s_and_t_favour_no_kind_of_clique(monkeypatch):
    """Cliques of one round are dependent, so the test takes the rounds as its samples."""
    monkeypatch.setattr(rounds, "VERTICES_PER_ROUND", 40)
    monkeypatch.setattr(rounds.Oracle, "worth_reading_vertices", lambda *arguments: False)
    with lookups_on(hubs(), max_rows=10**9, max_memory=1000) as lookups:
        oracle = rounds.Oracle(lookups, can_read=lambda: False)
        batches = rounds.cliques_by_rounds(oracle, 3, np.random.default_rng(1))
        hubs_in = [(batch < 4).sum(axis=1) for batch in itertools.islice(batches, 2000)]
    truth = np.bincount([sum(v < 4 for v in clique) for clique in cliques(hubs(), 3)])
    for kind, share in enumerate(truth / truth.sum()):
        excess = [(counts == kind).sum() - share * len(counts) for counts in hubs_in]
        assert stats.ttest_1samp(excess, 0).pvalue > FALSE_ALARM


def test_rare_cliques_in_a_dense_graph_are_uniform():
    """Plain rejection would need over a billion trials for each of these."""
    planted = [complete(12, first) for first in (0, 100, 200)] + [complete(13, 300)]
    noise = random_graph(400, 0.2, seed=1)
    edges = np.vstack([noise, *planted])
    every = {frozenset(c) for p in planted for c in itertools.combinations(np.unique(p), 12)}
    assert_uniform(take(edges, 12, 320), list(every))


@pytest.mark.long
@given(st.integers(2, 12), st.floats(0, 1), st.integers(2, 6), st.integers(0, 100))
def test_it_yields_cliques_exactly_when_there_are_some(size, density, k, seed):
    edges = random_graph(size, density, seed)
    if every := cliques(edges, k):
        assert set(map(frozenset, take(edges, k, 20))) <= set(every)
    else:
        with pytest.raises(kc.KCliqueError, match=f"has no {k}-clique"):
            take(edges, k, 1)


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "k"), [("ego-facebook", 6), ("as-caida", 6), ("ca-HepPh", 100), ("road-usroads", 3)]
)
def test_real_graphs(name, k):
    lists = adjacency(real_graphs.edges(name))
    drawn = take(real_graphs.edges(name), k, 20)
    assert len(set(drawn)) > 15
    assert all(len(c) == k for c in drawn)
    assert all(v in lists[u] for c in drawn for u, v in itertools.combinations(c, 2))


def test_a_huge_store_is_sampled_without_being_read():
    drawn = take(Cliquey(10**6, 30), 6, 50, max_rows=500_000)
    assert all(len(set(c)) == 6 and len({v // 30 for v in c}) == 1 for c in drawn)
    assert len({c[0] // 30 for c in drawn}) > 25


@pytest.mark.parametrize("limits", [{}, {"max_memory": 100}], ids=["read", "not read"])
def test_ids_are_the_users_own_and_a_seed_repeats(limits):
    class Named(Described):
        def names(self, vertices):
            return [vertex.upper() for vertex in vertices]

    store = Named(list(itertools.combinations("abcde", 2)), edges=10)
    drawn = take(store, 3, 200, **limits)
    assert {"".join(sorted(c)) for c in drawn} == set(
        map("".join, itertools.combinations("ABCDE", 3))
    )
    assert len(set(drawn)) == 10
    assert drawn == take(store, 3, 200, **limits) != take(store, 3, 200, seed=2, **limits)


@pytest.mark.parametrize("edges", [np.empty((0, 2), int), two_hubs(50)], ids=["empty", "two hubs"])
def test_a_store_without_cliques_says_so(edges):
    with pytest.raises(kc.KCliqueError, match="has no 4-clique"):
        take(RequiredOnly(edges), 4, 1)


@pytest.mark.parametrize(
    ("store", "limit"),
    [
        (Cliquey(10**6, 30), {"max_rows": 5000}),
        (complete(9), {"max_seconds": 0.05}),
        (RequiredOnly(two_hubs(50)), {"max_memory": 1000}),
    ],
    ids=["rows", "seconds", "memory"],
)
def test_a_limit_ends_the_stream_and_is_named(store, limit):
    with pytest.raises(kc.LimitError, match=next(iter(limit))):
        take(store, 4, None, **limit)


@pytest.mark.parametrize(
    ("k", "options"), [(1, {}), ([3, 4], {}), ("3", {}), (3, {"error": 0.1}), (3, {"seed": -1})]
)
def test_bad_arguments_are_refused_at_once(k, options):
    with kc.connect(complete(4)) as graph, pytest.raises(kc.InputError):
        sample_cliques(graph, k, **options)
