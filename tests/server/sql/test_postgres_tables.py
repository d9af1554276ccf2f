"""Kinds of table, grant and connection that only Postgres has."""

import numpy as np
import pytest
import sqlalchemy as sa
from support import small_graphs, sql_servers
from support.sql_databases import GRAPH, TRIANGLES, check_counts

import kclique_db as kc
from kclique_db.testing.fixtures import required
from kclique_db.testing.proxy import Proxy


def drawn_rows(graph):
    _, *ends = graph.adapter.edges(list(range(graph.adapter.edge_slots())))
    return sorted(np.column_stack(ends).tolist())


@pytest.mark.usefixtures("ctids")
def test_partitions_on_two_levels(postgres):
    postgres.run(
        "CREATE TABLE edges (src int, dst bigint) PARTITION BY RANGE (src)",
        "CREATE TABLE low PARTITION OF edges FOR VALUES FROM (0) TO (20) PARTITION BY HASH (dst)",
        "CREATE TABLE low0 PARTITION OF low FOR VALUES WITH (MODULUS 2, REMAINDER 0)",
        "CREATE TABLE low1 PARTITION OF low FOR VALUES WITH (MODULUS 2, REMAINDER 1)",
        "CREATE TABLE unused PARTITION OF edges FOR VALUES FROM (100) TO (200)",
        "CREATE TABLE high PARTITION OF edges DEFAULT",
    )
    postgres.insert("edges", GRAPH)
    postgres.run(*postgres.profile().advice)
    postgres.check()
    with postgres.connect() as graph:
        assert drawn_rows(graph) == GRAPH.tolist()


@pytest.mark.usefixtures("ctids")
def test_inherited_tables_each_need_their_indexes(postgres):
    postgres.edges(GRAPH[::2])
    postgres.run("CREATE TABLE older (note text) INHERITS (edges)")
    postgres.insert("older", GRAPH[1::2])
    advice = postgres.profile().advice
    assert [" ON older " in line for line in advice] == [True, True]
    postgres.run(*advice)
    postgres.check()
    with postgres.connect() as graph:
        assert drawn_rows(graph) == GRAPH.tolist()


@pytest.mark.usefixtures("ctids")
def test_rows_behind_dead_line_pointers_can_be_drawn(postgres):
    """A page holds at most 185 of these rows, yet their offsets go higher."""
    postgres.edges([(0, 0)] * 150, extra=", CHECK (true)")
    postgres.run("ALTER TABLE edges SET (autovacuum_enabled = false)", "DELETE FROM edges")
    postgres.run("VACUUM (INDEX_CLEANUP off, TRUNCATE off) edges")
    rows = small_graphs.complete(16)
    postgres.insert("edges", rows)
    [(highest,)] = postgres.run("SELECT max((ctid::text::point)[1]) FROM edges")
    if highest <= 185:
        pytest.skip("Another session's snapshot kept vacuum from pruning the page.")
    with postgres.connect() as graph:
        assert drawn_rows(graph) == rows.tolist()


def test_wide_rows_are_drawn_by_their_key(postgres):
    postgres.edges(extra=", id serial PRIMARY KEY, note text DEFAULT repeat('x', 900)")
    assert postgres.profile().details["edge draws"] == f"by id, from {len(GRAPH)} slots"
    postgres.check()


def test_materialized_view_and_domain(postgres):
    postgres.run("CREATE DOMAIN user_id AS int CHECK (VALUE >= 0)")
    postgres.edges(id_type="user_id", name="base", indexed=False)
    postgres.run("CREATE MATERIALIZED VIEW edges AS SELECT * FROM base")
    postgres.index("edges")
    assert postgres.profile(table="edges").integer_ids
    postgres.check(table="edges")


def test_view_of_a_join_and_a_union(postgres):
    postgres.edges()
    postgres.run(
        "CREATE TABLE users AS SELECT generate_series(0, 39) id",
        "CREATE VIEW both_ways AS SELECT src, dst FROM edges JOIN users ON id = src "
        "UNION ALL SELECT dst, src FROM edges",
    )
    assert "users" in postgres.profile(table="both_ways").advice[0]
    postgres.run("CREATE INDEX ON users (id)")
    postgres.check(table="both_ways", path="vertex_draws")
    postgres.run("CREATE VIEW capped AS SELECT * FROM edges ORDER BY src LIMIT 10000")
    assert not postgres.profile(table="capped").indexed


def test_an_invalid_index_is_no_index(postgres):
    postgres.edges(indexed=False)
    postgres.run("CREATE INDEX ON edges (src)")
    with pytest.raises(sa.exc.IntegrityError):
        postgres.run("CREATE UNIQUE INDEX CONCURRENTLY ON edges (dst)")
    assert postgres.profile().advice == ('CREATE INDEX CONCURRENTLY ON edges ("dst", "src");',)


def test_three_analyzed_rows_are_still_indexed(postgres):
    postgres.edges([(1, 2), (2, 3), (3, 1)])
    postgres.run("VACUUM ANALYZE edges")
    assert postgres.profile().indexed


@pytest.mark.usefixtures("ctids")
def test_size_is_known_without_statistics(postgres):
    postgres.run(
        "CREATE TABLE edges WITH (autovacuum_enabled = false) AS "
        "SELECT i src, i + 1 dst FROM generate_series(1, 100000) i"
    )
    assert postgres.profile().edges == pytest.approx(100_000, rel=0.05)
    postgres.run("ANALYZE edges", "DELETE FROM edges WHERE src > 10000")
    assert postgres.profile().edges == pytest.approx(10_000, rel=0.15)


