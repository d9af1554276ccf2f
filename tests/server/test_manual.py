"""Types each page's examples in order, on real servers that hold Zachary's karate club.

The recipes, the adapter and the monitor's first steps have tests of their own.
"""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import networkx as nx
import psycopg
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import command_line
from support.receiver import webhook

from kclique_db.testing.neo4j import Neo4jServer
from kclique_db.testing.ports import free_port
from kclique_db.testing.servers import docker_answers

ROOT = Path(__file__).parents[2]
MANUAL = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
CLUB = nx.karate_club_graph()
EDGES = [list(edge) for edge in CLUB.edges]
NOT_TYPED = ("pip install ", "docker ")
"""The tests run on an install already, and need no Docker."""
FILES = {"toml": "kclique.toml", "csv": "payments.csv"}
"""What the pages call a block in each of these languages."""


def blocks_of(page):
    """Indented blocks are the monitor's first steps."""
    blocks = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)
    return [(language, code) for language, code in blocks if language != "text"]


PAGES = [page for page in MANUAL if blocks_of(page) and page.stem not in ("recipes", "adapters")]


@pytest.fixture
def postgres(postgres_url):
    with psycopg.connect(postgres_url, autocommit=True) as connection:
        connection.execute("CREATE TABLE follows (follower_id int, followee_id int)")
        connection.cursor().executemany("INSERT INTO follows VALUES (%s, %s)", EDGES)
        connection.execute("ALTER TABLE follows ADD created_at timestamptz DEFAULT now()")
        for columns in ("follower_id, followee_id", "followee_id, follower_id", "created_at"):
            connection.execute(f"CREATE INDEX ON follows ({columns})")
        yield connection
        connection.execute("DROP TABLE IF EXISTS follows, imported, counts")
        if connection.execute("SELECT to_regrole('counter')").fetchone()[0]:
            connection.execute("DROP OWNED BY counter; DROP ROLE counter")


@pytest.fixture
def neo4j(neo4j_url):
    with Neo4jServer(neo4j_url).driver() as driver:
        driver.execute_query(
            "UNWIND $edges AS e MERGE (a:Person {id: e[0]}) MERGE (b:Person {id: e[1]}) "
            "CREATE (a)-[:KNOWS]->(b)",
            edges=EDGES,
        )
        yield driver
        driver.execute_query("MATCH (n:Person) DETACH DELETE n")


@pytest.fixture
def hook():
    with webhook() as hook:
        yield hook


def type_line(line):
    """Plain commands run in this process, which spares each the imports."""
    if line.startswith("kclique-db ") and "|" not in line:
        outcome = command_line.run(*shlex.split(line, comments=True)[1:])
        assert outcome.code == 0, outcome.err
        return outcome.out
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    shell = ["bash", "-o", "pipefail", "-c", line]
    return subprocess.check_output(shell, text=True, env=os.environ | {"PATH": path})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_examples(page, postgres, postgres_url, neo4j, neo4j_url, hook, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("edges.csv").write_text("".join(f"{u},{v}\n" for u, v in EDGES))
    follows = pa.table(list(zip(*EDGES, strict=True)), ["follower_id", "followee_id"])
    follows = follows.append_column("day", [[f"2026-03-0{u % 3 + 1}" for u, _ in EDGES]])
    pq.write_to_dataset(follows, "warehouse/follows", partition_cols=["day"])
    Path("accounts.txt").write_text("0\n33\n")
    ours = {
        "postgresql://db/app": postgres_url,
        "neo4j://host": neo4j_url,
        "https://hooks.example/T000": hook.url,
        "file:///": f"{tmp_path.as_uri()}/",
        "9478": str(free_port()),
        "\\\n": "",
    }
    for language, code in blocks_of(page):
        code = re.sub("|".join(map(re.escape, ours)), lambda match: ours[match[0]], code)
        lines = code.splitlines()
        if language == "sh":
            assert all(type_line(line) for line in lines if not line.startswith(NOT_TYPED))
        elif language == "console":
            printed = iter(type_line(lines[0].removeprefix("$ ")).splitlines())
            # Progress lines depend on the clock.
            assert [line for line in lines[1:] if line[0] != "[" and line not in printed] == []
        elif language == "sql":
            for statement in lines:
                postgres.execute(statement)
        elif language in FILES:
            Path(FILES[language]).write_text(code)
        elif language == "cypher":
            if docker_answers() or "KCLIQUE_TEST_NEO4J_URL" in os.environ:
                pytest.skip("LOAD CSV needs a server that can see this folder.")
            neo4j.execute_query(code)
        else:
            assert language == "python"
            exec(code, {})
    if page.stem == "rings":
        assert sorted(map(sorted, hook.rings)) == [[0, 1, 2, 3, 7], [0, 1, 2, 3, 13]]
    if page.stem == "clustering":
        stored = postgres.execute("SELECT vertex, cliques_3 FROM counts")
        nodes = neo4j.execute_query("MATCH (n:Person) RETURN n.id, n.triangles").records
        assert dict(stored.fetchall()) == dict(map(tuple, nodes)) == nx.triangles(CLUB)


@pytest.mark.parametrize("page", sorted({*MANUAL, *ROOT.glob("*.md")}), ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
