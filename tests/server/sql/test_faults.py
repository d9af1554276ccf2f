"""Runs on servers that fail, and what a run leaves behind."""

import contextlib
import pickle
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import sqlalchemy as sa
from support import command_line, small_graphs
from support.patience import AGES, PATIENCE
from support.slow_statements import SLOW, has_begun, running
from support.sql_databases import TRIANGLES, Database, check_counts, wait_until

import kclique_db as kc
from kclique_db.cli.signals import Terminated
from kclique_db.testing.fixtures import required
from kclique_db.testing.postgres import postgres as start_postgres
from kclique_db.testing.proxy import Proxy

SPARSE = small_graphs.random_graph(150, 0.1, seed=2)
WALK = {"method": "walk", "seed": 7, "error": 0.08, "cache_size": 0}


def disturbed(graph, disturb, **options):
    """Return the last update of a walk that was disturbed after each of its first two."""
    for number, update in enumerate(kc.stream(graph, 3, **WALK | options)):
        if number < 2:
            assert not update.done
            disturb()
    return update


def outcome(update):
    return update.estimate, update.low, update.high, update.samples, update.reason


def stalling(db):
    """Return a run whose lookups never end, though its survey did."""
    db.edges([] if db.kind != "duckdb" else [(1, 2)])
    graph = db.connect(where=SLOW[db.kind])
    if db.kind != "duckdb":
        run = graph.adapter.start_run()
        db.insert("edges (src, dst)", [(1, 2)])
    else:
        run = graph.adapter
    run.timeout = AGES
    return run


@pytest.mark.parametrize("db", ["postgres", "mariadb", "psycopg2"], indirect=True)
def test_cut_connections_change_nothing(db):
    db.edges(SPARSE)
    server = sa.make_url(db.url)
    with (
        Proxy(server.host, server.port) as proxy,
        kc.connect(db.url_with(host="127.0.0.1", port=proxy.port)) as graph,
    ):
        calm, cut = kc.estimate(graph, 3, **WALK), disturbed(graph, proxy.cut)
        assert outcome(cut) == outcome(calm)
        assert cut.retries >= 1
        with pytest.raises(kc.StoreError, match="Gave up") as caught:
            disturbed(graph, proxy.close, retries=1)
        assert caught.value.estimate.samples > 0


def test_a_restart_changes_nothing():
    with required(start_postgres(private=True)) as server:
        db = Database("postgres", server.url)
        db.edges(SPARSE)
        db.engine.dispose()
        with db.connect() as graph:
            calm, restarted = kc.estimate(graph, 3, **WALK), disturbed(graph, server.restart)
    assert outcome(restarted) == outcome(calm)
    assert restarted.retries >= 1


def test_timeouts_change_nothing(postgres):
    postgres.edges(SPARSE)
    postgres.run(
        "CREATE TABLE stalls ()",
        "CREATE FUNCTION stalled() RETURNS boolean STABLE LANGUAGE sql AS "
        "'SELECT count(pg_sleep(60)::text) >= 0 FROM stalls'",
    )

    def end_stall():
        wait_until(has_begun(postgres), PATIENCE)
        postgres.run("DELETE FROM stalls")

    def stall():
        postgres.run("INSERT INTO stalls DEFAULT VALUES")
        pool.submit(end_stall)

    with (
        postgres.connect(table="edges", where="(SELECT stalled())") as graph,
        ThreadPoolExecutor(1) as pool,
    ):
        calm, slowed = kc.estimate(graph, 3, **WALK), disturbed(graph, stall, statement_timeout=2)
    assert outcome(slowed) == outcome(calm)
    assert slowed.retries >= 1


def test_every_database_stops_a_statement_in_time(db):
    run = stalling(db)
    run.timeout = 0.3
    with pytest.raises(Exception, match="statement timeout") as caught:
        run.neighbor_lists([1])
    assert run.classify(caught.value) is kc.Fault.TOO_BIG
    run.close()


