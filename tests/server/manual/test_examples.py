"""Types each page's examples in order, on real servers, and compares the output that is shown.

A guide makes its own tables. The other pages count Zachary's karate club.
"""

import contextlib
import os
import re
import shlex
import socket
import subprocess
import sys
from pathlib import Path

import networkx as nx
import psycopg
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import command_line
from support.monitoring import running, wait_for

from kclique_db.testing.neo4j import Neo4jServer
from kclique_db.testing.ports import free_port
from kclique_db.testing.servers import docker_answers

ROOT = Path(__file__).parents[3]
CLUB = nx.karate_club_graph()
EDGES = [list(edge) for edge in CLUB.edges]
TESTED_APART = ("recipes", "adapters", "alerts", "spark")
NOT_TYPED = ("pip install ", "make ", "docker ")
"""These tests are what those commands run, and tests/containers has the compose stack."""


def blocks_of(page):
    blocks = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)
    return [(language, code) for language, code in blocks if language != "text"]


MANUAL = [ROOT / "README.md", *sorted(ROOT.glob("docs/*/*.md"))]
PAGES = [page for page in MANUAL if blocks_of(page) and page.stem not in TESTED_APART]


@pytest.fixture
def postgres(page, empty_postgres_url):
    with psycopg.connect(empty_postgres_url, autocommit=True) as connection:
        if page.parent.name != "guides":
            connection.execute("CREATE TABLE follows (follower_id int, followee_id int)")
            connection.cursor().executemany("INSERT INTO follows VALUES (%s, %s)", EDGES)
            connection.execute("ALTER TABLE follows ADD created_at timestamptz DEFAULT now()")
            for columns in ("follower_id, followee_id", "followee_id, follower_id", "created_at"):
                connection.execute(f"CREATE INDEX ON follows ({columns})")
        yield connection
        if page.stem == "dba":
            connection.execute("DROP OWNED BY counter; DROP ROLE counter")


@pytest.fixture
def neo4j(neo4j_url):
    with Neo4jServer(neo4j_url).driver() as driver:
        driver.execute_query(
            "UNWIND $edges AS e MERGE (a:Person {id: e[0]}) MERGE (b:Person {id: e[1]}) "
            "CREATE (a)-[:KNOWS]->(b)",
            edges=EDGES,
        )
        loop = "MATCH (a:Person {id: 0}) CREATE (a)-[:KNOWS {deleted_at: datetime()}]->(a)"
        driver.execute_query(loop)  # No count changes, but the guide's filter finds its property.
        yield driver
        driver.execute_query("MATCH (n:Person) DETACH DELETE n")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("edges.csv").write_text("".join(f"{u},{v}\n" for u, v in EDGES))
    follows = pa.table(list(zip(*EDGES, strict=True)), ["follower_id", "followee_id"])
    follows = follows.append_column("day", [[f"2026-03-0{u % 3 + 1}" for u, _ in EDGES]])
    pq.write_to_dataset(follows, "warehouse/follows", partition_cols=["day"])
    Path("accounts.txt").write_text("0\n33\n")
    return tmp_path


class Shell(contextlib.ExitStack):
    def __init__(self, monkeypatch):
        super().__init__()
        self.port, self._export = free_port(), monkeypatch.setenv
        monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)

    def type(self, line):
        """Plain commands run in this process, which spares each the imports."""
        words = [os.path.expandvars(word) for word in shlex.split(line, comments=True)]
        if words[0] == "export":
            return self._export(*words[1].split("=", 1))
        if words[-1] == "&":
            self.enter_context(running(*words[:-1]))
            return wait_for(self._is_listening)
        if words[0] == "kclique-db":
            outcome = command_line.run(*words[1:])
            assert outcome.code == 0, outcome.err
            assert "warning" not in outcome.err
            return outcome.out
        ours = {name: value for name, value in os.environ.items() if not name.startswith("PYTEST_")}
        return subprocess.check_output(["bash", "-o", "pipefail", "-c", line], text=True, env=ours)

    def _is_listening(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


def steady(line):
    """Blank out what depends on the clock, or on where a server has put its rows."""
    if re.search("about |rows read", line):
        return re.sub(r"\d[\d,.]*", "#", line)
    return re.sub(r"\d{4}-\d\d-\d\dT[\d:.]+Z|[\d.]+s$", "#", line)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: f"{page.parent.name}-{page.stem}")
def test_the_examples(page, postgres, empty_postgres_url, neo4j, neo4j_url, folder, monkeypatch):
    with Shell(monkeypatch) as shell:
        ours = {
            "postgresql://db/app": empty_postgres_url,
            "postgresql://me@localhost/scratch": empty_postgres_url,
            "neo4j://host": neo4j_url,
            "file:///": f"{folder.as_uri()}/",
            "/srv/rings": str(folder),
            "9478": str(free_port()),
            "8099": str(shell.port),
            "\\\n": "",
        }
        for language, code in blocks_of(page):
            code = re.sub("|".join(map(re.escape, ours)), lambda match: ours[match[0]], code)
            follow(language, code, shell, postgres, neo4j)
    if page.stem == "clustering":
        stored = postgres.execute("SELECT vertex, cliques_3 FROM counts")
        nodes = neo4j.execute_query("MATCH (n:Person) RETURN n.id, n.triangles").records
        assert dict(stored.fetchall()) == dict(map(tuple, nodes)) == nx.triangles(CLUB)


def follow(language, code, shell, postgres, neo4j):
    lines = code.splitlines()
    if named := re.fullmatch(r"# (\w+\.\w+)", lines[0]):
        Path(named[1]).write_text(code)
    elif language == "csv":
        Path("payments.csv").write_text(code)
    elif language == "sh":
        for line in lines:
            if not line.startswith(NOT_TYPED):
                shell.type(line)
    elif language == "crontab":
        shell.type(code.split(maxsplit=5)[-1])
    elif language == "console":
        printed = list(map(steady, shell.type(lines[0].removeprefix("$ ")).splitlines()))
        rest = iter(printed)
        # Lines of progress come as often as the clock allows.
        assert [one for one in lines[1:] if one[0] != "[" and steady(one) not in rest] == [], (
            printed
        )
    elif language == "sql":
        for statement in code.split(";\n")[:-1]:
            postgres.execute(statement)
    elif language == "cypher":
        if docker_answers() or "KCLIQUE_TEST_NEO4J_URL" in os.environ:
            pytest.skip("LOAD CSV needs a server that can see this folder.")
        neo4j.execute_query(code)
    else:
        assert language == "python"
        exec(code, {})
