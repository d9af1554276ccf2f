"""Inputs that other counting tools get wrong."""

import itertools
import uuid

import numpy as np
import pytest
import sqlalchemy as sa
from kclique_db.adapters.sql import load_sql
from support import small_graphs
from support.sql_databases import GRAPH, TRIANGLES, check_counts
from support.sql_servers import MYSQLD

import kclique_db as kc
from kclique_db.files import EdgeList
from kclique_db.testing.proxy import Proxy

TRIANGLE = [(1, 2), (2, 3), (3, 1)]
BIG = 2**60


def counts(db, **options):
    """Return the triangles by the exact method and by the walk, to the nearest whole number."""
    with db.connect(**options) as graph:
        return [
            round(kc.estimate(graph, 3, method=method, error=0.2, seed=1).estimate)
            for method in ("exact", "walk")
        ]


@pytest.mark.parametrize(
    ("rows", "triangles"),
    [
        pytest.param(TRIANGLE + [(v, u) for u, v in TRIANGLE], 1, id="both ways"),
        pytest.param([*TRIANGLE, (2, 1)], 1, id="one pair reciprocal"),
        pytest.param([*TRIANGLE, (1, 2), (1, 2)], 1, id="one pair tripled"),
        pytest.param([*TRIANGLE, (1, 1)], 1, id="a loop"),
        pytest.param([(1, 2), (1, 1), (2, 2)], 0, id="an edge with two loops"),
        pytest.param([*TRIANGLE, (1, None), (None, 2), (None, None)], 1, id="NULL ends"),
        pytest.param([(u + BIG, v + BIG) for u, v in TRIANGLE], 1, id="huge ids"),
        pytest.param([(-u, -v) for u, v in TRIANGLE], 1, id="negative ids"),
        pytest.param(
            [(-(2**63) + 1, 0), (0, 2**63 - 1), (2**63 - 1, -(2**63) + 1)], 1, id="sparse"
        ),
        pytest.param([], 0, id="empty"),
    ],
)
def test_small_tables(db, rows, triangles):
    db.edges(rows)
    assert counts(db) == [triangles] * 2


def test_every_orientation_of_a_triangle(db):
    db.edges([], extra=", way INTEGER")
    for way, flips in enumerate(itertools.product((1, -1), repeat=3)):
        rows = [(*edge[::flip], way) for edge, flip in zip(TRIANGLE, flips, strict=True)]
        db.insert("edges (src, dst, way)", rows)
    assert [counts(db, where=f"way = {way}") for way in range(8)] == [[1, 1]] * 8


def test_a_triangle_of_three_types_needs_all_three(db):
    db.edges([], extra=", kind VARCHAR(9)")
    db.insert("edges (src, dst, kind)", [(1, 2, "a:b"), (2, 3, "b%"), (3, 1, "c?")])
    assert counts(db, where="kind IN ('a:b', 'b%') -- no c") == [0, 0]
    assert counts(db, where="kind = 'a:b' OR kind LIKE 'b%' OR kind = 'c?'") == [1, 1]


def test_a_vertex_of_another_label_is_left_out(db):
    db.edges(small_graphs.complete(4))
    db.run("CREATE TABLE nodes (id BIGINT PRIMARY KEY, label VARCHAR(9))")
    db.insert("nodes", [(0, "user"), (1, "user"), (2, "user"), (3, "bot")])
    nodes = sa.table("nodes", sa.column("id"), sa.column("label"))
    options = {"table": "edges", "vertex_table": sa.select(nodes).where(nodes.c.label == "user")}
    assert counts(db, **options) == [1, 1]
    with db.connect(**options) as graph:
        assert kc.estimate(graph, 4).estimate == 0


def test_text_ids_that_look_alike_stay_distinct(db):
    db.edges([("1", "2"), ("2", "3"), ("3", "01"), ("01", "1.0"), ("1", None)], "VARCHAR(9)")
    assert counts(db) == [0, 0]
    db.insert("edges (src, dst)", [("01", "2")])
    assert counts(db) == [1, 1]


