"""MariaDB and MySQL on the portable path."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import sqlalchemy as sa
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.functions import FunctionElement

from kclique_db.adapter import Costs, Fault

from .. import errors
from ..address import CONNECT_SECONDS, TAG, Address
from ..schema import Column, Relation
from .dialect import POOL, Dialect, Explain, Expression, Fold
from .reading import Reading

_TIMEOUT = (1969, 3024)
_TOO_BIG = (1037, 1038, 1041, 1153, 2020)
_TRANSIENT = (1040, 1053, 1203, 1205, 1213, 1927, 2002, 2003, 2006, 2013, 2055, 4031)


class MariaDb(Dialect):
    costs = Costs(round_trip=3000, draw=15, size=55, entry=5, pair=120, scanned_edge=5)
    # From 1,000 values on, MariaDB turns a list into a join, which it may answer by a scan.
    batch = 900
    guarded = True

    def create_engine(self, address: Address) -> sa.Engine:
        arguments = {"program_name": TAG, "connect_timeout": CONNECT_SECONDS}
        if not address.url.drivername.endswith("pymysql"):
            arguments = {}
        arguments = {name: v for name, v in arguments.items() if name not in address.url.query}
        return address.create_engine(connect_args=arguments, **POOL)

    @contextlib.contextmanager
    def read_only(self, reading: Reading) -> Iterator[None]:
        reading.connection.exec_driver_sql("START TRANSACTION READ ONLY")
        yield

    def rewrite(self, sql: str, reading: Reading) -> str:
        milliseconds = math.ceil(reading.seconds * 1000)
        if not getattr(reading.connection.dialect, "is_mariadb", False):
            return sql.replace("SELECT", f"SELECT /*+ MAX_EXECUTION_TIME({milliseconds}) */", 1)
        if sql.startswith("START"):
            return sql
        return f"SET STATEMENT max_statement_time = {milliseconds / 1000} FOR {sql}"

    @contextlib.contextmanager
    def limited(self, reading: Reading) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if _code(error) in _TIMEOUT:
                raise errors.StatementTimeout(reading.seconds) from None
            raise
        except BaseException:
            self.abandon(reading)
            raise

    def abandon(self, reading: Reading) -> None:
        """Kill our own session. A closed socket alone does not stop a statement."""
        thread = int(reading.driver.thread_id())
        # PyMySQL would try to read the rest of a streamed result when that is collected.
        if result := getattr(reading.driver, "_result", None):
            result.unbuffered_active = False
        if not reading.connection.invalidated:
            reading.connection.invalidate()
        with (
            contextlib.suppress(sa.exc.SQLAlchemyError),
            reading.connection.engine.connect() as other,
        ):
            other.exec_driver_sql(f"/* {TAG} */ KILL {thread}")

    def classify(self, error: Exception) -> Fault:
        if (code := _code(error)) in _TRANSIENT:
            return Fault.TRANSIENT
        return Fault.TOO_BIG if code in _TOO_BIG else errors.classify(error)

    def describe(self, reading: Reading, relation: Relation) -> Relation:
        """Ask information_schema, since SHOW CREATE TABLE refuses a user with column grants."""
        place = {"schema": relation.schema, "name": relation.name}
        keys = {name for (name,) in reading.rows(sa.text(_KEYS), **place)}
        columns = (
            Column(name, _kind(kind, full, collation), name in keys and nullable == "NO")
            for name, kind, full, collation, nullable in reading.rows(sa.text(_COLUMNS), **place)
        )
        return replace(relation, columns=tuple(columns))

    def row_estimate(self, reading: Reading, relation: Relation) -> int | None:
        query = sa.text(f"SELECT table_rows FROM information_schema.tables WHERE {_THIS_TABLE}")
        rows: int | None = reading.value(query, schema=relation.schema, name=relation.name)
        return rows

    def seeks(
        self, reading: Reading, relation: Relation, column: Column, value: Expression
    ) -> bool:
        """Return whether the plan for one id scans no table, and owes that to the id."""
        one = sa.select(value).where(value == sa.literal_column(_PROBES.get(column.kind, "'0'")))
        plain, sought = (
            [row._mapping for row in reading.rows(Explain("EXPLAIN", query))]
            for query in (sa.select(value), one)
        )
        return plain != sought and not any(
            step["type"] in ("ALL", "index")
            and not step["possible_keys"]
            and not step["table"].startswith("<")
            for step in sought
        )

    def fold(self, reading: Reading, column: Column, value: Expression) -> tuple[str, Fold] | None:
        if column.kind not in ("text", ""):
            return None
        nothing = sa.select(value).limit(0).scalar_subquery()
        text = sa.func.coalesce(nothing, sa.literal_column("'a'"))
        padded = sa.func.concat(text, sa.literal_column("' '")) == text
        [(collation, pads)] = reading.rows(sa.select(sa.func.collation(nothing), padded))
        if collation == "binary" or collation.endswith(("nopad_bin", "0900_bin")):
            return None
        return collation, functools.partial(_weight, bool(pads))


_THIS_TABLE = "table_schema = coalesce(:schema, database()) AND table_name = :name"
_COLUMNS = f"""SELECT column_name, data_type, column_type, collation_name, is_nullable
FROM information_schema.columns WHERE {_THIS_TABLE} ORDER BY ordinal_position"""
_KEYS = f"""SELECT min(column_name) FROM information_schema.statistics
WHERE {_THIS_TABLE} AND non_unique = 0 GROUP BY index_name HAVING count(*) = 1"""
_PROBES = {"uuid": "'00000000-0000-0000-0000-000000000000'"}


def _weight(pads: bool, value: Expression) -> Expression:
    """Return the bytes by which the collation compares. Most ignore trailing spaces."""
    if not pads:
        return sa.func.weight_string(value)
    space = sa.func.left(sa.func.concat(sa.literal_column("' '"), value), sa.literal_column("1"))
    return _TrimTrailing(sa.func.weight_string(space), sa.func.weight_string(sa.func.rtrim(value)))


class _TrimTrailing(FunctionElement[bytes]):
    inherit_cache = True


@compiles(_TrimTrailing)
def _compile_trim(element: _TrimTrailing, compiler: Any, **options: Any) -> str:
    tail, whole = (compiler.process(clause, **options) for clause in element.clauses)
    return f"TRIM(TRAILING {tail} FROM {whole})"


def _kind(name: str, full: str, collation: str | None) -> str:
    if name.endswith("int") and name != "point":
        return "unsigned bigint" if name == "bigint" and "unsigned" in full else "integer"
    return "text" if collation else name


def _code(error: Exception) -> object:
    cause = errors.driver_error(error)
    return getattr(cause, "errno", None) or next(iter(cause.args), None)
