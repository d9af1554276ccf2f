"""DuckDB on the portable path. It reads columns fast and seeks slowly, so it is read once."""

from __future__ import annotations

import contextlib
import contextvars
import functools
import itertools
import math
from collections.abc import Callable, Iterator
from concurrent import futures
from datetime import datetime

import sqlalchemy as sa

from kclique_db.adapter import Costs, Fault, Time
from kclique_db.inputs.allowance import LOOK_SECONDS, Timer

from .. import errors
from ..address import Address
from ..schema import Column, Comparisons, Key, Layout, Relation, Spelling
from .dialect import Dialect, Expression, Fold, Hold, equates
from .reading import Reading, T

_COLUMNS = """SELECT schema_name, table_name, table_oid IN (SELECT table_oid FROM duckdb_tables()),
    schema_name = current_schema(), column_name, data_type
FROM duckdb_columns() WHERE NOT internal AND database_name = current_database()
ORDER BY schema_name, table_name, column_index"""
_FOREIGN_KEYS = """SELECT unnest(constraint_column_names), lower(referenced_table),
    lower(unnest(referenced_column_names))
FROM duckdb_constraints() WHERE constraint_type = 'FOREIGN KEY' AND schema_name = :schema
AND database_name = current_database() AND lower(table_name) = lower(:name)"""
_INTEGERS = ("TINYINT", "SMALLINT", "INTEGER", "BIGINT", "UTINYINT", "USMALLINT", "UINTEGER")
_KINDS = {"VARCHAR": "text", **dict.fromkeys(_INTEGERS, "integer")}


class DuckDb(Dialect):
    costs = Costs(scanned_edge=1.0)
    batch = 5000
    guarded = embedded = atomic = True
    scans_always = "DuckDB answers a batch of lookups by a scan, so its tables are read once."

    def create_engine(self, address: Address) -> sa.Engine:
        address.existing_file()
        # Any open connection keeps every other process from writing, so none outlasts its request.
        return address.create_engine(connect_args={"read_only": True}, poolclass=sa.NullPool)

    @contextlib.contextmanager
    def read_only(self, reading: Reading) -> Iterator[None]:
        # The driver has already begun a transaction of the usual kind.
        reading.connection.exec_driver_sql("ROLLBACK")
        reading.connection.exec_driver_sql("BEGIN TRANSACTION READ ONLY")
        yield

    def execute(self, reading: Reading, step: Callable[[], T]) -> T:
        """Run in another thread, since DuckDB may not notice a signal until the statement ends."""
        timer = Timer(reading.seconds)
        with futures.ThreadPoolExecutor(1) as thread:
            running = thread.submit(contextvars.copy_context().run, step)
            try:
                if not timer.wait(lambda seconds: futures.wait([running], seconds).done):
                    raise errors.StatementTimeout(timer.seconds)
                return running.result()
            finally:
                while not running.done():
                    reading.driver.interrupt()
                    futures.wait([running], LOOK_SECONDS)

    def hold(self, reading: Reading, layout: Layout) -> Hold:
        return Hold(math.inf)

    def classify(self, error: Exception) -> Fault:
        if errors.DUCKDB_LOCKED in str(error):
            return Fault.TRANSIENT
        out_of_memory = type(errors.driver_error(error)).__name__ == "OutOfMemoryException"
        return Fault.TOO_BIG if out_of_memory else errors.classify(error)

    def relations(self, reading: Reading, wanted: list[Spelling] | None) -> list[Relation]:
        names = {name.lower() for _, name in wanted or []}
        tables = itertools.groupby(reading.rows(sa.text(_COLUMNS)), lambda row: tuple(row[:4]))
        return [
            Relation(
                schema,
                name,
                tuple(Column(row[4], _KINDS.get(row[5], row[5].lower())) for row in rows),
                is_table,
                visible,
            )
            for (schema, name, is_table, visible), rows in tables
            if wanted is None or name.lower() in names
        ]

    def foreign_keys(
        self, reading: Reading, schema: str | None, name: str
    ) -> list[tuple[str, Key]]:
        rows = reading.rows(sa.text(_FOREIGN_KEYS), schema=schema, name=name)
        return [(column, (schema, table, to)) for column, table, to in rows]

    def compared(self, column: str, name: str, bound: Time) -> Comparisons:
        # DuckDB would convert the bound to a column's nanoseconds, which reach only these years.
        if isinstance(bound, datetime) and not bound.tzinfo and not 1677 < bound.year < 2262:
            column = f"CAST({column} AS TIMESTAMP)"
        return super().compared(column, name, bound)

    def row_key(self, reading: Reading, relation: Relation) -> str | None:
        shadowed = any(column.name.lower() == "rowid" for column in relation.columns)
        return "rowid" if relation.is_table and not shadowed else None

    def fold(self, reading: Reading, column: Column, value: Expression) -> tuple[str, Fold] | None:
        if column.kind != "text":
            return None
        probes = {
            "lower": ("a", "A"),
            "strip_accents": ("a", "á"),
            "nfc_normalize": ("á", "a\u0301"),
        }
        names = tuple(name for name, texts in probes.items() if equates(reading, value, *texts))
        return (" ".join(names), functools.partial(_apply, names)) if names else None


def _apply(functions: tuple[str, ...], value: Expression) -> Expression:
    for name in functions:
        value = getattr(sa.func, name)(value)
    return value
