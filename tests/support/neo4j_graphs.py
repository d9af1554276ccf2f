"""Graphs on a shared Neo4j server, each under labels and types of its own."""

import contextlib
import secrets
import time
from urllib.parse import urlsplit

import numpy as np
from kclique_db.adapters.neo4j import cypher, load_neo4j

import kclique_db as kc
from kclique_db.files import EdgeList

BURN = (
    "CALL () { UNWIND range(1, 2000000000) AS z MATCH (q) WHERE id(q) = z RETURN count(q) AS c } "
)
"""A prefix that keeps the server busy for minutes."""


def edge_list(edges, names=None):
    table = np.array(edges, np.int64).reshape(-1, 2)
    return EdgeList(table[:, 0], table[:, 1], names)


def through(url, port):
    """Return the URL of a proxy. With bolt://, no routing table can lead around it."""
    return f"bolt://{urlsplit(url).netloc.rpartition('@')[0]}@127.0.0.1:{port}"


class Space:
    """In a statement, {V}, {W} and {X} are this space's labels, and {E}, {F} and {G} its types."""

    def __init__(self, server, suffix=None):
        self.server, self.url = server, server.url
        self.driver = server.driver()
        suffix = suffix or secrets.token_hex(4)
        self.names = {letter: f"{letter}{suffix}" for letter in "VWXEFG"}
        self.label, self.type = self.names["V"], self.names["E"]
        self._graphs = contextlib.ExitStack()

    def run(self, statement, **values):
        for letter, name in self.names.items():
            statement = statement.replace(f"{{{letter}}}", cypher.quote(name))
        with self.driver.session() as session:
            return session.run(statement, values).values()

    def language(self):
        with self.driver.session() as session:
            return session.run("EXPLAIN RETURN 1").consume().plan["args"]["version"]

    def database_hits(self, text, values):
        with self.driver.session() as session:
            plans = [session.run(f"CYPHER replan=force PROFILE {text}", values).consume().profile]
        for plan in plans:
            plans.extend(plan.get("children", ()))
        return sum(plan.get("dbHits", 0) for plan in plans)

    def load(self, edges, names=None, **options):
        options = {"label": self.label, "type": self.type} | options
        return load_neo4j(self.url, edge_list(edges, names), **options)

    def connect(self, store=None, **options):
        options = {"labels": self.label, "types": self.type} | options
        return self._graphs.enter_context(kc.connect(store or self.url, **options))

    def graph(self, edges, **options):
        self.load(edges)
        return self.connect(**options)

    def rows(self):
        return sorted(map(tuple, self.run("MATCH (a:{V})-[:{E}]->(b:{V}) RETURN a.id, b.id")))

    def transactions(self):
        """Return the open transactions of kclique-db that name this space."""
        return self.run(
            "SHOW TRANSACTIONS YIELD transactionId, metaData, currentQuery "
            "WHERE metaData.app = 'kclique-db' AND (currentQuery CONTAINS $name "
            "OR currentQuery = '') RETURN transactionId",
            name=self.type,
        )

    def wait_for(self, running, seconds=20):
        deadline = time.monotonic() + seconds
        while bool(found := self.transactions()) != running and time.monotonic() < deadline:
            time.sleep(0.02)
        return found

    def close(self):
        self._graphs.close()
        batches = "IN TRANSACTIONS OF 20000 ROWS"
        self.run(
            "MATCH (a)-[r:{E}|{F}|{G}]->(b) CALL (a, r, b) { DELETE r "
            "FOREACH (n IN [n IN [a, b] WHERE labels(n) = []] | SET n:{X}) } " + batches
        )
        self.run("MATCH (n:{V}|{W}|{X}) CALL (n) { DETACH DELETE n } " + batches)
        self.run("MATCH (n:KCliqueLoad {label: $label}) DELETE n", label=self.label)
        self.driver.close()
