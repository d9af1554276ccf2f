"""The statements with which ``load`` builds a table in each database."""

from __future__ import annotations

import secrets
import struct
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import sqlalchemy as sa

from kclique_db.errors import InputError

if TYPE_CHECKING:
    from kclique_db.files import EdgeList

BATCH_ROWS = 50_000
"""How many edges are handed to the driver at once."""
_ORDERS = (("source", "target"), ("target", "source"))
_COPY_HEADER = b"PGCOPY\n\xff\r\n\0" + bytes(8)
_COPY_ROW = np.dtype([("n", ">i2"), ("a", ">i4"), ("s", ">i8"), ("b", ">i4"), ("t", ">i8")])
_MARIADB_ID_BYTES = 1500


class Writer:
    """Standard SQL, with a comment on the table for the format's version."""

    transactional_ddl = True
    text_type = "TEXT"

    def __init__(self, connection: sa.Connection, schema: str | None) -> None:
        self.connection = connection
        self.schema = schema

    def begin(self, name: str) -> None:
        """Start the transaction, and refuse a name that the database would alter."""

    def exists(self, name: str) -> bool:
        return sa.inspect(self.connection).has_table(name, self.schema)

    def drop(self, name: str) -> None:
        self._run(f"DROP TABLE IF EXISTS {self._table(name)}")

    def create(self, name: str, text: bool, mark: str) -> None:
        self._run(f"CREATE TABLE {self._table(name)} ({self._columns(text)})")
        self._run(f"COMMENT ON TABLE {self._table(name)} IS '{mark}'")

    def insert(self, name: str, edges: EdgeList, text: bool, *, fresh: bool) -> None:
        mark = "?" if self.connection.dialect.paramstyle == "qmark" else "%s"
        table = self._escaped(self._table(name))
        for sources, targets in _batches(edges, text):
            self.connection.exec_driver_sql(
                f"INSERT INTO {table} (source, target) VALUES ({mark}, {mark})",
                list(zip(sources.tolist(), targets.tolist(), strict=True)),
            )

    def index(self, name: str) -> None:
        for order in _ORDERS:
            self._run(f"CREATE INDEX ON {self._table(name)} ({', '.join(order)})")
        self._run(f"ANALYZE {self._table(name)}")

    def rename(self, names: dict[str, str]) -> None:
        steps = (f"{self._table(old)} TO {self._table(new)}" for old, new in names.items())
        self._run(f"RENAME TABLE {', '.join(steps)}")

    def mark(self, name: str) -> str:
        return sa.inspect(self.connection).get_table_comment(name, self.schema)["text"] or ""

    def column_types(self, name: str) -> dict[str, str]:
        columns = sa.inspect(self.connection).get_columns(name, self.schema)
        return {column["name"]: type(column["type"]).__name__ for column in columns}

    def _columns(self, text: bool) -> str:
        kind = self.text_type if text else "BIGINT"
        return f"source {kind} NOT NULL, target {kind} NOT NULL"

    def _quote(self, name: str) -> str:
        return '"' + name.replace('"', '""') + '"'

    def _table(self, name: str) -> str:
        return ".".join(map(self._quote, filter(None, (self.schema, name))))

    def _escaped(self, sql: str) -> str:
        return sql.replace("%", "%%") if "format" in self.connection.dialect.paramstyle else sql

    def _run(self, sql: str) -> sa.CursorResult[Any]:
        return self.connection.exec_driver_sql(sql, execution_options={"no_parameters": True})

    @property
    def _driver(self) -> Any:
        return self.connection.connection.dbapi_connection


class PostgresWriter(Writer):
    text_type = 'TEXT COLLATE "C"'

    def begin(self, name: str) -> None:
        if len(name.encode()) > 63:
            raise InputError("Postgres would cut that table name short: use at most 63 bytes.")

    def insert(self, name: str, edges: EdgeList, text: bool, *, fresh: bool) -> None:
        if self.connection.dialect.driver != "psycopg":
            super().insert(name, edges, text, fresh=fresh)
            return
        # FREEZE spares a vacuum before lookups can use the indexes alone.
        binary = fresh and not text
        options = f"FORMAT {'binary' if binary else 'text'}, FREEZE {fresh}"
        command = f"COPY {self._table(name)} (source, target) FROM STDIN ({options})"
        with self._driver.cursor() as cursor, cursor.copy(command) as copy:
            if binary:
                copy.write(_COPY_HEADER)
            for sources, targets in _batches(edges, text):
                if binary:
                    rows = np.empty(len(sources), _COPY_ROW)
                    rows["n"], rows["a"], rows["b"] = 2, 8, 8  # Two fields, of 8 bytes each.
                    rows["s"], rows["t"] = sources, targets
                    copy.write(rows.tobytes())
                else:
                    for row in zip(sources.tolist(), targets.tolist(), strict=True):
                        copy.write_row(row)
            if binary:
                copy.write(struct.pack(">h", -1))


