"""pytest fixtures with real servers. Enable: ``pytest_plugins = ["kclique_db.testing.fixtures"]``.

A server that this machine cannot provide skips its tests, or fails them where ``CI`` is set.
"""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator
from typing import TYPE_CHECKING, TypeVar

import pytest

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