@pytest.mark.parametrize("db", ["postgres", "mariadb"], indirect=True)
def test_an_operators_cancel_is_final(db):
    run = stalling(db)
    with ThreadPoolExecutor(1) as executor:
        future = executor.submit(run.neighbor_lists, [1])
        wait_until(has_begun(db), PATIENCE)
        [(session,)] = running(db)
        db.run(
            f"SELECT pg_cancel_backend({session})" if db.is_postgres else f"KILL QUERY {session}"
        )
        assert run.classify(future.exception()) is kc.Fault.FATAL
    run.close()


def test_a_roles_stricter_timeout_stands(postgres):
    run = stalling(postgres)
    strict = postgres.url_with(query={"options": "-c statement_timeout=1s"})
    with kc.connect(strict, where=SLOW["postgres"]) as graph:
        graph.adapter.timeout = 600
        with pytest.raises(Exception, match="statement timeout"):
            graph.adapter.neighbor_lists([1])
    run.close()


@pytest.mark.parametrize("db", ["postgres", "mariadb", "sqlite", "duckdb"], indirect=True)
def test_an_interrupt_stops_the_statement_and_keeps_its_type(db):
    def terminate(*_):
        raise Terminated

    def interrupt():
        wait_until(has_begun(db), PATIENCE)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGUSR1)

    run = stalling(db)
    before = signal.signal(signal.SIGUSR1, terminate)
    sender = threading.Thread(target=interrupt)
    try:
        sender.start()
        with pytest.raises(Terminated):
            run.neighbor_lists([1])
    finally:
        sender.join()
        signal.signal(signal.SIGUSR1, before)
    if db.kind in ("postgres", "mariadb"):
        wait_until(lambda: not running(db), PATIENCE)
    run.close()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signalled_command_leaves_nothing_running(postgres, number):
    postgres.edges()
    words = ("count", postgres.url, "-k", 3, "--where", SLOW["postgres"], "--snapshot")
    with command_line.start(*words, "--statement-timeout", AGES) as child:
        wait_until(has_begun(postgres), PATIENCE)
        child.send_signal(number)
        assert child.wait(PATIENCE) == 128 + number
    wait_until(lambda: not postgres.our_sessions(), PATIENCE)


@pytest.mark.parametrize("table", ["edges", "links"])
@pytest.mark.parametrize("method", ["walk", "exact"])
def test_nothing_is_open_while_paused_or_after_break(postgres, table, method):
    postgres.edges(SPARSE)
    postgres.run("CREATE VIEW links AS SELECT * FROM edges")
    with postgres.connect(table=table) as graph:
        for number, _ in enumerate(kc.stream(graph, 3, method=method, seed=1)):
            assert postgres.our_sessions() == ["idle"]
            if number == 1:
                break
        pages = graph.adapter.scan(None, 100)
        next(pages)
        pages.close()
        assert postgres.our_sessions() == ["idle"]
    wait_until(lambda: not postgres.our_sessions())


@pytest.mark.parametrize("db", ["postgres", "psycopg2", "mariadb"], indirect=True)
def test_a_filter_cannot_write(db):
    db.edges()
    if db.is_postgres:
        db.run("CREATE SEQUENCE counter")
    else:
        db.run(
            "CREATE TABLE counter (n INT)",
            "CREATE FUNCTION bump() RETURNS INT "
            "BEGIN INSERT INTO counter VALUES (1); RETURN 1; END",
        )
    where = "nextval('counter') > 0" if db.is_postgres else "bump() > 0"
    with pytest.raises(kc.KCliqueError, match=r"(?i)read.only"):
        kc.estimate(db.connect(table="edges", where=where), 3)


def test_a_run_beside_a_writer(postgres):
    postgres.edges(SPARSE)
    truth, stop, writes = len(small_graphs.cliques(SPARSE, 3)), threading.Event(), []

    def write():
        for u, v in np.random.default_rng(1).permutation(SPARSE).tolist():
            if stop.wait(0.005):
                return
            postgres.run(f"DELETE FROM edges WHERE src = {u} AND dst = {v}")
            postgres.insert("edges", [(v, u), (u, 1000 + len(writes))])
            writes.append(u)

    with postgres.connect() as graph, ThreadPoolExecutor(1) as executor:
        updates = kc.stream(graph, 3, **WALK)
        next(updates)
        writer = executor.submit(write)
        wait_until(lambda: writes)
        *_, last = updates
        stop.set()
        writer.result()
    assert last.reason == "converged"
    assert truth / 2 < last.estimate < truth * 1.5