class SqliteWriter(Writer):
    def begin(self, name: str) -> None:
        # The driver would begin only at the first INSERT, after DROP and CREATE had committed.
        self.connection.begin()
        if not self._driver.in_transaction:
            self._run("BEGIN IMMEDIATE")

    def create(self, name: str, text: bool, mark: str) -> None:
        self._run(f"CREATE TABLE {self._table(name)} (/* {mark} */ {self._columns(text)})")

    def index(self, name: str) -> None:
        # Index names are shared by all tables, and stay taken when their table is renamed.
        suffix = secrets.token_hex(3)
        for order in _ORDERS:
            index = self._table("_".join((name, *order, suffix)))
            self._run(f"CREATE INDEX {index} ON {self._quote(name)} ({', '.join(order)})")

    def mark(self, name: str) -> str:
        query = f"SELECT sql FROM {self._table('sqlite_master')} WHERE name = ? COLLATE NOCASE"
        return self.connection.exec_driver_sql(query, (name,)).scalar() or ""


class MariaDbWriter(Writer):
    transactional_ddl = False

    def create(self, name: str, text: bool, mark: str) -> None:
        # The usual collations would merge 'a', 'A' and 'a '. The key lets edges be drawn.
        mariadb = getattr(self.connection.dialect, "is_mariadb", False)
        collation = "utf8mb4_nopad_bin" if mariadb else "utf8mb4_0900_bin"
        self.text_type = f"VARCHAR({_MARIADB_ID_BYTES // 4}) COLLATE {collation}"
        self._run(
            f"CREATE TABLE {self._table(name)} (id BIGINT AUTO_INCREMENT PRIMARY KEY, "
            f"{self._columns(text)}) COMMENT '{mark}'"
        )

    def insert(self, name: str, edges: EdgeList, text: bool, *, fresh: bool) -> None:
        # Outside strict mode the server would cut a long id short, and say nothing.
        if (longest := max(map(len, edges.names or ()), default=0)) > _MARIADB_ID_BYTES // 4:
            raise InputError(
                f"An id has {longest} characters, and this database can index only "
                f"{_MARIADB_ID_BYTES // 4}. Shorten the ids, or load into Postgres or SQLite."
            )
        super().insert(name, edges, text, fresh=fresh)

    def index(self, name: str) -> None:
        indexes = ", ".join(f"ADD INDEX ({', '.join(order)})" for order in _ORDERS)
        self._run(f"ALTER TABLE {self._table(name)} {indexes}")

    def _quote(self, name: str) -> str:
        return "`" + name.replace("`", "``") + "`"


class DuckDbWriter(Writer):
    def exists(self, name: str) -> bool:
        return bool(self.column_types(name))

    def insert(self, name: str, edges: EdgeList, text: bool, *, fresh: bool) -> None:
        for sources, targets in _batches(edges, text):
            self._driver.register("kclique_db_rows", {"source": sources, "target": targets})
            self._run(f"INSERT INTO {self._table(name)} BY NAME FROM kclique_db_rows")
            self._driver.unregister("kclique_db_rows")

    def index(self, name: str) -> None:
        """Create no index, since a count reads a DuckDB table whole."""

    def mark(self, name: str) -> str:
        return "".join(row[0] or "" for row in self._catalog("comment", "tables", name))

    def column_types(self, name: str) -> dict[str, str]:
        return {row[0]: row[1] for row in self._catalog("column_name, data_type", "columns", name)}

    def _catalog(self, columns: str, listing: str, name: str) -> Any:
        query = sa.text(
            f"SELECT {columns} FROM duckdb_{listing}() WHERE database_name = current_database() "
            "AND schema_name = coalesce(:schema, current_schema()) "
            "AND lower(table_name) = lower(:name)"
        )
        return self.connection.execute(query, {"schema": self.schema, "name": name})


_WRITERS: dict[str, type[Writer]] = {
    "postgresql": PostgresWriter,
    "sqlite": SqliteWriter,
    "mysql": MariaDbWriter,
    "mariadb": MariaDbWriter,
    "duckdb": DuckDbWriter,
}


def writer_for(connection: sa.Connection, schema: str | None) -> Writer:
    if (name := connection.dialect.name) not in _WRITERS:
        raise InputError(f"load writes to Postgres, SQLite, MariaDB and DuckDB, not to {name}.")
    return _WRITERS[name](connection, schema)


def _batches(edges: EdgeList, text: bool) -> Iterator[tuple[Any, Any]]:
    names = None if edges.names is None else np.array(edges.names, object)
    for start in range(0, len(edges.sources), BATCH_ROWS):
        part = slice(start, start + BATCH_ROWS)
        sources, targets = edges.sources[part], edges.targets[part]
        if names is not None:
            yield names[sources], names[targets]
        elif text:
            yield sources.astype(str).astype(object), targets.astype(str).astype(object)
        else:
            yield np.ascontiguousarray(sources), np.ascontiguousarray(targets)
