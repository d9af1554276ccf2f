"""Gives one test an empty database, and removes what the test left in it."""

from __future__ import annotations

import contextlib
import os
import re
import secrets
from collections.abc import Iterator
from typing import TYPE_CHECKING
from urllib.parse import unquote, urlsplit

import pytest

if TYPE_CHECKING:
    from neo4j import Session

    from .neo4j import Neo4jServer

_OWN_SCHEMA = (
    ("CONSTRAINT", "SHOW CONSTRAINTS YIELD name"),
    ("INDEX", "SHOW INDEXES YIELD name, type WHERE type <> 'LOOKUP' RETURN name"),
)
"""What a test may have made. A constraint takes its own index with it, so it comes first."""
_LOOKUP_INDEXES = (
    "CREATE LOOKUP INDEX IF NOT EXISTS FOR (n) ON EACH labels(n)",
    "CREATE LOOKUP INDEX IF NOT EXISTS FOR ()-[r]-() ON EACH type(r)",
)
"""A new database has these two, and a test may have dropped them."""
_BATCH = 20_000


@contextlib.contextmanager
def postgres_database(server_url: str) -> Iterator[str]:
    """Make a database and yield its URL. Dropping it also ends connections that were left open."""
    name = f"kclique_test_{secrets.token_hex(8)}"
    parts = urlsplit(server_url)
    query = "&".join(part for part in parts.query.split("&") if not re.match("dbname=|$", part))
    _run_on_postgres(server_url, f"CREATE DATABASE {name} TEMPLATE template0")
    try:
        yield f"{parts.scheme}://{parts.netloc}/{name}{'?' * bool(query)}{query}"
    finally:
        _run_on_postgres(server_url, f"DROP DATABASE IF EXISTS {name} WITH (FORCE)")


def _run_on_postgres(url: str, statement: str) -> None:
    """Connect for this statement alone, since a test may restart the server."""
    import psycopg

    __tracebackhide__ = True  # pytest would print the URL, with its password.
    try:
        with psycopg.connect(url, autocommit=True) as connection:
            connection.execute(statement)
        return
    except psycopg.Error as error:
        cause = str(error).strip()
    pytest.fail(
        f"{statement} failed: {cause}. The test server must answer, and its user needs CREATEDB.",
        pytrace=False,
    )


@contextlib.contextmanager
def neo4j_graph(server: Neo4jServer) -> Iterator[None]:
    """Empty the graph afterwards. Refuse one that is not empty now, since that data is not ours."""
    path = unquote(urlsplit(server.url).path).strip("/")
    database = path or os.environ.get("NEO4J_DATABASE") or None
    with server.driver() as driver, driver.session(database=database) as session:
        found = [session.run(show).value() for _, show in _OWN_SCHEMA]
        if any(found) or session.run("MATCH (n) RETURN 1 LIMIT 1").value():
            pytest.fail(
                "The Neo4j test server already has nodes, indexes or constraints, and they were "
                "left as they are. Point KCLIQUE_TEST_NEO4J_URL at an empty database, or unset it.",
                pytrace=False,
            )
    try:
        yield
    finally:
        with server.driver() as driver, driver.session(database=database) as session:
            _clear(session)


def _clear(session: Session) -> None:
    # A transaction that the test left open would hold its locks for ever.
    name = session.run("CALL db.info() YIELD name").value()[0]
    others = session.run(
        "SHOW TRANSACTIONS YIELD transactionId, database, currentQuery WHERE database = $name "
        "AND NOT currentQuery STARTS WITH 'SHOW TRANSACTIONS' RETURN transactionId",
        name=name,
    ).value()
    if others:
        session.run("TERMINATE TRANSACTIONS $others", others=others).consume()
    for kind, show in _OWN_SCHEMA:
        for name in session.run(show).value():
            session.run(f"DROP {kind} $name", name=name).consume()
    # Relationships go first, or one hub would make a transaction of any size.
    for pattern in ("()-[x]->()", "(x)"):
        delete = f"MATCH {pattern} WITH x LIMIT {_BATCH} DETACH DELETE x RETURN count(*)"
        while session.run(delete).value()[0]:
            pass
    for statement in (*_LOOKUP_INDEXES, "CALL db.awaitIndexes()"):
        session.run(statement).consume()