def test_a_snapshot_hides_later_changes(postgres):
    postgres.edges(SPARSE)
    with postgres.connect(snapshot=True) as graph:
        calm = kc.estimate(graph, 3, **WALK)
        run = graph.adapter.start_run()
        emptied = disturbed(graph, lambda: postgres.run("DELETE FROM edges", "VACUUM edges"))
        assert outcome(emptied) == outcome(calm)
        worker = pickle.loads(pickle.dumps(run))
        assert worker.degrees([0]).tolist() == [len(small_graphs.adjacency(SPARSE)[0])]
        worker.close()
        run.finish_run()
        wait_until(postgres.is_quiet)
        assert kc.estimate(graph, 3).estimate == 0


@pytest.mark.parametrize(
    "mishap",
    [
        None,
        "TRUNCATE edges",
        "CREATE TABLE other (LIKE edges INCLUDING ALL); DROP TABLE edges; "
        "ALTER TABLE other RENAME TO edges",
    ],
    ids=["holder killed", "truncated", "replaced"],
)
def test_a_lost_snapshot_ends_the_run(postgres, mishap):
    def happen():
        return postgres.run(mishap) if mishap else postgres.terminate("state ~ 'in transaction'")

    postgres.edges(SPARSE)
    with postgres.connect(snapshot=True) as graph:
        with pytest.raises(kc.StoreError, match="snapshot is lost") as caught:
            disturbed(graph, happen)
        assert caught.value.estimate is not None


def test_the_server_ends_the_snapshot_of_a_paused_run(postgres):
    postgres.edges()
    # On a busy machine, a short snapshot may end before the run has been seen to hold it.
    for lifetime in (1.5, 6, 24):
        with postgres.connect(snapshot=lifetime) as graph, contextlib.suppress(kc.StoreError):
            run = graph.adapter.start_run()
            was_held = not postgres.is_quiet()
            wait_until(postgres.is_quiet, PATIENCE)
            time.sleep(0.05)
            with pytest.raises(kc.StoreError, match=f"limit of {lifetime} s"):
                run.degrees([1])
            run.finish_run()
            if was_held:
                return
    pytest.fail("No run was seen to hold its snapshot.")


@pytest.mark.parametrize("level", [None, "AUTOCOMMIT"])
def test_a_callers_engine_is_left_as_found(db, level):
    db.edges()
    options = {"isolation_level": level} if level and db.kind != "duckdb" else {}
    engine = sa.create_engine(db.driver_url, pool_size=1, max_overflow=0, **options)
    state = {
        "sqlite": "PRAGMA query_only",
        "mariadb": "SHOW SESSION VARIABLES WHERE variable_name REGEXP "
        "'pseudo_thread_id|max_(statement|execution)_time|read_only|autocommit|optimizer_switch'",
        "duckdb": "SELECT current_setting('access_mode')",
    }.get(db.kind, "SELECT pg_backend_pid(), name, setting FROM pg_settings")
    with engine.connect() as connection:
        before = connection.exec_driver_sql(state).all()
    with kc.connect(engine) as graph:
        check_counts(graph, TRIANGLES, None)
    with engine.connect() as connection:
        assert connection.exec_driver_sql(state).all() == before
        connection.exec_driver_sql("DELETE FROM edges")
        connection.rollback()
    engine.dispose()
    assert (db.run("SELECT count(*) FROM edges") == [(0,)]) == bool(options)


def test_a_streamed_read_can_be_dropped_halfway(db):
    db.edges(SPARSE)
    db.run("CREATE VIEW links AS SELECT src, dst FROM edges")
    with db.connect(table="links") as graph:
        pages = graph.adapter.scan(None, 100)
        assert next(pages)[2] is None
        pages.close()
        assert sum(len(page[0]) for page in graph.adapter.scan(None, 100)) == len(SPARSE)
