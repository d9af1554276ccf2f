"""Filters, patterns and projections, on each release, against NetworkX."""

import networkx as nx
import pytest
from support import layouts
from support.small_graphs import random_graph

import kclique_db as kc

EDGES = random_graph(40, 0.5, seed=1).tolist()
ROWS = layouts.memberships()
BOTH_RELEASES = pytest.mark.parametrize("each_space", ["5.26", "current-cypher25"], indirect=True)


def people(space, edges=EDGES):
    space.load(edges)
    space.run(
        "MATCH (a:{V})-[r:{E}]->(b) "
        "SET r.amount = a.id + b.id, a.land = a.id % 5, b.land = b.id % 5"
    )


def members(space):
    space.run(
        "UNWIND $rows AS row MERGE (a:{V} {id: row[0]}) MERGE (b:{W} {id: row[1]}) "
        "CREATE (a)-[:{E} {odd: (row[0] + row[1]) % 2 = 1}]->(b)",
        rows=ROWS,
    )


def named(space, text):
    return text.format(**{letter: f"`{name}`" for letter, name in space.names.items()})


@BOTH_RELEASES
def test_filters(each_space):
    people(each_space)
    graph = each_space.connect(
        where="r.amount > $limit // $no",
        vertex_where="n.land IN $ids AND EXISTS { (n)-[r]-(m) }",
        parameters={"limit": 20, "ids": [1, 2, 3, 4]},
        id_property="id",
    )
    kept = nx.Graph((u, v) for u, v in EDGES if u + v > 20 and u % 5 and v % 5)
    layouts.check(graph, kept)
    result = kc.estimate(
        graph, 3, method="walk", draw="vertices", error=0.1, confidence=0.9999, seed=1
    )
    assert result.low <= layouts.cliques(kept, 3) <= result.high
    assert "where r.amount > 20" in result.graph


@BOTH_RELEASES
def test_a_pattern_through_other_nodes(each_space):
    each_space.run(
        "UNWIND $rows AS row MERGE (a:{V} {id: row[0]}) MERGE (b:{V} {id: row[1]}) "
        "CREATE (a)-[:{E}]->(:{W} {amount: row[0] + row[1]})-[:{F}]->(b)",
        rows=[*EDGES, *EDGES[::7], (3, 3)],
    )
    pattern = named(each_space, "(a:{V})-[:{E}]->(t)-[:{F}]->(b:{V})")
    options = {"labels": None, "types": None, "pattern": pattern, "id_property": "id"}
    layouts.check(each_space.connect(**options), nx.Graph(EDGES))
    graph = each_space.connect(**options, where="t.amount > 20", vertex_where="n.id <> 30")
    layouts.check(graph, nx.Graph(e for e in EDGES if sum(e) > 20 and 30 not in e))
    graph = each_space.connect(**options, project="target")
    layouts.check(graph, layouts.projected([*EDGES, (3, 3)], "target"))


@BOTH_RELEASES
def test_a_pattern_of_mutual_edges(each_space):
    mutual = [(u, v) for u, v in EDGES if (u * v) % 4 != 1]
    people(each_space, EDGES + [(v, u) for u, v in mutual])
    pattern = named(each_space, "(a)-[:{E}]->(b)-[:{E}]->(a)")
    graph = each_space.connect(types=None, pattern=pattern, id_property="id")
    layouts.check(graph, nx.Graph(mutual))
    result = kc.estimate(graph, 3, method="ers", error=0.3, confidence=0.9999, seed=1)
    assert result.low <= layouts.cliques(mutual, 3) <= result.high


@pytest.mark.parametrize(("side", "label"), [("source", "V"), ("target", "W")])
@BOTH_RELEASES
def test_projections(each_space, side, label):
    members(each_space)
    options = {"labels": each_space.names[label], "project": side, "id_property": "id"}
    layouts.check(each_space.connect(**options), layouts.projected(ROWS, side))
    graph = each_space.connect(**options, where="r.odd", vertex_where="n.id > 3", max_sharers=4)
    rows = [row for row in ROWS if sum(row) % 2 and row[side == "target"] > 3]
    layouts.check(graph, layouts.projected(rows, side, 4), in_place=False)


def test_a_node_may_be_on_both_sides(space):
    people(space, rows := [*EDGES[::4], (1, 1), (2, 1), (3, 1)])
    layouts.check(space.connect(project="source", id_property="id"), layouts.projected(rows))


def test_a_zero_explains_itself(space):
    members(space)
    assert kc.estimate(space.connect(labels=None), 3).zero_cause == "two_sided"
    assert kc.estimate(space.connect(), 3).zero_cause == "no_edges"
    result = kc.estimate(space.connect(labels=None, where="r.no_such_key > 1"), 3)
    assert result.zero_cause == "no_edges"
    assert "no_such_key" in result.warnings[0]


@pytest.mark.filterwarnings("error")
def test_a_filter_brings_no_warning_of_the_driver(space):
    """Driver 5, which ``make test-floors`` installs, calls some of driver 6's ways previews."""
    members(space)
    result = kc.estimate(space.connect(labels=None, where="r.no_such_key > 1"), 3)
    assert "no_such_key" in result.warnings[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": "n.land = 1"}, "where is wrong.*relationship r"),
        ({"vertex_where": "n.land ="}, "vertex_where is wrong"),
        ({"where": "r.amount > $least"}, r"\$least: give its value"),
        ({"pattern": "(a)--(c)", "types": None}, "two nodes a and b"),
        ({"pattern": "(a)-[b]-()", "types": None}, "two nodes a and b"),
        ({"pattern": "(a)--(b)"}, "leave out --type"),
    ],
)
def test_mistakes_are_named_when_connecting(space, options, message):
    people(space)
    with pytest.raises(kc.InputError, match=message):
        space.connect(**options)


def test_a_pattern_cannot_write(space):
    people(space)
    pattern = named(space, "(a:{V})--(b) SET a.land = 99 WITH a, b")
    with pytest.raises(kc.KCliqueError):
        kc.estimate(space.connect(types=None, pattern=pattern), 3)
    assert space.run("MATCH (n:{V} {land: 99}) RETURN count(n)") == [[0]]


@pytest.mark.parametrize("options", [{}, {"types": None, "pattern": "(a)--(b)"}])
def test_a_batch_of_nodes_that_are_all_gone_has_empty_lists(space, options):
    people(space)
    running = space.connect(**options).adapter.start_run()
    assert [len(ids) for ids in running.neighbor_lists([2**40])] == [0]
