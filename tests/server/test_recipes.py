"""Runs each recipe as it is printed, on Postgres and Neo4j, against a count by NetworkX."""

import random
import re
import shlex
from pathlib import Path

import psycopg
import pytest
from support import command_line, layouts

from kclique_db.testing.neo4j import Neo4jServer

PAGE = (Path(__file__).parents[2] / "docs/recipes.md").read_text()
SECTIONS = dict(part.split("\n", 1) for part in PAGE.split("\n## ")[1:])

RNG = random.Random(1)
USERS = [(user, RNG.choice([7, 7, 8])) for user in range(40)]
FOLLOWS = [(a, b) for a in range(40) for b in range(40) if a != b and RNG.random() < 0.5]
PHONES = [(user, RNG.choice([0, RNG.randrange(1, 9)])) for user in [*range(40), *range(20)]]
DEVICES = [(user, RNG.randrange(1, 12)) for user in range(40)]
PAYMENTS = [(n, a, RNG.randrange(300), b) for n, (a, b) in enumerate(FOLLOWS[::2])]

GRAPHS = {
    "Mutual follows": set(FOLLOWS) & {(b, a) for a, b in FOLLOWS},
    "One tenant": [(a, b) for a, b in FOLLOWS if USERS[a][1] == USERS[b][1] == 7],
    "A shared phone": layouts.projected(PHONES, max_sharers=10),
    "A shared phone or device": layouts.projected(
        [*PHONES, *((user, -device) for user, device in DEVICES)], max_sharers=10
    ),
    "Payments stored as nodes": [(a, b) for _, a, amount, b in PAYMENTS if amount > 100],
    "A DataFrame": FOLLOWS,
}
USER = "int REFERENCES users"
TABLES = {
    "users (id int PRIMARY KEY, tenant_id int)": USERS,
    f"follows (follower_id {USER}, followee_id {USER})": FOLLOWS,
    f"user_phones (user_id {USER}, phone text)": PHONES,
    f"user_devices (user_id {USER}, device_id int)": DEVICES,
    f"payments (id int PRIMARY KEY, payer_id {USER}, amount numeric)": [p[:3] for p in PAYMENTS],
    f"payouts (payment_id int REFERENCES payments, payee_id {USER})": [p[::3] for p in PAYMENTS],
}
OWNER = "MATCH (a:User {id: row[0]})"
NODES = {
    "CREATE (:User {id: row[0], tenant: row[1]})": USERS,
    OWNER + " MATCH (b:User {id: row[1]}) CREATE (a)-[:FOLLOWS]->(b)": FOLLOWS,
    OWNER + " MERGE (b:Phone {id: row[1]}) CREATE (a)-[:HAS_PHONE]->(b)": PHONES,
    OWNER + " MERGE (b:Device {id: row[1]}) CREATE (a)-[:USES]->(b)": DEVICES,
    "MATCH (a:User {id: row[1]}) MATCH (b:User {id: row[3]}) "
    "CREATE (a)-[:MADE]->(:Payment {amount: row[2]})-[:TO]->(b)": PAYMENTS,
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
        yield connection, {"postgresql://db/app": postgres_url, "neo4j://host": neo4j_url}
        connection.execute(f"DROP TABLE {', '.join(t.split()[0] for t in TABLES)} CASCADE")
        driver.execute_query("MATCH (n:User|Phone|Device|Payment) DETACH DELETE n")


@pytest.mark.parametrize("title", SECTIONS)
def test_a_recipe_on_postgres_and_neo4j(title, stores, capsys):
    connection, urls = stores
    expected = layouts.cliques(GRAPHS[title], 3)
    assert expected > 0
    blocks = re.findall(r"```(\w+)\n(.*?)```", SECTIONS[title], re.DOTALL)
    assert {"sh", "python"} & {language for language, _ in blocks}
    for language, block in blocks:
        if language == "sql":
            connection.execute(block)
        elif language == "python":
            counts = run_python(block, urls, capsys)
            assert counts == [expected] * 2
        else:
            counts = [run_command(text, urls) for text in block.split("kclique-db ")[1:]]
            assert counts == [expected] * 2


def run_command(text, urls):
    outcome = command_line.run(*(urls.get(word, word) for word in shlex.split(text)), "--json")
    assert outcome.code == 0, outcome.err
    result = outcome.records[-1]
    assert result["exact"]
    assert not [text for text in result["warnings"] if not re.search("read whole|INDEX", text)]
    return result["estimate"]


def run_python(code, urls, capsys):
    code = re.sub(r"GraphDatabase.driver\(.*\)", "server.driver()", code)
    for example, url in urls.items():
        code = code.replace(example, url)
    exec(code, {"server": Neo4jServer(urls["neo4j://host"])})
    printed = re.findall(r"([\d,]+) \(exact\)", capsys.readouterr().out)
    return [int(number.replace(",", "")) for number in printed]
