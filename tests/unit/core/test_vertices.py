"""Counts at one vertex, and the top vertices."""

import math
from collections import Counter

import numpy as np
import pytest
from support import real_graphs
from support.row_store import RowStore, messy
from support.small_graphs import RequiredOnly, cliques, complete, random_graph, two_hubs

import kclique_db as kc

EDGES = random_graph(70, 0.5, seed=2)
AT = {k: Counter(vertex for clique in cliques(EDGES, k) for vertex in clique) for k in (2, 3, 4)}
STORES = {
    "memory": lambda: [(f"v{u}", f"v{v}") for u, v in EDGES],
    "required": lambda: RequiredOnly([(f"v{u}", f"v{v}") for u, v in EDGES]),
    "rows": lambda: RowStore(messy(EDGES, 1, "v{}".format)),
    "unindexed": lambda: RowStore(messy(EDGES, 1, "v{}".format), indexed=False),
}


@pytest.mark.parametrize("store", STORES)
@pytest.mark.parametrize("method", ["auto", "walk", "exact", "ers"])
def test_the_cliques_at_one_vertex(store, method):
    """Each sampled interval misses with a chance under 1e-4."""
    graph = kc.connect(STORES[store]())
    results = kc.estimate(graph, [2, 3, 4], vertex="v7", method=method, confidence=0.9999, seed=1)
    for k, result in results.items():
        assert result.low <= AT[k][7] <= result.high <= 1.11 * AT[k][7]


def test_a_vertex_may_be_named_by_text_and_an_unknown_one_is_refused():
    graph = kc.connect(EDGES)
    assert kc.estimate(graph, 3, vertex="7").estimate == AT[3][7]
    for name in (700, "seven", 2**70):
        with pytest.raises(kc.InputError, match="no vertex"):
            kc.estimate(graph, 3, vertex=name)


@pytest.mark.long
def test_a_hub_is_sampled_and_not_read():
    store = RowStore(two_hubs(60_000))
    result = kc.estimate(kc.connect(store), 3, vertex=0, seed=1)
    assert result.low <= 60_000 <= result.high
    assert result.queries.neighbor < 10_000


@pytest.mark.long
@pytest.mark.parametrize("store", STORES)
@pytest.mark.parametrize("method", ["walk", "exact", "ers"])
def test_top_figures_are_not_inflated_by_being_picked(store, method):
    """All vertices are alike here, so the walks' own favourites are well above their counts."""
    top = kc.estimate(kc.connect(STORES[store]()), 4, top=5, method=method, seed=1).top
    assert [row.estimate for row in top] == [AT[4][int(row.vertex[1:])] for row in top]
    assert [row.estimate for row in top] == [count for _, count in AT[4].most_common(5)]


@pytest.mark.parametrize("method", ["walk", "exact"])
def test_top_finds_a_clique_planted_in_a_real_graph(method):
    members = np.random.default_rng(1).choice(36_000, 120, replace=False)
    edges = np.vstack([real_graphs.edges("email-Enron"), members[complete(120)]])
    top = kc.estimate(kc.connect(edges), 4, top=10, method=method, seed=1).top
    assert len(top) == 10
    assert all(row.vertex in members and row.high >= math.comb(119, 3) for row in top)


def test_top_warns_where_no_vertex_stands_out():
    edges = np.vstack([complete(4, 4 * block) for block in range(20_000)])
    result = kc.estimate(kc.connect(edges), 3, top=3, method="walk", seed=1)
    assert [row.estimate for row in result.top] == [3, 3, 3]
    assert "others may hold more" in result.warnings[0]


def test_part_of_a_budget_is_kept_for_the_top():
    result = kc.estimate(
        kc.connect(EDGES), 4, top=1, method="walk", error=0.01, max_rows=10**5, seed=1
    )
    assert (result.reason, len(result.top)) == ("max_rows", 1)
