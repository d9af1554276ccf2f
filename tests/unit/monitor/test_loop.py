import subprocess
import sys
from datetime import timedelta
from types import SimpleNamespace

import numpy as np
import pytest
from support import real_graphs
from support.monitoring import a_round, clique_adding, exact, sampled
from support.small_graphs import RequiredOnly, cliques, complete, random_graph

import kclique_db as kc
from kclique_db.inputs.allowance import allowance
from kclique_db.monitor import loop, read_history, watch
from kclique_db.monitor.baseline import Baseline
from kclique_db.monitor.history import HistoryEntry

SOON = 0.001
GRAPH = random_graph(150, 0.25, seed=1)


def in_turn(*stores):
    """Return a function that connects to each store in turn, or raises it if it is an error."""
    remaining = iter(stores)

    def connect():
        if isinstance(store := next(remaining), Exception):
            raise store
        return kc.connect(store)

    return connect


def test_each_round_has_its_own_seed_and_one_seed_repeats_them_all():
    def run():
        with kc.connect(GRAPH) as graph:
            rounds = watch(graph, 3, every=SOON, rounds=3, method="walk", seed=5)
            return [(past.estimates[0].seed, past.estimates[0].estimate) for past in rounds]

    first = run()
    assert first == run()
    assert len({seed for seed, _ in first}) == len({count for _, count in first}) == 3


@pytest.mark.long
def test_a_rise_names_most_members_of_a_planted_clique():
    # A run names 88%, give or take 5, so chance fails this under once in 10,000.
    edges = real_graphs.edges("ego-facebook")
    members, planted = clique_adding(0.3, real_graphs.counts("ego-facebook")[3], 3, edges, seed=1)
    shares = []
    for seed in range(8):
        stores = in_turn(edges, np.vstack([edges, planted]))
        _, risen = watch(stores, 3, every=SOON, rounds=2, method="walk", seed=seed)
        shares.append(np.isin(members, risen.changes[0].gained[: len(members)]).mean())
    assert np.mean(shares) > 0.78


@pytest.mark.long
def test_one_round_at_a_time_equals_one_long_watch(tmp_path):
    members, planted = clique_adding(0.3, len(cliques(GRAPH, 3)), 3, GRAPH, seed=1)
    stores = [GRAPH, kc.StoreError("down"), GRAPH, np.vstack([GRAPH, planted])]
    options = {"every": SOON, "method": "walk", "seed": 1}
    list(watch(in_turn(*stores), [3, 4], rounds=4, history=tmp_path / "long", **options))
    for store in stores:
        list(watch(in_turn(store), [3, 4], rounds=1, history=tmp_path / "cron", **options))

    def story(name):
        return [
            (past.number, past.error, [(c.direction, c.low, c.gained) for c in past.changes])
            for past in read_history(tmp_path / name)
        ]

    assert story("cron") == story("long")
    *_, last = read_history(tmp_path / "cron")
    assert [change.direction for change in last.changes] == ["rose", "rose"]
    assert set(last.changes[1].gained[:10]) <= set(members)


def test_graphs_in_one_history_are_not_compared_with_each_other(tmp_path):
    def once(name, size):
        options = {"name": name, "history": tmp_path / "h"}
        return next(watch(in_turn(complete(size)), 3, every=SOON, **options))

    assert once("a", 4).changes == once("b", 9).changes == ()
    assert str(once("a", 4).changes[0]) == "unchanged"


def test_a_failed_round_is_yielded_and_the_next_compared_across_it():
    stores = [kc.StoreError("down"), complete(4), kc.InputError("no table"), complete(5)]
    down, first, swapped, last = watch(in_turn(*stores), 3, every=SOON, rounds=4)
    assert (down.error, down.estimates, swapped.error) == ("down", (), "no table")
    assert (last.changes[0].ratio, last.changes[0].since) == (2.5, first.time)
    assert "round 1 failed: down" in str(down)


