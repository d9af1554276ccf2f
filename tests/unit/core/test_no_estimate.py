"""A run that knows nothing says so, and its 0 goes nowhere."""

import pytest
from support import command_line
from support.monitoring import samples_of
from support.row_store import RowStore
from support.small_graphs import random_graph

import kclique_db as kc
from kclique_db.monitor import watch

EDGES = random_graph(300, 0.05, seed=1)
STARVED = ("-k", 5, "--method", "walk", "--max-rows", 2000, "--seed", 1)
"""Enough for some walks, none of which can find a clique."""


@pytest.fixture
def path(tmp_path):
    return command_line.write_edges(tmp_path / "edges.txt", EDGES)


@pytest.mark.parametrize("method", ["auto", "walk", "exact", "ers"])
@pytest.mark.parametrize("rows", [3, 2000])
def test_a_result_says_so(method, rows):
    result = kc.estimate(kc.connect(RowStore(EDGES)), 5, method=method, max_rows=rows, seed=1)
    assert str(result) == "5-cliques: no estimate"
    assert (result.estimate, result.has_estimate) == (0, False)
    assert "not a count of 0" in result.warnings[-1]


def test_a_true_zero_is_an_estimate():
    result = kc.estimate(kc.connect([(i, (i + 1) % 5) for i in range(5)]), 3)
    assert (result.estimate, result.has_estimate, result.warnings) == (0, True, ())


def test_count_prints_it_and_draws_nothing(path, tmp_path):
    picture = tmp_path / "plot.svg"
    outcome = command_line.run("count", path, *STARVED, "--plot", picture)
    assert "5-cliques: no estimate\n" in outcome.out
    assert "Raise max_rows" in outcome.err.replace("--max-rows", "max_rows")
    assert not picture.exists()
    assert command_line.run("count", path, *STARVED, "--json").records[-1]["has_estimate"] is False


@pytest.mark.parametrize("threshold", ["100", "0:", "1:"])
def test_check_has_no_verdict_and_no_figure(path, threshold):
    outcome = command_line.run("check", path, "-c", threshold, *STARVED)
    assert outcome.code == 3
    assert "cliques=" not in outcome.out


def test_check_takes_the_usual_flags_of_a_plug_in(path):
    assert command_line.run("check", path, "-c", 10**6, "-t", 60).code == 0
    assert command_line.run("check", "-V").out.startswith("kclique-db 0.")


def test_watch_exports_no_count_and_no_success(path, tmp_path):
    metrics = tmp_path / "metrics.prom"
    words = "--every", "1s", "--rounds", 1, "--textfile", metrics
    assert command_line.run("watch", path, *words, *STARVED).code == 1
    names = {name for name, *_ in samples_of(metrics.read_text())}
    assert names
    assert not {name for name in names if name.startswith(("cliques", "last_success"))}


def test_the_next_round_is_compared_with_the_last_that_knew(tmp_path):
    def one_round(**options):
        history = tmp_path / "history.jsonl"
        return next(watch(kc.connect(RowStore(EDGES)), 5, every=1, history=history, **options))

    first, starved, third = one_round(), one_round(method="walk", max_rows=2000), one_round()
    assert (starved.changes, starved.estimates) == ((), ())
    assert "before it had any estimate" in starved.error
    assert (third.changes[0].direction, third.changes[0].since) == ("indistinct", first.time)
