"""Moves that no two rounds in a row can show."""

import numpy as np
from support.command_line import run, write_edges
from support.monitoring import a_round, sampled
from support.small_graphs import complete

import kclique_db as kc
from kclique_db.monitor.baseline import Baseline
from kclique_db.monitor.history import HistoryEntry


def drifts_of(counts):
    baseline, found = Baseline(), []
    for number, count in enumerate(counts, 1):
        estimates = [sampled(count, 0.95 * count, 1.05 * count)]
        changes = baseline.changes(estimates)
        drifts = baseline.anchors.drifts(estimates, changes)
        baseline.remember(
            HistoryEntry(a_round(number, *estimates, changes=changes, drifts=drifts), {})
        )
        found += [(number, drift.direction) for drift in drifts]
    return found


def test_two_percent_a_round_is_reported_now_and_then():
    assert drifts_of(1e6 * 1.02 ** np.arange(16)) == [(8, "rose"), (16, "rose")]
    assert drifts_of(1e6 * 0.98 ** np.arange(10)) == [(7, "fell")]


def test_a_jump_is_a_change_and_no_drift():
    assert drifts_of([1e6, 1e6, 2e6, 2e6, 2e6]) == []


def test_noise_is_seldom_drift():
    """At the stated 0.1% a round, 9 or more in 2,000 rounds come once in 4,000 tries."""
    assert len(drifts_of(np.random.default_rng(1).normal(1e6, 5e4 / 1.96, 2000))) < 9


def test_exact_counts_drift_across_restarts(tmp_path):
    history, path, outputs = tmp_path / "history.jsonl", tmp_path / "edges", []
    for triangles in range(100, 110, 2):
        write_edges(path, np.vstack([complete(3, first=3 * n) for n in range(triangles)]))
        outputs.append(run("watch", path, "--rounds=1", "--history", history).out)
    assert ["over the rounds since" in text for text in outputs] == [0, 0, 0, 1, 0]
    first, *_, drifted, _ = kc.read_history(history)
    assert (drifted.drifts[0].since, drifted.drifts[0].ratio) == (first.time, 1.06)


def test_a_rise_outside_the_leading_vertices_does_not_say_that_none_gained(tmp_path):
    history, path = tmp_path / "history.jsonl", tmp_path / "edges"
    old = [complete(6, first=6 * n) for n in range(200)]
    for edges in (old, [*old, complete(3, first=5000)]):
        outcome = run(
            "watch", write_edges(path, np.vstack(edges)), "--rounds=1", "--history", history
        )
    assert "gained most: not known" in outcome.out
