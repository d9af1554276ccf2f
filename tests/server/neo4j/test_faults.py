"""Runs that are disturbed. Each sampled check has a false-alarm rate of about 1e-4."""

import itertools
import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import numpy as np
import pytest
from kclique_db.adapters.neo4j.connection import Connection
from support.neo4j_graphs import BURN, through
from support.patience import AGES, PATIENCE
from support.small_graphs import cliques, random_graph
from support.sql_databases import wait_until

import kclique_db as kc
from kclique_db.testing.proxy import Proxy

EDGES = random_graph(300, 0.1, seed=0)
TRIANGLES = len(cliques(EDGES, 3))
WALK = {"method": "walk", "seed": 7, "confidence": 0.9999, "error": 0.05}


def before_statements(monkeypatch, change, haste=1):
    """Let ``change(number, text, values)`` act before each read, and give it another text.

    The timeout of such a text is divided by ``haste``, so that no other statement meets its own.
    """
    rows, numbers = Connection.rows, itertools.count(1)

    def changed(self, text, timeout, /, write=False, **values):
        if other := change(next(numbers), text, values):
            text, timeout = other, timeout / haste
        return rows(self, text, timeout, write, **values)

    monkeypatch.setattr(Connection, "rows", changed)


def outcome(result):
    return result.estimate, result.low, result.high, result.samples, result.reason


@pytest.mark.parametrize("options", [{"draw": "edges"}, {"draw": "vertices"}, {"method": "exact"}])
def test_cut_connections_change_nothing(space, monkeypatch, options):
    calm = kc.estimate(space.graph(EDGES), 3, **WALK | options)
    with Proxy("127.0.0.1", urlsplit(space.url).port) as proxy:
        graph = space.connect(through(space.url, proxy.port))

        def cut_after(round_trips):
            wait_until(lambda: proxy.round_trips > round_trips, PATIENCE)
            proxy.cut()

        def cut_in_flight(number, *_):
            # The driver replaces a connection that was cut while idle, and reports nothing.
            proxy.delay = PATIENCE if number in (2, 6, 9, 13) else 0
            if proxy.delay:
                threading.Thread(target=cut_after, args=[proxy.round_trips]).start()

        before_statements(monkeypatch, cut_in_flight)
        cut = kc.estimate(graph, 3, **WALK | options)
    assert cut.retries >= 2
    assert outcome(cut) == outcome(calm)


def test_a_cut_during_a_statement_is_retried_and_ends_it(space, monkeypatch):
    calm = kc.estimate(space.graph(EDGES), 3, **WALK)
    with Proxy("127.0.0.1", urlsplit(space.url).port) as proxy, ThreadPoolExecutor() as pool:
        graph = space.connect(through(space.url, proxy.port))
        before_statements(monkeypatch, lambda n, text, _: BURN + text if n == 7 else None)
        run = pool.submit(kc.estimate, graph, 3, statement_timeout=AGES, retries=1, **WALK)
        wait_for_burn(space)
        proxy.cut()
        assert (outcome(run.result()), run.result().retries) == (outcome(calm), 1)
    assert space.wait_for(running=False, seconds=PATIENCE) == []


def test_a_restart_changes_nothing(private_space):
    private_space.load(EDGES)
    graph = private_space.connect(private_space.url.replace("bolt", "neo4j", 1))
    calm = kc.estimate(graph, 3, **WALK)
    updates = kc.stream(graph, 3, retries=30, **WALK)
    assert not next(updates).done
    with ThreadPoolExecutor() as pool:
        restart = pool.submit(private_space.server.restart)
        with pytest.raises(Exception, match=r"(?i)connect|unavailable|terminated|shut"):
            ask_until_down(private_space)
        *_, last = updates
        restart.result()
    private_space.driver.close()
    private_space.driver = private_space.server.driver()
    assert last.retries >= 1
    assert outcome(last) == outcome(calm)


def ask_until_down(space):
    for _ in range(3000):
        space.run("RETURN 1")
        time.sleep(0.02)


def test_timeouts_shrink_the_batch(private_space, monkeypatch):
    graph = private_space.graph(EDGES)
    calm = kc.estimate(graph, 3, **WALK)
    slow = lambda _, text, values: BURN + text if len(values.get("ids", ())) > 900 else None  # noqa: E731
    before_statements(monkeypatch, slow, haste=100)
    result = kc.estimate(graph, 3, statement_timeout=50, **WALK)
    assert result.retries >= 1
    assert outcome(result) == outcome(calm)


