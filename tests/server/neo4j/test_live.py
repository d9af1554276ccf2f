"""A Neo4j that changes, stalls or holds its counts back.

Each check of an interval has a false-alarm rate of about 1e-4.
"""

import itertools
import subprocess
import sys
from urllib.parse import urlsplit

import neo4j
import pytest
from kclique_db.adapters.neo4j import cypher, survey
from kclique_db.adapters.neo4j.connection import Connection
from support.disturbances import SURE, between_pages, counting, holds, walk_beside
from support.neo4j_graphs import BURN, through
from support.patience import AGES, PATIENCE, lift_own_limits, silenced_runs
from support.small_graphs import cliques, random_graph
from support.sql_databases import wait_until

import kclique_db as kc
from kclique_db.testing.proxy import Proxy

EDGES = random_graph(200, 0.2, seed=8)
TRIANGLES = len(cliques(EDGES, 3))
RECREATE = (
    "MATCH (a:{V})-[r:{E}]->(b) WHERE (a.id + b.id) % 5 < $fifths CREATE (b)-[:{E}]->(a) DELETE r"
)
COMMAND_WITH_A_FAST_CLOCK = """
import os, sys, threading, time
from kclique_db.cli import main
real, skips = time.monotonic, []
time.monotonic = lambda: real() + 3600 * len(skips)
threading.Thread(target=lambda: skips.append(os.read(0, 1)), daemon=True).start()
sys.exit(main(sys.argv[1:]))
"""
"""The command line, whose clock skips an hour when its input ends."""


@pytest.fixture
def alone(private_space):
    """A graph on a server where nothing else writes."""
    private_space.load(EDGES)
    return private_space


@pytest.mark.parametrize("fifths", [1, 5])
@pytest.mark.parametrize("slots", ["range", "list"])
def test_relationships_that_are_deleted_and_created_again(alone, monkeypatch, fifths, slots):
    monkeypatch.setattr(survey, "SCATTERED", 0 if slots == "range" else 2)
    result = walk_beside(alone.connect(), lambda: alone.run(RECREATE, fifths=fifths), times=2)
    assert (holds(result, TRIANGLES), result.reason, result.warnings) == (True, "converged", ())


def test_new_ids_that_are_too_far_off_to_draw(alone, monkeypatch):
    def write():
        monkeypatch.setattr(survey, "DENSE", 2)
        alone.run(RECREATE, fifths=5)

    monkeypatch.setattr(survey, "SCATTERED", 2)
    result = walk_beside(alone.connect(), write)
    assert (holds(result, TRIANGLES), result.path) == (True, "vertex_draws")


def test_a_real_change_is_a_warning(alone):
    delete = "MATCH (n:{V}) WHERE n.id % 5 = 0 DETACH DELETE n"
    result = walk_beside(alone.connect(), lambda: alone.run(delete))
    assert "changed by more than the error" in " ".join(result.warnings)


def test_nodes_deleted_during_a_full_read(alone, monkeypatch):
    graph = alone.connect()
    delete = "MATCH (n:{V}) WHERE n.id % 5 = 0 DETACH DELETE n"
    with between_pages(monkeypatch, graph, lambda: alone.run(delete)):
        result = kc.estimate(graph, 3, method="exact")
    assert result.exact
    assert result.estimate == len(cliques(EDGES[(EDGES % 5 > 0).all(axis=1)], 3))


def test_writes_to_other_data_leave_a_read_exact(alone, monkeypatch):
    graph = alone.connect()
    with between_pages(monkeypatch, graph, lambda: alone.run("CREATE (:{W})"), reads=9):
        result = kc.estimate(graph, 3, method="exact")
    assert (result.estimate, result.exact, result.warnings) == (TRIANGLES, True, ())


@pytest.mark.parametrize("method", ["exact", "auto"])
def test_a_graph_that_is_never_still_is_not_called_exact(alone, monkeypatch, method):
    graph, doomed = alone.connect(), itertools.count(199, -1)

    def write():
        alone.run("MATCH (n:{V} {id: $id}) DETACH DELETE n", id=next(doomed))

    with between_pages(monkeypatch, graph, write, reads=9):
        result = kc.estimate(graph, 3, **SURE | {"method": method})
    assert not result.exact
    assert "chang" in result.warnings[0]
    assert holds(result, len(cliques(EDGES[EDGES[:, 1] < 198], 3)))


