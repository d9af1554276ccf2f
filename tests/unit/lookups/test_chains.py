"""Stores whose pair queries walk the shorter of two lists."""

import numpy as np
import pytest
from support.lookups import lookups_on
from support.row_store import RowStore, messy
from support.small_graphs import random_graph

import kclique_db as kc
from kclique_db.lookups.requests import MAX_ENTRIES


class ChainedStore(RowStore):
    """`walked` has the entries that each pair request would go through if it found nothing."""

    def __init__(self, rows):
        super().__init__(rows, chained_lists=True, costs=kc.Costs(entry=1.3, pair=45))
        self.walked = []

    def pairs(self, sources, targets):
        ends = zip(sources, targets, strict=True)
        self.walked.append(sum(min(len(self.stored[u]), len(self.stored[v])) for u, v in ends))
        return super().pairs(sources, targets)


def hubs(count, leaves):
    """Every third hub is joined to the next."""
    stars = [(hub, count + leaf) for hub in range(count) for leaf in range(leaves)]
    return stars + [(hub, hub + 1) for hub in range(0, count - 1, 3)]


def ask(store, sources, targets, **options):
    with lookups_on(store, **options) as lookups:
        joined = lookups.pairs(lookups.keys.encode(sources), lookups.keys.encode(targets))
        return joined.tolist(), lookups.meter.load.rows


@pytest.mark.long
@pytest.mark.parametrize("cache_size", [0, 2**24])
@pytest.mark.parametrize("seed", range(4))
def test_pairs_are_right_whichever_list_answers(seed, cache_size):
    edges = np.vstack([random_graph(300, 0.05, seed=seed), hubs(12, 280)])
    store = ChainedStore(messy(edges, seed, "v{}".format))
    ends = (np.random.default_rng(seed).random((2, 400)) ** 3 * 290).astype(int)
    sources, targets = ([f"v{vertex}" for vertex in end] for end in ends)
    expected = [v in store.sets[u] for u, v in zip(sources, targets, strict=True)]
    assert ask(store, sources, targets, cache_size=cache_size)[0] == expected
    assert {"pairs", "neighbor_lists"} <= {name for name, _ in store.calls}


@pytest.mark.parametrize("swapped", [False, True])
def test_a_hub_that_many_hubs_are_paired_with_is_read_once(swapped):
    store = ChainedStore(hubs(20, 5000))
    ends = [[0] * 19, list(range(1, 20))][:: -1 if swapped else 1]
    joined, rows = ask(store, *ends)
    assert joined == [True] + [False] * 18
    assert not store.walked
    assert 5000 < rows < 5100


@pytest.mark.long
def test_a_leaf_is_paired_without_the_list_of_its_hub():
    store = ChainedStore(hubs(2, 50_000))
    joined, rows = ask(store, [0] * 100, list(range(2, 102)))
    assert all(joined)
    assert rows < 1000


@pytest.mark.long
def test_the_entries_that_pairs_walk_are_counted_and_bounded():
    store = ChainedStore(hubs(600, 2000))
    joined, rows = ask(store, list(range(0, 600, 2)), list(range(1, 600, 2)))
    assert sum(joined) == 100
    assert rows >= sum(store.walked) >= 600_000
    assert max(store.walked) <= MAX_ENTRIES
