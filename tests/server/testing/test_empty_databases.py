"""The fixtures that give a test an empty database, and load edges into it."""

import math
import os
import subprocess
import sys
import uuid

import networkx as nx
import numpy as np
import psycopg
import pytest
from support.small_graphs import complete

import kclique_db as kc
from kclique_db.testing.neo4j import Neo4jServer

LEFT_OPEN = []
SHAPES = {
    "integers": complete(5),
    "text": [(f"Zoë {u}'", f"Zoë {v}'") for u, v in complete(5)],
    "uuids": [(uuid.UUID(int=u), uuid.UUID(int=v)) for u, v in complete(5)],
    "past 64 bits": [(2**63 - 2 + int(u), 2**63 - 2 + int(v)) for u, v in complete(5)],
    "array": np.array(complete(5)),
    "networkx": nx.complete_graph(5).edges,
}


@pytest.fixture(params=["empty_postgres_url", "empty_neo4j_url"])
def url(request):
    return request.getfixturevalue(request.param)


@pytest.mark.parametrize("shape", SHAPES)
def test_each_test_counts_only_its_own_edges(url, load_edges, shape):
    load_edges(url, SHAPES[shape])
    assert kc.estimate(url, 3).estimate == math.comb(5, 3)


def test_a_second_load_adds_to_the_first(url, load_edges):
    is_sql = url.startswith("postgres")
    names = {"table": "knows"} if is_sql else {"label": "Person", "type": "KNOWS"}
    chosen = names if is_sql else {"labels": "Person", "types": "KNOWS", "id_property": "id"}
    load_edges(url, [], **names)
    load_edges(url, iter([(1, 2), (2, 3)]), **names)
    assert kc.estimate(url, 3, **chosen).estimate == 0
    load_edges(url, [(3, 1)], **names)
    assert [group.vertices for group in kc.groups(url, 3, **chosen)] == [(1, 2, 3)]


@pytest.mark.parametrize("edge", [(1,), (1, 2, 3), "ab", 7, (1, None), (1.5, 2), {1: 2, 3: 4}])
def test_a_bad_edge_is_named_and_nothing_is_loaded(empty_postgres_url, load_edges, edge):
    with pytest.raises(kc.InputError, match="Edge 1 is"):
        load_edges(empty_postgres_url, [(1, 2), edge])
    with psycopg.connect(empty_postgres_url) as connection:
        assert connection.execute("SELECT to_regclass('edges')").fetchone() == (None,)


@pytest.mark.parametrize("turn", range(2))
def test_postgres_is_empty_after_a_test_that_left_a_transaction_open(empty_postgres_url, turn):
    LEFT_OPEN.append(connection := psycopg.connect(empty_postgres_url))
    connection.execute("CREATE SCHEMA app; CREATE TABLE app.left_over (); COMMIT")
    assert connection.execute("BEGIN; LOCK app.left_over").statusmessage == "BEGIN"


@pytest.mark.parametrize("turn", range(2))
def test_neo4j_is_empty_after_a_test_that_left_a_transaction_open(empty_neo4j_url, turn):
    LEFT_OPEN.append(driver := Neo4jServer(empty_neo4j_url).driver())
    LEFT_OPEN.append(session := driver.session())
    indexes = session.run("SHOW INDEXES YIELD name, type").values()
    assert [kind for _, kind in indexes] == ["LOOKUP"] * 2
    for statement in (
        f"DROP INDEX {indexes[0][0]}",
        "CREATE CONSTRAINT `odd `` name` FOR (n:Hub) REQUIRE n.id IS UNIQUE",
        "CREATE INDEX FOR ()-[r:TO]-() ON (r.at)",
        "CREATE (hub:Hub {id: 1}) WITH hub UNWIND range(1, 25000) AS i CREATE (hub)-[:TO]->()",
    ):
        session.run(statement).consume()
    session.begin_transaction().run("MATCH (hub:Hub) SET hub.id = 2").consume()


def users_tests(tmp_path, fixture, variables, *flags):
    (tmp_path / "conftest.py").write_text('pytest_plugins = ["kclique_db.testing.fixtures"]')
    (tmp_path / "test_it.py").write_text(f"def test_it({fixture}): print({fixture})")
    command = [sys.executable, "-m", "pytest", "-s", *flags]
    ours = {name: value for name, value in os.environ.items() if not name.startswith("PYTEST_")}
    return subprocess.run(
        command, cwd=tmp_path, env=ours | variables, capture_output=True, text=True
    )


@pytest.mark.parametrize(("flags", "said"), [((), "already has nodes"), (("-n2",), "Parallel")])
def test_a_named_neo4j_that_holds_data_is_left_alone(
    empty_neo4j_url, load_edges, tmp_path, flags, said
):
    load_edges(empty_neo4j_url, complete(4))
    named = {"KCLIQUE_TEST_NEO4J_URL": empty_neo4j_url}
    done = users_tests(tmp_path, "empty_neo4j_url", named, *flags)
    assert (done.returncode, said in done.stdout) == (1, True), done.stdout
    assert kc.estimate(empty_neo4j_url, 3).estimate == 4


def test_a_named_postgres_keeps_its_options_and_loses_the_database(postgres_url, tmp_path):
    named = {"KCLIQUE_TEST_POSTGRES_URL": f"{postgres_url}?dbname=postgres&connect_timeout=9"}
    done = users_tests(tmp_path, "empty_postgres_url", named)
    (url,) = [word for word in done.stdout.split() if word.startswith("postgresql://")]
    assert url.endswith("?connect_timeout=9")
    with pytest.raises(psycopg.OperationalError, match="does not exist"):
        psycopg.connect(url)


def test_a_wrong_password_is_not_printed(postgres_url, tmp_path):
    wrong = postgres_url.replace("@", "not-the-password@")
    done = users_tests(tmp_path, "empty_postgres_url", {"KCLIQUE_TEST_POSTGRES_URL": wrong})
    assert "password authentication failed" in done.stdout
    assert "not-the-password" not in done.stdout + done.stderr
