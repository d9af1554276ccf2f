"""A cancelled run stops its statement. Each would take ten minutes, so ending at all shows that."""

import contextlib
import itertools
import sqlite3
import threading
import time

import psycopg
import pytest
import sqlalchemy as sa
from kclique_db.adapters.waiting import Cancelled
from support import sql_servers
from support.cancelling import cancel_once
from support.patience import PATIENCE, lift_own_limits
from support.slow_statements import SLOW, has_begun, running
from support.sql_databases import GRAPH, TRIANGLES, wait_until

import kclique_db as kc
from kclique_db.inputs.allowance import allowing
from kclique_db.testing.fixtures import required
from kclique_db.testing.proxy import Proxy

SERVERS = ["postgres", "psycopg2", "mariadb"]
ENDS = {"source": "src", "target": "dst"}


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    lift_own_limits(monkeypatch)


@pytest.fixture(params=["url", "engine"])
def store(request, db):
    db.edges()
    engine = sa.create_engine(db.driver_url, pool_size=1, max_overflow=0)
    yield db.url if request.param == "url" else engine
    engine.dispose()


@pytest.mark.parametrize("db", SERVERS, indirect=True)
def test_a_slow_statement_stops_on_the_server(db, store):
    with kc.connect(store, where=SLOW[db.kind], **ENDS) as graph:
        cancel_once(lambda: running(db), graph)
        wait_until(lambda: not running(db), PATIENCE)
    assert kc.estimate(store, 3).estimate == TRIANGLES


@pytest.mark.parametrize("db", ["sqlite", "duckdb"], indirect=True)
def test_a_slow_statement_stops_in_an_embedded_database(db, store):
    with kc.connect(store, where=SLOW[db.kind], **ENDS) as graph:
        cancel_once(has_begun(db), graph)
        db.run("DELETE FROM edges")  # A statement that went on would keep the file locked.
    assert kc.estimate(store, 3).estimate == 0


@pytest.mark.parametrize("db", ["postgres", "psycopg2"], indirect=True)
def test_through_pgbouncer(db):
    db.edges()
    with required(sql_servers.pgbouncer(db.url, pool_size=1)) as url:
        with kc.connect(url, where=SLOW[db.kind], **ENDS) as graph:
            cancel_once(lambda: running(db), graph)
        wait_until(lambda: not running(db), PATIENCE)


def test_a_snapshot_is_released(postgres):
    postgres.edges()
    with postgres.connect(where=SLOW["postgres"], snapshot=True, **ENDS) as graph:
        cancel_once(lambda: running(postgres), graph)
        wait_until(postgres.is_quiet, PATIENCE)


def test_a_wait_for_a_lock_on_mariadb(mariadb):
    mariadb.edges()
    with mariadb.connect() as graph, mariadb.engine.connect() as locker:
        locker.exec_driver_sql("LOCK TABLES edges WRITE")
        try:
            cancel_once(lambda: running(mariadb), graph)
            wait_until(lambda: not running(mariadb), PATIENCE)
        finally:
            locker.exec_driver_sql("UNLOCK TABLES")
        assert kc.estimate(graph, 3).estimate == TRIANGLES


@pytest.mark.parametrize("owner", ["url", "engine"])
def test_a_wait_for_a_lock_on_sqlite(sqlite, owner):
    sqlite.edges()
    url = f"{sqlite.url}?uri=true&timeout=600"
    engine = sa.create_engine(url)
    with (
        kc.connect(url if owner == "url" else engine) as graph,
        contextlib.closing(sqlite3.connect(sqlite.driver_url.database)) as locker,
    ):
        locker.execute("BEGIN EXCLUSIVE")
        due = time.monotonic() + 3  # The caller's timeout holds until the cancel.
        cancel_once(lambda: time.monotonic() > due, graph)
        locker.rollback()
        assert kc.estimate(graph, 3).estimate == TRIANGLES
    with engine.connect() as connection:
        assert connection.exec_driver_sql("PRAGMA busy_timeout").scalar() == 600_000
    engine.dispose()


