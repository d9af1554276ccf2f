"""Describes tables, and where in them a graph is."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, TypeAlias

import sqlalchemy as sa

from kclique_db.adapter import End

from ..conditions import Condition

Key: TypeAlias = tuple[str | None, str, str]
"""A schema, a table and a column."""
Spelling: TypeAlias = tuple[str | None, str]
"""A schema, if one was named, and a table."""
Comparisons: TypeAlias = tuple[str, str, dict[str, Any]]
"""SQL for "at or after a bound", SQL for "before it", and the values that they name."""

_PART = r'"(?:[^"]|"")+"|`(?:[^`]|``)+`|[^."`]+'
BRIEF_SECONDS = 2.0
"""The time for a statement whose answer a run can do without."""


@dataclass(frozen=True)
class Column:
    name: str
    kind: str
    """``integer``, ``text``, the name of another type, or nothing if it is not known."""
    key: bool = False
    """True if no two rows share a value, and none is NULL."""
    references: tuple[Key, ...] = ()
    """Where its foreign keys lead, and theirs in turn, nearest first."""


@dataclass(frozen=True)
class Relation:
    """A table, a view or a selectable, with the columns that may be read."""

    schema: str | None
    name: str
    columns: tuple[Column, ...]
    is_table: bool = True
    visible: bool = True
    """True if the name needs no schema."""
    selectable: sa.Subquery | None = None

    def __str__(self) -> str:
        return f"{self.schema}.{self.name}" if self.schema else self.name

    @property
    def integer_key(self) -> str | None:
        return next((c.name for c in self.columns if c.key and c.kind == "integer"), None)


@dataclass(frozen=True)
class Layout:
    """Where the graph is. In a projection, ``source`` is the side that is kept.

    ``chosen`` is the caller's filter, and ``where`` is that with any period. ``others`` are the
    columns that a question splits by or shows.
    """

    edges: Relation
    source: Column
    target: Column
    where: Condition | None = None
    vertices: Relation | None = None
    vertex: Column | None = None
    vertex_where: Condition | None = None
    project: End | None = None
    two_sided: str | None = None
    warnings: tuple[str, ...] = ()
    time: Column | None = None
    chosen: Condition | None = None
    others: tuple[Column, ...] = ()

    @property
    def is_apart(self) -> bool:
        """Whether the two ends are different kinds of vertex, whose ids are never compared."""
        return bool(self.project or self.two_sided)

    @property
    def vertex_alias(self) -> str | None:
        """A condition on vertices may call their table ``n``, as in Cypher."""
        text = self.vertex_where.text if self.vertex_where else ""
        own = self.vertices and re.search(rf"(?i)\b{re.escape(self.vertices.name)}\W?\.", text)
        return "n" if re.search(r"\bn\.", text) and not own else None

    def details(self) -> dict[str, str]:
        source, target = [self.source, self.target][:: -1 if self.project == "target" else 1]
        found = {"table": str(self.edges), "source": source.name, "target": target.name}
        if self.chosen:
            found["where"] = str(self.chosen)
        if self.vertices and self.vertex:
            found["vertex table"] = f"{self.vertices} ({self.vertex.name})"
        if self.vertex_where:
            found["vertex where"] = str(self.vertex_where)
        return found

    def __str__(self) -> str:
        details = self.details()
        ends = f"columns {details.pop('source')} and {details.pop('target')}"
        table, *filters = map(" ".join, details.items())
        return ", ".join([table, ends, *filters])

    def without_selectables(self) -> Layout:
        """Return a copy that is sure to survive pickling."""
        return replace(
            self,
            edges=replace(self.edges, selectable=None),
            vertices=self.vertices and replace(self.vertices, selectable=None),
        )


class Catalog(Protocol):
    def relations(self, wanted: list[Spelling] | None) -> list[Relation]:
        """Return those that may go by these spellings, ignoring case, or all for ``None``."""

    def rows(
        self, relation: Relation, columns: Sequence[Column], where: Condition | None, limit: int
    ) -> Sequence[Sequence[str]] | None:
        """Return the first rows as text, with NULL as nothing, unless that takes long."""


def spellings(text: str) -> list[Spelling]:
    """Return the ways to read a table's name, the literal one first."""
    found: list[Spelling] = [(None, text)]
    if match := re.fullmatch(rf"(?:({_PART})\.)?({_PART})", text):
        found.append((match[1] and unquote(match[1]), unquote(match[2])))
    found += [(text[:i], text[i + 1 :]) for i, letter in enumerate(text) if letter == "."]
    return found


def kind_of(column_type: sa.types.TypeEngine[Any]) -> str:
    if isinstance(column_type, sa.types.NullType | sa.TypeDecorator):
        return ""
    if isinstance(column_type, sa.Integer):
        too_wide = isinstance(column_type, sa.BigInteger) and vars(column_type).get("unsigned")
        return "unsigned bigint" if too_wide else "integer"
    if isinstance(column_type, sa.String) and not isinstance(column_type, sa.Enum):
        return "text"
    return type(column_type).__name__.lower()


def comparisons(column: str, name: str, bound: Any) -> Comparisons:
    return f"{column} >= :{name}", f"{column} < :{name}", {name: bound}


def unquote(part: str) -> str:
    return part[1:-1].replace(part[0] * 2, part[0]) if part[0] in '"`' else part
