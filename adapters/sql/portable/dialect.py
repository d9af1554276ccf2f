"""What differs between databases on the portable path. The defaults use only standard SQL."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any, NamedTuple, TypeAlias

import sqlalchemy as sa
from sqlalchemy.ext.compiler import compiles

from kclique_db.adapter import Costs, Fault, Time, TimeKind
from kclique_db.errors import InputError
from kclique_db.inputs.period import just_after

from ...times import kind_of_times
from .. import errors
from ..address import POOL_SIZE, Address
from ..schema import Column, Comparisons, Key, Layout, Relation, Spelling, comparisons, kind_of
from .reading import Guard, Reading

Expression: TypeAlias = sa.ColumnElement[Any]
Fold: TypeAlias = Callable[[Expression], Expression]
"""Maps all spellings of an id that a collation finds equal to one value."""

POOL = {"pool_size": POOL_SIZE, "max_overflow": 0, "pool_use_lifo": True}


class Hold(NamedTuple):
    """How long a transaction that sees one moment may stay open.

    A later one with an equal ``version``, other than ``None``, sees the same rows.
    """

    seconds: float
    version: object = None


class Hashed(NamedTuple):
    """Two hashes of an id, on which all equal ids agree.

    The lowest 20 bits of ``colour`` look random, and change with the salt. ``id`` is a signed
    64-bit integer that stands for the id, and is worked out only for the rows that are kept.
    """

    colour: Expression
    id: Expression


class Explain(sa.Executable, sa.ClauseElement):
    inherit_cache = False

    def __init__(self, command: str, query: sa.Select[Any]) -> None:
        self.command, self.query = command, query


@compiles(Explain)
def _compile_explain(element: Explain, compiler: Any, **options: Any) -> str:
    return f"{element.command} {compiler.process(element.query, **options)}"


class Dialect(Guard):
    costs = Costs(round_trip=3000, draw=15, size=55, entry=2.5, pair=120, scanned_edge=3)
    batch = 450
    """Ids in one statement. Twice this fits every database's limit on parameters."""
    guarded = False
    """True if transactions are read-only and statements have a time limit."""
    scans_always: str | None = None
    """Why no index would help, on a store where none does."""
    create_index = "CREATE INDEX"
    embedded = False
    atomic = False
    """True if a single statement sees one moment."""
    prefers_stream = False
    """True if a table is read in one statement even where it has a key."""
    longest_stream = math.inf
    """The most rows that one statement can be trusted to deliver within its time limit."""

    def create_engine(self, address: Address) -> sa.Engine:
        return address.create_engine()

    def classify(self, error: Exception) -> Fault:
        return errors.classify(error)

    def relations(self, reading: Reading, wanted: list[Spelling] | None) -> list[Relation]:
        inspector = sa.inspect(reading.connection)
        schemas: list[str | None] = [None]
        if named := {schema.lower() for schema, _ in wanted or [] if schema}:
            schemas += [name for name in inspector.get_schema_names() if name.lower() in named]
        names = {name.lower() for _, name in wanted or []}
        found = []
        for schema in schemas:
            views = inspector.get_view_names(schema)
            with contextlib.suppress(NotImplementedError):
                views = [*views, *inspector.get_materialized_view_names(schema)]
            found += [
                self.describe(reading, Relation(schema, name, (), name not in views, not schema))
                for name in sorted([*inspector.get_table_names(schema), *views])
                if wanted is None or name.lower() in names
            ]
        return found

    def describe(self, reading: Reading, relation: Relation) -> Relation:
        """Return the relation with its columns."""
        inspector, place = sa.inspect(reading.connection), (relation.name, relation.schema)
        described, keys = inspector.get_columns(*place), []
        if relation.is_table:
            keys = [inspector.get_pk_constraint(*place)["constrained_columns"]]
            with contextlib.suppress(NotImplementedError):
                unique = [
                    found["column_names"] for found in inspector.get_unique_constraints(*place)
                ]
                keys += [
                    [c["name"]] for c in described if [c["name"]] in unique and not c["nullable"]
                ]
        columns = (Column(c["name"], kind_of(c["type"]), [c["name"]] in keys) for c in described)
        return replace(relation, columns=tuple(columns))

    def foreign_keys(
        self, reading: Reading, schema: str | None, name: str
    ) -> list[tuple[str, Key]]:
        """Return each column that refers to another, with that one."""
        try:
            found = sa.inspect(reading.connection).get_foreign_keys(name, schema)
        except (sa.exc.NoSuchTableError, NotImplementedError):
            return []
        return [
            (column, (key["referred_schema"], key["referred_table"], to))
            for key in found
            for column, to in zip(key["constrained_columns"], key["referred_columns"], strict=False)
        ]

    def row_key(self, reading: Reading, relation: Relation) -> str | None:
        """Return a unique, indexed integer column."""
        return relation.integer_key

    def row_estimate(self, reading: Reading, relation: Relation) -> int | None:
        """Return the number of rows that the database has on record."""
        return None

    def planned_rows(self, reading: Reading, query: sa.Select[Any]) -> int | None:
        """Return the number of rows that the query planner expects, without running the query."""
        return None

    def seeks(
        self, reading: Reading, relation: Relation, column: Column, value: Expression
    ) -> bool:
        """Return whether an index serves a lookup. ``value`` is the column after any filter."""
        if not relation.is_table:
            return False
        inspector, place = sa.inspect(reading.connection), (relation.name, relation.schema)
        keys: list[Any] = [inspector.get_pk_constraint(*place)["constrained_columns"]]
        keys += [
            index["column_names"]
            for index in inspector.get_indexes(*place)
            if not any(
                option.endswith(("_where", "_invalid", "_prefix", "_using"))
                for option in index.get("dialect_options", {})
            )
        ]
        return any(key and key[0] == column.name for key in keys)

    def serves_filter(self, reading: Reading, query: sa.Select[Any]) -> bool:
        """Return whether an index spares this query the rows that its filter leaves out."""
        return False

    def hold(self, reading: Reading, layout: Layout) -> Hold | None:
        """Return ``None`` unless this repeatable transaction is sure to see one moment."""
        return None

    def rows_met(self, reading: Reading) -> int | None:
        """Return the session's running count of the rows that it has examined, if there is one."""
        return None

    def clock(self, reading: Reading) -> datetime:
        """Return the server's time, in the session's zone."""
        now: datetime = reading.value(sa.select(sa.literal_column("CURRENT_TIMESTAMP")))
        return now if now.tzinfo else now.replace(tzinfo=UTC)

    def has_time(self, value: Expression) -> Expression:
        return value.is_not(None)

    def is_shown_local(self, column: Column) -> bool:
        """Return whether the column holds instants that the server shows without an offset."""
        return False

    def read_times(self, reading: Reading, column: Column, query: sa.Select[Any]) -> list[Any]:
        """Run a query whose only column has the values of a column of times."""
        query = query.with_only_columns(self.selected_time(column, query.selected_columns[0]))
        return [self.fetched_time(column, value) for (value,) in reading.rows(query)]

    def selected_time(self, column: Column, value: Expression) -> Expression:
        """Return what to select for a column's time, which ``fetched_time`` then reads."""
        return value

    def fetched_time(self, column: Column, value: Any) -> Any:
        return value

    def kind_of_times(self, column: Column, values: Sequence[Any]) -> TimeKind | None:
        return kind_of_times(column.name, values)

    def end_of_times(
        self, reading: Reading, value: Expression, values: Sequence[Any]
    ) -> Time | None:
        """Return a time after every row's, given values whose last is the one that sorts last."""
        return just_after(values[-1])

    def assumes_utc(self, values: Sequence[Any]) -> bool:
        """Return whether these times have no zone, though they are compared as instants."""
        return False

    def in_time_order(self, value: Expression) -> Expression:
        """Return what sorts the rows of a period by their times."""
        return value

    def compared(self, column: str, name: str, bound: Time) -> Comparisons:
        return comparisons(column, name, bound)

    def holds_integers(self, reading: Reading, column: Column, value: Expression) -> bool:
        return column.kind == "integer"

    def fold(self, reading: Reading, column: Column, value: Expression) -> tuple[str, Fold] | None:
        """Return the column's collation and its fold, unless ids are equal only if identical."""
        if column.kind == "text" and equates(reading, value, "a", "A"):
            raise InputError(
                f"The column {column.name} ignores case, so one id has many spellings. Count a "
                "view that gives each id one, in a case-sensitive collation."
            )
        return None

    def hashed(self, kind: str, value: Expression, salt: int) -> Hashed | None:
        """Hash an id with a random 63-bit salt, or return ``None`` if ids of this kind cannot be.

        The kind is that of a column, or ``folded`` for the result of a fold.
        """
        return None


def constant(value: int) -> Expression:
    """Write a number into the SQL, since each driver gives a parameter another type."""
    return sa.literal_column(f"{value:d}")


def equates(reading: Reading, value: Expression, first: str, second: str) -> bool:
    """Return whether a column's collation finds two texts equal. No row is read."""
    texts = (sa.select(sa.text(f"'{text}'")) for text in (first, second))
    both = sa.union(sa.select(value.label("x")).where(sa.false()), *texts).subquery()
    return bool(reading.value(sa.select(sa.func.count()).select_from(both)) == 1)
