"""Which graph a table holds: its ends, its kinds of vertex, filters and projections."""

import datetime
import uuid
from collections import Counter

import psycopg
import pytest
from support import command_line, layouts
from support.sql_databases import GRAPH, TRIANGLES

import kclique_db as kc

ROWS = layouts.memberships()
EDGES = GRAPH.tolist()
TYPES = {int: "BIGINT", float: "DOUBLE PRECISION", str: "VARCHAR(40)"}


def count(db, k=3, **options):
    return kc.estimate(db.url, k, **options)


def keyed(db, **tables):
    """Make tables with the ids 0 to 199, whose key may refer to another table's."""
    for name, parent in tables.items():
        refers = f", FOREIGN KEY (id) REFERENCES {parent} (id)" if parent else ""
        db.run(f"CREATE TABLE {name} (id INTEGER PRIMARY KEY, land VARCHAR(9){refers})")
        db.insert(name, [(i, "NO" if i % 4 else "it's :x") for i in range(200)])


def linking(db, rows, first, second):
    db.run(
        f"CREATE TABLE links (one INTEGER, two INTEGER, FOREIGN KEY (one) REFERENCES {first} (id), "
        f"FOREIGN KEY (two) REFERENCES {second} (id))"
    )
    db.insert("links", rows)


@pytest.mark.parametrize("db", ["postgres", "sqlite"], indirect=True)
def test_random_layouts_are_never_wrong_in_silence(db):
    outcomes = Counter()
    for seed in range(1000, 1120):
        table = layouts.random_table(seed)
        columns = zip(table.names, table.rows[0], strict=True)
        declared = ", ".join(f"{db.quote(name)} {TYPES[type(value)]}" for name, value in columns)
        db.run(f"CREATE TABLE t{seed} ({declared})")
        db.insert(f"t{seed}", table.rows)
        try:
            result = count(db, table=f"t{seed}", method="exact")
        except kc.InputError:
            outcomes["refused"] += 1
            continue
        assert result.estimate == table.triangles or result.warnings, seed
        outcomes[result.estimate == table.triangles] += 1
    assert outcomes[True] >= 96, outcomes


@pytest.mark.parametrize("ends", ["caller, callee", "x, y"])
@pytest.mark.parametrize("as_numbers", [True, False])
def test_times_are_not_taken_for_the_ends(db, ends, as_numbers):
    kind, first = ("BIGINT", 1_700_000_000) if as_numbers else ("TIMESTAMP", "2025-01-02 10:00:00")
    people = ends.replace(",", " INTEGER,")
    db.run(f"CREATE TABLE calls ({people} INTEGER, start {kind}, {db.quote('end')} {kind})")
    db.insert("calls", [(u, v, first, first) for u, v in EDGES])
    result = count(db, method="exact")
    assert result.estimate == TRIANGLES
    assert f"calls, columns {ends.replace(',', ' and')}" in result.graph


def test_keys_to_two_tables_are_two_kinds(db):
    keyed(db, users=None, teams=None)
    linking(db, ROWS, "users", "teams")
    result = count(db, table="links")
    assert (result.estimate, result.exact, result.zero_cause) == (0, True, "two_sided")
    assert "one refers to users (id) and two refers to teams (id)" in result.warnings[0]
    both = count(db, [2, 3], table="links")
    assert (both[2].estimate, both[3].estimate) == (len(set(ROWS)), 0)
    assert "answer 0" in command_line.run("inspect", db.url, "--table", "links").out
    named = count(db, table="links", source="one", target="two", method="exact")
    assert named.estimate == layouts.cliques(ROWS, 3) > 0
    assert "Equal ids were counted as one vertex" in named.warnings[0]


def test_keys_that_lead_to_one_table_are_one_kind(db):
    keyed(db, users=None, profiles="users", admins="profiles")
    linking(db, EDGES, "admins", "users")
    result = count(db, table="links", method="exact")
    assert (result.estimate, result.warnings) == (TRIANGLES, ())


