import secrets

import pytest
from support import sql_servers
from support.sql_databases import Database

from kclique_db.testing.fixtures import required


@pytest.fixture(scope="session")
def own_postgres(postgres_url):
    """A database of these tests' own, since they rely on being alone in it."""
    server, name = Database("postgres", postgres_url), f"sql_{secrets.token_hex(4)}"
    server.run(f"CREATE DATABASE {name}")
    database = Database("postgres", server.url_with(database=name))
    yield database
    database.engine.dispose()
    server.run(f"DROP DATABASE {name} WITH (FORCE)")
    server.engine.dispose()


@pytest.fixture(scope="session")
def mariadb_url():
    with required(sql_servers.mariadb()) as url:
        yield url


@pytest.fixture
def postgres(own_postgres):
    yield own_postgres
    schemas = own_postgres.run(
        "SELECT nspname FROM pg_namespace WHERE nspname !~ '^(pg_|information_schema)'"
    )
    drops = (f"DROP SCHEMA {own_postgres.quote(name)} CASCADE" for (name,) in schemas)
    own_postgres.run(*drops, "CREATE SCHEMA public", "GRANT USAGE ON SCHEMA public TO PUBLIC")


@pytest.fixture
def psycopg2(postgres):
    """Postgres on the portable path."""
    database = Database("psycopg2", postgres.url_with(drivername="postgresql+psycopg2"))
    database.engine = postgres.engine
    return database


@pytest.fixture
def mariadb(mariadb_url):
    database = Database("mariadb", mariadb_url)
    yield database
    database.run("DROP DATABASE graphs", "CREATE DATABASE graphs")
    database.engine.dispose()


@pytest.fixture
def sqlite(tmp_path):
    database = Database("sqlite", f"sqlite:///{tmp_path}/graph.db")
    yield database
    database.engine.dispose()


@pytest.fixture
def duckdb(tmp_path):
    return Database("duckdb", f"duckdb:///{tmp_path}/graph.duckdb")


@pytest.fixture(params=["postgres", "sqlite", "mariadb", "duckdb", "psycopg2"])
def db(request):
    """Each kind of database. A test narrows it by parametrizing ``db`` indirectly."""
    return request.getfixturevalue(request.param)


@pytest.fixture
def role(postgres):
    """The name and URL of a role without grants."""
    name, password = f"reader_{secrets.token_hex(4)}", secrets.token_hex(8)
    postgres.run(f"CREATE ROLE {name} LOGIN PASSWORD '{password}'")
    yield name, postgres.url_with(username=name, password=password)
    postgres.run(f"DROP OWNED BY {name}", f"DROP ROLE {name}")


@pytest.fixture
def ctids(postgres):
    """Postgres, for a test of what only draws and reads by ctid do."""
    if not postgres.has_ctids:
        pytest.skip("This Postgres cannot scan a range of ctids.")
    return postgres
