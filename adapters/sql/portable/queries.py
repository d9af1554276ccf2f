"""The portable path's statements, in SQLAlchemy Core, and the ids that they return."""

from __future__ import annotations

import functools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import sqlalchemy as sa

from kclique_db.adapter import Id

from ...conditions import Condition
from ..schema import Column, Layout, Relation
from .dialect import Expression, Fold


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class Collated:
    """An id with many spellings, such as ``'ann'`` and ``'Ann '``, of which it keeps one."""

    spelling: Any
    folded: Any

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Collated) and self.folded == other.folded

    def __hash__(self) -> int:
        return hash(self.folded)

    def __repr__(self) -> str:
        return repr(self.folded)


def spelling(vertex: Id) -> Any:
    return vertex.spelling if isinstance(vertex, Collated) else vertex


class Queries:
    """Builds statements over a layout. Columns have no type, so ids stay as the driver's."""

    def __init__(
        self,
        layout: Layout,
        key: str | None = None,
        vertex_key: str | None = None,
        folds: Mapping[str, Fold] | None = None,
        extra: Mapping[str, Column | Condition] | None = None,
    ) -> None:
        self._extra = extra or {}
        """Further columns of ``stored`` and ``rows``: the table's own, or SQL to work one out."""
        self.layout, self.key, self.vertex_key = layout, key, vertex_key
        self.folds = folds or {}
        """The fold of each of the columns ``s``, ``t`` and ``id`` whose ids have many spellings."""

    def __reduce__(self) -> tuple[Any, ...]:
        return Queries, (self.layout, self.key, self.vertex_key, self.folds)

    @functools.cached_property
    def unfiltered(self) -> Queries:
        return Queries(replace(self.layout, where=None), self.key, self.vertex_key, self.folds)

    def with_extra(self, extra: Mapping[str, Column | Condition]) -> Queries:
        return Queries(self.layout, self.key, self.vertex_key, self.folds, extra)

    @functools.cached_property
    def table(self) -> sa.FromClause:
        return _from(self.layout.edges, self.key)

    @functools.cached_property
    def stored(self) -> sa.Subquery:
        """``s``, ``t`` and, if there is a key, ``place``, for the rows that pass ``where``."""
        names = {"s": self.layout.source.name, "t": self.layout.target.name, "place": self.key}
        query = sa.select(*(_untyped(self.table.c[n]).label(as_) for as_, n in names.items() if n))
        for name, extra in self._extra.items():
            value = self.table.c[extra.name] if isinstance(extra, Column) else bound(extra)
            query = query.add_columns(_untyped(value).label(name))
        if self.layout.where:
            query = query.where(bound(self.layout.where))
        return query.correlate(None).subquery("stored")

    @functools.cached_property
    def rows(self) -> sa.Subquery:
        """The rows of ``stored``, less those with an end that is NULL or no vertex."""
        ends = (self.stored.c.s, self.stored.c.t)
        tests: list[Expression] = [end.is_not(None) for end in ends]
        if self.layout.vertices:
            members = self.members
            for side, end in enumerate(ends[:1] if self.layout.project else ends):
                tests[side] = sa.exists().where(members.c.id == end).correlate(self.stored)
        return sa.select(self.stored).where(*tests).correlate(None).subquery("e")

    @functools.cached_property
    def members(self) -> sa.Subquery:
        """``id`` and, if it has a key, ``place``, for the rows of the vertex table."""
        relation, vertex = self.layout.vertices, self.layout.vertex
        assert relation is not None
        assert vertex is not None
        table = _from(relation, self.vertex_key)
        if (alias := self.layout.vertex_alias) and relation.selectable is None:
            table = table.alias(alias)
        where = self.layout.vertex_where
        names = {"id": vertex.name, "place": self.vertex_key}
        columns = (_untyped(table.c[name]).label(as_) for as_, name in names.items() if name)
        return (
            sa.select(*columns)
            .where(*[bound(where)] if where else [])
            .correlate(None)
            .subquery("v")
        )

    @property
    def directions(self) -> tuple[tuple[Expression, Expression], ...]:
        return (self.rows.c.s, self.rows.c.t), (self.rows.c.t, self.rows.c.s)

    def select(self, ids: Sequence[Expression], *others: Expression) -> sa.Select[Any]:
        """Select other columns and then ids, in the form that ``columns`` reads."""
        folded = [self.folds.get(str(c.key), _as_it_is)(c) for c in ids] if self.folds else []
        return sa.select(*others, *ids, *folded)

    def columns(self, rows: Sequence[Any], ids: int, others: int = 0) -> list[list[Any]]:
        """Return the columns of such a result: the others, the ids, and any added after them."""
        if not rows:
            return [[] for _ in range(others + ids)]
        columns = list(zip(*rows, strict=True))
        found = [_canonical(column) for column in columns[others:]]
        if self.folds:
            found[: 2 * ids] = [list(map(Collated, found[i], found[i + ids])) for i in range(ids)]
        return [*map(list, columns[:others]), *found]


def first_rows(
    relation: Relation, columns: Sequence[Column], where: Condition | None, limit: int
) -> sa.Select[Any]:
    table = _from(relation, None)
    query = sa.select(*(_untyped(table.c[column.name]) for column in columns)).limit(limit)
    return query.where(bound(where)) if where else query


def bound(condition: Condition) -> Any:
    """Return a caller's condition, with its values as parameters."""
    if not condition.values:
        return sa.literal_column(f"({condition.written(str)})")
    text = condition.written(lambda name: f" :given_{name} ", lambda sql: sql.replace(":", r"\:"))
    named = set(re.findall(r" :given_(\w+) ", text))
    return sa.text(f"({text})").bindparams(
        *(
            sa.bindparam(f"given_{name}", value, expanding=isinstance(value, list | tuple))
            for name, value in condition.values.items()
            if name in named
        )
    )


def _as_it_is(column: Expression) -> Expression:
    return column


def among(column: Expression, name: str = "ids") -> Expression:
    return column.in_(sa.bindparam(name, expanding=True, type_=sa.types.NullType()))


def given(value: Any) -> Expression:
    """Bind a value without a cast, so that the server compares it as the column's type."""
    return sa.bindparam(None, value, type_=_AsGiven())


class _AsGiven(sa.types.UserDefinedType[Any]):
    cache_ok = True


def _canonical(values: Sequence[Any]) -> list[Any]:
    """Make ids hashable, and give equal numbers one ``repr``."""
    if set(map(type, values)) <= {int, str, bytes, bool}:
        return list(values)
    return [_canonical_value(value) for value in values]


def _canonical_value(value: Any) -> Any:
    if isinstance(value, memoryview | bytearray):
        return bytes(value)
    if hasattr(value, "as_integer_ratio") and value % 1 == 0:
        return int(value)
    return value.normalize() if hasattr(value, "normalize") else value


def _untyped(column: Expression) -> Expression:
    return sa.type_coerce(column, _AsGiven())


def _from(relation: Relation, key: str | None) -> sa.FromClause:
    if relation.selectable is not None:
        return relation.selectable
    names = dict.fromkeys([*(column.name for column in relation.columns), *filter(None, [key])])
    return sa.table(relation.name, *map(sa.column, names), schema=relation.schema)
