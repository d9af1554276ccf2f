import dataclasses
import json
import os
import pty
import re
import signal
import subprocess
import tempfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from support import small_graphs
from support.command_line import COMMAND, run, start, write_edges

import kclique_db as kc
from kclique_db.cli import count, demo

PRECISE = ("--method", "walk", "--error", "0.00001", "--seed", 1)
ENDLESS = ("-k", "20", "--method", "exact")
FIELDS = [f.name for f in dataclasses.fields(kc.Estimate) if f.name not in ("by", "since", "until")]
HOSTILE = "[red]x[/]:smile:\x1b[2J"
ESCAPED = r"[red]x[/]:smile:\x1b[2J"


@pytest.fixture
def k5(tmp_path):
    return write_edges(tmp_path / "k5.txt", small_graphs.complete(5))


@pytest.fixture
def dense(tmp_path):
    return write_edges(tmp_path / "dense.txt", small_graphs.random_graph(120, 0.3, seed=1))


@pytest.fixture
def hard(tmp_path):
    """A graph whose exact count would take days."""
    return write_edges(tmp_path / "hard.txt", small_graphs.random_graph(300, 0.9, seed=1))


@pytest.fixture
def hostile(tmp_path):
    return write_edges(tmp_path / "odd.txt", [("a", HOSTILE), (HOSTILE, "b"), ("b", "a")])


def after_first_update(monkeypatch, act):
    estimates = count.estimates

    def disturbed(run):
        updates = estimates(run)
        first = [next(updates) for _ in run.question.sizes]
        yield from first
        act(first)
        yield from updates

    monkeypatch.setattr(count, "estimates", disturbed)


def test_count_prints_each_size(k5):
    outcome = run("count", k5, "-k", "3-4,6")
    assert (outcome.code, outcome.err) == (0, "")
    assert "3-cliques: 10 (exact)\n4-cliques: 5 (exact)\n6-cliques: 0 (exact)\n" in outcome.out


def test_json_has_the_library_s_fields_and_values(dense):
    records = run("count", dense, "-k", "3-4", "--method", "walk", "--seed", 3, "--json").records
    with kc.connect(dense) as graph:
        finals = kc.estimate(graph, [3, 4], method="walk", seed=3)
    assert all(list(record) == FIELDS for record in records)
    assert [record["estimate"] for record in records[-2:]] == [e.estimate for e in finals.values()]


def test_a_huge_exact_count_keeps_every_digit(tmp_path):
    path = write_edges(tmp_path / "k70.txt", small_graphs.complete(70))
    words = ("count", path, "-k", 35, "--method", "exact")
    assert run(*words, "--json").counts == {35: 112186277816662845432}
    assert "112,186,277,816,662,845,432 (exact)" in run(*words).out


def test_a_budget_ends_the_run_and_is_named(hard, monkeypatch):
    # With this clock stopped, the limit cannot end the reading of the file, only the count.
    monkeypatch.setattr("kclique_db.inputs.allowance.time", SimpleNamespace(monotonic=lambda: 0))
    outcome = run("count", hard, *ENDLESS, "--max-seconds", "300ms")
    assert outcome.code == 0
    assert "Stopped by --max-seconds" in outcome.out


def test_warnings_go_to_standard_error_once(tmp_path):
    (path := tmp_path / "g.csv").write_text("1,2\n2,3\n3,1\n4,\n")
    outcome = run("count", path, "-k", "2-3", "--json")
    assert outcome.counts == {2: 3, 3: 1}
    assert outcome.err.count("warning:") == 1


def test_ids_stay_text(hostile, tmp_path):
    for words in (("count", "--top", 3), ("count", "--vertex", HOSTILE), ("sample", "-n", 1)):
        out = run(words[0], hostile, *words[1:]).out
        assert ESCAPED in out
        assert "\x1b" not in out
    assert "\x1b" not in run("count", tmp_path / HOSTILE).err


