"""An empty database of each kind for a test to fill, and checks on what is counted there."""

import functools
import time

import numpy as np
import sqlalchemy as sa

import kclique_db as kc
from support import small_graphs

GRAPH = small_graphs.random_graph(40, 0.5, seed=1)
TRIANGLES = len(small_graphs.cliques(GRAPH, 3))
_DRIVERS = {"postgresql": "postgresql+psycopg", "mariadb": "mysql+pymysql"}


class Database:
    def __init__(self, kind, url):
        self.kind, self.url = kind, url
        self.is_postgres = kind in ("postgres", "psycopg2")
        parsed = sa.make_url(url)
        self.driver_url = parsed.set(drivername=_DRIVERS.get(parsed.drivername, parsed.drivername))
        # DuckDB allows no writer beside a reader, so no connection is kept there.
        options = {"isolation_level": "AUTOCOMMIT"}
        self.engine = sa.create_engine(
            self.driver_url, **({"poolclass": sa.NullPool} if kind == "duckdb" else options)
        )

    def run(self, *statements):
        """Run statements, and return the rows of the last."""
        with self.engine.begin() as connection:
            for sql in statements:
                result = connection.exec_driver_sql(sql, execution_options={"no_parameters": True})
            return [tuple(row) for row in result] if result.returns_rows else None

    @functools.cached_property
    def has_ctids(self):
        """Postgres scans a range of ctids from version 14."""
        return self.kind == "postgres" and int(self.run("SHOW server_version_num")[0][0]) >= 140000

    @property
    def plain_path(self):
        """How a table without a key of its own is sampled."""
        return "vertex_draws" if self.is_postgres and not self.has_ctids else "edge_draws"

    def terminate(self, condition):
        """End the Postgres sessions that meet a condition, and wait until they are gone."""
        sessions = f"FROM pg_stat_activity WHERE datname = current_database() AND {condition}"
        for (pid,) in self.run(f"SELECT pid {sessions}"):
            self.run(f"SELECT pg_terminate_backend({pid})")
            wait_until(lambda: not self.run(f"SELECT FROM pg_stat_activity WHERE pid = {pid}"))  # noqa: B023

    def examined(self, table_figure="seq_tup_read", index_figure="idx_tup_read"):
        """Return the rows and index entries that Postgres has counted, once every session ends."""
        self.engine.dispose()
        self.terminate("pid <> pg_backend_pid() AND backend_type = 'client backend'")
        time.sleep(0.6)  # Before version 15, another process passes the counts on.
        return self.run(
            f"SELECT (SELECT sum({table_figure}) FROM pg_stat_user_tables) + "
            f"(SELECT coalesce(sum({index_figure}), 0) FROM pg_stat_user_indexes)"
        )[0][0]

    def atomically(self, *statements):
        self.run("BEGIN IMMEDIATE" if self.kind == "sqlite" else "BEGIN", *statements, "COMMIT")

    def quote(self, name):
        mark = "`" if self.kind == "mariadb" else '"'
        return mark + name.replace(mark, mark * 2) + mark

    def insert(self, table, rows):
        rows = rows.tolist() if isinstance(rows, np.ndarray) else list(rows)
        if rows:
            values = ", ".join(f"({', '.join(map(_literal, row))})" for row in rows)
            self.run(f"INSERT INTO {table} VALUES {values}")

    def edges(self, rows=GRAPH, id_type="BIGINT", name="edges", *, indexed=True, extra=""):
        """Make a table (src, dst). MariaDB has no row numbers, so there it gets a key too."""
        key = ", id INT AUTO_INCREMENT PRIMARY KEY" if self.kind == "mariadb" else ""
        self.run(f"CREATE TABLE {name} (src {id_type}, dst {id_type}{extra}{key})")
        self.insert(f"{name} (src, dst)", rows)
        if indexed:
            self.index(name)

    def index(self, name):
        stem = name.rpartition(".")[2]
        self.run(
            f"CREATE INDEX {stem}_out ON {name} (src, dst)",
            f"CREATE INDEX {stem}_in ON {name} (dst, src)",
        )

    def connect(self, **options):
        return kc.connect(self.url, **options)

    def profile(self, **options):
        with self.connect(**options) as graph:
            return graph.adapter.start_run().profile()

    def url_with(self, **parts):
        return sa.make_url(self.url).set(**parts).render_as_string(hide_password=False)

    def check(self, triangles=TRIANGLES, path="edge_draws", **options):
        """Count exactly and by sampling. DuckDB is always read whole, and Postgres 13 may be."""
        old = self.kind == "postgres" and not self.has_ctids and path == "edge_draws"
        with self.connect(**options) as graph:
            check_counts(graph, triangles, None if old or self.kind == "duckdb" else path)

    def our_sessions(self):
        """Return the state of each of the product's connections to this Postgres database."""
        query = (
            "SELECT state FROM pg_stat_activity WHERE datname = current_database() AND "
            "(application_name = 'kclique-db' OR query LIKE '/* kclique-db */%')"
        )
        return [state for (state,) in self.run(query)]

    def is_quiet(self):
        return set(self.our_sessions()) <= {"idle"}


def check_counts(graph, triangles, path):
    """Check both methods. The interval misses by chance about once in ten thousand calls."""
    assert kc.estimate(graph, 3, method="exact").estimate == triangles
    draw = "vertices" if path == "vertex_draws" else "auto"
    result = kc.estimate(graph, 3, method="walk", draw=draw, error=0.1, confidence=0.9999, seed=1)
    assert result.reason in ("converged", "exact")
    assert result.low <= triangles <= result.high
    assert path is None or result.path == path


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "The condition never came true."
        time.sleep(0.02)


def _literal(value):
    if isinstance(value, str):
        return "'" + value.replace("'", "''") + "'"
    return "NULL" if value is None else str(value)