def test_a_usage_error_ends_the_watch_even_after_an_outage():
    rounds = watch(in_turn(kc.StoreError("down"), kc.InputError("no table")), 3, every=SOON)
    assert next(rounds).error == "down"
    with pytest.raises(kc.InputError, match="no table"):
        next(rounds)


@pytest.mark.parametrize(
    "options",
    [
        {"every": 0},
        {"every": "15m"},
        {"every": float("nan")},
        {"every": timedelta(days=900)},
        {"rounds": 0},
        {"rounds": 1.5},
        {"name": "a\nb"},
        {"eror": 0.1},
        {"confidence": 95},
    ],
)
def test_bad_arguments_are_refused_by_the_call_itself(options):
    with pytest.raises(kc.InputError, match=next(iter(options))):
        watch(in_turn(), 3, **{"every": 1} | options)


@pytest.mark.parametrize(
    ("every", "options", "budget"),
    [(1, {}, 30), (120, {}, 60), (86400, {}, 300), (1, {"max_seconds": 7}, 7)],
)
def test_a_round_has_a_budget_by_default(monkeypatch, every, options, budget):
    monkeypatch.setattr("kclique_db.inputs.allowance.time", SimpleNamespace(monotonic=lambda: 0))
    budgets = []

    def connect():
        budgets.append(allowance().deadline)
        raise kc.StoreError("down")

    next(watch(connect, 3, every=every, **options))
    assert budgets == [budget]


def test_a_round_that_learns_nothing_within_its_budget_has_failed():
    class Unreachable(RequiredOnly):
        def vertices(self, slots):
            raise ConnectionError("refused")

    with kc.connect(Unreachable(GRAPH)) as graph:
        (only,) = watch(graph, 3, every=1, rounds=1, max_seconds=0.2, retries=1000)
    assert only.error
    assert only.estimates == ()


def test_rounds_keep_to_the_schedule_and_skip_what_they_overran(monkeypatch):
    class Clock:
        now = 0.0

        def monotonic(self):
            return self.now

        def sleep(self, seconds):
            self.now += seconds

    clock, starts, durations = Clock(), [], iter([3, 25, 3, 3])

    def connect():
        starts.append(clock.now)
        clock.sleep(next(durations))
        raise kc.StoreError("down")

    monkeypatch.setattr(loop, "time", clock)
    list(watch(connect, 3, every=timedelta(seconds=10), rounds=4))
    assert (starts, clock.now) == ([0, 10, 40, 50], 53)


def test_an_unbounded_round_does_not_hide_the_next_rise():
    rounds = [a_round(1, sampled(100, 95, 105)), a_round(2, sampled(90, 10, None))]
    baseline = Baseline()
    baseline.recall((HistoryEntry(past, {3: {}}) for past in reversed(rounds)), [3])
    (change,) = baseline.changes([exact(130)])
    assert (change.direction, change.since) == ("rose", rounds[0].time)


def test_an_id_with_a_line_break_stays_on_its_line():
    names = ["a\nforged", "b", "c", "d"]
    grown = [(names[u], names[v]) for u, v in complete(4)]
    _, risen = watch(in_turn(grown[:4], grown), 3, every=SOON, rounds=2)
    assert r"'a\nforged'" in str(risen)
    assert "\nforged" not in str(risen)


def test_importing_the_monitor_loads_no_optional_package():
    code = "import sys, kclique_db.monitor.plots, kclique_db.cli.check; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "kclique_db.monitor.loop" in loaded
    assert not {"matplotlib", "prometheus_client"} & set(loaded)


@pytest.mark.long
def test_a_hundred_sampled_rounds_raise_at_most_two_alarms():
    # At the designed ceiling of 1% this would fail 8% of seeds; the walk's intervals make it <0.1%.
    with kc.connect(GRAPH) as graph:
        rounds = list(
            watch(graph, [3, 4], every=SOON, rounds=100, method="walk", seed=1, error=0.2)
        )
    assert not any(estimate.exact for past in rounds for estimate in past.estimates)
    assert sum(past.changed for past in rounds) <= 2
