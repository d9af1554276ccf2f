"""URLs as applications keep them, and the pools that they lead to."""

import psycopg
import pytest
import sqlalchemy as sa
from kclique_db.adapters.sql.address import locate
from kclique_db.adapters.sql.errors import classify_postgres
from support import sql_servers
from support.command_line import run
from support.small_graphs import complete
from support.sql_databases import TRIANGLES, check_counts

import kclique_db as kc
from kclique_db.adapter import Fault
from kclique_db.testing.fixtures import required
from kclique_db.testing.ports import free_port

PRISMA = "?schema=App&pgbouncer=true&connection_limit=1&pool_timeout=0"


def with_scheme(url, scheme):
    return f"{scheme}:{url.partition(':')[2]}"


@pytest.mark.parametrize(
    ("db", "scheme", "query"),
    [
        ("postgres", "postgresql+asyncpg", "?ssl=prefer&prepared_statement_cache_size=0"),
        ("postgres", "postgis", "?schema=public&pool=5"),
        ("mariadb", "mysql+aiomysql", "?connection_limit=5"),
        ("mariadb", "mysql2", "?reconnect=true"),
        ("sqlite", "sqlite+aiosqlite", ""),
    ],
    indirect=["db"],
)
def test_another_drivers_url(db, scheme, query):
    db.edges()
    assert kc.estimate(with_scheme(db.url, scheme) + query, 3).estimate == TRIANGLES


@pytest.mark.parametrize("db", ["postgres", "psycopg2"], indirect=True)
def test_a_list_of_hosts_whose_first_is_down(db):
    db.edges()
    url = db.url.replace("@", f"@127.0.0.1:{free_port()},") + "?target_session_attrs=read-write"
    assert kc.estimate(url, 3).estimate == TRIANGLES


@pytest.mark.parametrize(
    ("rest", "query"),
    [
        ("ann:p,w@a,[::1]:6432/app", {"host": "a,::1", "port": "5432,6432"}),
        ("%2Frun%2Fpostgresql/app", {"host": "/run/postgresql"}),
        ("db/app?ssl=true", {"sslmode": "require"}),
        ("db/app?ssl=false&sslmode=verify-ca", {"sslmode": "verify-ca"}),
        ("db/app?sslmode=require&sslaccept=strict", {"sslmode": "verify-full"}),
        ("db/app?sslmode=require&sslaccept=accept_invalid_certs", {"sslmode": "require"}),
    ],
)
def test_what_libpq_is_given(rest, query):
    url = locate(f"postgres://{rest}", None).url
    assert (url.database, url.query) == ("app", query)


@pytest.mark.parametrize("scheme", ["postgresql", "postgresql+psycopg2"])
def test_a_schema_through_pgbouncer(postgres, scheme, tmp_path):
    postgres.run('CREATE SCHEMA "App"')
    postgres.edges()
    (tmp_path / "four.txt").write_text("".join(f"{a} {b}\n" for a, b in complete(4)))
    with required(sql_servers.pgbouncer(postgres.url, pool_size=1)) as plain:
        url = with_scheme(plain, scheme) + PRISMA
        outcome = run("load", tmp_path / "four.txt", url)
        assert outcome.code == 0, outcome.err
        for table in ("edges", None):
            with kc.connect(url, table=table) as graph:
                check_counts(graph, 4, None)
        assert kc.estimate(plain, 3, table="edges").estimate == TRIANGLES


def test_the_path_of_a_duckdb_file(duckdb, tmp_path):
    duckdb.edges()
    path = (tmp_path / "graph.duckdb").rename(tmp_path / "100% of it?.db")
    assert kc.estimate(path, 3).estimate == TRIANGLES
    (tmp_path / "birds.txt").write_text("MALLARD DUCK\nDUCK TEAL\nTEAL MALLARD\n")
    assert kc.estimate(tmp_path / "birds.txt", 3, header=False).estimate == 1


@pytest.mark.parametrize("options", [{}, {"table": "links"}, {"snapshot": True}])
def test_a_pool_in_statement_mode_is_named_at_once(postgres, options):
    postgres.edges()
    postgres.run("CREATE VIEW links AS SELECT * FROM edges")
    with (
        required(sql_servers.pgbouncer(postgres.url, pool_size=1, mode="statement")) as url,
        pytest.raises(kc.StoreError, match=r"statement pooling.*pool_mode is transaction") as error,
    ):
        kc.estimate(url, 3, retries=1, **{"table": "edges"} | options)
    assert "retries" not in str(error.value)
    assert sa.make_url(url).password not in str(error.value)


@pytest.mark.parametrize("kind", [psycopg.OperationalError, psycopg.errors.InternalError_])
@pytest.mark.parametrize(
    "words",
    ["Max client connections reached", "MaxClientsInSessionMode: max clients reached"],
)
def test_a_full_pool_of_supabase_is_worth_waiting_for(kind, words):
    assert classify_postgres(kind(f"connection failed: FATAL:  {words}")) is Fault.TRANSIENT
