import itertools
import json
import statistics

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import command_line, layouts, real_graphs
from support.measures import SURE, check_store, last, network, truth, values
from support.row_store import OrderedStore, RowStore, messy
from support.small_graphs import RequiredOnly, complete, random_graph, two_hubs

import kclique_db as kc
from kclique_db.lookups import store

SOCIAL = np.array(nx.powerlaw_cluster_graph(1500, 3, 0.6, seed=1).edges)
LEAVES = np.column_stack([np.arange(700) % 40, 1500 + np.arange(700)])
GRAPH = np.vstack([SOCIAL, LEAVES])
TRUTH = truth(GRAPH)
PUBLIC = [
    "as-caida",
    "ego-facebook",
    "ca-HepPh",
    "road-usroads",
    "email-Enron",
    "musae-github",
    "blogcatalog",
]


def lopsided(edges):
    """Repeat the rows at hubs, which a sampler that went by rows would take for more neighbours."""
    return [*messy(edges, 1), *[(u, v) for u, v in edges.tolist() if min(u, v) < 10] * 5]


def holds(updates, measures=TRUTH):
    return all(u.low - 1e-12 <= measures[u.measure] <= u.high + 1e-12 for u in updates)


@pytest.mark.long
@pytest.mark.parametrize("name", [*PUBLIC, "dblp-2010", "web-cnr-2000"])
def test_exact_equals_igraph(name):
    found = values(real_graphs.path(name), method="exact")
    assert found == pytest.approx(real_graphs.clustering(name), abs=5.1e-7)


@settings(max_examples=40)
@given(st.lists(st.tuples(st.integers(0, 9), st.integers(0, 9)), min_size=1, max_size=40))
def test_exact_equals_networkx_whatever_the_rows_repeat(rows):
    assert values(RowStore(rows), method="exact") == pytest.approx(truth(rows))


@pytest.mark.parametrize("kind", [RowStore, OrderedStore, RequiredOnly])
def test_any_adapter_serves(kind):
    rows = messy(random_graph(40, 0.4, 1), 1, name="v{}".format)
    adapter = kind(filter(None, rows) if kind is RequiredOnly else rows)
    adapter.sets["nobody"] = set()
    with kc.connect(adapter) as graph:
        check_store(graph, rows, ["nobody"])


@pytest.mark.long
@pytest.mark.parametrize("draw", ["edges", "vertices"])
def test_walks_are_unbiased_and_their_intervals_hold(draw):
    """False alarms: 4.5 standard errors, and over 9 misses in 40, each come once in 10,000."""
    with kc.connect(RowStore(lopsided(GRAPH))) as graph:
        options = {"method": "walk", "draw": draw, "error": 0.15}
        runs = [list(kc.clustering(graph, seed=seed, **options)) for seed in range(40)]
    for place, (measure, expected) in enumerate(TRUTH.items()):
        assert sum(not holds(run[place::2]) for run in runs) <= 9
        finals = [run[place - 2] for run in runs]
        assert {(u.measure, u.reason, u.guaranteed) for u in finals} == {
            (measure, "converged", measure == "average")
        }
        assert all(u.high <= 1.15001 * u.estimate <= 1.15001**2 * u.low for u in finals)
        errors = [u.estimate / expected - 1 for u in finals]
        assert abs(statistics.mean(errors)) < 4.5 * statistics.stdev(errors) / 40**0.5 < 0.05


def test_a_star_that_few_draws_meet_is_allowed_for():
    """It has a third of the paths, on one edge in 500. Without the allowance, over half of the
    runs miss. With it, over 5 misses in 20 come less than once in 3,000."""
    triangles = (complete(3) + 3 * np.arange(100_000)[:, None, None]).reshape(-1, 2)
    edges = np.vstack([triangles, np.column_stack([np.full(600, -1), 10**6 + np.arange(600)])])
    expected = {"transitivity": 300_000 / (300_000 + 300 * 599), "average": 300_000 / 300_601}
    with kc.connect(edges) as graph:
        runs = [kc.clustering(graph, method="walk", error=0.2, seed=seed) for seed in range(20)]
        assert sum(not holds(run, expected) for run in runs) <= 5


def test_two_hubs():
    expected = {"transitivity": 3 * 5000 / (5000 + 5001 * 5000), "average": 5000.0008 / 5002}
    assert holds(kc.clustering(RowStore(two_hubs(5000)), **SURE), expected)