def test_awkward_text_ids(db):
    names = ["", "NULL", "a'b", 'a"b', "{a,b}", "%s", "é😀", "a\nb"]
    db.edges(itertools.combinations(names, 2), "VARCHAR(9)")
    db.check(56, path=None)


def test_uuid_ids(db):
    if db.kind == "mariadb" and MYSQLD:
        pytest.skip("MySQL has no type for UUIDs.")
    ids = [str(uuid.uuid5(uuid.NAMESPACE_OID, str(i))) for i in range(40)]
    key = ", id SERIAL PRIMARY KEY" if db.kind == "psycopg2" else ""
    db.edges([(ids[u], ids[v]) for u, v in GRAPH], "UUID", extra=key)
    db.check()
    with db.connect() as graph:
        assert str(graph.adapter.names([graph.adapter.find(ids[3])])[0]) == ids[3]
        if db.kind in ("sqlite", "mariadb"):  # They compare any text with a UUID.
            assert "has no edges" in kc.estimate(graph, 3, vertex="no uuid").warnings[0]
        else:
            assert graph.adapter.find("no uuid") is None


@pytest.mark.parametrize("db", ["postgres", "sqlite"], indirect=True)
def test_k70_is_exact_past_64_bits(db):
    db.edges(small_graphs.complete(70))
    with db.connect() as graph:
        assert kc.estimate(graph, 35).estimate == 112186277816662845432


@pytest.mark.parametrize(
    "db", ["postgres", "sqlite", pytest.param("mariadb", marks=pytest.mark.slow)], indirect=True
)
def test_two_hubs_are_paged_and_counted(db):
    load_sql(db.url, EdgeList(*small_graphs.two_hubs(100_000).T, None))
    with db.connect() as graph:
        check_counts(graph, 100_000, db.plain_path)
        pages = [len(ids) for ids, _ in graph.adapter.neighbor_pages(1, None, 30_000)]
        assert (max(pages), sum(pages)) == (30_000, 100_001)
        if db.kind != "mariadb":
            assert list(graph.adapter.list_sizes([0, 2], 100)) == [100, 2]


@pytest.mark.parametrize("db", ["postgres", "mariadb", "psycopg2"], indirect=True)
def test_only_ids_cross_the_wire(db):
    db.edges(small_graphs.complete(6), extra=", note TEXT")
    db.run("UPDATE edges SET note = repeat('x', 60000)")
    server = sa.make_url(db.url)
    with Proxy(server.host, server.port) as proxy:
        with kc.connect(db.url_with(host="127.0.0.1", port=proxy.port)) as graph:
            assert kc.estimate(graph, 3, method="exact").estimate == 20
            next(kc.stream(graph, 3, method="walk", seed=1))
        assert proxy.bytes_received < 60_000


@pytest.mark.parametrize("db", ["postgres", "sqlite", "mariadb"], indirect=True)
def test_a_table_that_was_99_percent_deleted(db):
    db.edges([])
    filler = np.column_stack([np.arange(100 * len(GRAPH)) + 100] * 2)
    filler[::100] = GRAPH
    db.insert("edges (src, dst)", filler)
    db.run("DELETE FROM edges WHERE src >= 100")
    db.check(TRIANGLES, path=None)


@pytest.mark.parametrize("db", ["postgres", "sqlite"], indirect=True)
def test_every_row_has_one_slot_however_rows_are_ordered(db):
    """Coverage cannot depend on the order of rows if every order gives each row one slot."""
    if db.plain_path != "edge_draws":
        pytest.skip("Rows cannot be drawn here.")
    rows = small_graphs.complete(50)
    for name, order in {
        "sorted": rows,
        "shuffled": np.random.default_rng(1).permutation(rows),
    }.items():
        db.edges(order, name=name)
        with db.connect(table=name) as graph:
            _, *ends = graph.adapter.edges(list(range(graph.adapter.edge_slots())))
        assert sorted(np.column_stack(ends).tolist()) == rows.tolist()
