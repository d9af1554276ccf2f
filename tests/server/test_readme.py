"""Runs the examples in the README and in the Python page, and follows the docs' links."""

import re
import shlex
from pathlib import Path

import psycopg
import pytest
from support.small_graphs import complete

from kclique_db.cli import main
from kclique_db.testing.neo4j import Neo4jServer

ROOT = Path(__file__).parents[2]
README = (ROOT / "README.md").read_text()
COMMANDS = [
    line
    for block in re.findall(r"```sh\n(.*?)```", README, re.DOTALL)
    for line in block.replace("\\\n", "").splitlines()
    if line.startswith("kclique-db ")
]
EDGES = complete(12).tolist()


@pytest.fixture
def follows(postgres_url):
    with psycopg.connect(postgres_url, autocommit=True) as connection:
        connection.execute("CREATE TABLE follows (follower_id int, followee_id int)")
        connection.cursor().executemany("INSERT INTO follows VALUES (%s, %s)", EDGES)
        connection.execute("ALTER TABLE follows ADD created_at timestamptz DEFAULT now()")
        for ends in ("follower_id, followee_id", "followee_id, follower_id"):
            connection.execute(f"CREATE INDEX ON follows ({ends})")
        yield postgres_url
        connection.execute("DROP TABLE follows")


@pytest.fixture
def people(neo4j_url):
    with Neo4jServer(neo4j_url).driver() as driver:
        driver.execute_query(
            "UNWIND $edges AS e MERGE (a:Person {id: e[0]}) MERGE (b:Person {id: e[1]}) "
            "CREATE (a)-[:KNOWS]->(b)",
            edges=EDGES,
        )
        yield neo4j_url
        driver.execute_query("MATCH (n:Person) DETACH DELETE n")


@pytest.mark.parametrize("command", COMMANDS)
def test_a_readme_command(command, request, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("edges.csv").write_text("".join(f"{u},{v}\n" for u, v in EDGES))
    stores = {"postgresql": "follows", "neo4j": "people"}
    words = [
        request.getfixturevalue(stores[word.partition("://")[0]]) if "://" in word else word
        for word in shlex.split(command, comments=True)[1:]
    ]
    # A monitor would otherwise run for ever, and on a fixed port.
    words += ["--rounds=1", "--listen=127.0.0.1:0"] if words[0] == "watch" else []
    assert main(words) == 0
    output = capsys.readouterr().out
    expected = {"count": "495", "watch": "495", "check": "OK", "inspect": "plan"}
    assert ("12 vertices" if "--time" in words else expected[words[0]]) in output


def test_the_readme_has_commands_to_run():
    assert len(COMMANDS) >= 4


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_a_python_example(page, follows, capsys):
    (example,) = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    exec(example.replace("postgresql://db/app", follows), {})
    assert re.search(r"\d\d\d", capsys.readouterr().out)


@pytest.mark.parametrize(
    "page", sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]), ids=lambda p: p.name
)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