def test_a_type_column_needs_a_filter(db):
    db.run(
        "CREATE TABLE follows (follower_type VARCHAR(9), follower_id INTEGER, "
        "followable_type VARCHAR(9), followable_id INTEGER)"
    )
    rows = [("User", u, "Topic" if (u + v) % 3 == 0 else "User", v) for u, v in EDGES]
    db.insert("follows", rows)
    with pytest.raises(kc.InputError, match=r"'Topic', 'User'.*--where"):
        db.connect()
    named = count(db, source="follower_id", target="followable_id", method="exact")
    assert named.estimate == TRIANGLES
    assert "--where" in named.warnings[0]
    users = count(db, where="followable_type = 'User'", method="exact")
    expected = layouts.cliques([(u, v) for _, u, kind, v in rows if kind == "User"], 3)
    assert (users.estimate, users.warnings) == (expected, ())
    assert count(db, where="followable_type = 'Topic'").zero_cause == "two_sided"


def test_an_empty_selection_says_so(db):
    db.edges()
    for method in ("auto", "walk", "exact"):
        assert count(db, where="src < 0", method=method).zero_cause == "no_edges"


@pytest.mark.parametrize("indexed", [True, False])
@pytest.mark.parametrize("id_type", ["BIGINT", "VARCHAR(9)"])
def test_a_vertex_without_edges_has_no_clique(db, indexed, id_type):
    db.edges(id_type=id_type, indexed=indexed)
    result = count(db, vertex=999)
    assert (result.estimate, result.exact) == (0, True)
    assert "has no edges" in result.warnings[-1]


@pytest.mark.parametrize("value", ["a\0b", "\ud800", {"a": 1}], ids=["nul", "surrogate", "dict"])
def test_a_parameter_that_cannot_be_sent_is_bad_input_and_no_outage(postgres, value):
    postgres.edges(extra=", note VARCHAR(9)")
    with pytest.raises(kc.InputError):
        postgres.connect(table="edges", where="note = :note", parameters={"note": value})


def test_filters_with_parameters(db):
    keyed(db, users=None)
    db.edges(extra=", day DATE, note VARCHAR(9)")
    db.run("UPDATE edges SET note = ':n', day = '2025-06-01' WHERE src + dst <> 30")
    kept = [(u, v) for u, v in EDGES if u + v != 30 and u % 4 and v % 4 and u not in (1, 2)]
    options = {
        "table": "edges",
        "where": "day > :day AND note = ':n' AND src NOT IN :ids AND note NOT LIKE '%x' -- :day",
        "vertex_table": "users",
        "vertex_where": "n.land <> :land",
        "parameters": {"day": datetime.date(2025, 1, 1), "ids": [1, 2], "land": "it's :x"},
    }
    with db.connect(**options) as graph:
        layouts.check(graph, layouts.nx.Graph(kept), in_place=db.kind in ("sqlite", "mariadb"))


def test_a_parameter_stays_a_value(db):
    db.edges(extra=", note VARCHAR(40)")
    db.run("UPDATE edges SET note = 'a'")
    for value in ("x' OR 'a' = 'a", "x\\' OR 1 = 1 -- "):
        assert count(db, where="note = :note", parameters={"note": value}).zero_cause == "no_edges"
    with pytest.raises(kc.InputError, match="No condition uses the parameter nte"):
        db.connect(where="note = 'a'", parameters={"nte": 1})


def test_a_foreign_key_finds_the_vertex_table(db):
    keyed(db, users=None)
    linking(db, EDGES, "users", "users")
    expected = layouts.cliques([(u, v) for u, v in EDGES if u % 4 and v % 4], 3)
    for condition in ("land = 'NO'", "users.land = 'NO'"):
        assert count(db, table="links", vertex_where=condition).estimate == expected
    db.edges()
    with pytest.raises(kc.InputError, match="--vertex-table"):
        db.connect(table="edges", vertex_where="land = 'NO'")


