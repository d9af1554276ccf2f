"""A count of 0 says why, wherever it is reported."""

import networkx as nx
import pytest
from support import command_line

import kclique_db as kc


@pytest.mark.parametrize(
    ("edges", "cause", "words"),
    [([(1, 1)], "no_edges", "has no edge"), (nx.cycle_graph(6).edges, "two_sided", "two-sided")],
)
def test_the_cause_reaches_check_and_watch(tmp_path, edges, cause, words):
    path, metrics = command_line.write_edges(tmp_path / "g.txt", edges), tmp_path / "g.prom"
    assert words in command_line.run("check", path, "-c", 10).out
    history = tmp_path / "h.jsonl"
    flags = ["--rounds", 1, "--name", "g", "--textfile", metrics, "--history", history]
    assert words in command_line.run("watch", path, *flags).err
    for name in (cause, "warnings"):
        assert f'kclique_{name}{{graph="g",k="3"}} 1.0' in metrics.read_text()
    assert next(iter(kc.read_history(history))).estimates[0].zero_cause == cause


def test_a_zero_without_such_a_cause_has_no_warning():
    for graph, k in (nx.cycle_graph(5), 3), (nx.complete_graph(3), 4), (nx.cycle_graph(6), 2):
        result = kc.estimate(graph, k)
        assert (result.zero_cause, result.warnings) == (None, ())
