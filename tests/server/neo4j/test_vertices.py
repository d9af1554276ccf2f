"""Clustering, and counts at each vertex, among parallel relationships and loops."""

import pytest
from support import measures
from support.disturbances import between_pages
from support.row_store import messy
from support.small_graphs import random_graph

import kclique_db as kc

EDGES = [*random_graph(40, 0.4, seed=1).tolist(), *[(0, leaf) for leaf in range(100, 130)]]
ROWS = [list(row) for row in messy(EDGES, 1) if row]
JOIN = "UNWIND $rows AS r MATCH (a:{V} {id: r[0]}), (b:{V} {id: r[1]}) CREATE (a)-[:{E}]->(b)"


@pytest.fixture
def graph(space):
    space.run("UNWIND range(0, 140) AS i CREATE (:{V} {id: i})")
    space.run(JOIN, rows=ROWS)
    return space.connect(id_property="id")


def test_nodes_without_edges_count_as_0_and_not_in_the_average(graph):
    table = measures.check_store(graph, ROWS, [135, 999], draws=("auto", "vertices"))
    assert table.round_trips < 20


def test_element_ids_and_names_that_are_not_unique(space, graph):
    [[element]] = space.run("MATCH (n:{V} {id: 0}) RETURN elementId(n)")
    table = measures.quiet_table(space.connect(), [3, 4], [element, "no element id"])
    assert measures.by_vertex(table)[element] == measures.rows_by_networkx(ROWS)[0]
    space.run("CREATE (:{V} {id: 2})")
    with pytest.raises(kc.InputError, match="More than one node has id = 2"):
        kc.per_vertex(graph, 3, [1, 2, 3])


def test_a_graph_that_keeps_changing_is_not_called_exact(space, graph, monkeypatch):
    extra = iter(range(50, 100))

    def write():
        space.run(JOIN, rows=[[1, next(extra)]])

    with between_pages(monkeypatch, graph, write, reads=99, page=100):
        with pytest.warns(UserWarning, match="no single moment"):
            assert not kc.per_vertex(graph, 3).exact
        for update in measures.last(graph, method="exact").values():
            assert (update.reason, update.low, update.high) == ("changing", 0, 1)
            assert update.estimate > 0
