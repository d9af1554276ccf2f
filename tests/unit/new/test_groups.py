"""Groups, against NetworkX's maximal cliques."""

import itertools
import json
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import real_graphs, timed
from support.command_line import run, write_edges
from support.row_store import RowStore, messy
from support.small_graphs import complete, random_graph, two_hubs

import kclique_db as kc
from kclique_db.engine import groups as engine
from kclique_db.lookups import meter
from kclique_db.methods.groups import ranking, roots

GRAPHS = st.builds(random_graph, st.integers(4, 24), st.floats(0.2, 0.9), st.integers(0, 10**6))
WISHES = {"k": st.integers(2, 5), "n": st.sampled_from([1, 3, 10**6]), "every": st.booleans()}


@pytest.fixture(params=["small", "large"], scope="module")
def scale(request):
    """Take a small graph down the paths of a large one too."""
    with pytest.MonkeyPatch.context() as patch:
        if request.param == "large":
            patch.setattr(roots, "MOST_WITHOUT_NUMBA", 0)
            patch.setattr(ranking, "MOST_CANDIDATES", 3)
        yield


def connect(rows, **options):
    return kc.connect(pd.DataFrame(rows, columns=["source", "target", "at"]), time="at", **options)


@pytest.mark.long
@settings(max_examples=80)
@given(edges=GRAPHS, at_vertex=st.booleans(), **WISHES)
def test_groups_are_the_maximal_cliques(scale, edges, at_vertex, k, n, every):
    vertex = int(edges[0, 0]) if at_vertex and len(edges) else None
    listed = kc.groups(edges, k, n=n, all=every, vertex=vertex)
    timed.check_groups(
        listed, timed.scores(nx.Graph(edges.tolist()), k, None, vertex), n, not every
    )


@pytest.mark.long
@settings(max_examples=80)
@given(seed=st.integers(0, 10**6), since=st.integers(40, 100), at_vertex=st.booleans(), **WISHES)
def test_new_groups_are_ranked_by_their_new_edges(scale, seed, since, at_vertex, k, n, every):
    rows = timed.random_rows(16, 150, seed)
    vertex = rows[0][0] if at_vertex else None
    listed = kc.groups(connect(rows), k, n=n, all=every, since=since, vertex=vertex)
    before = timed.graph_of(rows, until=since)
    timed.check_groups(listed, timed.scores(timed.graph_of(rows), k, before, vertex), n, not every)
    for group in listed:
        pairs = [(group.vertices[u], group.vertices[v]) for u, v in group.new_pairs]
        assert len(pairs) == group.new_edges
        assert not any(before.has_edge(*pair) for pair in pairs)


@pytest.mark.parametrize("since", [None, 70])
def test_a_projection(since):
    rows = timed.random_rows(40, 110)
    listed = kc.groups(connect(rows, project="source"), 3, n=1000, all=True, since=since)
    before = since and timed.graph_of(rows, until=since, projected=True)
    expected = timed.scores(timed.graph_of(rows, projected=True), 3, before)
    timed.check_groups(listed, expected, 1000, distinct=False)


def test_a_store_with_text_ids_and_repeated_rows():
    edges = random_graph(30, 0.5, seed=2)
    graph = nx.relabel_nodes(nx.Graph(edges.tolist()), "user {}".format)
    store = RowStore(messy(edges, 1, "user {}".format))
    timed.check_groups(kc.groups(store, 4), timed.scores(graph, 4), 10)
    at_one = kc.groups(store, 4, vertex="user 3")
    timed.check_groups(at_one, timed.scores(graph, 4, vertex="user 3"), 10)


def test_a_fresh_ring_comes_before_an_old_community_that_gained_an_edge():
    old = timed.ring(range(30), 1)
    rows = [*old[1:], (*old[0][:2], 2), *timed.ring(range(100, 106), 2)]
    listed = kc.groups(connect(rows), 6, since=2)
    assert [(group.size, group.new_edges) for group in listed] == [(6, 15), (30, 1)]


