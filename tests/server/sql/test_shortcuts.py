"""Servers whose pages, ctids, plans or settings would mislead, imitated on real ones."""

import pytest
import sqlalchemy as sa
from support import postgres_releases
from support.disturbances import holds, walk_beside
from support.small_graphs import cliques, random_graph
from support.sql_databases import GRAPH, TRIANGLES, check_counts

import kclique_db as kc

LARGER = random_graph(150, 0.3, seed=5)
REFUSE = "LANGUAGE plpgsql IMMUTABLE AS 'BEGIN RAISE feature_not_supported; END'"
NO_CTIDS = [
    f"CREATE FUNCTION liar.refuse(tid, tid) RETURNS boolean {REFUSE}",
    *(
        f"CREATE OPERATOR liar.{sign} (LEFTARG = tid, RIGHTARG = tid, FUNCTION = liar.refuse)"
        for sign in ("=", "<", ">=")
    ),
]


def size_is(expression):
    return (
        "CREATE FUNCTION liar.pg_relation_size(regclass) RETURNS bigint LANGUAGE sql "
        f"AS $$SELECT ({expression})::bigint$$"
    )


def imitating(db, *statements):
    """Return a URL whose sessions find these definitions before the server's own."""
    db.run("CREATE SCHEMA liar", *statements)
    return db.url_with(query={"options": "-c search_path=liar,pg_catalog,public"})


@pytest.mark.skipif(not postgres_releases.RELEASE, reason="Only `make test-postgres` asks for one.")
def test_the_server_is_of_the_release_that_was_asked_for(postgres):
    major, minor = map(int, postgres_releases.RELEASE.split(".")[:2])
    assert postgres.run("SHOW server_version_num") == [(str(major * 10_000 + minor),)]


@pytest.mark.parametrize(
    "statements",
    [
        [size_is("0")],
        [size_is("0"), *NO_CTIDS],
        NO_CTIDS,
        [size_is("pg_catalog.pg_relation_size($1) / 2")],
        [size_is("NULL")],
        [f"CREATE FUNCTION liar.pg_relation_size(regclass) RETURNS bigint {REFUSE}"],
        [
            "CREATE FUNCTION liar.never(tid, tid) RETURNS boolean LANGUAGE sql AS 'SELECT false'",
            *(statement.replace("refuse", "never") for statement in NO_CTIDS[1:]),
        ],
    ],
    ids=[
        "rows elsewhere, as in YugabyteDB",
        "all chunks compressed, as in TimescaleDB",
        "some chunks compressed",
        "too few pages",
        "no size",
        "size refused",
        "ctids match nothing",
    ],
)
def test_pages_and_ctids_are_checked(postgres, statements):
    postgres.edges(LARGER)
    with kc.connect(imitating(postgres, *statements)) as graph:
        check_counts(graph, len(cliques(LARGER, 3)), None)
        assert kc.estimate(graph, 3, seed=1).estimate == len(cliques(LARGER, 3))


def test_one_partition_that_claims_to_be_empty(postgres):
    postgres.edges(GRAPH[::2])
    postgres.run("CREATE TABLE chunk () INHERITS (edges)")
    postgres.insert("chunk", GRAPH[1::2])
    postgres.index("chunk")
    lie = "CASE WHEN $1 = 'chunk'::regclass THEN 0 ELSE pg_catalog.pg_relation_size($1) END"
    with kc.connect(imitating(postgres, size_is(lie)), table="edges") as graph:
        check_counts(graph, TRIANGLES, None)


def test_partitions_without_a_size_still_need_indexes(postgres):
    postgres.run(
        "CREATE TABLE edges (src int, dst int) PARTITION BY RANGE (src)",
        "CREATE TABLE part PARTITION OF edges DEFAULT",
    )
    postgres.insert("edges", GRAPH)
    with kc.connect(imitating(postgres, size_is("0")), table="edges") as graph:
        assert not graph.adapter.start_run().profile().indexed


def test_ctids_that_go_during_a_run(postgres):
    postgres.edges(LARGER)
    with kc.connect(imitating(postgres)) as graph:
        result = walk_beside(graph, lambda: postgres.run(*NO_CTIDS))
    assert holds(result, len(cliques(LARGER, 3)))


