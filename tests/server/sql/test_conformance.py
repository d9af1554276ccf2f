import re
from datetime import UTC, datetime

import pytest

from kclique_db.testing import conformance

KNOWN_FAULTS = {
    r"(IntegerIds|View)::test_slots_follow_a_write.*vertices": (
        "A range of ids does not grow to hold a new vertex."
    ),
}


@pytest.fixture(autouse=True)
def expect_known_faults(request):
    for pattern, reason in KNOWN_FAULTS.items():
        if re.search(pattern, request.node.nodeid):
            request.applymarker(pytest.mark.xfail(reason=reason, raises=AssertionError))


def prepare_for_a_writer(db):
    """In its default journal mode, SQLite makes a writer wait for the end of a moment."""
    if db.kind == "sqlite":
        db.run("PRAGMA journal_mode = WAL")


def on_the_clock(pattern):
    return lambda seconds: datetime.fromtimestamp(seconds, UTC).strftime(pattern)


class SqlSuite(conformance.AdapterSuite):
    kept_ends = ("source",)

    @pytest.fixture
    def write_during_run(self, db):
        if db.kind == "duckdb":
            pytest.skip("DuckDB allows no writer beside a reader.")
        prepare_for_a_writer(db)
        return lambda edges: db.insert("edges (src, dst)", edges)


class TestIntegerIds(SqlSuite):
    @pytest.fixture
    def make_graph(self, db):
        def make(edges):
            db.edges(edges, extra=", id SERIAL PRIMARY KEY" if db.kind == "psycopg2" else "")
            return db.connect()

        return make

    @pytest.fixture
    def make_timed_graph(self, db):
        """Each database keeps another kind of time, so that all four kinds are met."""
        column, written = {
            "postgres": ("TIMESTAMPTZ", on_the_clock("%F %T%z")),
            "sqlite": ("TIMESTAMP", on_the_clock("%F %T")),
            "mariadb": ("DATETIME", on_the_clock("%F %T")),
            "duckdb": ("DATE", on_the_clock("%F")),
            "psycopg2": ("BIGINT", int),
        }[db.kind]

        def make(rows):
            key = ", id SERIAL PRIMARY KEY" if db.kind == "psycopg2" else ""
            db.edges([], extra=f", made {column}{key}")
            db.insert("edges (src, dst, made)", [(u, v, at and written(at)) for u, v, at in rows])
            return db.connect(source="src", target="dst", time="made")

        return make


@pytest.mark.parametrize("db", ["postgres", "sqlite", "mariadb"], indirect=True)
class TestTextIdsWithVertexTable(conformance.AdapterSuite):
    kept_ends = ("source",)

    @pytest.fixture
    def make_graph(self, db):
        def make(edges):
            dangling = [(str(u), "gone") for u, _ in edges[:3]]
            db.edges([(str(u), str(v)) for u, v in edges] + dangling, "VARCHAR(20)")
            db.run(
                "CREATE TABLE users (n INTEGER PRIMARY KEY, id VARCHAR(20) NOT NULL, UNIQUE (id))"
            )
            db.insert("users", enumerate(sorted({str(v) for edge in edges for v in edge})))
            assert db.profile(table="edges", vertex_table="users").cheap_vertices
            return db.connect(table="edges", vertex_table="users")

        return make

    @pytest.fixture
    def write_during_run(self, db):
        def write(edges):
            old = {name for (name,) in db.run("SELECT id FROM users")}
            new = sorted({str(v) for edge in edges for v in edge} - old)
            db.insert("users", enumerate(new, len(old)))
            db.insert("edges (src, dst)", [(str(u), str(v)) for u, v in edges])

        prepare_for_a_writer(db)
        return write


@pytest.mark.parametrize("db", ["postgres"], indirect=True)
class TestView(SqlSuite):
    @pytest.fixture
    def make_graph(self, db):
        def make(edges):
            db.edges(edges, "INTEGER")
            db.run("CREATE VIEW links AS SELECT src AS a, dst AS b FROM edges")
            return db.connect(table="links")

        return make
