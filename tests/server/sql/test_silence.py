"""A time limit holds when the server says nothing.

The promise is 2 s, which `make soak` measures. These tests only tell a limit that is kept from one
that is not.
"""

import sqlite3
import threading

import pytest
from support import command_line
from support.disturbances import counting
from support.patience import AGES, PATIENCE, Clock, impatient_proxy, lift_own_limits, silenced_runs
from support.small_graphs import random_graph

import kclique_db as kc
from kclique_db.inspection import inspect_graph

EDGES = random_graph(80, 0.3, seed=1)


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    lift_own_limits(monkeypatch)


@pytest.mark.parametrize(
    ("db", "names", "points"),
    [
        ("postgres", {}, range(16)),
        ("postgres", {"snapshot": True}, range(4, 24)),
        ("mariadb", {}, range(0, 100, 7)),
        ("psycopg2", {}, range(0, 100, 7)),
    ],
    indirect=["db"],
)
@pytest.mark.parametrize("method", ["walk", "exact"])
def test_silence_at_any_point(db, names, points, method):
    db.edges(EDGES)
    call = counting(method, table="edges", **names)
    call(db.url, AGES)  # Compiling cannot be cut short.
    assert silenced_runs(db.url, call, 2, points)


@pytest.mark.parametrize("db", ["postgres", "mariadb"], indirect=True)
@pytest.mark.parametrize(
    ("words", "code"), [(("count", "--max-seconds", 1), 1), (("check", "-c", 5, "-t", 1), 3)]
)
def test_commands_that_cannot_connect(db, words, code):
    with impatient_proxy(db.url) as proxy:
        proxy.fall_silent()
        outcome = command_line.run(words[0], db.url_with(port=proxy.port), *words[1:])
    assert outcome.code == code
    assert "no answer" in outcome.out + outcome.err


def test_a_run_keeps_its_estimate(postgres, monkeypatch):
    postgres.edges(EDGES)
    with (
        impatient_proxy(postgres.url) as proxy,
        kc.connect(postgres.url_with(port=proxy.port)) as graph,
    ):
        kc.estimate(graph, 3, method="walk")
        clock = Clock(monkeypatch)
        updates = kc.stream(graph, 3, method="walk", error=0.01, max_seconds=AGES, seed=1)
        first = next(updates)
        proxy.fall_silent()
        clock.skip_to(AGES - 1)
        *_, last = updates
    assert (last.reason, last.estimate) == ("max_seconds", first.estimate)


def test_an_sqlite_file_that_stays_locked(sqlite):
    sqlite.edges(EDGES)
    locker = sqlite3.connect(sqlite.driver_url.database, check_same_thread=False)
    rescue = threading.Timer(PATIENCE, locker.rollback)
    with kc.connect(f"{sqlite.url}?uri=true&timeout={AGES}") as graph:
        locker.execute("BEGIN EXCLUSIVE")
        rescue.start()
        result = kc.estimate(graph, 3, max_seconds=0.2)
    rescue.cancel()
    assert locker.in_transaction, "The run waited until the lock was released."
    locker.close()
    assert (result.reason, result.has_estimate) == ("max_seconds", False)


def test_inspect_names_the_limit_that_stopped_it(postgres):
    postgres.edges(EDGES)
    with impatient_proxy(postgres.url) as proxy:
        graph = kc.connect(postgres.url_with(port=proxy.port))
        proxy.fall_silent()
        with graph, pytest.raises(kc.LimitError, match="within max_seconds"):
            inspect_graph(graph, 3, max_seconds=0.1)
