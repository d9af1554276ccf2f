"""Walks that see only part of each list. A z past 4.5 has a chance of 7e-6 for each size."""

import functools
import math

import numpy as np
import pytest
from support.lookups import lookups_on
from support.row_store import OrderedStore, RowStore, messy
from support.small_graphs import complete, random_graph

import kclique_db as kc
from kclique_db.lookups.id_ranges import IdRanges, choose_cuts
from kclique_db.methods.walk import candidates, walker
from kclique_db.methods.walk.batch import BatchSpec

pytestmark = pytest.mark.long

SIZES = (3, 4, 5)
DRAWS = 6000


def uneven(vertices, seed):
    """Degrees fall with the id, from nearly all vertices to a few."""
    pairs = complete(vertices)
    chances = 0.12 * vertices / np.sqrt((pairs + 1.0).prod(axis=1))
    return pairs[np.random.default_rng(seed).random(len(pairs)) < chances]


def shuffled(edges):
    return np.random.default_rng(0).permutation(edges.max() + 1)[edges]


GRAPH = np.unique(np.vstack([uneven(500, 1), complete(40, 300)]), axis=0)
LAYOUTS = {
    "shuffled": lambda: shuffled(GRAPH),
    "by degree and community": lambda: GRAPH,
    "parallel rows": lambda: messy(shuffled(GRAPH), 1),
    "text": lambda: messy(GRAPH, 2, "v{}".format),
}


@functools.cache
def truth(k):
    return kc.estimate(GRAPH, k, method="exact").estimate


def batch_of(store, sizes, audited=False):
    """Steer as if few candidates led to a clique, so that walks look at as little as they may."""
    with lookups_on(store) as lookups:
        cuts = sorted(store.stored, key=store.key)[1::2] if hasattr(store, "key") else []
        spec = BatchSpec(
            seed=(1,),
            sizes=sizes,
            draws=DRAWS,
            stride=None,
            worth={k: 2.0 * truth(k) for k in sizes},
            yields={(k, level, "before"): 0.01 for k in sizes for level in range(2, k)},
            cuts=cuts,
        )
        batch = walker.walk(lookups, spec)
        if not audited:
            return batch
        (leaves,) = batch.leaves.values()
        found = np.random.default_rng(1).choice(leaves.members, 500)
        return walker.retrace(lookups, spec, [found]), found


def worst_z(store, sizes):
    leaves, scores = batch_of(store, sizes).leaves, []
    for k in sizes:
        samples = np.bincount(leaves[k].draws, leaves[k].values, DRAWS)
        scores.append(abs(samples.mean() - truth(k)) / samples.std() * math.sqrt(DRAWS))
    return max(scores)


def asked(store, method):
    return sum(size for name, size in store.calls if name == method)


@pytest.mark.parametrize("sizes", [(3,), (4,), SIZES])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_id_ranges_are_unbiased(layout, sizes):
    store = OrderedStore(LAYOUTS[layout]())
    assert worst_z(store, sizes) < 4.5
    assert asked(store, "neighbor_ranges") > 300


def test_the_check_sees_id_ranges_that_are_not_equally_likely(monkeypatch):
    class AlwaysFirst(candidates.Candidates):
        def choose_ranges(self, walks):
            low, high = super().choose_ranges(walks).T
            return np.column_stack([0 * low, high - low])

    monkeypatch.setattr(walker, "Candidates", AlwaysFirst)
    assert worst_z(OrderedStore(GRAPH), (3,)) > 4.5


@pytest.mark.parametrize("chained", [False, True])
@pytest.mark.parametrize("sizes", [(3,), SIZES])
def test_tossing_for_candidates_is_unbiased(sizes, chained, monkeypatch):
    costs = kc.Costs(entry=1, pair=2, size=0)
    store = RowStore(messy(GRAPH, 1), costs=costs, chained_lists=chained)
    assert worst_z(store, sizes) < 4.5
    work = batch_of(store, sizes).work.total
    monkeypatch.setattr(candidates, "TOSS_COST", math.inf)
    assert work < batch_of(store, sizes).work.total


@pytest.mark.parametrize("kind", [OrderedStore, RowStore])
def test_an_audit_finds_its_clique_through_id_ranges_and_coins(kind):
    store = kind(shuffled(GRAPH), costs=kc.Costs(entry=1, pair=2))
    batch, wanted = batch_of(store, (4,), audited=True)
    leaves = batch.leaves[4]
    same = (np.sort(leaves.members) == np.sort(wanted)[leaves.draws]).all(axis=1)
    assert set(leaves.draws[same].tolist()) == set(range(len(wanted)))


@pytest.mark.parametrize("seed", range(5))
def test_the_id_ranges_of_a_list_make_it_up(seed):
    """The degrees given are wrong, so that some ranges are cut short and must be mended."""
    random = np.random.default_rng(seed)
    store = OrderedStore(messy(GRAPH, seed, "v{}".format))
    with lookups_on(store) as lookups:
        cuts = sorted(random.choice(sorted(store.stored), 9, replace=False).tolist(), key=store.key)
        ranges = IdRanges(lookups, cuts)
        stops = [0, *sorted(random.choice(range(1, 10), 3, replace=False)), 10]
        vertex = f"v{random.integers(20)}"
        keys = lookups.keys.encode([vertex] * 4)
        parts = ranges.lists(keys, random.choice([1, 900], 4), np.c_[stops[:-1], stops[1:]])
        assert sorted(lookups.keys.decode(parts.flatten()[1])) == sorted(store.sets[vertex])


DENSE = random_graph(900, 0.3, seed=1)


def cuts_for(rows, k=3, **options):
    with lookups_on(OrderedStore(rows), **options) as lookups:
        return choose_cuts(lookups, k, np.random.default_rng(0))


def test_id_ranges_are_for_long_lists_that_lie_all_over_the_order():
    communities = np.vstack([complete(100, 100 * at) for at in range(20)])
    assert cuts_for(DENSE)
    assert cuts_for(shuffled(communities))
    assert not cuts_for(communities)
    assert not cuts_for(random_graph(900, 0.02, seed=1))
    assert not cuts_for(DENSE, max_rows=100_000)


def test_the_cache_and_the_connections_do_not_change_an_estimate():
    store = OrderedStore(messy(DENSE, 1, "v{}".format))
    runs = [
        [e.estimate for e in kc.stream(store, 4, method="walk", error=0.1, seed=1, **options)]
        for options in ({}, {"cache_size": 0}, {"connections": 3})
    ]
    assert runs[0] == runs[1] == runs[2]
    assert asked(store, "neighbor_ranges")


def test_a_clique_with_ids_side_by_side_is_not_lost_among_scattered_lists():
    """It holds nine in ten of the 5-cliques. Over 3 misses in 8 has a chance of 4e-4."""
    edges = np.vstack([random_graph(1500, 0.08, seed=1), complete(25, 700)])
    graph, count = kc.connect(OrderedStore(edges)), kc.estimate(edges, 5, method="exact").estimate
    runs = [list(kc.stream(graph, 5, method="walk", error=0.3, seed=s)) for s in range(8)]
    assert sum(any(not e.low <= count <= (e.high or count) for e in run) for run in runs) <= 3
    assert asked(graph.adapter, "neighbor_ranges")
