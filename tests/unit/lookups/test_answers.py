"""Every kind of lookups agrees with plain sets, whatever the cache holds."""

import tracemalloc
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.lookups import lookups_on
from support.row_store import RowStore, messy
from support.small_graphs import RequiredOnly, adjacency, random_graph, two_hubs

import kclique_db as kc
from kclique_db.lookups import store as store_module
from kclique_db.lookups.cache import Cache, ListCache, NumberCache
from kclique_db.lookups.fetch import HUB_LENGTH
from kclique_db.lookups.keys import Keys

IDS = st.sampled_from([0, 1, 2, -5, 2**60, 2**60 + 1, 2**70, "1", "01", "é", (1, 2)])


@pytest.mark.long
@settings(max_examples=150)
@given(
    st.lists(st.tuples(IDS, IDS), max_size=40),
    st.sampled_from([list, RequiredOnly, RowStore]),
    st.sampled_from([0, 1500, 10**6]),
)
def test_answers_match_the_simple_graph(rows, store, cache_size):
    truth = adjacency(rows)
    with lookups_on(store(rows), cache_size=cache_size) as lookups:
        _, keys = lookups.vertices(np.arange(lookups.vertex_slots()))
        name = dict(zip(keys.tolist(), lookups.names(keys), strict=True))
        u, v = np.repeat(keys, len(keys)), np.tile(keys, len(keys))
        ends = [(truth.get(name[a], set()), name[b]) for a, b in zip(u, v, strict=True)]
        for _ in range(2):
            assert lookups.pairs(u, v).tolist() == [b in of_a for of_a, b in ends]
            assert lookups.degrees(u).tolist() == [len(of_a) for of_a, _ in ends]
            common = lookups.keep_neighbors(lookups.lists(u), v)
            for row, (of_a, b) in enumerate(ends):
                assert {name[w] for w in common.row(row)} == of_a & truth.get(b, set())
            for key, degree in zip(keys, lookups.degrees(keys), strict=True):
                listed = lookups.neighbors(np.full(degree, key), np.arange(degree))
                assert {name[w] for w in listed} == truth.get(name[key], set())


def test_ids_that_python_calls_equal_share_a_key_and_others_do_not():
    keys = Keys().encode([7, 7.0, Decimal(7), np.int8(7), "7", 7.5, b"7", Decimal("7.5")]).tolist()
    assert keys[:4] == [7] * 4
    assert len(set(keys)) == 4


def listed(length):
    row = np.arange(length)
    return row, 1, row


def test_the_caches_drop_the_least_recently_used():
    lists, numbers = ListCache(30_000), NumberCache(3_400)
    for key in (1, 2, 3):
        lists.put(key, listed(1000))
    lists.get(1)
    lists.put(4, listed(1000))
    assert lists.holds(np.arange(1, 5)).tolist() == [True, False, True, True]
    numbers.put(np.arange(16), np.arange(16))
    numbers.put(np.array([0]), numbers.take(np.array([0])))
    numbers.put(np.array([16, 17]), np.array([16, 17]))
    assert numbers.take(np.array([0, 1, 17])).tolist() == [0, -1, 17]


@pytest.mark.long
@pytest.mark.parametrize("length", [0, 3, 300])
def test_the_cache_counts_what_it_really_holds(length):
    cache = Cache(2_000_000)
    tracemalloc.start()
    for keys in np.arange(2**40, 2**40 + 20_000).reshape(-1, 100):
        for numbers in cache.bounds, cache.deep_bounds, cache.degrees, cache.probes:
            numbers.put(keys, keys)
        for key in keys.tolist():
            cache.lists.put(key, listed(length))
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert 1_000_000 < held <= 2_000_000


def test_a_cached_list_is_not_asked_for_again():
    store = RowStore(random_graph(30, 0.5, seed=1))
    with lookups_on(store) as lookups:
        lookups.lists(np.arange(30))
        store.calls.clear()
        lookups.lists(np.arange(30))
        lookups.pairs(np.arange(29), np.arange(1, 30))
        assert store.calls == []
        assert lookups.meter.load.cache_hits == 59


@pytest.mark.long
def test_a_hub_is_probed_for_a_few_pairs_and_paged_for_its_list():
    store = RowStore(two_hubs(140_000))
    with lookups_on(store) as lookups:
        common = lookups.keep_neighbors(lookups.lists(np.array([5])), np.array([0]))
        assert common.row(0).tolist() == [1]
        assert lookups.meter.load.rows < 10
        assert lookups.degrees(np.array([0])).tolist() == [140_001]
    assert max(size for _, size in store.calls) <= HUB_LENGTH


@pytest.mark.parametrize("top", [0, 2])
def test_forgetting_text_ids_changes_no_estimate(monkeypatch, top):
    edges = np.vstack([random_graph(300, 0.05, seed=1), random_graph(25, 1, seed=1) + 300])
    graph = kc.connect(RowStore(messy(edges, 1, "v{}".format)))
    options = {"method": "walk", "seed": 1, "top": top, "error": 0.1}
    kept = kc.estimate(graph, 4, **options)
    monkeypatch.setattr(store_module, "LEAST_ID_BYTES", 0)
    forgot = kc.estimate(graph, 4, cache_size=0, **options)
    assert (forgot.estimate, forgot.top) == (kept.estimate, kept.top)