def test_one_seed_gives_one_run_however_few_ids_are_kept(monkeypatch):
    adapter = RowStore(messy(np.vstack([GRAPH, complete(60, 5000)]), 2, name="v{}".format))
    cached = values(adapter, method="walk", seed=4, error=0.1)
    monkeypatch.setattr(store, "LEAST_ID_BYTES", 0)
    assert values(adapter, method="walk", seed=4, error=0.1, cache_size=0) == cached


@pytest.mark.parametrize("options", [{"method": "ers", "error": 0.5}, {"workers": 2}])
def test_other_ways_to_count_the_triangles(options):
    updates = list(kc.clustering(GRAPH, **SURE | options))
    assert holds(updates)
    assert [update.done for update in updates] == [False] * (len(updates) - 2) + [True] * 2


def test_a_projection():
    rows = layouts.memberships()
    sharers = [{u for u, value in rows if value == shared} for shared in {v for _, v in rows}]
    expected = truth([pair for some in sharers for pair in itertools.combinations(some, 2)])
    assert values(rows, project="source", method="exact") == pytest.approx(expected)
    assert holds(kc.clustering(rows, project="source", **SURE), expected)


def test_a_period():
    rows = [{"source": u, "target": v, "at": at} for at, (u, v) in enumerate(SOCIAL.tolist())]
    assert values(rows, time="at", until=900) == pytest.approx(truth(SOCIAL[:900]))
    window = values(rows, time="at", since=900, within=True)
    assert window == pytest.approx(truth(SOCIAL[900:]))
    for ask in (values, kc.per_vertex):
        with pytest.raises(kc.InputError, match="add within"):
            ask(rows, time="at", since=900)


@pytest.mark.parametrize("method", ["auto", "walk", "exact"])
@pytest.mark.parametrize(
    ("rows", "cause"), [([(1, 1)], "no_edges"), ([(1, 2), (3, 4)], "two_sided")]
)
def test_zeros_say_why(method, rows, cause):
    for update in last(rows, method=method, seed=1).values():
        assert (update.estimate, update.exact, update.zero_cause) == (0, True, cause)
        assert update.has_estimate
        assert update.warnings


def test_a_limit_gives_the_interval_so_far_or_says_that_there_is_none():
    for update in last(RowStore(GRAPH), **SURE | {"error": 0.001, "max_rows": 30_000}).values():
        assert (update.reason, update.has_estimate) == ("max_rows", True)
        assert holds([update])
        assert update.rows_read <= 30_000
    for method in ("walk", "exact"):
        for update in last(RowStore(GRAPH), method=method, max_rows=1).values():
            assert (update.has_estimate, update.low, update.high) == (False, 0, 1)
            assert "not a value of 0" in update.warnings[-1]


def test_one_vertex():
    shares = nx.clustering(network(GRAPH))
    for vertex in (0, 700, 1500):
        assert values(GRAPH, vertex=vertex) == {"local": pytest.approx(shares[vertex])}
    dense = random_graph(300, 0.5, 1)
    update = last(RowStore(dense), vertex=3, **SURE)["local"]
    assert update.reason == "converged"
    assert update.low <= nx.clustering(network(dense), 3) <= update.high


def test_the_command(tmp_path):
    path = command_line.write_edges(tmp_path / "edges.txt", [(1, 2), (2, 3), (3, 1), (3, 4)])
    lines = command_line.run("clustering", path).out.splitlines()
    assert lines[:2] == ["transitivity: 0.6 (exact)", "average clustering: 0.583333 (exact)"]
    local = command_line.run("clustering", path, "--vertex", 3).out
    assert local.startswith("local clustering at 3: 0.333333 (exact)")
    records = command_line.run("clustering", path, "--json", "--method=walk", "--seed=1").records
    assert [record["measure"] for record in records[-2:]] == ["transitivity", "average"]
    assert {"estimate", "low", "high", "rows_read", "round_trips", "done"} <= records[0].keys()


def test_watch_records_and_exports_both(tmp_path):
    path, history = command_line.write_edges(tmp_path / "g.txt", GRAPH), tmp_path / "h.jsonl"
    metrics = tmp_path / "kclique.prom"
    words = "watch", path, "--rounds=1", "--history", history, "--textfile", metrics, "--name=g"
    assert "average clustering: 0." in command_line.run(*words, "--clustering").out
    [stored] = kc.read_history(history)
    assert {each.measure: each.estimate for each in stored.clustering} == pytest.approx(TRUTH)
    assert json.loads(history.read_text())["version"] == 1
    for end, each in itertools.product(("", "_low", "_high"), stored.clustering):
        line = f'kclique_clustering{end}{{graph="g",measure="{each.measure}"}} {each.estimate}'
        assert line in metrics.read_text()
    command_line.run(*words)
    assert "measure=" not in metrics.read_text()
