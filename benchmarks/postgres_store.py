"""A Postgres server that holds one graph in its cache, and a user's other ways to count it."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import psycopg

from kclique_db.structures.arrays import Ints
from kclique_db.testing.postgres import postgres

from .counters import self_join
from .graphs import Known, unpack
from .records import CORES, MEMORY

_BYTES_PER_EDGE = 85
"""The table and both indexes."""
_ROWS_AT_ONCE = 2**20
_PAGES_AT_ONCE = 4096
_ROW = np.dtype([("fields", ">i2"), ("ends", [("length", ">i4"), ("id", ">i4")], 2)])
_ELEMENT = np.dtype([("length", ">i4"), ("code", ">i8")])
_BY_DEGREE = """
WITH degrees AS (
    SELECT v, count(*) AS degree
    FROM (SELECT src AS v FROM edges UNION ALL SELECT dst FROM edges) ends GROUP BY v
), upward AS MATERIALIZED (
    SELECT CASE WHEN a.degree <= b.degree THEN src ELSE dst END AS src,
           CASE WHEN a.degree <= b.degree THEN dst ELSE src END AS dst
    FROM edges JOIN degrees a ON a.v = src JOIN degrees b ON b.v = dst
)
"""


@contextmanager
def serve(graph: Known) -> Iterator[str]:
    """Yield the URL of a new server with ``edges(src integer, dst integer)``, indexed both ways."""
    settings = {
        "shared_buffers": _megabytes(min(len(graph.edges) * _BYTES_PER_EDGE + 2**28, MEMORY * 0.4)),
        "maintenance_work_mem": _megabytes(MEMORY / 12),
        "max_parallel_maintenance_workers": max(0, CORES // 2 - 1),
        "random_page_cost": 1.1,
        "wal_level": "minimal",
        "max_wal_senders": 0,
        "autovacuum": "off",
    }
    with postgres(settings=settings) as server:
        _copy(server.url, graph.edges)
        del graph
        with ThreadPoolExecutor(2) as pool:
            indexes = [f"CREATE INDEX ON edges ({ends})" for ends in ("src, dst", "dst, src")]
            list(pool.map(_execute, [server.url] * 2, indexes))
        _execute(server.url, "VACUUM ANALYZE edges")
        _execute(
            server.url,
            "CREATE EXTENSION pg_prewarm; "
            "SELECT pg_prewarm(oid) FROM pg_class WHERE relname LIKE 'edges%'; CHECKPOINT",
        )
        yield server.url


def query(url: str, k: int, limit: float) -> int | None:
    """Count by a self-join, or return ``None`` after ``limit`` seconds.

    Pointing edges at their end of higher degree, and forcing hash joins in the order written, is
    faster on the benchmark's graphs than the plain join on the indexes.
    """
    settings = {
        "statement_timeout": round(limit * 1000),
        "work_mem": _megabytes(min(MEMORY / 24, 2**30)),
        "temp_file_limit": "30GB",
        "enable_nestloop": "off",
        "enable_mergejoin": "off",
        "join_collapse_limit": 1,
    }
    with psycopg.connect(url) as connection:
        for name, value in settings.items():
            connection.execute("SELECT set_config(%s, %s, true)", (name, str(value)))
        try:
            return connection.execute(_BY_DEGREE + self_join(k, "upward")).fetchall()[0][0]
        except psycopg.errors.QueryCanceled:
            return None


def export(url: str) -> Ints:
    """Read ranges of pages as binary arrays, over a connection for each core."""

    def read(worker: int) -> list[Ints]:
        with psycopg.connect(url) as connection:
            connection.execute("SET jit = off; SET max_parallel_workers_per_gather = 0")
            ((pages,),) = connection.execute("SELECT pg_relation_size('edges') / 8192")
            parts = [np.empty(0, np.int64)]
            for page in range(worker * _PAGES_AT_ONCE, pages, CORES * _PAGES_AT_ONCE):
                ((array,),) = connection.execute(
                    "SELECT array_send(array(SELECT src::bigint << 32 | dst FROM edges "
                    f"WHERE ctid >= '({page},0)' AND ctid < '({page + _PAGES_AT_ONCE},0)'))",
                    binary=True,
                )
                parts.append(np.frombuffer(array[20:], _ELEMENT)["code"].astype(np.int64))
            return parts

    with ThreadPoolExecutor(CORES) as pool:
        return unpack(np.concatenate([p for parts in pool.map(read, range(CORES)) for p in parts]))


def _copy(url: str, edges: Ints) -> None:
    # In the transaction that made the table, COPY writes frozen pages and no log.
    with psycopg.connect(url) as connection:
        connection.execute("CREATE TABLE edges (src integer NOT NULL, dst integer NOT NULL)")
        with connection.cursor().copy("COPY edges FROM STDIN (FORMAT binary, FREEZE)") as copy:
            copy.write(b"PGCOPY\n\xff\r\n\0" + bytes(8))
            for start in range(0, len(edges), _ROWS_AT_ONCE):
                part = edges[start : start + _ROWS_AT_ONCE]
                rows = np.empty(len(part), _ROW)
                rows["fields"], rows["ends"]["length"], rows["ends"]["id"] = 2, 4, part
                copy.write(rows.tobytes())
            copy.write(b"\xff\xff")


def _execute(url: str, statement: str) -> None:
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute(statement)


def _megabytes(size: float) -> str:
    return f"{int(size) >> 20}MB"