@pytest.mark.parametrize("in_transaction", [False, True])
def test_a_callers_connection_is_left_as_it_was_found(postgres, in_transaction):
    postgres.edges()
    state = "SELECT pg_backend_pid(), ARRAY(SELECT name || setting FROM pg_settings)"
    with psycopg.connect(postgres.url, autocommit=not in_transaction) as connection:
        connection.execute("INSERT INTO edges VALUES (100, 101)")
        graph = kc.connect(connection, where=SLOW["postgres"], **ENDS)
        before = connection.execute(state).fetchone(), connection.info.transaction_status
        cancel_once(lambda: running(postgres), graph)
        assert not running(postgres)
        assert connection.info.transaction_status == before[1]
        assert connection.execute(state).fetchone() == before[0]
        connection.execute("INSERT INTO edges VALUES (101, 102)")
    assert postgres.run("SELECT count(*) FROM edges") == [(len(GRAPH) + 2,)]


@pytest.mark.parametrize("db", SERVERS, indirect=True)
def test_a_server_that_falls_silent_during_a_statement(db):
    db.edges()
    with (
        Proxy("127.0.0.1", db.driver_url.port) as proxy,
        kc.connect(db.url_with(port=proxy.port)) as graph,
    ):
        proxy.fall_silent()
        before = proxy.round_trips
        cancel_once(lambda: proxy.round_trips > before, graph)


@pytest.mark.parametrize("db", SERVERS, indirect=True)
@pytest.mark.parametrize("owner", ["url", "engine"])
def test_connecting_to_a_silent_server(db, owner):
    def connect(event, store):
        with allowing(cancel=(event,)), pytest.raises(kc.KCliqueError, match="cancelled"):
            kc.connect(store)

    with Proxy("127.0.0.1", db.driver_url.port) as proxy:
        proxy.fall_silent()
        url = db.driver_url.set(port=proxy.port)
        store = sa.create_engine(url) if owner == "engine" else db.url_with(port=proxy.port)
        cancel_once(lambda: proxy.connections, store, connect)


def test_no_statement_begins_after_a_cancel_and_the_clean_up_works(db):
    db.edges()
    event = threading.Event()
    with db.connect() as graph:
        with allowing(cancel=(event,)):
            run = graph.adapter.start_run()
            run.begin_moment()
            pages = run.scan(None, 10)
            next(pages)
            event.set()
            with pytest.raises(Cancelled):
                next(pages)
            run.end_moment()
            run.finish_run()
        if db.is_postgres:
            wait_until(db.is_quiet, PATIENCE)
        assert kc.estimate(graph, 3).estimate == TRIANGLES


def test_a_call_of_many_short_statements_stops_at_the_next(db):
    db.edges()
    engine, event, numbers = sa.create_engine(db.driver_url), threading.Event(), itertools.count(1)

    def cancel_at_the_third(*_):
        if next(numbers) == 3:
            event.set()

    def ask(run):
        if db.kind in ("postgres", "sqlite"):  # Their other calls are one statement each.
            return list(run.neighbor_pages(1, None, 1))
        return run.pairs(list(range(2000)), list(range(1, 2001)))

    with kc.connect(engine) as graph:
        run = graph.adapter.start_run()
        hook = "checkin" if db.kind == "postgres" else "after_cursor_execute"
        sa.event.listen(engine, hook, cancel_at_the_third)
        with allowing(cancel=(event,)), pytest.raises(Cancelled):
            ask(run)
        assert next(numbers) <= 5
        run.finish_run()
    engine.dispose()


@pytest.mark.parametrize("db", SERVERS, indirect=True)
def test_a_checkout_hook_still_runs_on_the_callers_thread(db):
    db.edges()
    engine, threads = sa.create_engine(db.driver_url), set()
    sa.event.listen(engine, "checkout", lambda *_: threads.add(threading.current_thread()))
    with allowing(cancel=(threading.Event(),)):
        assert kc.estimate(engine, 3).estimate == TRIANGLES
    engine.dispose()
    assert threads == {threading.current_thread()}
