import json
import signal
import time
import uuid
from urllib.parse import urlsplit

import neo4j
import psycopg
import pytest
from support import real_graphs, small_graphs
from support.command_line import STORE_VARIABLES, run, start, write_edges
from support.patience import PATIENCE

from kclique_db.testing.ports import free_port

EDGES = small_graphs.random_graph(100, 0.3, seed=2)
TRIANGLES = len(small_graphs.cliques(EDGES, 3))


@pytest.fixture(autouse=True)
def no_store_in_environment(monkeypatch):
    for name in STORE_VARIABLES:
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def table(postgres_url, tmp_path):
    name = f"cli_{uuid.uuid4().hex}"
    loaded = run("load", write_edges(tmp_path / "g.txt", EDGES), postgres_url, "--table", name)
    assert loaded.code == 0, loaded.err
    assert urlsplit(postgres_url).password not in loaded.out
    yield name
    with psycopg.connect(postgres_url) as connection:
        connection.execute(f"DROP TABLE {name}")


def test_postgres_from_its_own_variables(postgres_url, table, monkeypatch):
    url = urlsplit(postgres_url)
    parts = (url.hostname, url.port, url.username, url.password, url.path[1:])
    for name, value in zip(("HOST", "PORT", "USER", "PASSWORD", "DATABASE"), parts, strict=True):
        monkeypatch.setenv(f"PG{name}", str(value))
    assert run("count", "--table", table, "--method", "exact", "--json").counts == {3: TRIANGLES}


def test_failures_get_a_message_without_the_password(postgres_url, table):
    url = urlsplit(postgres_url)
    for words, message in [
        ((postgres_url, "--table", "no_such_table"), "no_such_table"),
        ((postgres_url, "--table", table, "--source", "nope", "--target", "target"), "nope"),
        ((postgres_url.replace(url.password, url.password + "x"),), "password"),
        ((postgres_url.replace(f":{url.port}/", f":{free_port()}/"),), "refused"),
    ]:
        outcome = run("count", *words)
        assert outcome.code in (1, 2)
        assert (outcome.out, outcome.err.count("error:")) == ("", 1)
        assert message in outcome.err
        assert url.password not in outcome.err
        assert "Unexpected" not in outcome.err


@pytest.mark.parametrize(("number", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_cancels_the_running_statement(postgres_url, table, number, code):
    running = "SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'PgSleep' AND query LIKE %s"
    slow = ("--where", "source < 0 OR pg_sleep(600) IS NULL", "--statement-timeout", "600")
    with (
        psycopg.connect(postgres_url, autocommit=True) as server,
        start("count", postgres_url, "--table", table, *slow) as child,
    ):
        while not server.execute(running, [f"%{table}%"]).fetchone()[0]:
            assert child.poll() is None, child.stderr.read()
            time.sleep(0.05)
        child.send_signal(number)
        assert child.wait(PATIENCE) == code
        assert server.execute(running, [f"%{table}%"]).fetchone()[0] == 0
        assert "Traceback" not in child.stderr.read()


def test_ctrl_c_prints_the_estimate_so_far(postgres_url, table):
    words = (
        "--table",
        table,
        "--method",
        "walk",
        "--error",
        "0.00001",
        "--max-rate",
        "5k",
        "--json",
    )
    with start("count", postgres_url, *words) as child:
        child.stdout.readline()
        child.send_signal(signal.SIGINT)
        last = json.loads(child.stdout.readlines()[-1])
        assert (child.wait(PATIENCE), last["done"], last["reason"]) == (130, True, "interrupted")


def test_neo4j_from_its_own_variables(neo4j_url, tmp_path, monkeypatch):
    url, name = urlsplit(neo4j_url), f"Cli{uuid.uuid4().hex}"
    address = f"{url.scheme}://{url.hostname}:{url.port}"
    monkeypatch.setenv("NEO4J_URI", address)
    monkeypatch.setenv("NEO4J_USERNAME", url.username)
    monkeypatch.setenv("NEO4J_PASSWORD", url.password)
    path = write_edges(tmp_path / "g.txt", [("a", "b"), ("b", "c"), ("c", "a"), ("c", "d")])
    where = ("--label", name, "--type", name)
    try:
        assert run("load", path, *where).out == f"Loaded 4 edges into {address}.\n"
        assert run("count", *where, "-k", "2-3", "--json").counts == {2: 4, 3: 1}
        drawn = run("sample", *where, "--id-property", "id", "-n", 1)
        assert sorted(drawn.out.split()) == ["a", "b", "c"]
    finally:
        with neo4j.GraphDatabase.driver(address, auth=(url.username, url.password)) as driver:
            driver.execute_query(f"MATCH (n:{name}) DETACH DELETE n")
            indexes = "SHOW INDEXES WHERE labelsOrTypes = [$name]"
            for index in driver.execute_query(indexes, name=name).records:
                kind = "CONSTRAINT" if index["owningConstraint"] else "INDEX"
                driver.execute_query(f"DROP {kind} `{index['name']}`")


@pytest.mark.slow
def test_every_real_file_gives_its_published_counts():
    listing = real_graphs.path("as-caida").with_name("counts.json")
    for name in json.loads(listing.read_text()):
        outcome = run("count", real_graphs.path(name), "-k", "2-3", "--method", "exact", "--json")
        expected = real_graphs.counts(name)
        assert (outcome.counts, outcome.err) == ({2: expected[2], 3: expected[3]}, ""), name
