"""Runs each recipe as it is printed, on Postgres and Neo4j, against a count by NetworkX."""

import itertools
import random
import re
import shlex
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import networkx as nx
import psycopg
import pytest
from support import command_line, gaps, layouts, timed

from kclique_db.testing.neo4j import Neo4jServer

PAGE = (Path(__file__).parents[3] / "docs/reference/recipes.md").read_text()
SECTIONS = dict(part.split("\n", 1) for part in PAGE.split("\n## ")[1:])

RNG = random.Random(1)
USERS = [(user, RNG.choice([7, 7, 8])) for user in range(40)]
FOLLOWS = [(a, b) for a in range(40) for b in range(40) if a != b and RNG.random() < 0.5]
PHONES = [(user, RNG.choice([0, RNG.randrange(1, 9)])) for user in [*range(40), *range(20)]]
DEVICES = [(user, RNG.randrange(1, 12)) for user in range(40)]
MONTHS = [datetime(2025 + month // 12, month % 12 + 1, 1, tzinfo=UTC) for month in range(13)]
PAYMENTS = [(n, a, RNG.randrange(300), b, MONTHS[n % 12]) for n, (a, b) in enumerate(FOLLOWS[::2])]
MADE = [(a, b, RNG.choice(["ios", "web"]), RNG.choice(MONTHS[:12])) for a, b in FOLLOWS]

GRAPHS = {
    "Mutual follows": set(FOLLOWS) & {(b, a) for a, b in FOLLOWS},
    "Soft deletes": [(a, b) for a, b in FOLLOWS if (a + b) % 5 and a % 7 and b % 7],
    "One tenant": [(a, b) for a, b in FOLLOWS if USERS[a][1] == USERS[b][1] == 7],
    "A shared phone": layouts.projected(PHONES, max_sharers=10),
    "A shared phone or device": layouts.projected(
        [*PHONES, *((user, -device) for user, device in DEVICES)], max_sharers=10
    ),
    "Payments stored as nodes": [(a, b) for _, a, amount, b, _ in PAYMENTS if amount > 100],
    "A DataFrame": FOLLOWS,
}


def each_tenant(records):
    assert [(record["by"], record["estimate"]) for record in records] == [
        (app, layouts.cliques([row[:2] for row in MADE if row[2] == app], 3))
        for app in ("ios", "web")
    ]


def each_month(records):
    rows = [(a, b, at) for a, b, _, at in MADE]
    formed = [timed.counts(rows, [3], *month)[3] for month in itertools.pairwise(MONTHS)]
    assert [record["estimate"] for record in records] == formed


def nearly_a_clique(records):
    [group], graph = records, nx.Graph(FOLLOWS)
    lacking = [tuple(group["vertices"][at] for at in pair) for pair in group["missing_pairs"]]
    assert lacking == gaps.absent(graph, group["vertices"])
    assert len(lacking) <= 2
    assert group["size"] > max(map(len, nx.find_cliques(graph)))


def who_shares(records):
    [group] = records
    sharers = [{user for user, phone in PHONES if phone == int(one)} for one in group["shared"]]
    assert sharers[0] <= set(group["vertices"])
    assert all(len(users.intersection(group["vertices"])) > 1 for users in sharers)


def rings_of_payments(records):
    rows = [(a, b, at) for _, a, _, b, at in PAYMENTS]
    rings = [group for group in records[0]["groups"] if group["ring"]]
    expected = timed.rings(rows, 3, MONTHS[11], MONTHS[11])
    assert {frozenset(ring["vertices"]) for ring in rings} == set(expected) != set()
    for ring in rings:
        assert sorted(list(map(int, row["columns"].values())) for row in ring["rows"]) == [
            [n, amount] for n, a, amount, b, _ in PAYMENTS if {a, b} <= set(ring["vertices"])
        ]


CHECKS = {
    "Each tenant": each_tenant,
    "A year of history": each_month,
    "Nearly a clique": nearly_a_clique,
    "Who shares which phone": who_shares,
    "New rings of payments": rings_of_payments,
}
"""Each of the other recipes counts the triangles of one of ``GRAPHS``."""
USER = "int REFERENCES users"
TABLES = {
    "users (id int PRIMARY KEY, tenant_id int)": USERS,
    f"follows (follower_id {USER}, followee_id {USER}, app text, created_at timestamptz)": MADE,
    f"user_phones (user_id {USER}, phone text)": PHONES,
    f"user_devices (user_id {USER}, device_id int)": DEVICES,
    f"payments (id int PRIMARY KEY, payer_id {USER}, amount numeric, at timestamptz)": [
        (*p[:3], p[4]) for p in PAYMENTS
    ],
    f"payouts (payment_id int REFERENCES payments, payee_id {USER})": [p[::3] for p in PAYMENTS],
}
OWNER = "MATCH (a:User {id: row[0]})"
NODES = {
    "CREATE (:User {id: row[0], tenant: row[1]})": USERS,
    OWNER + " MATCH (b:User {id: row[1]}) "
    "CREATE (a)-[:FOLLOWS {app: row[2], created_at: row[3]}]->(b)": MADE,
    OWNER + " MERGE (b:Phone {id: row[1]}) CREATE (a)-[:HAS_PHONE]->(b)": PHONES,
    OWNER + " MERGE (b:Device {id: row[1]}) CREATE (a)-[:USES]->(b)": DEVICES,
    "MATCH (a:User {id: row[1]}) MATCH (b:User {id: row[3]}) "
    "CREATE (a)-[:MADE]->(:Payment {id: row[0], amount: row[2], at: row[4]})-[:TO]->(b)": PAYMENTS,
}
SOFT_DELETES = {
    "sql": [
        "ALTER TABLE users ADD deleted_at timestamptz",
        "ALTER TABLE follows ADD deleted_at timestamptz",
        "UPDATE users SET deleted_at = now() WHERE id % 7 = 0",
        "UPDATE follows SET deleted_at = now() WHERE (follower_id + followee_id) % 5 = 0",
    ],
    "cypher": [
        "MATCH (n:User) WHERE n.id % 7 = 0 SET n.deleted_at = datetime()",
        "MATCH (a:User)-[r:FOLLOWS]->(b) WHERE (a.id + b.id) % 5 = 0 SET r.deleted_at = datetime()",
    ],
}


@pytest.fixture
def stores(postgres_url, neo4j_url):
    with (
        psycopg.connect(postgres_url, autocommit=True) as connection,
        Neo4jServer(neo4j_url).driver() as driver,
    ):
        for table, rows in TABLES.items():
            connection.execute(f"CREATE TABLE {table}")
            with connection.cursor().copy(f"COPY {table.split()[0]} FROM STDIN") as copy:
                for row in rows:
                    copy.write_row(row)
        for statement, rows in NODES.items():
            driver.execute_query(f"UNWIND $rows AS row {statement}", rows=rows)
        for statement in SOFT_DELETES["sql"]:
            connection.execute(statement)
        for statement in SOFT_DELETES["cypher"]:
            driver.execute_query(statement)
        yield connection, driver, {"postgresql://db/app": postgres_url, "neo4j://host": neo4j_url}
        connection.execute(f"DROP TABLE {', '.join(t.split()[0] for t in TABLES)} CASCADE")
        driver.execute_query("MATCH (n:User|Phone|Device|Payment) DETACH DELETE n")
        driver.execute_query("DROP INDEX payment_at IF EXISTS")


@pytest.mark.parametrize("title", SECTIONS)
def test_a_recipe_on_postgres_and_neo4j(title, stores, capsys):
    connection, driver, urls = stores
    blocks = re.findall(r"```(\w+)\n(.*?)```", SECTIONS[title], re.DOTALL)
    assert {"sh", "python"} & {language for language, _ in blocks}
    for language, block in blocks:
        if language == "sql":
            connection.execute(block)
        elif language == "cypher":
            driver.execute_query(block)
            driver.execute_query("CALL db.awaitIndexes()")
        elif language == "python":
            assert run_python(block, urls, capsys) == [layouts.cliques(GRAPHS[title], 3)] * 2
        else:
            commands = block.replace("\\\n", "").split("kclique-db ")[1:]
            assert len(commands) == 2
            for text in commands:
                check = CHECKS.get(title) or partial(triangles_of, GRAPHS[title])
                check(run_command(text, urls))


def run_command(text, urls):
    outcome = command_line.run(*(urls.get(word, word) for word in shlex.split(text)), "--json")
    assert outcome.code == 0, outcome.err
    return outcome.records


def triangles_of(edges, records):
    result = records[-1]
    assert result["exact"]
    assert not [text for text in result["warnings"] if not re.search("read whole|INDEX", text)]
    assert result["estimate"] == layouts.cliques(edges, 3) > 0


def run_python(code, urls, capsys):
    code = re.sub(r"GraphDatabase.driver\(.*\)", "server.driver()", code)
    for example, url in urls.items():
        code = code.replace(example, url)
    exec(code, {"server": Neo4jServer(urls["neo4j://host"])})
    printed = re.findall(r"([\d,]+) \(exact\)", capsys.readouterr().out)
    return [int(number.replace(",", "")) for number in printed]
