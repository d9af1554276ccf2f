"""Graphs as people store them. Each sampled check has a false-alarm rate of about 1e-4."""

import itertools
import math
import uuid
from urllib.parse import urlsplit

import numpy as np
import pytest
from kclique_db.adapters.neo4j import scans, survey
from support import real_graphs
from support.neo4j_graphs import through
from support.small_graphs import cliques, complete, random_graph, two_hubs

import kclique_db as kc
from kclique_db.planner import counts as planner
from kclique_db.testing.proxy import Proxy

TRIANGLE = [(0, 1), (1, 2), (2, 0)]
SAMPLED = {"method": "walk", "confidence": 0.9999, "seed": 1, "max_seconds": 120}


def check(graph, k, truth, draws=("edges", "vertices"), error=0.1):
    assert kc.estimate(graph, k, method="exact").estimate == truth
    for draw in draws:
        result = kc.estimate(graph, k, draw=draw, error=error, **SAMPLED)
        assert result.reason in ("converged", "exact", "too_few_cliques")
        assert result.low <= truth <= (math.inf if result.high is None else result.high)
        assert result.estimate == pytest.approx(truth, rel=2 * error)


@pytest.mark.parametrize(
    ("edges", "triangles"),
    [
        ([*TRIANGLE, (1, 0), (2, 1), (0, 2)], 1),
        ([*TRIANGLE, (1, 0)], 1),
        ([*TRIANGLE, (0, 1), (0, 1)], 1),
        ([*TRIANGLE, (0, 0)], 1),
        ([(0, 1), (0, 0), (1, 1)], 0),
        ([(2**60 + u, 2**60 + v) for u, v in TRIANGLE], 1),
        ([(-1 - u, -1 - v) for u, v in TRIANGLE], 1),
        *((list(e), 1) for e in itertools.product(*([(u, v), (v, u)] for u, v in TRIANGLE))),
    ],
)
def test_small_graphs(space, edges, triangles):
    graph = space.graph(edges)
    check(graph, 3, triangles)
    assert kc.estimate(graph, 3, seed=1).estimate == pytest.approx(triangles, rel=0.1)


def test_a_node_of_another_label_is_left_out(space):
    space.load(complete(4))
    space.run("MATCH (n:{V} {id: 3}) REMOVE n:{V} SET n:{W}")
    check(space.connect(), 3, 1)
    check(space.connect(), 4, 0)
    check(space.connect(labels=[space.label, space.names["W"]]), 4, 1)
    check(space.connect(labels=None), 4, 1)


def test_a_label_that_arrives_between_runs_is_tested(space):
    graph = space.graph(TRIANGLE)
    check(graph, 3, 1, draws=())
    space.run("CREATE (w:{W}) WITH w MATCH (n:{V}) CREATE (n)-[:{E}]->(w)")
    check(graph, 3, 1)


def test_a_triangle_of_three_types_needs_all_three(space):
    space.run("CREATE (a:{V})-[:{E}]->(:{V})-[:{F}]->(:{V})-[:{G}]->(a)")
    types = [space.names[letter] for letter in "EFG"]
    check(space.connect(types=types), 3, 1)
    check(space.connect(types=None), 3, 1, draws=["auto"])
    for some in itertools.combinations(types, 2):
        check(space.connect(types=some), 3, 0, draws=())


def test_two_hubs_are_read_in_bounded_statements(space, sent, monkeypatch):
    graph = space.graph(two_hubs(100_000))
    check(graph, 3, 100_000, draws=["edges"])
    monkeypatch.setattr(survey, "DENSE", 2)
    monkeypatch.setattr(scans, "MAX_SLICE", 40_000)
    run = graph.adapter.start_run()
    pages = [len(sources) for sources, _, _ in run.scan(None, 10_000)]
    assert (sum(pages), max(pages)) == (200_001, 10_000)
    assert {values["limit"] for _, values in sent if "skip" in values} == {40_000}


def test_only_ids_cross_the_wire(space):
    space.load(complete(6))
    space.run("MATCH (n:{V})-[r]-() SET n.text = $text, r.text = $text", text="x" * 100_000)
    with Proxy("127.0.0.1", urlsplit(space.url).port) as proxy:
        graph = space.connect(through(space.url, proxy.port))
        check(graph, 3, 20)
        assert 0 < proxy.bytes_received < 100_000


def test_a_count_beyond_64_bits_is_exact(space):
    check(space.graph(complete(70)), 35, 112186277816662845432, draws=())


def test_text_ids_stay_distinct(space):
    names = ["1", "01", str(uuid.UUID(int=7)), "é 1"]
    space.load([*TRIANGLE, (2, 3)], names)
    graph = space.connect(id_property="id")
    check(graph, 3, 1)
    counts = [kc.estimate(graph, 3, vertex=name, method="exact").estimate for name in names]
    assert counts == [1, 1, 1, 0]


@pytest.mark.parametrize("order", ["sorted", "shuffled"])
def test_the_stored_order_does_not_matter(space, order):
    edges = random_graph(60, 0.3, seed=2)
    rows = edges if order == "sorted" else np.random.default_rng(0).permutation(edges)
    check(space.graph(rows), 4, len(cliques(edges, 4)))