def test_a_timeout_shrinks_the_pages_of_a_scan(private_space, monkeypatch):
    graph = private_space.graph(EDGES)

    def slow(_, text, values):
        size = values.get("last", 0) - values.get("first", 0) + len(values.get("ids", ()))
        return BURN + text if size > 3000 else None

    before_statements(monkeypatch, slow, haste=100)
    result = kc.estimate(graph, 3, method="exact", statement_timeout=50)
    assert (result.estimate, result.retries > 0) == (TRIANGLES, True)


def test_when_retries_run_out_the_error_has_the_last_estimate(space):
    space.load(EDGES)
    with Proxy("127.0.0.1", urlsplit(space.url).port) as proxy:
        updates = kc.stream(space.connect(through(space.url, proxy.port)), 3, retries=1, **WALK)
        first = next(updates)
    with pytest.raises(kc.StoreError, match="Cannot reach Neo4j") as caught:
        list(updates)
    assert caught.value.estimate.samples >= first.samples


def wait_for_burn(space):
    deadline = time.monotonic() + PATIENCE
    while time.monotonic() < deadline:
        if found := space.run(
            "SHOW TRANSACTIONS YIELD transactionId, metaData, currentQuery, currentQueryStatus "
            "WHERE metaData.app = 'kclique-db' AND currentQuery STARTS WITH $burn "
            "AND currentQueryStatus = 'running' RETURN transactionId",
            burn=BURN,
        ):
            return found[0][0]
        time.sleep(0.02)
    raise AssertionError("The slow statement never showed on the server.")


def test_an_operator_s_kill_ends_the_run(space, monkeypatch):
    graph = space.graph(EDGES)
    before_statements(monkeypatch, lambda n, text, _: BURN + text if n == 7 else None)
    with ThreadPoolExecutor() as pool:
        run = pool.submit(kc.estimate, graph, 3, statement_timeout=AGES, retries=1, **WALK)
        space.run("TERMINATE TRANSACTION $id", id=wait_for_burn(space))
        with pytest.raises(kc.StoreError, match="Terminated"):
            run.result()


@pytest.mark.parametrize("method", ["walk", "exact"])
def test_nothing_is_open_while_paused_or_after_break(private_space, method):
    graph = private_space.graph(EDGES)
    updates = kc.stream(graph, 3, **WALK | {"method": method, "max_rate": 10_000})
    assert not next(updates).done
    assert private_space.transactions() == []
    updates.close()
    assert private_space.transactions() == []


class Terminated(KeyboardInterrupt):
    pass


def terminate(*_):
    raise Terminated


@pytest.mark.parametrize(
    ("number", "handler"),
    [(signal.SIGINT, signal.default_int_handler), (signal.SIGTERM, terminate)],
    ids=["Ctrl-C", "SIGTERM"],
)
@pytest.mark.parametrize("owner", ["ours", "the caller's"])
def test_a_signal_ends_the_running_statement(space, monkeypatch, number, handler, owner):
    space.load(EDGES)
    previous = signal.signal(number, handler)
    with space.server.driver() as driver, ThreadPoolExecutor() as pool:
        graph = space.connect(None if owner == "ours" else driver)
        before_statements(monkeypatch, lambda n, text, _: BURN + text if n == 7 else None)
        sender = pool.submit(lambda: wait_for_burn(space) and os.kill(os.getpid(), number))
        try:
            with pytest.raises(KeyboardInterrupt):
                kc.estimate(graph, 3, statement_timeout=AGES, retries=0, **WALK)
        finally:
            signal.signal(number, previous)
        sender.result()
        assert space.wait_for(running=False, seconds=PATIENCE) == []
        assert kc.estimate(graph, 3, method="exact").estimate == TRIANGLES


@pytest.mark.parametrize("options", [{"draw": "edges"}, {"draw": "vertices"}, {"method": "exact"}])
def test_a_run_beside_a_writer(space, options):
    """The writer adds and deletes visitors, each of which is in at most 6 triangles."""
    graph, stop, chance = space.graph(EDGES), threading.Event(), np.random.default_rng(0)
    changes = []

    def write():
        while not stop.is_set():
            space.run(
                "UNWIND $groups AS hosts CREATE (n:{V}:{W}) WITH n, hosts "
                "MATCH (host:{V}) WHERE host.id IN hosts CREATE (n)-[:{E}]->(host)",
                groups=chance.integers(300, size=(10, 4)).tolist(),
            )
            space.run("MATCH (n:{W}) DETACH DELETE n")
            changes.append(1)

    with ThreadPoolExecutor() as pool:
        writer = pool.submit(write)
        try:
            for _ in range(200):
                result = kc.estimate(graph, 3, cache_size=0, **WALK | options)
                assert result.estimate == pytest.approx(TRIANGLES, rel=0.08)
                if len(changes) >= 5 or writer.done():
                    break
        finally:
            stop.set()
        writer.result()
    assert len(changes) >= 5
