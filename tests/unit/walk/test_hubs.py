"""Cliques among celebrities, and cliques that a few brokers own, beside many small teams.

A check of coverage runs 12 seeds, and fails on over 3 misses. At a miss rate of 5%, chance does
that once in 450.
"""

import functools
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import command_line
from support.lookups import lookups_on
from support.row_store import RowStore
from support.small_graphs import complete, random_graph

import kclique_db as kc
from kclique_db.methods.walk import evidence, hubs, walker
from kclique_db.methods.walk.batch import BatchSpec
from kclique_db.planner import counts

pytestmark = pytest.mark.long

PEOPLE = 200_000


def joined(some, others):
    return np.column_stack([np.repeat(some, len(others)), np.tile(others, len(some))])


def teams(count, size=8):
    members = np.random.default_rng(0).integers(PEOPLE, size=(count, size))
    return members[:, complete(size)].reshape(-1, 2)


def celebrities():
    followed = np.random.default_rng(1).random((PEOPLE, 22)).argsort(1)[:, :4] + PEOPLE
    fans = np.column_stack([np.repeat(np.arange(PEOPLE), 4), followed.ravel()])
    return np.vstack([complete(22, first=PEOPLE), fans, teams(4000)])


def fans_of(stars):
    return np.column_stack([np.arange(PEOPLE), np.resize(stars, PEOPLE)])


def brokers():
    stars = PEOPLE + np.arange(200)
    between = joined(stars[-1] + 1 + np.arange(2), stars)
    return np.vstack([joined(stars[:100], stars[100:]), between, fans_of(stars), teams(600)])


def insiders():
    few, stars = PEOPLE + np.arange(9), PEOPLE + 9 + np.arange(300)
    return np.vstack([complete(9, first=PEOPLE), joined(few, stars), fans_of(stars), teams(900)])


@functools.cache
def graph_of(make, apex=False):
    edges = make()
    if apex:
        edges = np.vstack([edges, joined([-1], np.unique(edges))])
    return kc.connect(edges)


def misses(run, truth):
    def is_missed(seed):
        return any(not e.low <= truth <= (e.high or math.inf) for e in run(seed))

    return sum(map(is_missed, range(12)))


def misses_of_count(make, k, draw, **options):
    graph = graph_of(make, "vertex" in options)
    truth = kc.estimate(graph, k, method="exact", **options).estimate
    return misses(lambda s: kc.stream(graph, k, method="walk", draw=draw, seed=s, **options), truth)


@pytest.mark.parametrize("draw", ["edges", "vertices"])
@pytest.mark.parametrize(("make", "k"), [(celebrities, 6), (brokers, 3), (insiders, 5)])
def test_the_interval_holds(make, k, draw):
    assert misses_of_count(make, k, draw) <= 3


@pytest.mark.parametrize(("make", "k"), [(celebrities, 7), (brokers, 4)])
def test_the_interval_holds_at_one_vertex(make, k):
    assert misses_of_count(make, k, "auto", vertex=-1) <= 3


def test_the_interval_of_the_transitivity_holds():
    def transitivity(**options):
        updates = kc.clustering(graph_of(brokers), **options)
        return [update for update in updates if update.measure == "transitivity"]

    truth = transitivity(method="exact")[-1].estimate
    assert misses(lambda seed: transitivity(method="walk", draw="vertices", seed=seed), truth) <= 3


def test_the_celebrities_are_missed_without_the_look_among_hubs(monkeypatch):
    monkeypatch.setattr(hubs.Hubs, "look", lambda *_: None)
    assert misses_of_count(celebrities, 6, "edges") > 3


def test_the_brokers_are_missed_without_audits_of_unclaimed_cliques(monkeypatch):
    monkeypatch.setattr(evidence.Evidence, "note_unclaimed", lambda *_: 0)
    assert misses_of_count(brokers, 3, "vertices") > 3


def test_scouts_meet_the_insiders_and_add_nothing_to_the_samples():
    with lookups_on(graph_of(insiders)) as lookups:
        spec = BatchSpec(seed=(1,), sizes=(5,), draws=20_000, stride=6.0, worth={}, yields={})
        batch = walker.walk(lookups, spec)
    scouted = batch.unclaimed[5].take(batch.unclaimed[5].draws >= spec.draws)
    assert batch.leaves[5].draws.max() < spec.draws
    assert (scouted.members >= PEOPLE).all(axis=1).any()


def test_check_is_not_reassured(tmp_path):
    """Walks alone see 112,000 of 186,613. A false alarm takes a miss of 25%: under 1 in 1,000."""
    path = command_line.write_edges(tmp_path / "edges.txt", celebrities().tolist())
    codes = [command_line.run("check", path, "-k6", "-c140000", "--seed", s).code for s in range(2)]
    assert codes == [2, 2]


def test_an_upper_bound_that_is_far_off_says_why(monkeypatch):
    monkeypatch.setattr(evidence.Evidence, "is_held_up", False)
    updates = kc.stream(graph_of(celebrities), 6, method="walk", seed=1)
    doubted = next(update for update in updates if update.warnings)
    assert "among a few hubs" in doubted.warnings[0]
    assert doubted.high > 186_613


@pytest.mark.slow
def test_workers_on_a_store_with_text_ids_bring_back_the_hubs_that_they_met():
    """Walks alone end 40% too low. An error of over 20% has a chance of under 1 in 10,000."""
    store = RowStore([(f"u{u}", f"u{v}") for u, v in celebrities().tolist()])
    with ThreadPoolExecutor(1) as pool:
        found = kc.estimate(store, 6, method="walk", seed=1, error=0.1, executor=pool, workers=1)
    assert found.estimate == pytest.approx(186_613, rel=0.2)


@pytest.mark.parametrize(
    ("options", "fix"),
    [({"max_memory": 1000}, "Raise --max-memory"), ({"method": "walk"}, "Use --method auto")],
)
def test_a_run_that_will_cost_many_reads_says_so_early(monkeypatch, options, fix):
    monkeypatch.setattr(counts, "LONG_RUN", 0)
    updates = list(kc.stream(RowStore(random_graph(200, 0.3, seed=1)), 4, seed=1, **options))
    first = next(update for update in updates if update.warnings)
    assert "reads of the whole graph" in first.warnings[0]
    assert (fix in first.warnings[0], first.done) == (True, False)
