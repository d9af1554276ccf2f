"""Cliques that hang on a few edges, and runs that start over."""

import math

import numpy as np
import pytest
from support import command_line
from support.lookups import lookups_on
from support.row_store import RowStore, messy
from support.small_graphs import complete, random_graph, two_hubs

import kclique_db as kc
from kclique_db.methods.walk import sampler, walker, workers
from kclique_db.methods.walk.batch import BatchSpec, pooled
from kclique_db.methods.walk.pocket import Pocket

pytestmark = pytest.mark.long


def block(size, rare):
    """Join two sides, and add edges inside the first. Each of those is in ``size`` triangles."""
    sides = np.indices((size, size)).reshape(2, -1).T + np.array([0, size])
    return np.vstack([sides, np.arange(2 * rare).reshape(-1, 2)])


def misses(draw):
    """Count the runs of 20 that go wrong in their first draws, before a rare edge is likely."""
    graph, truth = kc.connect(block(600, 40)), 24_000

    def is_missed(seed):
        for e in kc.stream(graph, 3, method="walk", draw=draw, error=0.1, seed=seed):
            if not e.low <= truth <= (e.high or math.inf):
                return True
            if e.samples > 4000:
                break
        return False

    return sum(map(is_missed, range(20)))


@pytest.mark.parametrize("draw", ["edges", "vertices"])
def test_the_upper_bound_allows_for_edges_that_no_draw_has_met(draw):
    """Over 5 misses in 20 runs has a chance of 3e-4 at a rate of 5%."""
    assert misses(draw) <= 5


def test_that_check_fails_without_audits(monkeypatch):
    monkeypatch.setattr(sampler, "audit", lambda *_: 0.0)
    assert misses("vertices") > 5


def test_check_is_not_reassured_by_a_low_start(tmp_path):
    """Of 24,000 triangles, a run sees 16,000 until it draws a rare edge. False alarm: 1e-3."""
    path = command_line.write_edges(tmp_path / "block.txt", block(600, 40).tolist())
    options = ["--critical", 21_000, "--confidence", 0.9998]
    assert [command_line.run("check", path, *options, "--seed", s).code for s in range(4)] == [
        2
    ] * 4


@pytest.mark.parametrize("stride", [None, 12.0])
@pytest.mark.parametrize("store", [np.asarray, lambda edges: RowStore(messy(edges, 1, str))])
def test_retraced_draws_are_the_runs_own_weighted_by_their_value(store, stride):
    """Their mean is that of x * x over that of x. The two estimates differ by about 3%."""
    edges = np.vstack([random_graph(45, 0.25, seed=3), complete(8), two_hubs(30) + 20])
    with lookups_on(store(edges)) as lookups:
        spec = BatchSpec(seed=(1,), sizes=(3, 4), draws=60_000, stride=stride, worth={}, yields={})
        leaves = walker.walk(lookups, spec).leaves
        random = np.random.default_rng(1)
        found = [
            random.choice(x.members, 5000, p=x.values / x.values.sum()) for x in leaves.values()
        ]
        retraced = walker.retrace(lookups, spec, found).leaves
    for part, k in enumerate(spec.sizes):
        samples, audits = leaves[k].samples(), retraced[k].samples()[5000 * part :][:5000]
        assert audits.all()
        assert audits.mean() == pytest.approx(samples @ samples / samples.sum(), rel=0.15)


def test_a_pocket_that_holds_every_clique_is_taken():
    """Without it, this takes a million draws. False alarm: 1e-3."""
    sides = np.random.default_rng(0).integers(200_000, size=(10**6, 2)) * 2 + [100, 101]
    graph = kc.connect(np.vstack([sides, complete(100)]))
    result = kc.estimate(graph, 3, method="walk", confidence=0.999, seed=1)
    assert result.reason == "converged"
    assert result.low <= math.comb(100, 3) <= result.high
    assert result.samples < 100_000


def test_a_pocket_left_partly_to_walks_does_not_thin_the_other_walks(monkeypatch):
    """The graph needs about 9,000 draws, but far more if thinning feeds on its own noise."""
    dense = Pocket(np.arange(60), {3: math.comb(60, 3)}, sampled=1 / 16)
    monkeypatch.setattr(
        sampler, "crowd_pocket", lambda _, held, *__: None if held is dense else dense
    )
    edges = np.vstack([complete(60), *(complete(6, 60 + 6 * at) for at in range(3000))])
    result = kc.estimate(edges, 3, method="walk", error=0.01, confidence=0.999, seed=1)
    assert result.reason == "converged"
    assert result.low <= math.comb(60, 3) + 3000 * 20 <= result.high
    assert result.samples < 20_000


def test_the_samples_that_chose_a_pocket_are_not_in_the_estimate(monkeypatch):
    batches, pockets = [], []

    def walk(lookups, spec):
        batches.append(walker.walk(lookups, spec))
        return batches[-1]

    def grow_pocket(*arguments, grow=sampler.grow_pocket):
        if pocket := grow(*arguments):
            pockets.append(pocket)
            batches.clear()
        return pocket

    monkeypatch.setattr(workers, "walk", walk)
    monkeypatch.setattr(sampler, "grow_pocket", grow_pocket)
    background = np.vstack([complete(6, 6 * at) for at in range(30_000)])
    result = kc.estimate(np.vstack([background, complete(30, 10**6)]), 5, method="walk", seed=1)
    leaves, draws = pooled(batches, 5)
    later = pockets[-1].counts[5] + pockets[-1].outside(leaves).values.sum() / draws
    assert result.estimate == pytest.approx(later, rel=1e-9)


def test_walks_that_would_cost_very_many_reads_give_way_to_one():
    result = kc.estimate(RowStore(block(400, 200)), 3, method="walk", error=0.02, seed=1)
    assert (result.estimate, result.exact) == (80_000, True)
    assert "all were read" in result.warnings[0]
    assert result.queries.edge < 100_000  # Of a million.
    assert result.rows_read < 4 * 400**2  # Each list once, the draws, and the read.