@pytest.mark.parametrize(("side", "shared_type"), [("target", "BIGINT"), ("source", "VARCHAR(9)")])
def test_a_projection_equals_networkx(db, side, shared_type):
    key = {"mariadb": "INT AUTO_INCREMENT", "sqlite": "INTEGER", "duckdb": ""}.get(
        db.kind, "SERIAL"
    )
    db.run(f"CREATE TABLE edges (src BIGINT, dst {shared_type}{key and f', id {key} PRIMARY KEY'})")
    rows = ROWS if shared_type == "BIGINT" else [(u, f"g{v}") for u, v in ROWS]
    db.insert("edges (src, dst)", [*rows, (3, None), (4, None), (None, rows[0][1])])
    db.index("edges")
    for most in (None, 5):
        with db.connect(project=side, max_sharers=most) as graph:
            layouts.check(graph, layouts.projected(rows, side, most), db.kind != "duckdb")


def test_a_projection_with_filters_and_no_index(db):
    keyed(db, users=None)
    db.edges(ROWS, indexed=False)
    options = {"where": "dst > 1", "vertex_table": "users", "vertex_where": "land = 'NO'"}
    with db.connect(table="edges", project="source", **options) as graph:
        expected = layouts.projected([(u, v) for u, v in ROWS if v > 1 and u % 4])
        layouts.check(graph, expected, in_place=False)


def test_a_view_is_projected_from_its_vertices(postgres):
    rows = [(u, str(uuid.UUID(int=v))) for u, v in ROWS]
    postgres.run("CREATE TABLE t (src int, dst uuid)", "CREATE VIEW v AS SELECT * FROM t")
    postgres.insert("t", rows)
    postgres.index("t")
    with postgres.connect(table="v", project="source") as graph:
        layouts.check(graph, layouts.projected(rows))


@pytest.mark.parametrize("db", ["postgres", "sqlite", "mariadb"], indirect=True)
def test_a_placeholder_is_passed_over_unread(db):
    db.edges([*((i, "none") for i in range(30_000)), (1, "a"), (2, "a"), (3, "a")], "VARCHAR(9)")
    result = count(db, project="source", max_sharers=50, vertex=1)
    assert result.estimate == 1
    assert db.kind != "postgres" or result.rows_read < 15_000


def test_ends_of_two_types_get_no_advice_to_cast(db):
    db.run("CREATE TABLE t (customer INTEGER, phone VARCHAR(9))")
    with pytest.raises(kc.InputError, match="--project") as refusal:
        db.connect(table="t")
    assert "cast" not in str(refusal.value)


def test_a_constant_is_never_offered_as_an_end(postgres):
    postgres.run("CREATE TABLE t (customer_id int, kind text, value text)")
    postgres.insert("t", [(i, "phone", f"p{i // 3}") for i in range(60)])
    with pytest.raises(kc.InputError, match=r"as: --source customer_id --target value --project"):
        postgres.connect(table="t")
    assert count(postgres, table="t", project="source").estimate == 20


def test_a_psycopg_connection_lends_its_settings_and_keeps_its_transaction(postgres, role):
    postgres.run("CREATE SCHEMA app")
    postgres.edges(name="app.edges", extra=", tenant text DEFAULT 'a b'")
    postgres.run(
        "ALTER TABLE app.edges ENABLE ROW LEVEL SECURITY",
        "CREATE POLICY p ON app.edges USING (tenant = current_setting('my.tenant', true))",
        f"GRANT USAGE ON SCHEMA app TO {role[0]}",
        f"GRANT SELECT, INSERT ON app.edges TO {role[0]}",
    )
    with psycopg.connect(role[1]) as connection:
        connection.execute("SET search_path = app, public; SET my.tenant = 'a b'")
        connection.commit()
        result = kc.estimate(connection, 3, table="edges")
        assert (result.estimate, result.warnings) == (TRIANGLES, ())
        assert connection.info.transaction_status == psycopg.pq.TransactionStatus.IDLE
        connection.execute("INSERT INTO edges VALUES (100, 101)")
        assert kc.estimate(connection, 3, table="edges").estimate == TRIANGLES
    assert postgres.run("SELECT count(*) FROM app.edges") == [(len(EDGES) + 1,)]
