import contextlib
import secrets

import pytest
from kclique_db.adapters.neo4j import connection
from support.monitoring import wait_for
from support.neo4j_graphs import Space

from kclique_db.testing.fixtures import required
from kclique_db.testing.neo4j import VERSIONS, neo4j

# Tests use the same names one after another, so that the server plans each statement only once.
SUFFIX = secrets.token_hex(4)


@pytest.fixture(scope="session")
def newest_server():
    """The current release. Giving a heap makes it private, so that tests may restart it."""
    with required(neo4j(VERSIONS[-1], heap="1g")) as server:
        yield server


@pytest.fixture
def space(neo4j_server):
    with contextlib.closing(Space(neo4j_server, SUFFIX)) as space:
        yield space


@pytest.fixture
def private_space(newest_server):
    with contextlib.closing(Space(newest_server, SUFFIX)) as space:
        yield space


@pytest.fixture(params=["5.26", "current-cypher5", "current-cypher25"])
def each_space(request):
    """A space on each release, under each default language that it has."""
    if request.param == "5.26":
        return request.getfixturevalue("space")
    space = request.getfixturevalue("private_space")
    language = request.param.removeprefix("current-cypher")
    with space.driver.session(database="system") as session:
        session.run(f"ALTER DATABASE neo4j SET DEFAULT LANGUAGE CYPHER {language}").consume()
    wait_for(lambda: space.language() == language, seconds=30)  # It takes effect a little later.
    return space


@pytest.fixture
def sent(monkeypatch):
    """The text and parameters of each statement that reads."""
    statements, rows = [], connection.Connection.rows

    def record(self, text, timeout, /, write=False, **values):
        if not write:
            statements.append((text, values))
        return rows(self, text, timeout, write, **values)

    monkeypatch.setattr(connection.Connection, "rows", record)
    return statements
