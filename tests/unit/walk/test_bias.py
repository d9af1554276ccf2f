"""The mean of many walks against brute force. A z past 4.5 has a chance of 7e-6 for each size."""

import math

import numpy as np
import pytest
from support import real_graphs
from support.lookups import lookups_on
from support.row_store import RowStore, messy
from support.small_graphs import RequiredOnly, cliques, complete, random_graph, two_hubs

import kclique_db as kc
from kclique_db.lookups import store as store_module
from kclique_db.methods.walk import candidates, walker
from kclique_db.methods.walk.batch import BatchSpec

pytestmark = pytest.mark.long

# Uneven degrees, so that shares, branches and thinning all matter.
EDGES = np.vstack([random_graph(45, 0.25, seed=3), complete(8), two_hubs(30) + np.array([20, 20])])
SIZES = (2, 3, 4, 5)
TRUTH = {k: len(cliques(EDGES, k)) for k in SIZES}
STORES = {
    "memory": lambda: EDGES,
    "required": lambda: RequiredOnly(EDGES),
    "multigraph": lambda: RowStore(messy(EDGES, 1)),
    "text ids": lambda: RowStore(messy(EDGES, 2, "v{}".format)),
}


def worst_z(store, draw, worth, sizes=SIZES, draws=30_000):
    with lookups_on(store) as lookups:
        spec = BatchSpec(
            seed=(1,),
            sizes=sizes,
            draws=draws,
            stride=None if draw == "edges" else 12.0,
            worth={k: worth * TRUTH[k] for k in sizes if worth},
            yields={},
        )
        batch = walker.walk(lookups, spec)
    scores = []
    for k in sizes:
        samples = np.bincount(batch.leaves[k].draws, batch.leaves[k].values, draws)
        scores.append(abs(samples.mean() - TRUTH[k]) / (samples.std() / math.sqrt(draws) + 1e-6))
    return max(scores)


@pytest.mark.parametrize(("worth", "sizes"), [(0, SIZES), (1, SIZES), (3, (3, 5)), (40, (4,))])
@pytest.mark.parametrize(
    ("store", "draw"),
    [(s, d) for s in STORES for d in ("edges", "vertices") if (s, d) != ("required", "edges")],
)
def test_walks_are_unbiased_however_they_branch(store, draw, worth, sizes):
    assert worst_z(STORES[store](), draw, worth, sizes) < 4.5


@pytest.mark.parametrize("draw", ["edges", "vertices"])
def test_walks_are_unbiased_when_degree_bounds_are_capped(draw, monkeypatch):
    monkeypatch.setattr(candidates, "SHALLOW_CAP", 20)
    monkeypatch.setattr(store_module, "SHALLOW_CAP", 20)
    assert worst_z(STORES["multigraph"](), draw, 1) < 4.5


def test_the_check_sees_a_bias_of_five_percent(monkeypatch):
    share = walker.starting_share
    monkeypatch.setattr(walker, "starting_share", lambda degrees: 1.05 * share(degrees))
    assert worst_z(EDGES, "edges", 1, (3,)) > 4.5


def holds(updates, truth):
    return all(e.guaranteed_low <= truth and e.low <= truth <= (e.high or truth) for e in updates)


@pytest.mark.parametrize("draw", ["edges", "vertices"])
@pytest.mark.parametrize("store", [np.asarray, RowStore])
def test_two_hubs_are_right_within_the_interval(store, draw):
    """Equal shares would leave a third of the count on one edge. False alarm: 1e-3."""
    graph = kc.connect(store(two_hubs(50_000)))
    updates = list(kc.stream(graph, 3, method="walk", draw=draw, confidence=0.999, seed=1))
    assert holds(updates, 50_000)
    assert updates[-1].reason == "converged"


@pytest.mark.parametrize("draw", ["edges", "vertices"])
def test_a_hidden_clique_is_allowed_for_then_found_and_counted(draw):
    """Over 5 misses in 20 runs has a chance of 3e-4 at a rate of 5%."""
    background = np.vstack([complete(6, 6 * block) for block in range(30_000)])
    graph = kc.connect(np.vstack([background, complete(30, 10**6)]))
    truth = 30_000 * 6 + math.comb(30, 5)
    runs = [list(kc.stream(graph, 5, method="walk", draw=draw, seed=seed)) for seed in range(20)]
    assert sum(not holds(run, truth) for run in runs) <= 5
    assert all(run[-1].reason == "converged" for run in runs)
    # Averaging the clique out would take 750,000 draws or more.
    assert np.median([run[-1].samples for run in runs]) < 300_000


def test_whole_runs_are_unbiased_on_a_real_graph_of_many_pockets():
    """A t past 4.5 over 20 runs has a chance of 3e-4."""
    graph, truth = kc.connect(real_graphs.edges("dblp-2010")), real_graphs.counts("dblp-2010")[5]
    errors = [kc.estimate(graph, 5, method="walk", seed=s).estimate / truth - 1 for s in range(20)]
    assert abs(np.mean(errors)) < 4.5 * np.std(errors, ddof=1) / math.sqrt(20)


def test_a_very_large_k_does_not_overflow():
    result = kc.estimate(kc.connect(complete(130)), 100, method="walk", error=0.3, seed=1)
    assert result.low <= math.comb(130, 100) <= result.high