def cocktail_party(pairs):
    """All but a matching of a clique: 2 ** pairs maximal cliques."""
    edges = complete(2 * pairs)
    return edges[edges[:, 0] // 2 != edges[:, 1] // 2]


@pytest.mark.long
def test_a_core_with_a_billion_billion_maximal_cliques():
    for every in (False, True):
        listed = kc.groups(cocktail_party(60), 3, all=every)
        assert listed[0].size == 60
        assert all(len({vertex // 2 for vertex in group.vertices}) == 60 for group in listed)
        assert listed.complete or "limit of its effort" in listed.warnings[0]


@pytest.mark.long
def test_a_dense_core_that_gained_edges_does_not_hide_a_ring(monkeypatch):
    monkeypatch.setattr(engine, "EFFORT", 2e5)
    core = random_graph(250, 0.9, seed=1).tolist()
    rows = [(u, v, 1 + (row % 900 == 0)) for row, (u, v) in enumerate(core)]
    listed = kc.groups(connect(rows + timed.ring(range(1000, 1012), 2)), 6, since=2)
    assert listed[0].vertices == tuple(range(1000, 1012))
    assert not listed.complete
    assert "limit of its effort" in listed.warnings[0]


def test_a_time_limit_keeps_what_was_found(monkeypatch):
    ticks = itertools.count(step=0.01)
    monkeypatch.setattr(meter, "time", SimpleNamespace(monotonic=ticks.__next__))
    listed = kc.groups(random_graph(180, 0.9, seed=1), 3, method="exact", max_seconds=1)
    assert not listed.complete
    assert "max_seconds" in listed.warnings[0]
    assert listed[0].size > 20


def test_a_new_edge_between_two_hubs():
    rows = [(u, v, int(row == 0)) for row, (u, v) in enumerate(two_hubs(20_000).tolist())]
    listed = kc.groups(connect(rows), 3, n=2, all=True, since=1)
    assert [group.vertices[:2] for group in listed] == [(0, 1), (0, 1)]
    assert listed.complete


def test_a_graph_too_large_to_read_grows_sampled_cliques():
    sparse = np.random.default_rng(1).integers(20_000, size=(60_000, 2))
    edges = np.vstack([sparse, complete(25, first=500)])
    listed = kc.groups(RowStore(edges, integer_ids=True), 4, max_memory=2**19, seed=1)
    assert listed[0].vertices == tuple(range(500, 525))
    assert not listed.complete
    assert "sampled cliques" in listed.warnings[0]


@pytest.mark.long
def test_a_value_with_very_many_sharers_is_one_group():
    rows = [(user, 0) for user in range(30_000)] + [(user, 1) for user in range(-5, 0)]
    listed = kc.groups(np.array(rows), 3, project="source", seed=1)
    assert listed[0].size == 30_000
    assert not listed.complete


class Changing(RowStore):
    """Loses an edge as soon as it has been read."""

    def end_moment(self):
        RowStore.__init__(self, [row for row in self.rows if row != [0, 1]])
        return True


def test_a_group_that_broke_meanwhile_is_not_shown():
    listed = kc.groups(Changing(np.vstack([complete(6), complete(4, first=10)])), 3)
    assert [group.size for group in listed] == [4]
    assert not listed.complete


@pytest.mark.long
def test_a_real_graph():
    edges = real_graphs.edges("ca-HepPh")
    timed.check_groups(kc.groups(edges, 10), timed.scores(nx.Graph(edges.tolist()), 10), 10)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"k": [3, 4]}, "one number"), ({"n": 0}, "1 or more"), ({"error": 0.1}, "no option")],
)
def test_bad_arguments(options, message):
    with pytest.raises(kc.InputError, match=message):
        kc.groups(kc.connect(complete(4)), **options)


def test_the_command(tmp_path):
    path = write_edges(tmp_path / "edges", [*complete(5), *complete(4, first=10), (0, 20), (1, 20)])
    lines = run("groups", path).out.splitlines()
    assert lines[:2] == ["5 vertices: 0, 1, 2, 3, 4", "4 vertices: 10, 11, 12, 13"]
    assert lines[2] == "2 groups of 3 or more vertices. The list is complete."
    records = run("groups", path, "--all", "--json").records
    assert [(line["size"], line["complete"]) for line in records] == [
        (5, True),
        (4, True),
        (3, True),
    ]
    assert run("groups", path, "--vertex", 20, "--json").records[0]["vertices"] == [0, 1, 20]


def test_an_id_cannot_forge_a_line_or_a_member():
    names = ["a\nb", "c, d", "e"]
    (group,) = kc.groups([(names[i], names[i - 1]) for i in range(3)])
    assert str(group) == "3 vertices: 'a\\nb', 'c, d', e"
    assert json.loads(json.dumps(group.to_dict()))["vertices"] == names