def test_a_role_with_select_on_two_columns(postgres, role):
    name, url = role
    postgres.edges(extra=", secret text")
    with pytest.raises(kc.InputError, match="Grant it SELECT"):
        kc.connect(url, table="edges")
    postgres.run(f"GRANT SELECT (src, dst) ON edges TO {name}")
    with kc.connect(url) as graph:
        check_counts(graph, TRIANGLES, "vertex_draws")
        assert graph.adapter.edge_slots() is None
    postgres.run(f"GRANT SELECT (ctid, tableoid) ON edges TO {name}")
    with kc.connect(url) as graph:
        check_counts(graph, TRIANGLES, postgres.plain_path)


def test_row_security_applies(postgres, role):
    name, url = role
    postgres.edges()
    postgres.run(
        f"GRANT SELECT ON edges TO {name}",
        "ALTER TABLE edges ENABLE ROW LEVEL SECURITY",
        "CREATE POLICY part ON edges USING (src + dst > 20)",
    )
    with kc.connect(url) as graph:
        check_counts(
            graph, len(small_graphs.cliques(GRAPH[GRAPH.sum(1) > 20], 3)), postgres.plain_path
        )


def test_a_nondeterministic_collation_is_refused(postgres):
    postgres.run(
        "CREATE COLLATION loose (provider = icu, locale = 'und-u-ks-level2', deterministic = false)"
    )
    postgres.edges([], "text COLLATE loose")
    with pytest.raises(kc.InputError, match="collation loose"):
        postgres.connect()


def test_pgbouncer_in_transaction_mode(postgres):
    postgres.edges()
    settings = "SELECT name, setting FROM pg_settings WHERE source = 'session' AND name ~ '_'"
    with required(sql_servers.pgbouncer(postgres.url, pool_size=2)) as url:
        for snapshot in (False, True):
            with kc.connect(url.replace("postgresql:", "postgres:"), snapshot=snapshot) as graph:
                check_counts(graph, TRIANGLES, postgres.plain_path)
        engine = sa.create_engine(url.replace("postgresql:", "postgresql+psycopg:"))
        with engine.connect() as first, engine.connect() as second:
            left = [dict(other.exec_driver_sql(settings).all()) for other in (first, second)]
        engine.dispose()
    assert {name for found in left for name in found} <= {"application_name", "client_encoding"}


@pytest.mark.usefixtures("ctids")
def test_each_call_is_one_round_trip(postgres):
    postgres.edges()
    server = sa.make_url(postgres.url)
    with Proxy(server.host, server.port, delay=0.1) as proxy:
        proxy.delay = 0
        with kc.connect(postgres.url_with(host="127.0.0.1", port=proxy.port)) as graph:
            proxy.delay, before = 0.1, proxy.round_trips
            run = graph.adapter.start_run()
            assert proxy.round_trips - before == 3
            run.edges([1, 2])
            run.list_sizes([1, 2], 10)
            run.neighbor_lists([1, 2])
            run.pairs([1], [2])
            next(run.scan(None, 100))
            assert proxy.round_trips - before == 8
        assert proxy.connections == 1


def test_lookups_never_scan(postgres):
    """The planner would rather scan this small table, and most rows share one source."""
    postgres.edges(np.vstack([GRAPH, [(0, leaf) for leaf in range(100, 2000)]]))
    postgres.run("ANALYZE edges")
    before = postgres.examined("seq_scan", "0")
    with postgres.connect() as graph:
        assert kc.estimate(graph, 3, method="walk", error=0.1, seed=1).path == postgres.plain_path
        graph.adapter.pairs(list(range(2000)), list(range(1, 2001)))
    assert postgres.examined("seq_scan", "0") == before
    postgres.run("SELECT count(*) FROM edges")
    assert postgres.examined("seq_scan", "0") == before + 1


@pytest.mark.parametrize("db", ["postgres", "psycopg2"], indirect=True)
def test_a_key_whose_not_null_is_not_valid(db):
    if int(db.run("SHOW server_version_num")[0][0]) < 180000:
        pytest.skip("NOT NULL can be NOT VALID from Postgres 18.")
    db.edges(extra=", id int UNIQUE, filler char(500) DEFAULT ''")
    db.run(
        "UPDATE edges SET id = n FROM (SELECT ctid AS place, row_number() OVER () AS n FROM edges "
        "WHERE src < 10) some_rows WHERE ctid = place",
        "ALTER TABLE edges ADD CONSTRAINT has_id NOT NULL id NOT VALID",
    )
    with db.connect(source="src", target="dst") as graph:
        check_counts(graph, TRIANGLES, None)


@pytest.mark.parametrize("id_type", ["int", "bigint"])
def test_gist_indexes_never_lead_to_scans(postgres, id_type):
    """One on int cannot serve a lookup by bigint, and none can give the lowest id."""
    edges = small_graphs.random_graph(300, 0.2, seed=1)
    postgres.edges(edges, id_type, indexed=False)
    postgres.run(
        "CREATE EXTENSION btree_gist",
        *(f"CREATE INDEX ON edges USING gist ({end})" for end in ("src", "dst")),
    )
    before = postgres.examined()
    with postgres.connect() as graph:
        run = graph.adapter.start_run()
        if run.profile().indexed:
            run.neighbor_lists(list(range(10)))
        assert run.profile().indexed == (id_type == "bigint")
    assert postgres.examined() - before < 2 * len(edges)