@pytest.mark.parametrize("kept", [2, 100])
def test_most_nodes_deleted(space, kept):
    """One node in ``kept`` stays. The others were between them, and had edges."""
    edges = random_graph(40, 0.4, seed=3) * kept
    others = np.column_stack([np.arange(40 * kept - 1), np.arange(1, 40 * kept)])
    space.load(np.random.default_rng(0).permutation(np.vstack([edges, others])))
    space.run("MATCH (n:{V}) WHERE n.id % $kept > 0 DETACH DELETE n", kept=kept)
    check(space.connect(), 3, len(cliques(edges, 3)))


def test_a_selection_without_edges(space):
    space.run("CREATE (:{V}), (:{W})-[:{E}]->(:{W})")
    check(space.connect(), 3, 0, draws=["auto", "vertices"])


def test_an_empty_database(private_space):
    assert private_space.run("MATCH (n) RETURN count(n)") == [[0]]
    check(private_space.connect(labels=None, types=None), 3, 0, draws=["auto", "vertices"])


@pytest.mark.parametrize("unlabelled", ["true", "n.id >= 20"])
def test_nodes_without_a_label(private_space, unlabelled):
    edges = random_graph(40, 0.4, seed=4)
    private_space.load(edges)
    private_space.run(f"MATCH (n:{{V}}) WHERE {unlabelled} REMOVE n:{{V}}")
    check(private_space.connect(labels=None, types=None), 3, len(cliques(edges, 3)))


class TestLargeStore:
    """What happens when a pass over all nodes or relationships would be too much."""

    EDGES = random_graph(40, 0.4, seed=5)
    TRIANGLES = len(cliques(EDGES, 3))

    @pytest.fixture(autouse=True)
    def large(self, private_space, monkeypatch):
        private_space.load(self.EDGES)
        monkeypatch.setattr(survey, "SMALL_STORE", 0)

    def test_labels_that_cover_every_edge_give_the_range(self, private_space, sent):
        check(private_space.connect(labels=None, types=None), 3, self.TRIANGLES)
        assert not [text for text, _ in sent if "max(" in text]

    def test_unlabelled_nodes_are_never_left_out(self, private_space):
        private_space.run("MATCH (n:{V}) WHERE n.id >= 20 REMOVE n:{V}")
        graph = private_space.connect(labels=None)
        profile = graph.adapter.start_run().profile()
        assert not profile.cheap_vertices
        assert "--label" in profile.advice[0]
        check(graph, 3, self.TRIANGLES, draws=["auto"])

    def test_vertices_are_drawn_when_relationship_ids_are_sparse(self, private_space, monkeypatch):
        monkeypatch.setattr(survey, "MAX_LISTED", 0)
        for _ in range(8):  # Freed ids are reused, so one gap may not widen the range.
            private_space.run(
                "MATCH (n:{V} {id: 0}) CREATE (n)-[:{E}]->(n) "
                "WITH n UNWIND range(1, 3000) AS i CREATE (n)-[:{F}]->(n)"
            )
        graph = private_space.connect()
        assert graph.adapter.start_run().edge_slots() is None
        assert kc.estimate(graph, 3, **SAMPLED).path == "vertex_draws"
        check(graph, 3, self.TRIANGLES, draws=["auto"])

    def test_without_lookup_indexes(self, private_space):
        for (name,) in private_space.run("SHOW LOOKUP INDEXES YIELD name"):
            private_space.run(f"DROP INDEX {name}")
        graph = private_space.connect()
        profile = graph.adapter.start_run().profile()
        try:
            assert not profile.cheap_vertices
            assert kc.estimate(graph, 3, seed=1).estimate == pytest.approx(self.TRIANGLES, rel=0.1)
        finally:
            for advice in profile.advice:
                private_space.run(advice.partition(": ")[2])
            private_space.run("CALL db.awaitIndexes()")
        profile = graph.adapter.start_run().profile()
        assert (profile.cheap_vertices, profile.advice) == (True, ())


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ego-facebook", "email-Enron", "ca-HepPh", "musae-github"])
def test_real_graphs(space, name, monkeypatch):
    """A run to 2.5% at 95% is more than 5% off less than once in ten thousand."""
    # These graphs are so small that a long walk would give way to a read.
    monkeypatch.setattr(planner, "LEAST_HOPELESS_WORK", math.inf)
    graph, counts = space.graph(real_graphs.edges(name)), real_graphs.counts(name)
    for k, result in kc.estimate(graph, [2, 3, 4], method="exact").items():
        assert result.estimate == counts[k]
    for draw, path in (("vertices", "vertex_draws"), ("edges", "edge_draws")):
        results = kc.estimate(graph, [3, 4], method="walk", draw=draw, error=0.025, seed=1)
        for k, result in results.items():
            print(name, draw, k, f"{result.estimate / counts[k] - 1:+.2%}")
            assert (result.path, result.reason) == (path, "converged")
            assert result.estimate == pytest.approx(counts[k], rel=0.05)


def test_connections_change_no_estimate(space):
    graph = space.graph(random_graph(400, 0.05, seed=1).tolist())
    one, four = (kc.estimate(graph, 3, error=0.1, connections=n, **SAMPLED) for n in (1, 4))
    assert one.estimate == four.estimate
    assert four.round_trips > one.round_trips
    assert not four.warnings
