"""DuckDB on the portable path. It reads columns fast and seeks slowly, so it is read once."""

from __future__ import annotations

import contextlib
import contextvars
import functools
import itertools
import math
import re
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from datetime import datetime
from typing import Any
from uuid import UUID

import numpy as np
import pyarrow as pa
import sqlalchemy as sa

from kclique_db.adapter import Costs, Fault, Ids, Time
from kclique_db.inputs.allowance import LOOK_SECONDS, Timer

from ...waiting import T
from .. import errors
from ..address import TAG, Address
from ..schema import Column, Comparisons, Key, Layout, Relation, Spelling
from .adapter import PortableAdapter
from .dialect import Dialect, Explain, Expression, Fold, Hashed, Hold, equates
from .duckdb_hashes import hashed
from .reading import Reading
from .samples import Pass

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
_ARROW_KINDS = {"integer", "ubigint", "text", "uuid"}
"""Ids of these kinds are the same through Arrow as through the driver's rows."""
_BATCH_ROWS = 1_000_000


class DuckDb(Dialect):
    costs = Costs(scanned_edge=1.0, hashed_row=0.03, sampled_edge=0.03)
    listing = _COLUMNS
    """The query for the columns of every table and view."""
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
        # An error that passes through Arrow keeps its text, and loses its class.
        cause = errors.driver_error(error)
        out_of_memory = type(cause).__name__ == "OutOfMemoryException" or (
            "Out of Memory Error" in str(cause)
        )
        return Fault.TOO_BIG if out_of_memory else errors.classify(error)

    def relations(self, reading: Reading, wanted: list[Spelling] | None) -> list[Relation]:
        names = {name.lower() for _, name in wanted or []}
        tables = itertools.groupby(reading.rows(sa.text(self.listing)), lambda row: tuple(row[:4]))
        return [
            Relation(
                schema,
                name,
                tuple(Column(row[4], kind_of_type(row[5])) for row in rows),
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

    def planned_rows(self, reading: Reading, query: sa.Select[Any]) -> int | None:
        *_, (_, plan) = reading.rows(Explain("EXPLAIN (FORMAT JSON)", query))
        guesses = map(int, re.findall(r'"Estimated Cardinality": "(\d+)"', plan))
        return max(guesses, default=None)

    def hashed(self, kind: str, value: Expression, salt: int) -> Hashed | None:
        return hashed(kind, value, salt)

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


class DuckDbAdapter(PortableAdapter):
    """Reads edges as Arrow batches, which spares a Python object for each row."""

    def _kinds(self, wanted: Pass) -> tuple[str, ...]:
        return self.layout.source.kind, self.layout.target.kind, *wanted.others

    def _reads_arrow(self, wanted: Pass) -> bool:
        # A selectable's columns may be declared with other types than they have.
        is_plain = self.layout.edges.selectable is None and not self._queries.folds
        return wanted.is_sample or (is_plain and _ARROW_KINDS.issuperset(self._kinds(wanted)))

    def _pages(self, reading: Reading, wanted: Pass, limit: int) -> Iterator[Sequence[Ids]]:
        if not self._reads_arrow(wanted):
            yield from super()._pages(reading, wanted, limit)
            return
        reader = reading.step(lambda: _arrow_reader(reading, wanted.query, limit))
        with reader:
            while (batch := reading.step(lambda: next(reader, None))) is not None:
                yield list(map(ids_of, batch.columns, self._kinds(wanted)))

    def _page(self, wanted: Pass) -> Sequence[Ids]:
        if not self._reads_arrow(wanted):
            return super()._page(wanted)
        with self._read() as reading:
            pages = list(self._pages(reading, wanted, _BATCH_ROWS))
        return list(map(np.concatenate, zip(*pages, strict=True))) or self._ends(wanted, [])


def is_duckdb_2() -> bool:
    """Return whether the driver is release 2 or later."""
    import duckdb

    return int(duckdb.__version__.partition(".")[0]) >= 2


def _arrow_reader(reading: Reading, query: sa.Select[Any], limit: int) -> pa.RecordBatchReader:
    """Start a query on the driver itself, whose rows then come ``limit`` at a time."""
    compiled = query.compile(reading.connection).construct_expanded_state()
    sql, values = f"/* {TAG} */ {compiled.statement}", compiled.positional_parameters
    # Each release streams in only one of these two ways. In the other it holds every row at once.
    if is_duckdb_2():
        return reading.driver.sql(sql, params=values).to_arrow_reader(limit)
    result = reading.driver.execute(sql, values)
    return (getattr(result, "to_arrow_reader", None) or result.fetch_record_batch)(limit)


def kind_of_type(name: str) -> str:
    return _KINDS.get(name, name.lower())


def ids_of(column: pa.Array, kind: str) -> Ids:
    """Return integers in an array. Any other id becomes one object, however often it occurs."""
    if pa.types.is_integer(column.type):
        return np.asarray(column)
    if isinstance(column, pa.ExtensionArray):
        column = column.storage
    encoded = column.dictionary_encode()
    distinct = encoded.dictionary.to_pylist()
    if kind == "uuid":
        distinct = [UUID(id_) if isinstance(id_, str) else UUID(bytes=id_) for id_ in distinct]
    return np.fromiter(distinct, object, len(distinct)).take(np.asarray(encoded.indices, np.intp))


def _apply(functions: tuple[str, ...], value: Expression) -> Expression:
    for name in functions:
        value = getattr(sa.func, name)(value)
    return value