@pytest.mark.parametrize(("number", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_prints_the_estimate_so_far(dense, monkeypatch, number, code):
    handler = signal.getsignal(signal.SIGTERM)
    after_first_update(monkeypatch, lambda _: signal.raise_signal(number))
    outcome = run("count", dense, "-k", "3-4", *PRECISE, "--json")
    assert outcome.code == code
    endings = [(record["k"], record["done"], record["reason"]) for record in outcome.records[-2:]]
    assert endings == [(3, True, "interrupted"), (4, True, "interrupted")]
    assert re.search(
        "3-cliques: .*\nGraph: .*\nInterrupted after", run("count", dense, *PRECISE).out
    )
    assert signal.getsignal(signal.SIGTERM) is handler


def test_an_error_prints_the_estimates_that_it_carries(dense, monkeypatch):
    def fail(updates):
        error = kc.StoreError("The server went away.")
        error.estimates = (dataclasses.replace(updates[0], estimate=77, low=77, high=77),)
        raise error

    after_first_update(monkeypatch, fail)
    outcome = run("count", dense, *PRECISE)
    assert (outcome.code, outcome.err) == (1, "error: The server went away.\n")
    assert re.search("3-cliques: 77 .*\nGraph: .*\nFailed after", outcome.out)
    assert run("count", dense, *PRECISE, "--json").records[-1]["estimate"] == 77


def test_a_bug_shows_neither_traceback_nor_password(dense, monkeypatch):
    def fail(updates):
        raise RuntimeError("hunter2 was refused")

    monkeypatch.setenv("PGPASSWORD", "hunter2")
    after_first_update(monkeypatch, fail)
    outcome = run("count", dense, *PRECISE)
    assert outcome.code == 1
    assert outcome.err.startswith("error: Unexpected RuntimeError: *** was refused")


@pytest.mark.long
def test_standard_input_and_a_closed_pipe(hard):
    with start("count", "-", *ENDLESS, "--json", stdin=subprocess.PIPE) as child:
        child.stdin.write(Path(hard).read_text())
        child.stdin.close()
        assert json.loads(child.stdout.readline())["k"] == 20
        child.stdout.close()
        assert (child.wait(600), child.stderr.read()) == (141, "")


@pytest.mark.long
def test_a_terminal_gets_a_live_display_and_then_a_summary(hard):
    screen, terminal = pty.openpty()
    words = [*COMMAND, "count", hard, *ENDLESS, "--max-seconds", "600"]
    with subprocess.Popen(words, stdout=terminal, env=os.environ | {"TERM": "xterm"}) as child:
        os.close(terminal)
        shown = b""
        while b"k=20" not in shown:
            shown += os.read(screen, 4096)
        child.send_signal(signal.SIGTERM)
        while b"Interrupted after" not in shown:
            shown += os.read(screen, 4096)
    os.close(screen)
    live, _, summary = shown.decode().rpartition("\x1b[?25h")  # The cursor is shown again.
    assert "k=20" in live
    assert "20-cliques: " in summary
    assert child.returncode == 143


def test_plot(dense, tmp_path):
    picture = tmp_path / "run.svg"
    assert run("count", dense, "--method", "walk", "--plot", picture).code == 0
    assert "<svg" in picture.read_text()


def test_sample_prints_cliques_and_repeats_with_a_seed(dense):
    words = ("sample", dense, "-k", 4, "-n", 7, "--seed", 5)
    drawn = [list(map(int, line.split("\t"))) for line in run(*words).out.splitlines()]
    assert len(drawn) == 7
    assert set(map(frozenset, drawn)) <= set(small_graphs.cliques(np.loadtxt(dense, int), 4))
    assert run(*words, "--json").records == [{"k": 4, "vertices": ids} for ids in drawn]


def test_sample_ends_on_a_graph_with_no_clique(k5):
    outcome = run("sample", k5, "-k", 6)
    assert outcome.code != 0
    assert (outcome.out, "6-clique" in outcome.err) == ("", True)


def test_load_count_and_inspect_sqlite(k5, hostile, tmp_path, monkeypatch):
    database = tmp_path / "graph.db"
    assert run("load", k5, database).out.startswith("Loaded 10 edges into sqlite:///")
    refused = run("load", hostile, database)
    assert (refused.code, "--if-exists" in refused.err) == (2, True)
    assert run("load", os.devnull, database, "--if-exists", "replace").code == 2
    assert run("count", database, "--json").counts == {3: 10}

    monkeypatch.setenv("DATABASE_URL", f"sqlite:///{database}")
    assert run("load", hostile, "--table", "edges", "--if-exists", "replace").code == 0
    assert run("count", "--table", "edges", "--json").counts == {3: 1}
    (report,) = run("inspect", database, "--json").records
    assert "edges" in report["table"]
    assert re.search("^table: +.*edges", run("inspect", database).out, re.MULTILINE)


@pytest.mark.parametrize("k", [3, 4, 5])
def test_the_demo_s_formula_agrees_with_brute_force(k):
    reaches = np.minimum(demo.make_reaches(400), 7)  # Small enough to list.
    edges = demo.make_edges(reaches)
    cliques = small_graphs.cliques(np.column_stack([edges.sources, edges.targets]), k)
    assert demo.true_count(reaches, k) == len(cliques) > 0


def test_demo_samples_and_leaves_nothing_behind(tmp_path, monkeypatch):
    monkeypatch.setattr(demo, "VERTICES", 3000)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    outcome = run("demo", "--seed", 1)
    assert (outcome.code, outcome.err) == (0, "")
    assert "Converged" in outcome.out
    # ±2% is about three standard errors. By the normal law, a miss by 5% has odds below 1e-9.
    assert abs(float(re.search(r"estimate is off by (\S+)%", outcome.out)[1])) < 5
    ring = re.search(r"is a ring: (.*)\.", outcome.out)[1]
    # A pair of the ring may have been joined already.
    assert re.search(rf" is:\n  8 vertices, 2\d of 28 edges new: {ring}\n\Z", outcome.out)
    assert list(Path(tmp_path).iterdir()) == []
