"""A caller's psycopg connection gives exactly the caller's rows, and is left as it was found."""

import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest
import sqlalchemy as sa
from support import sql_servers
from support.small_graphs import complete
from support.sql_databases import GRAPH, TRIANGLES, check_counts, wait_until

import kclique_db as kc
from kclique_db.testing.fixtures import required

STATE = """SELECT pg_backend_pid(), current_user, session_user, current_setting('app.tenant', true),
    ARRAY(SELECT name || setting FROM pg_settings WHERE name !~ '[.]'),
    ARRAY(SELECT name FROM pg_cursors),
    ARRAY(SELECT mode FROM pg_locks WHERE pid = pg_backend_pid() AND relation = 'edges'::regclass)
"""
SLOW = "(SELECT pg_sleep(20)) IS NOT NULL"


@pytest.fixture
def tenants(postgres, role):
    """The tenant "mine" has GRAPH. Four triangles are another's, and are all that others see."""
    postgres.edges(extra=", tenant text DEFAULT 'mine'")
    postgres.insert("edges", [(a + 100, b + 100, "other") for a, b in complete(4).tolist()])
    postgres.run(
        "CREATE FUNCTION tenant() RETURNS text STABLE LANGUAGE plpgsql AS "
        "$$BEGIN RETURN coalesce(current_setting('app.' || 'tenant', true), 'other'); END$$",
        "CREATE VIEW visible AS SELECT src, dst FROM edges WHERE tenant = tenant()",
        f"GRANT SELECT, INSERT ON edges, visible TO {role[0]}",
    )
    return postgres


def protect(postgres, policy="tenant = tenant()"):
    postgres.run(
        "ALTER TABLE edges ENABLE ROW LEVEL SECURITY", f"CREATE POLICY p ON edges USING ({policy})"
    )


def check(connection, triangles=TRIANGLES, **options):
    before = connection.execute(STATE).fetchone(), connection.info.transaction_status
    with kc.connect(connection, **{"table": "edges"} | options) as graph:
        check_counts(graph, triangles, None)
    assert connection.info.transaction_status == before[1]
    assert connection.execute(STATE).fetchone() == before[0]


@pytest.mark.parametrize("autocommit", [False, True])
@pytest.mark.parametrize("through", ["policy", "view", "filter"])
def test_a_setting_that_is_read_through_a_function(tenants, role, through, autocommit):
    if through == "policy":
        protect(tenants)
    options = {"view": {"table": "visible"}, "filter": {"where": "tenant = tenant()"}}
    with psycopg.connect(role[1], autocommit=autocommit) as connection:
        connection.execute("SELECT set_config('app.tenant', 'mine', %s)", [not autocommit])
        check(connection, **options.get(through, {}))


@pytest.mark.parametrize("command", ["SESSION AUTHORIZATION", "ROLE"])
def test_another_identity(tenants, role, command):
    protect(tenants, "tenant = 'mine'")
    with psycopg.connect(tenants.url, autocommit=True) as connection:
        connection.execute(f"SET {command} {role[0]}")
        check(connection)


def test_each_run_sees_the_context_of_its_time(tenants, role):
    protect(tenants)
    with psycopg.connect(role[1]) as connection, kc.connect(connection, table="edges") as graph:
        assert kc.estimate(graph, 3).estimate == 4
        connection.execute("SET app.tenant = 'mine'")
        assert kc.estimate(graph, 3).estimate == TRIANGLES
        assert kc.estimate(graph, 3, vertex=100).estimate == 0


def test_a_temporary_table_that_hides_another(tenants):
    with psycopg.connect(tenants.url) as connection:
        connection.execute("CREATE TEMP TABLE edges AS SELECT * FROM edges WHERE tenant = 'mine'")
        connection.execute("CREATE INDEX ON edges (src, dst); CREATE INDEX ON edges (dst, src)")
        connection.commit()
        check(connection)


def test_rows_that_are_not_committed_count_and_stay_uncommitted(postgres):
    postgres.edges()
    with psycopg.connect(postgres.url) as connection, kc.connect(connection) as graph:
        connection.execute("INSERT INTO edges VALUES (100, 101), (101, 102), (102, 100)")
        check_counts(graph, TRIANGLES + 1, None)
        with pytest.raises(kc.InputError, match="missing"):
            kc.connect(connection, where="missing = 1")
        connection.execute("INSERT INTO edges VALUES (200, 201)")
        assert postgres.run("SELECT count(*) FROM edges") == [(len(GRAPH),)]
    assert postgres.run("SELECT count(*) FROM edges") == [(len(GRAPH) + 4,)]


def test_the_callers_snapshot(postgres):
    postgres.edges()
    with psycopg.connect(postgres.url) as connection:
        connection.isolation_level = psycopg.IsolationLevel.REPEATABLE_READ
        connection.execute("SELECT 1")
        postgres.run("DELETE FROM edges")
        check(connection)


