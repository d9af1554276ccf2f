"""An adapter as someone wrote it against 0.1.0. It is never brought up to date."""

import itertools

import pytest
from support.small_graphs import cliques, random_graph

import kclique_db as kc
from kclique_db.inspection import inspect_graph
from kclique_db.testing import conformance

EDGES = random_graph(30, 0.6, seed=1).tolist()
TRIANGLES = cliques(EDGES, 3)


class FiveMethods(kc.Adapter):
    def __init__(self, edges):
        ends = sorted({(u, v) for pair in edges for u, v in (pair, pair[::-1]) if u != v})
        self.rows = {u: [v for _, v in row] for u, row in itertools.groupby(ends, lambda e: e[0])}
        self.order = list(self.rows)

    def vertex_count(self):
        return len(self.order)

    def vertices(self, slots):
        return [self.order[slot] for slot in slots]

    def degrees(self, vertices):
        return [len(self.rows.get(vertex, ())) for vertex in vertices]

    def neighbors(self, vertices, indexes):
        rows = (self.rows.get(vertex, ()) for vertex in vertices)
        return [row[i] if i < len(row) else None for row, i in zip(rows, indexes, strict=True)]

    def pairs(self, sources, targets):
        return [v in self.rows.get(u, ()) for u, v in zip(sources, targets, strict=True)]


class TestFiveMethods(conformance.AdapterSuite):
    @pytest.fixture
    def make_graph(self):
        return FiveMethods


@pytest.mark.parametrize("method", ["auto", "walk", "exact", "ers"])
def test_every_method_counts(method):
    """Each of the two intervals misses by chance about once in a thousand seeds."""
    graph = kc.connect(FiveMethods(EDGES))
    options = {"method": method, "seed": 1, "error": 0.2, "confidence": 0.999}
    whole, at_one = (kc.estimate(graph, 3, **options, **o) for o in ({"top": 1}, {"vertex": 0}))
    assert whole.low <= len(TRIANGLES) <= whole.high
    assert at_one.low <= sum(0 in triangle for triangle in TRIANGLES) <= at_one.high
    assert whole.exact == (method in ("auto", "exact"))
    assert len(whole.top) == 1


def test_it_is_sampled_watched_and_inspected():
    graph = kc.connect(FiveMethods(EDGES))
    assert frozenset(next(kc.sample_cliques(graph, 3, seed=1))) in TRIANGLES
    _, second = kc.watch(graph, 3, every=0.01, rounds=2)
    assert (second.estimates[0].estimate, second.changed) == (len(TRIANGLES), False)
    assert inspect_graph(graph, 3)["plan"] == "read the graph once"
