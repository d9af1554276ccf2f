"""Walks beside a writer. Each check of an interval has a false-alarm rate of about 1e-4."""

import itertools

import pytest
from support.disturbances import SURE, holds, repeating, walk_beside
from support.small_graphs import cliques, random_graph
from support.sql_databases import wait_until

import kclique_db as kc
from kclique_db.monitor import watch

EDGES = random_graph(300, 0.15, seed=4)
TRIANGLES = len(cliques(EDGES, 3))
KEYS = {"postgres": "ctid", "sqlite": "rowid", "mariadb": "id", "psycopg2": "id"}
stores = pytest.mark.parametrize("db", list(KEYS), indirect=True)


def fill(db, rows=EDGES, id_type="BIGINT"):
    keyed = db.is_postgres and not db.has_ctids
    db.edges(rows, id_type, extra=", note INT DEFAULT 0" + ", id serial PRIMARY KEY" * keyed)


def move(db, where):
    """Delete rows and insert them again, in one transaction."""
    db.atomically(
        f"INSERT INTO edges (src, dst, note) SELECT dst, src, -1 FROM edges WHERE {where}",
        f"DELETE FROM edges WHERE note >= 0 AND {where}",
        "UPDATE edges SET note = 0 WHERE note < 0",
    )


@pytest.mark.parametrize("share", [20, 100])
def test_an_update_of_another_column(postgres, share):
    fill(postgres)
    update = f"UPDATE edges SET note = 1 WHERE (src * 31 + dst) % 100 < {share}"
    with postgres.connect() as graph:
        result = walk_beside(graph, lambda: postgres.run(update))
    assert (holds(result, TRIANGLES), result.reason, result.warnings) == (True, "converged", ())


@stores
@pytest.mark.parametrize("id_type", ["BIGINT", "VARCHAR(9)"])
def test_rows_that_are_deleted_and_inserted_again(db, id_type):
    fill(db, EDGES if id_type == "BIGINT" else EDGES.astype(str), id_type)
    with db.connect() as graph:
        result = walk_beside(graph, lambda: move(db, "src < dst"), times=3, error=0.1)
    assert (holds(result, TRIANGLES), result.path, result.warnings) == (True, "edge_draws", ())


@pytest.mark.parametrize("options", [{}, {"workers": 2}], ids=["alone", "workers"])
def test_updates_and_vacuum_by_turns(postgres, options):
    fill(postgres)
    rewrite = "UPDATE edges SET src = dst, dst = src"
    writes = itertools.cycle([rewrite, "VACUUM edges", rewrite, "VACUUM FULL edges"])
    with postgres.connect() as graph:
        result = walk_beside(graph, lambda: postgres.run(next(writes)), 8, error=0.03, **options)
    assert (holds(result, TRIANGLES), result.warnings) == (True, ())


def test_rows_that_move_to_a_new_partition(postgres):
    postgres.run(
        "CREATE TABLE edges (src int, dst int, day int DEFAULT 1) PARTITION BY LIST (day)",
        "CREATE TABLE first PARTITION OF edges FOR VALUES IN (1)",
    )
    postgres.insert("edges", EDGES)
    postgres.index("edges")
    statements = (
        "CREATE TABLE second PARTITION OF edges FOR VALUES IN (2)",
        "UPDATE edges SET day = 2 WHERE src % 2 = 0",
    )
    with postgres.connect() as graph:
        assert holds(walk_beside(graph, lambda: postgres.run(*statements)), TRIANGLES)


def test_a_vertex_table_whose_rows_move(postgres):
    fill(postgres, EDGES.astype(str), "text")
    postgres.run(
        "CREATE TABLE users (name text PRIMARY KEY, number serial UNIQUE)",
        "INSERT INTO users SELECT generate_series(0, 299)::text",
    )
    renumber = "UPDATE users SET number = DEFAULT"
    with postgres.connect(table="edges", vertex_table="users", vertex_column="name") as graph:
        result = walk_beside(graph, lambda: postgres.run(renumber), times=3, draw="vertices")
    assert (holds(result, TRIANGLES), result.path) == (True, "vertex_draws")


@stores
def test_a_steady_writer(db):
    fill(db)
    if db.kind == "sqlite":
        db.run("PRAGMA journal_mode = wal")
    parts = itertools.cycle(range(5))
    with (
        db.connect() as graph,
        repeating(lambda: move(db, f"(src + dst) % 5 = {next(parts)}")) as w,
    ):
        wait_until(lambda: w)
        walked, read = (kc.estimate(graph, 3, **SURE | {"method": m}) for m in ("walk", "exact"))
    assert holds(walked, TRIANGLES)
    assert (read.estimate, read.exact) == (TRIANGLES, True)


def test_watch_sees_no_change_in_an_update(postgres, monkeypatch):
    fill(postgres)
    with postgres.connect() as graph:
        kind, waiting = type(graph.adapter), []
        draw = kind.list_sizes

        def disturbed(self, *arguments):
            while waiting:
                postgres.run(waiting.pop())
            return draw(self, *arguments)

        monkeypatch.setattr(kind, "list_sizes", disturbed)
        rounds = watch(graph, 3, every=0.001, rounds=3, **SURE)
        next(rounds)
        waiting.append("UPDATE edges SET note = 1 WHERE (src + dst) % 5 < 2")
        directions = [past.changes[0].direction for past in rounds]
    assert not waiting
    assert not {"rose", "fell"} & set(directions)


@stores
@pytest.mark.parametrize(
    "change",
    [
        "DELETE FROM edges WHERE (src + dst) % 3 = 0",
        "INSERT INTO edges (src, dst) SELECT src, dst + 1 FROM edges",
    ],
    ids=["shrinks", "grows"],
)
def test_a_real_change_is_a_warning(db, change):
    fill(db)
    with db.connect() as graph:
        result = walk_beside(graph, lambda: db.run(change), error=0.1)
    assert "changed by more than the error" in " ".join(result.warnings)


@stores
def test_a_lost_index_ends_the_lookups(db):
    fill(db)
    drop = "DROP INDEX edges_in" + " ON edges" * (db.kind == "mariadb")
    with db.connect() as graph:
        result = walk_beside(graph, lambda: db.run(drop), max_seconds=300)
    assert (holds(result, TRIANGLES), result.path) == (True, "read_then_sample")
    assert "is gone" in result.warnings[0]
    assert "CREATE INDEX" in result.warnings[-1]


def test_a_rebuilt_index_is_not_lost(postgres):
    fill(postgres)
    with postgres.connect() as graph:
        result = walk_beside(graph, lambda: postgres.run("REINDEX TABLE CONCURRENTLY edges"))
    assert (holds(result, TRIANGLES), result.warnings) == (True, ())