def test_two_reads_that_miss_the_same_rows_are_not_believed(alone, monkeypatch):
    """Each time, every relationship gets a new id between the survey and the first page."""
    monkeypatch.setattr(survey, "SCATTERED", 2)
    graph = alone.connect()
    scan = type(graph.adapter).scan

    def disturbed(self, resume, limit):
        alone.run(RECREATE, fifths=5)
        return scan(self, resume, limit)

    monkeypatch.setattr(type(graph.adapter), "scan", disturbed)
    result = kc.estimate(graph, 3, method="exact")
    assert not result.exact
    assert result.high is None or holds(result, TRIANGLES)


def test_each_statement_follows_the_last_one_s_bookmark(alone, monkeypatch):
    graph, given, session = alone.connect(), [], neo4j.Driver.session

    def note(self, **options):
        given.append(options.get("bookmarks"))
        return session(self, **options)

    monkeypatch.setattr(neo4j.Driver, "session", note)
    walk_beside(graph, lambda: alone.run("CREATE (:{W})"), error=0.2)
    ours = [bookmarks.raw_values for bookmarks in given if bookmarks is not None]
    assert all(ours[1:])
    assert len(set(ours[1:])) == 2


def with_counts(monkeypatch, change):
    """Alter each statement that asks for stored counts. Returns those that were sent."""
    rows, sent = Connection.rows, []

    def changed(self, text, timeout, /, write=False, **values):
        if "count(x)" in text:
            sent.append(text)
            text = change(text)
        return rows(self, text, timeout, write, **values)

    monkeypatch.setattr(Connection, "rows", changed)
    return sent


@pytest.mark.parametrize("slowness", [BURN, BURN.replace("2000000000", "200000")])
def test_a_role_whose_counts_are_scans(alone, monkeypatch, slowness):
    monkeypatch.setattr("kclique_db.adapters.neo4j.sizes.FEW", 0)
    graph = alone.connect()
    sent = with_counts(monkeypatch, lambda text: slowness + text)
    assert holds(kc.estimate(graph, 3, retries=0, **SURE), TRIANGLES)
    assert sum(text.count("count(x)") for text in sent) <= 4
    assert kc.estimate(graph, 3, method="exact").estimate == TRIANGLES


@pytest.mark.parametrize("count", ["0", "7"])
def test_wrong_counts_decide_nothing(alone, monkeypatch, count):
    """Equal counts also seem to prove that the label is at both ends of every relationship."""
    alone.run("CREATE (w:{W}) WITH w MATCH (n:{V}) CREATE (n)-[:{E}]->(w)")
    graph = alone.connect()
    with_counts(monkeypatch, lambda text: text.replace("part, value", f"part, {count} AS value"))
    assert kc.estimate(graph, 3, method="exact").estimate == TRIANGLES
    assert holds(kc.estimate(graph, 3, **SURE), TRIANGLES)


def test_an_unordered_lookup_index_gets_no_advice(alone, monkeypatch):
    """Sorting by an expression gives the plan that the block format is expected to."""
    monkeypatch.setattr(survey, "SMALL_STORE", 0)
    ranges = cypher.id_range
    monkeypatch.setattr(
        cypher,
        "id_range",
        lambda p: ranges(p).replace("BY x", "BY id(x) + 1" if "[" in p else "BY x"),
    )
    graph = alone.connect()
    assert graph.adapter.start_run().profile().advice == ()
    result = kc.estimate(graph, 3, **SURE)
    assert (holds(result, TRIANGLES), result.path) == (True, "vertex_draws")


@pytest.mark.parametrize("method", ["walk", "exact"])
def test_silence_at_any_point(space, method, monkeypatch):
    """The promise is 2 s, which `make soak` measures. This only shows that the limit is kept."""
    lift_own_limits(monkeypatch)
    space.load(EDGES)
    call = counting(method, labels=space.label, types=space.type)
    call(space.url, AGES)
    assert silenced_runs(space.url, call, 3, range(16))


def test_a_silent_server_adds_nothing_to_the_command_s_output(space):
    space.load(EDGES)
    with Proxy("127.0.0.1", urlsplit(space.url).port) as proxy:
        proxy.fall_silent(after=6)
        words = "count", through(space.url, proxy.port), "--label", space.label
        limits = f"--max-seconds={AGES}", f"--statement-timeout={AGES}"
        command = [sys.executable, "-c", COMMAND_WITH_A_FAST_CLOCK, *words, *limits]
        pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
        with subprocess.Popen(command, text=True, **pipes) as child:
            try:
                wait_until(lambda: proxy.round_trips > 6 or child.poll() is not None, PATIENCE)
                out, err = child.communicate(timeout=PATIENCE)
            finally:
                child.kill()
    assert "no estimate" in out
    assert all(line.startswith("warning:") for line in err.splitlines())
