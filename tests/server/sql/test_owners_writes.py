"""Counting a database's file never breaks its owner's writes."""

import contextlib
import os
import sqlite3
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from support.disturbances import between_pages
from support.small_graphs import cliques, random_graph
from support.sql_databases import GRAPH, TRIANGLES, Database, check_counts

import kclique_db as kc

TRIANGLE = "INSERT INTO edges VALUES (1000, 1001), (1001, 1002), (1002, 1000)"
WRITER = """
import importlib, sys
connection = importlib.import_module(sys.argv[1]).connect(sys.argv[2])
for statement in sys.argv[3:]:
    input("open\\n") if statement == "wait" else connection.execute(statement)
    connection.commit()
connection.close()
"""


def writer(path, *statements):
    driver = "duckdb" if path.suffix == ".duckdb" else "sqlite3"
    return [sys.executable, "-c", WRITER, driver, str(path), *statements]


def write(path, *statements):
    subprocess.run(writer(path, *statements), check=True)


def closed_with_a_log(folder, edges=GRAPH):
    database = Database("sqlite", f"sqlite:///{folder}/graph.db")
    database.edges(edges)
    database.run("PRAGMA journal_mode = wal")
    database.engine.dispose()
    return folder / "graph.db"


@pytest.mark.parametrize("name", ["{}", "sqlite:///file:{}?mode=ro&uri=true"])
def test_no_file_appears_beside_a_closed_database(tmp_path, name):
    path = closed_with_a_log(tmp_path)
    with kc.connect(name.format(path)) as graph:
        check_counts(graph, TRIANGLES, "edge_draws")
        assert all(list(tmp_path.iterdir()) == [path] for _ in kc.stream(graph, 3))
        write(path, TRIANGLE)
        assert kc.estimate(graph, 3).estimate == TRIANGLES + 1
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.skipif(os.geteuid() != 0, reason="Only root can act as two users.")
@pytest.mark.parametrize("mode", [0o777, 0o755], ids=["shared folder", "owner's folder"])
def test_the_owner_writes_after_another_user_has_counted(tmp_path, mode):
    @contextlib.contextmanager
    def acting_as(user):
        os.seteuid(user)
        try:
            yield
        finally:
            os.seteuid(0)

    owner, reader = 60001, 60002
    kc.estimate(closed_with_a_log(tmp_path), 3)  # Only root may be able to read the modules.
    with tempfile.TemporaryDirectory() as folder:
        path = closed_with_a_log(Path(folder))
        for each in (folder, path):
            os.chown(each, owner, owner)
        os.chmod(folder, mode)
        with acting_as(reader):
            assert kc.estimate(path, 3).estimate == TRIANGLES
        with acting_as(owner), contextlib.closing(sqlite3.connect(path)) as connection:
            assert connection.execute(TRIANGLE).rowcount == 3


@pytest.mark.parametrize("checkpoint", ["SELECT 1", "PRAGMA wal_checkpoint(TRUNCATE)"])
def test_an_owner_who_comes_and_goes_during_a_read(tmp_path, monkeypatch, checkpoint):
    edges = random_graph(150, 0.3, seed=5)
    path = closed_with_a_log(tmp_path, edges)
    change = ("DELETE FROM edges WHERE dst % 2", checkpoint)
    with kc.connect(path) as graph, between_pages(monkeypatch, graph, lambda: write(path, *change)):
        result = kc.estimate(graph, 3, method="exact")
    assert result.exact
    assert result.estimate in {len(cliques(e, 3)) for e in (edges, edges[edges[:, 1] % 2 == 0])}


def test_an_idle_graph_holds_no_lock_on_sqlite(tmp_path):
    path = closed_with_a_log(tmp_path)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(writer(path, TRIANGLE, "wait"), **pipes) as owner:
        owner.stdout.readline()
        graph = kc.connect(path)
        assert kc.estimate(graph, 3).estimate == TRIANGLES + 1
        owner.communicate("\n")
    write(path, "PRAGMA journal_mode = delete")
    assert kc.estimate(graph, 3).estimate == TRIANGLES + 1


def test_the_callers_own_connection_keeps_its_locks(tmp_path):
    """Without them, the next process to close the database deletes the log that is in use."""
    path = closed_with_a_log(tmp_path)
    with contextlib.closing(sqlite3.connect(path, isolation_level=None)) as own:
        own.execute(TRIANGLE)
        assert kc.estimate(path, 3).estimate == TRIANGLES + 1
        write(path, "SELECT count(*) FROM edges")
        own.execute("DELETE FROM edges")
        write(path, TRIANGLE)
        assert own.execute("SELECT count(*) FROM edges").fetchone() == (3,)
        assert Path(f"{path}-wal").exists()


def test_a_log_without_its_index_is_read_by_its_owner_alone(tmp_path, monkeypatch):
    path = closed_with_a_log(tmp_path)
    crash = WRITER.replace("connection.close()", "import os; os._exit(0)")
    subprocess.run([sys.executable, "-c", crash, "sqlite3", path, TRIANGLE], check=True)
    assert kc.estimate(path, 3).estimate == TRIANGLES + 1
    os.remove(f"{path}-shm")
    with monkeypatch.context() as patch:
        patch.setattr(os, "geteuid", lambda: os.stat(path).st_uid + 1)
        with pytest.raises(kc.StoreError, match="as its owner"):
            kc.connect(path, max_seconds=0.1)
    assert kc.estimate(path, 3).estimate == TRIANGLES + 1


def test_an_idle_graph_holds_no_lock_on_duckdb(duckdb, tmp_path):
    duckdb.edges()
    with duckdb.connect() as graph:
        assert kc.estimate(graph, 3).estimate == TRIANGLES
        write(tmp_path / "graph.duckdb", TRIANGLE)
        assert kc.estimate(graph, 3).estimate == TRIANGLES + 1


def test_a_writer_of_duckdb_is_waited_for_and_named(duckdb, tmp_path):
    duckdb.edges()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command = writer(tmp_path / "graph.duckdb", "wait")
    with duckdb.connect() as graph, subprocess.Popen(command, **pipes) as owner:
        owner.stdout.readline()
        with pytest.raises(kc.StoreError, match=r"after 1 retries.*no reader beside a writer"):
            kc.estimate(graph, 3, retries=1)
        owner.communicate("\n")
