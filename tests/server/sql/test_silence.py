"""A time limit holds when the server says nothing.

The promise is 2 s, which `make soak` measures. Here many runs share the processors, so the bound
only tells a limit that is kept from one that is not.
"""

import sqlite3
import time

import pytest
from support import command_line
from support.disturbances import counting, overstays
from support.small_graphs import random_graph

import kclique_db as kc
from kclique_db.inspection import inspect_graph
from kclique_db.testing.proxy import Proxy

EDGES = random_graph(80, 0.3, seed=1)
SLACK = 4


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
    call(db.url, 60)  # Compiling cannot be cut short.
    late = overstays(db.url, call, 2, points)
    assert 0 < max(late.values()) < SLACK, late


@pytest.mark.parametrize("db", ["postgres", "mariadb"], indirect=True)
@pytest.mark.parametrize(
    ("words", "code"), [(("count", "--max-seconds", 1), 1), (("check", "-c", 5, "-t", 1), 3)]
)
def test_commands_that_cannot_connect(db, words, code):
    with Proxy("127.0.0.1", db.driver_url.port) as proxy:
        proxy.fall_silent()
        started = time.monotonic()
        outcome = command_line.run(words[0], db.url_with(port=proxy.port), *words[1:])
    assert time.monotonic() - started < 1 + SLACK
    assert outcome.code == code
    assert "no answer" in outcome.out + outcome.err


def test_a_run_keeps_its_estimate(postgres):
    postgres.edges(EDGES)
    with (
        Proxy("127.0.0.1", postgres.driver_url.port) as proxy,
        kc.connect(postgres.url_with(port=proxy.port)) as graph,
    ):
        kc.estimate(graph, 3, method="walk")
        updates = kc.stream(graph, 3, method="walk", error=0.01, max_seconds=2, seed=1)
        first = next(updates)
        proxy.fall_silent()
        *_, last = updates
    assert (last.reason, last.estimate) == ("max_seconds", first.estimate)
    assert last.elapsed_seconds < 2 + SLACK


def test_an_sqlite_file_that_stays_locked(sqlite):
    sqlite.edges(EDGES)
    locker = sqlite3.connect(sqlite.driver_url.database)
    with kc.connect(f"{sqlite.url}?uri=true&timeout=60") as graph:
        locker.execute("BEGIN EXCLUSIVE")
        result = kc.estimate(graph, 3, max_seconds=0.2)
    locker.close()
    assert result.elapsed_seconds < SLACK
    assert (result.reason, result.has_estimate) == ("max_seconds", False)


def test_inspect_names_the_limit_that_stopped_it(postgres):
    postgres.edges(EDGES)
    with Proxy("127.0.0.1", postgres.driver_url.port) as proxy:
        graph = kc.connect(postgres.url_with(port=proxy.port))
        proxy.fall_silent()
        with graph, pytest.raises(kc.LimitError, match="within max_seconds"):
            inspect_graph(graph, 3, max_seconds=0.1)
