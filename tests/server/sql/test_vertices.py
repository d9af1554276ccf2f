"""Clustering, and counts at each vertex, on tables that repeat rows and hold loops and NULLs."""

import itertools
import uuid

import pytest
from support import layouts, measures
from support.disturbances import between_pages
from support.row_store import messy
from support.sql_databases import GRAPH

import kclique_db as kc

EDGES = [*GRAPH.tolist(), *[(0, leaf) for leaf in range(100, 130)]]


def fill(db, name=int, id_type="BIGINT", **options):
    rows = [row or (None, name(1)) for row in messy(EDGES, 1, name)]
    db.edges(rows, id_type, **options)
    return rows


def test_integer_ids(db):
    rows = fill(db)
    with db.connect() as graph:
        draws = ("auto", "edges") if db.has_ctids else ("auto",)
        measures.check_store(graph, rows, [999, "no number"], draws)


@pytest.mark.parametrize("db", ["postgres", "sqlite", "mariadb"], indirect=True)
def test_text_ids_are_found_in_shared_requests(db):
    rows = fill(db, "it's {}".format, "VARCHAR(20)")
    with db.connect() as graph:
        assert measures.check_store(graph, rows, ["nobody"]).round_trips < 12


def test_absent_names_cost_no_statement_each(sqlite, monkeypatch):
    fill(sqlite, "v{}".format, "TEXT")
    with sqlite.connect() as graph:
        monkeypatch.setattr(type(graph.adapter), "find", pytest.fail)
        table = measures.quiet_table(graph, 3, ["v100", *(f"w{i}" for i in range(50))])
    assert table["degree"].tolist() == [1] + [0] * 50


def test_names_that_are_no_uuids_spoil_no_others(postgres):
    rows = fill(postgres, lambda number: str(uuid.UUID(int=number + 2**100)), "uuid")
    with postgres.connect(snapshot=True) as graph:
        measures.check_store(graph, rows, ["id", str(uuid.UUID(int=5)), "\0"])


def test_ids_with_many_spellings_are_one_vertex(mariadb):
    mariadb.edges([("ann", "bo"), ("BO", "cy"), ("Cy", "Ann")], "VARCHAR(9)")
    table = kc.per_vertex(mariadb.url, 3, ["ANN", "ann", "bo"])
    assert table["cliques_3"].tolist() == [1, 1]


@pytest.mark.parametrize("db", ["postgres", "sqlite"], indirect=True)
def test_a_vertex_table_and_a_filter(db):
    rows = fill(db)
    db.run("CREATE TABLE people (id BIGINT PRIMARY KEY)")
    db.insert("people", [(i,) for i in range(200) if i != 7])
    kept = [(u, v) for u, v in rows if u is not None and 7 not in (u, v) and (u + v) % 5]
    with db.connect(table="edges", vertex_table="people", where="(src + dst) % 5 <> 0") as graph:
        measures.check_store(graph, kept, [7, 150, 999])


def test_a_table_without_indexes_is_read(sqlite):
    rows = fill(sqlite, indexed=False)
    with sqlite.connect() as graph:
        assert "read whole" in measures.check_store(graph, rows, [999]).warnings[0]


@pytest.mark.parametrize("indexed", [True, False])
def test_a_projection(postgres, indexed):
    rows = layouts.memberships()
    postgres.edges(rows, indexed=indexed)
    sharers = [{u for u, value in rows if value == shared} for shared in {v for _, v in rows}]
    pairs = [pair for some in sharers for pair in itertools.combinations(some, 2)]
    with postgres.connect(project="source") as graph:
        measures.check_store(graph, pairs, [99_999])


def test_a_full_read_is_of_one_moment_beside_a_writer(ctids, monkeypatch):
    rows = fill(ctids)
    with (
        ctids.connect() as graph,
        between_pages(monkeypatch, graph, lambda: ctids.run("DELETE FROM edges"), page=300),
    ):
        table = kc.per_vertex(graph, [3, 4])
    assert (measures.by_vertex(table), table.exact) == (measures.rows_by_networkx(rows), True)