def test_a_filter_cannot_write_in_the_callers_transaction(postgres):
    postgres.edges()
    postgres.run("CREATE SEQUENCE numbers")
    with psycopg.connect(postgres.url) as connection:
        connection.execute("SELECT 1")
        with pytest.raises(kc.StoreError, match="read-only"):
            kc.estimate(connection, 3, where="nextval('numbers') > 0")
        assert connection.execute("SELECT nextval('numbers')").fetchone() == (1,)


def test_through_pgbouncer(tenants):
    tenants.run("CREATE SCHEMA app", "CREATE TABLE app.edges AS SELECT * FROM visible")
    with (
        required(sql_servers.pgbouncer(tenants.url, pool_size=2)) as url,
        psycopg.connect(url, prepare_threshold=None) as connection,
    ):
        connection.execute("SET search_path = app, public; SET LOCAL app.tenant = 'mine'")
        check(connection, 4)
        check(connection, table="visible")


def test_other_connections_serve_only_rows_that_every_session_sees(tenants):
    walk = {"method": "walk", "error": 0.2, "seed": 1}
    with psycopg.connect(tenants.url) as connection, ThreadPoolExecutor(1) as pool:
        connection.execute("SET app.tenant = 'mine'")
        check(connection, where="tenant IN ('mine')", snapshot=True)
        assert not kc.estimate(connection, 3, table="edges", connections=2, **walk).warnings
        assert kc.estimate(connection, 3, table="edges", executor=pool, **walk).estimate
        with pytest.raises(kc.InputError, match="REPEATABLE READ"):
            kc.estimate(connection, 3, table="visible", snapshot=True)
        alone = kc.estimate(connection, 3, table="visible", **walk)
        asked = kc.estimate(connection, 3, table="visible", workers=2, **walk)
        assert asked.estimate == alone.estimate
        assert "might see other rows" in " ".join(asked.warnings)


@pytest.mark.parametrize("table", ["edges", "visible"])
def test_workers_do_not_count_without_an_engines_settings(tenants, role, table):
    protect(tenants, "tenant = tenant()" if table == "edges" else "true")
    url = role[1].replace("postgresql:", "postgresql+psycopg:")
    engine = sa.create_engine(url, connect_args={"options": "-c app.tenant=mine"})
    with kc.connect(engine, table=table) as graph, ThreadPoolExecutor(1) as pool:
        check_counts(graph, TRIANGLES, None)
        result = kc.estimate(graph, 3, method="walk", executor=pool, seed=1)
        assert result.estimate == kc.estimate(graph, 3, method="walk", seed=1).estimate
        assert "without your engine's hooks" in " ".join(result.warnings)
    engine.dispose()


@pytest.mark.parametrize("stop", ["limit", "interrupt"])
def test_a_stopped_run_keeps_the_callers_transaction(postgres, stop):
    def interrupt():
        wait_until(lambda: postgres.run("SELECT FROM pg_stat_activity WHERE wait_event='PgSleep'"))
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    postgres.edges()
    with psycopg.connect(postgres.url) as connection:
        connection.execute("INSERT INTO edges VALUES (100, 101)")
        graph = kc.connect(connection, source="src", target="dst", where=SLOW)
        if stop == "limit":
            assert kc.estimate(graph, 3, max_seconds=0.3).reason == "max_seconds"
        else:
            with ThreadPoolExecutor(1) as pool, pytest.raises(KeyboardInterrupt):  # noqa: PT012
                pool.submit(interrupt)
                kc.estimate(graph, 3)
        connection.execute("INSERT INTO edges VALUES (101, 102)")
    assert postgres.run("SELECT count(*) FROM edges") == [(len(GRAPH) + 2,)]


def test_a_role_that_may_open_no_second_connection(tenants, role):
    tenants.run(f"ALTER ROLE {role[0]} CONNECTION LIMIT 1")
    with psycopg.connect(role[1]) as connection:
        assert kc.estimate(connection, 3, table="edges", retries=0).estimate == TRIANGLES + 4


def test_a_connection_that_is_gone_is_not_replaced(tenants):
    with psycopg.connect(tenants.url) as connection:
        graph = kc.connect(connection, table="visible")
        tenants.terminate(f"pid = {connection.info.backend_pid}")
        with pytest.raises(kc.StoreError, match="connection is lost"):
            kc.estimate(graph, 3)
        with pytest.raises(kc.InputError, match="Keep it open"):
            kc.estimate(graph, 3)


def test_a_plain_table_can_be_counted_after_the_connection_is_closed_and_a_view_cannot(tenants):
    with psycopg.connect(tenants.url) as connection:
        table, view = (kc.connect(connection, table=name) for name in ("edges", "visible"))
    assert kc.estimate(table, 3).estimate == TRIANGLES + 4
    with pytest.raises(kc.InputError, match="Keep it open"):
        kc.estimate(view, 3)
