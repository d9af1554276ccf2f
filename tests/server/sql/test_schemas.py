"""Tables as people have them, on every database."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import pytest
import sqlalchemy as sa
from support import small_graphs
from support.sql_databases import GRAPH, TRIANGLES, check_counts

import kclique_db as kc

seeking = pytest.mark.parametrize(
    "db", ["postgres", "sqlite", "mariadb", "psycopg2"], indirect=True
)


@pytest.mark.parametrize(
    "name", ['x"; DROP TABLE t; --', "Mixed Case", "a.b", "%s %(x)s :x ? $1 {0}", "`\\u0060'é"]
)
def test_any_name_is_only_a_name(db, name):
    if "%(" in name and db.kind in ("sqlite", "duckdb") and sa.__version__.startswith("2.0."):
        pytest.skip("SQLAlchemy 2.0 takes this name for a parameter.")
    table, a, b = map(db.quote, (name, f"{name}1", f"{name}2"))
    db.run(
        "CREATE TABLE t (kept INTEGER)",
        f"CREATE TABLE {table} ({a} INTEGER, {b} INTEGER)",
        f"CREATE INDEX one ON {table} ({a}, {b})",
    )
    db.insert(table, GRAPH)
    options = {"table": name, "source": f"{name}1", "target": f"{name}2"}
    if db.kind != "duckdb":
        [advice] = db.profile(**options).advice
        db.run(advice)
    db.check(path="vertex_draws", **options)
    assert db.run("SELECT count(*) FROM t") == [(0,)]


@pytest.mark.parametrize("db", ["postgres", "duckdb", "psycopg2"], indirect=True)
def test_names_with_a_schema(db):
    db.edges([(1, 2)])
    db.run('CREATE SCHEMA "My App"')
    db.edges(name='"My App".edges')
    for name in ("My App.edges", '"My App"."edges"', "my app.EDGES"):
        db.check(table=name, source="SRC", path=db.plain_path)


def test_view(db):
    db.edges()
    db.run("CREATE VIEW links AS SELECT src, dst FROM edges WHERE src > 4")
    expected = len(small_graphs.cliques(GRAPH[GRAPH[:, 0] > 4], 3))
    db.check(expected, None if db.kind == "psycopg2" else "vertex_draws", table="links")


@pytest.mark.parametrize("db", ["postgres", "sqlite", "mariadb"], indirect=True)
def test_view_that_no_index_serves_is_read_once(db):
    db.edges()
    db.run("CREATE VIEW links AS SELECT src + 1 AS a, dst + 1 AS b FROM edges")
    assert not db.profile(table="links").indexed
    db.check(path="read_then_sample", table="links")


def test_selectable_with_parameters(db):
    db.edges(extra=", kind VARCHAR(9)")
    db.run("UPDATE edges SET kind = 'it''s 5%' WHERE src > 4")
    edges = sa.table(
        "edges", sa.column("src", sa.Integer), sa.column("dst", sa.Integer), sa.column("kind")
    )
    query = sa.select(edges.c.src.label("u"), edges.c.dst.label("v"))
    expected = len(small_graphs.cliques(GRAPH[GRAPH[:, 0] > 4], 3))
    path = None if db.kind == "psycopg2" else "vertex_draws"
    db.check(expected, path, table=query.where(edges.c.kind == "it's 5%"))
    db.check(TRIANGLES, db.plain_path, table=edges)


def test_where_and_vertex_table(db):
    db.edges()
    db.run("CREATE TABLE users (id BIGINT PRIMARY KEY, age INTEGER)")
    db.insert("users", [(vertex, 0) for vertex in range(50) if vertex % 7])
    kept = [(u, v) for u, v in GRAPH.tolist() if u % 7 and v % 7 and u + v != 30]
    options = {"table": "edges", "where": "src + dst <> 30", "vertex_table": "users"}
    for path in {db.plain_path, "vertex_draws"}:
        db.check(len(small_graphs.cliques(kept, 3)), path, **options)


@seeking
def test_missing_indexes_are_named_and_never_scanned_for(db):
    db.edges(indexed=False)
    first, second = db.profile().advice
    db.run(first)
    assert db.profile().advice == (second,)
    with db.connect() as graph:
        result = kc.estimate(graph, 3, method="walk", seed=1)
        assert result.path == "read_then_sample"
        assert len(GRAPH) <= result.rows_read <= 2 * len(GRAPH)  # The survey's sample is all of it.
        with pytest.raises(kc.LimitError, match="CREATE INDEX"):
            kc.estimate(graph, 3, max_rows=10)
        db.run(second)
        check_counts(graph, TRIANGLES, db.plain_path)


@pytest.mark.parametrize("db", ["postgres", "sqlite"], indirect=True)
def test_partial_indexes_count_only_under_their_filter(db):
    db.edges(indexed=False, extra=", live INTEGER DEFAULT 1")
    db.run(*(f"CREATE INDEX by_{end} ON edges ({end}) WHERE live = 1" for end in ("src", "dst")))
    assert not db.profile().indexed
    db.check(where="live = 1")


@pytest.mark.parametrize("db", ["postgres", "sqlite", "mariadb"], indirect=True)
def test_an_index_on_the_filter_alone_is_not_enough(db):
    db.edges(indexed=False, extra=", tenant INTEGER DEFAULT 1")
    db.run("CREATE INDEX by_src ON edges (tenant, src)")
    assert len(db.profile().advice) == 2
    assert len(db.profile(where="tenant = 1").advice) == 1
    db.run("CREATE INDEX by_dst ON edges (tenant, dst)")
    db.check(where="tenant = 1")


@seeking
def test_a_vertex_table_needs_an_index_too(db):
    db.edges()
    db.run("CREATE TABLE users (id BIGINT)")
    db.insert("users", [(vertex % 40,) for vertex in range(60)])
    [advice] = db.profile(table="edges", vertex_table="users").advice
    db.run(advice)
    db.check(path=db.plain_path, table="edges", vertex_table="users")


@seeking
def test_sparse_ids_give_no_vertex_slots(db):
    db.edges(GRAPH * 10**9)
    assert not db.profile().cheap_vertices
    with db.connect() as graph:
        slots = list(range(graph.adapter.vertex_count()))
        assert sorted(graph.adapter.vertices(slots)) == [v * 10**9 for v in range(40)]


@pytest.mark.parametrize(
    ("db", "id_type", "respell"),
    [
        ("mariadb", "VARCHAR(9)", lambda name: name.replace("e", "É")),
        ("mariadb", "VARCHAR(9) COLLATE utf8mb4_general_ci", lambda name: f"É{name[1:]} "),
        ("mariadb", "VARCHAR(9) COLLATE utf8mb4_unicode_ci", lambda name: f"{name}\u00a0".upper()),
        ("mariadb", "VARCHAR(9) COLLATE utf8mb4_bin", lambda name: f"{name}  "),
        ("sqlite", "TEXT COLLATE NOCASE", str.upper),
        ("sqlite", "TEXT COLLATE RTRIM", lambda name: f"{name} "),
        ("duckdb", "TEXT COLLATE NOCASE", str.upper),
        ("postgres", "citext", str.upper),
        ("psycopg2", "citext", str.upper),
        ("postgres", "CHAR(9)", lambda name: f"{name} "),
        ("postgres", "NUMERIC", lambda name: f"{name}00"),
        ("psycopg2", "NUMERIC", lambda name: f"{name}00"),
    ],
    indirect=["db"],
)
def test_ids_are_the_same_if_the_server_says_so(db, id_type, respell):
    if id_type == "citext":
        db.run("CREATE EXTENSION citext")
    name = "{}.5".format if id_type == "NUMERIC" else "e{}".format
    key = ", id SERIAL PRIMARY KEY" if db.kind == "psycopg2" else ""
    db.edges([(name(u), respell(name(v))) for u, v in GRAPH], id_type, extra=key)
    db.check()


def test_mariadb_keeps_case_apart_under_a_binary_collation(mariadb):
    mariadb.edges([("a", "b"), ("b", "c"), ("c", "A")], "VARCHAR(9) COLLATE utf8mb4_bin")
    mariadb.check(0, path=None)


def test_mariadb_with_column_grants_and_a_mysql_url(mariadb):
    mariadb.edges(GRAPH.astype(object) + 2**63, "BIGINT UNSIGNED", extra=", secret TEXT")
    mariadb.run(
        "CREATE USER reader@'127.0.0.1' IDENTIFIED BY 'open'",
        "GRANT SELECT (src, dst, id) ON edges TO reader@'127.0.0.1'",
    )
    try:
        with kc.connect(
            mariadb.url_with(drivername="mysql", username="reader", password="open")
        ) as graph:
            check_counts(graph, TRIANGLES, "edge_draws")
    finally:
        mariadb.run("DROP USER reader@'127.0.0.1'")


def test_sqlite_without_rowid(sqlite):
    sqlite.run(
        "CREATE TABLE edges (src INT, dst INT, PRIMARY KEY (src, dst)) WITHOUT ROWID",
        "CREATE INDEX back ON edges (dst)",
    )
    sqlite.insert("edges", GRAPH)
    sqlite.check(path="vertex_draws")


@pytest.mark.parametrize("indexed", [True, False])
def test_sqlite_columns_that_hold_several_types(sqlite, indexed):
    names = [1, "1", 2.5, "x", 7]
    rows = [(names[u], names[v]) for u, v in small_graphs.complete(5)]
    sqlite.edges([*rows, (7.0, 1)], "", indexed=indexed)
    sqlite.check(10, path=None)


def test_sqlite_fraction_among_integer_ids(sqlite):
    sqlite.edges([(1, 2), (2, 3), (3, 1), (1.5, 2), (1.5, 3)])
    with pytest.raises(kc.InputError, match="fractions or text"):
        sqlite.check(2)
    sqlite.check(1, where="typeof(src) = 'integer'")


def test_the_only_table_of_edges_is_found(db):
    db.run(
        "CREATE TABLE users (id INTEGER PRIMARY KEY, age INTEGER)",
        "CREATE TABLE follows (since INTEGER, follower_id INTEGER, followee_id INTEGER)",
    )
    details = db.profile().details
    assert (details["source"], details["target"]) == ("follower_id", "followee_id")
    db.edges()
    with pytest.raises(kc.InputError, match=r"--table.*edges \(src, dst.*follows \(since"):
        db.connect()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"table": "edgse"}, "no table or view 'edgse'.*edges"),
        ({"source": "scr"}, "no column 'scr'.*src"),
        ({"source": "src", "target": "note", "table": "edges"}, "different types"),
        ({"where": "nothing_here = 1"}, "nothing_here"),
        ({"where": "src >"}, "(?i)syntax"),
    ],
)
def test_mistakes_are_named_when_connecting(db, options, message):
    db.edges(extra=", note TEXT")
    with pytest.raises(kc.InputError, match=message):
        db.connect(**{"table": "edges"} | options)


def test_a_run_survives_pickling_and_threads(db):
    db.edges()
    with db.connect() as graph:
        run = graph.adapter.start_run()
        copy = pickle.loads(pickle.dumps(run))
        assert list(copy.degrees([0, 1])) == list(run.degrees([0, 1]))
        copy.close()
        with ThreadPoolExecutor(3) as executor:
            result = kc.estimate(
                graph, 3, method="walk", error=0.1, confidence=0.9999, seed=1, executor=executor
            )
    assert result.low <= TRIANGLES <= result.high
