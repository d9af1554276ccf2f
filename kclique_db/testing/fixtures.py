"""pytest fixtures with real servers. Enable: ``pytest_plugins = ["kclique_db.testing.fixtures"]``.

A server that this machine cannot provide skips its tests, or fails them where ``CI`` is set.
"""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, TypeVar

import pytest

from . import _empty, _loading
from .postgres import PostgresServer, postgres
from .servers import ServerUnavailable

if TYPE_CHECKING:
    from .neo4j import Neo4jServer

Server = TypeVar("Server")


@contextlib.contextmanager
def required(provider: contextlib.AbstractContextManager[Server]) -> Iterator[Server]:
    """Enter ``postgres(...)`` or ``neo4j(...)`` in a fixture, by the rule for missing servers."""
    with contextlib.ExitStack() as stack:
        try:
            server = stack.enter_context(provider)
        except ServerUnavailable as error:
            if os.environ.get("CI"):
                pytest.fail(str(error), pytrace=False)
            pytest.skip(str(error))
        yield server


@pytest.fixture(scope="session")
def postgres_server() -> Iterator[PostgresServer]:
    """A Postgres server that the whole test run shares."""
    with required(postgres()) as server:
        yield server


@pytest.fixture(scope="session")
def postgres_url(postgres_server: PostgresServer) -> str:
    """The URL of ``postgres_server``, with its credentials."""
    return postgres_server.url


@pytest.fixture(scope="session")
def neo4j_server() -> Iterator[Neo4jServer]:
    """A Neo4j server that the whole test run shares."""
    from .neo4j import neo4j

    with required(neo4j()) as server:
        yield server


@pytest.fixture(scope="session")
def neo4j_url(neo4j_server: Neo4jServer) -> str:
    """The URL of ``neo4j_server``, with its credentials."""
    return neo4j_server.url


@pytest.fixture
def empty_postgres_url(postgres_url: str) -> Iterator[str]:
    """The URL of a new database on ``postgres_server``, which is dropped after the test."""
    with _empty.postgres_database(postgres_url) as url:
        yield url


@pytest.fixture(scope="session")
def _neo4j_server_to_empty() -> Iterator[Neo4jServer]:
    """Neo4j Community has one database, so tests that need it empty get a server of their own."""
    from .neo4j import neo4j

    is_named = bool(os.environ.get("KCLIQUE_TEST_NEO4J_URL"))
    if is_named and int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 1)) > 1:
        pytest.fail(
            "Parallel workers would empty the server in KCLIQUE_TEST_NEO4J_URL under one another. "
            "Run these tests in one process, or unset that variable.",
            pytrace=False,
        )
    with required(neo4j()) as server:
        yield server


@pytest.fixture
def empty_neo4j_url(_neo4j_server_to_empty: Neo4jServer) -> Iterator[str]:
    """The URL of a Neo4j graph with no node, index or constraint. It is emptied after the test."""
    with _empty.neo4j_graph(_neo4j_server_to_empty):
        yield _neo4j_server_to_empty.url


@pytest.fixture(scope="session")
def load_edges() -> Callable[..., None]:
    """A function that adds pairs of ids to a database, as in ``load_edges(url, [(1, 2), (2, 3)])``.

    It stores them as ``kclique-db load`` does. The keyword ``table`` names an SQL table, and
    ``label`` and ``type`` name what is made in Neo4j.
    """
    return _loading.load_edges