def test_a_server_that_refuses_to_plan_lookups_as_citus_does(postgres):
    postgres.edges()
    url = imitating(postgres, f"CREATE FUNCTION liar.unnest(bigint[]) RETURNS bigint {REFUSE}")
    with kc.connect(url) as graph:
        check_counts(graph, TRIANGLES, "read_then_sample")
        at_seven = sum(7 in clique for clique in cliques(GRAPH, 3))
        assert kc.estimate(graph, 3, vertex=7).estimate == at_seven


def test_a_role_that_may_not_see_locks_or_counters(postgres):
    postgres.edges()
    url = imitating(
        postgres,
        f"CREATE FUNCTION liar.pg_stat_get_xact_tuples_returned(oid) RETURNS bigint {REFUSE}",
        "CREATE TABLE liar.pg_locks ()",
    )
    with kc.connect(url, table="edges") as graph:
        check_counts(graph, TRIANGLES, None)


def test_a_foreign_table_gets_no_index_advice(postgres):
    postgres.edges(name="far")
    url, [(port,)] = postgres.driver_url, postgres.run("SHOW port")
    postgres.run(
        "CREATE EXTENSION postgres_fdw",
        "CREATE SERVER same FOREIGN DATA WRAPPER postgres_fdw OPTIONS "
        f"(host '127.0.0.1', port '{port}', dbname '{url.database}')",
        "CREATE USER MAPPING FOR PUBLIC SERVER same OPTIONS "
        f"(user '{url.username}', password '{url.password}')",
        "CREATE FOREIGN TABLE edges (src int, dst int) SERVER same OPTIONS (table_name 'far')",
    )
    [advice] = postgres.profile(table="edges").advice
    assert "foreign" in advice
    assert "CREATE" not in advice
    postgres.check(table="edges", path="read_then_sample")


@pytest.mark.parametrize("db", ["postgres", "psycopg2"], indirect=True)
def test_settings_that_would_drop_rows_or_digits(db):
    db.edges(1 + GRAPH / 2**40, "float8", extra=", tags int[] DEFAULT '{1}'")
    db.run(
        "INSERT INTO edges SELECT i, i + 1, '{2}' FROM generate_series(10, 50000) i",
        "CREATE INDEX ON edges USING gin (tags)",
        "DROP INDEX edges_in",
        "ANALYZE edges",
    )
    url = db.url_with(query={"options": "-c gin_fuzzy_search_limit=20 -c extra_float_digits=-9"})
    with kc.connect(url, where="tags @> '{1}'") as graph:
        assert kc.estimate(graph, 3, method="exact").estimate == TRIANGLES


def like_mysql(engine):
    """Make MariaDB get MySQL's statements, and default to a plan in one column, as 9.5 does."""
    engine.connect().close()
    engine.dialect.is_mariadb = False

    @sa.event.listens_for(engine, "do_execute")
    def execute(cursor, sql, parameters, context):
        cursor.execute(sql.replace("EXPLAIN SELECT", "EXPLAIN FORMAT=JSON SELECT"), parameters)
        return True


@pytest.mark.parametrize("mysql", [False, True], ids=["MariaDB", "as MySQL 9"])
@pytest.mark.parametrize("table", ["edges", "links"])
def test_a_limit_on_every_select(mariadb, mysql, table):
    mariadb.edges()
    mariadb.run("CREATE VIEW links AS SELECT src, dst FROM edges")
    limited = {"init_command": "SET sql_select_limit = 10"}
    engine = sa.create_engine(mariadb.driver_url, connect_args=limited)
    if mysql:
        like_mysql(engine)
    with kc.connect(engine, table=table) as graph:
        check_counts(graph, TRIANGLES, "edge_draws" if table == "edges" else "vertex_draws")
    engine.dispose()


def test_a_view_whose_plan_this_user_may_not_see(mariadb):
    mariadb.edges()
    mariadb.run(
        "CREATE VIEW links AS SELECT src, dst FROM edges",
        "CREATE USER IF NOT EXISTS viewer@'127.0.0.1' IDENTIFIED BY 'viewing'",
        "GRANT SELECT ON links TO viewer@'127.0.0.1'",
    )
    with kc.connect(mariadb.url_with(username="viewer", password="viewing")) as graph:
        check_counts(graph, TRIANGLES, "read_then_sample")
