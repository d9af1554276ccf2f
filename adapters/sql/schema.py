"""Decides which table and columns hold the graph."""

from __future__ import annotations

import difflib
import itertools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import sqlalchemy as sa

from kclique_db.errors import InputError

Spelling: TypeAlias = tuple[str | None, str]
"""A schema, if one was named, and a table."""

_PART = r'"(?:[^"]|"")+"|`(?:[^`]|``)+`|[^."`]+'
_USUAL_ENDS = re.findall(
    r"(\w+)/(\w+)",
    "source/target src/dst src/dest src/tgt source/destination source/dest from/to start/end "
    "head/tail u/v a/b 1/2 follower/followee follower/followed follower/following user/friend "
    "parent/child sender/receiver sender/recipient",
)
_EXACT_THEN_CASELESS: tuple[Callable[[str], str], ...] = (str, str.lower)
_LISTED = 20


@dataclass(frozen=True)
class Column:
    name: str
    kind: str
    """``integer``, ``text``, the name of another type, or nothing if it is not known."""
    key: bool = False
    """True if no two rows share a value, and none is NULL."""
    references: str | None = None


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
    """Where the graph is."""

    edges: Relation
    source: Column
    target: Column
    where: str | None = None
    vertices: Relation | None = None
    vertex: Column | None = None

    def details(self) -> dict[str, str]:
        found = {"table": str(self.edges), "source": self.source.name, "target": self.target.name}
        if self.where:
            found["where"] = self.where
        if self.vertices and self.vertex:
            found["vertex table"] = f"{self.vertices} ({self.vertex.name})"
        return found

    def without_selectables(self) -> Layout:
        """Return a copy that is sure to survive pickling."""
        return replace(
            self,
            edges=replace(self.edges, selectable=None),
            vertices=self.vertices and replace(self.vertices, selectable=None),
        )


Catalog: TypeAlias = Callable[[list[Spelling] | None], list[Relation]]
"""Returns the relations that may go by these spellings, ignoring case, or all for ``None``."""


def find_layout(
    catalog: Catalog,
    table: Any,
    source: str | None,
    target: str | None,
    where: str | None,
    vertex_table: Any,
    vertex_column: str | None,
) -> Layout:
    """Check what the caller named, and fill in the rest where only one choice makes sense."""
    texts = {"source": source, "target": target, "where": where, "vertex_column": vertex_column}
    for option, value in texts.items():
        if value is not None and not (isinstance(value, str) and value.strip()):
            raise InputError(f"{option} must be text that is not empty, not {value!r}.")
    if vertex_column is not None and vertex_table is None:
        raise InputError("A vertex column needs a vertex table: name that too.")
    edges = _only_table(catalog, source, target) if table is None else _relation(catalog, table)
    ends = _ends(edges, source, target)
    if vertex_table is None:
        return Layout(edges, *ends, where)
    vertices = _relation(catalog, vertex_table)
    return Layout(edges, *ends, where, vertices, _vertex_column(vertices, vertex_column))


def spellings(text: str) -> list[Spelling]:
    """Return the ways to read a table's name, the literal one first."""
    found: list[Spelling] = [(None, text)]
    if match := re.fullmatch(rf"(?:({_PART})\.)?({_PART})", text):
        found.append((match[1] and _unquote(match[1]), _unquote(match[2])))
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


def _unquote(part: str) -> str:
    return part[1:-1].replace(part[0] * 2, part[0]) if part[0] in '"`' else part


def _relation(catalog: Catalog, table: Any) -> Relation:
    if not isinstance(table, str):
        table = getattr(sa.inspect(table, raiseerr=False), "selectable", table)
        if not isinstance(table, sa.TableClause):
            return _selectable(table)
    wanted = spellings(table) if isinstance(table, str) else [(table.schema, table.name)]
    shown = table if isinstance(table, str) else table.fullname
    found = [] if "\0" in shown else catalog(wanted)
    for fold, (schema, name) in itertools.product(_EXACT_THEN_CASELESS, wanted):
        matches = [
            relation
            for relation in found
            if fold(relation.name) == fold(name)
            and (fold(relation.schema or "") == fold(schema) if schema else relation.visible)
        ]
        if len(matches) == 1:
            if not matches[0].columns:
                raise InputError(f"This user may not read {matches[0]}. Grant it SELECT.")
            return matches[0]
    names = [str(relation) for relation in found or catalog(None)]
    raise InputError(f"There is no table or view {shown!r}. {_choices('tables', shown, names)}")


def _selectable(table: Any) -> Relation:
    if isinstance(table, sa.FromClause):
        table = sa.select(table)
    if not isinstance(table, sa.SelectBase):
        raise InputError(
            f"A table must be a name or an SQLAlchemy selectable, not a {type(table).__name__}."
        )
    query = table.subquery("selectable")
    columns = tuple(Column(name, kind_of(column.type)) for name, column in query.c.items())
    return Relation(None, query.name, columns, is_table=False, selectable=query)


def _only_table(catalog: Catalog, source: str | None, target: str | None) -> Relation:
    relations = [relation for relation in catalog(None) if relation.columns]
    if not relations:
        raise InputError("The database has no table that this user may read.")
    if named := {name.lower() for name in (source, target) if name}:
        fitting = [r for r in relations if named <= {c.name.lower() for c in r.columns}]
    else:
        fitting = [relation for relation in relations if _likely_ends(relation)]
    candidates = fitting or relations
    if len(candidates) == 1 and (named or fitting):
        return candidates[0]
    listed = _listing([f"{r} ({_listing([c.name for c in r.columns])})" for r in candidates])
    raise InputError(f"Name the table of edges with --table (table=). The candidates: {listed}.")


def _likely_ends(relation: Relation) -> list[tuple[Column, Column]]:
    """Return the pairs of columns that the strongest kind of evidence points to."""
    stems = {
        re.sub(r"node|vertex|id$|^id|user(?=_?[12ab]$|_?[12]_id)|[\W_]", "", c.name.lower()): c
        for c in relation.columns
    }
    by_name = [(stems[a], stems[b]) for a, b in _USUAL_ENDS if a in stems and b in stems]
    plain = [column for column in relation.columns if not column.key and column.name != "id"]
    by_reference = [
        (a, b)
        for a, b in itertools.combinations(plain, 2)
        if a.references and a.references == b.references
    ]
    bare = len(plain) == len(relation.columns) == 2
    for pairs in (by_name, by_reference, [(plain[0], plain[1])] if bare else []):
        if alike := [(a, b) for a, b in pairs if a.kind == b.kind]:
            return alike
    return []


def _ends(relation: Relation, source: str | None, target: str | None) -> tuple[Column, Column]:
    first, second = (_column(relation, name) if name else None for name in (source, target))
    if first and second:
        if first == second:
            raise InputError(f"The source and the target are both {first.name}: name two columns.")
        return first, second
    columns = relation.columns
    pairs = [(columns[0], columns[1])] if len(columns) == 2 else _likely_ends(relation)
    if given := first or second:
        others = [a if b == given else b for a, b in pairs if given in (a, b)]
        pairs = [(given, other) if first else (other, given) for other in others]
    if len(pairs) == 1:
        return pairs[0]
    raise InputError(
        f"Name the two ends of an edge in {relation} with --source and --target (source=, "
        f"target=). Its columns are {_listing([column.name for column in columns])}."
    )


def _vertex_column(relation: Relation, name: str | None) -> Column:
    if name is not None:
        return _column(relation, name)
    columns = relation.columns
    named_id = [column for column in columns if column.name.lower() == "id"]
    for choice in (columns, named_id, [column for column in columns if column.key]):
        if len(choice) == 1:
            return choice[0]
    raise InputError(
        f"Name the id column of {relation} with --vertex-column (vertex_column=). "
        f"Its columns are {_listing([column.name for column in columns])}."
    )


def _column(relation: Relation, name: str) -> Column:
    for fold, spelling in itertools.product(_EXACT_THEN_CASELESS, (name, _unquote(name))):
        matches = [column for column in relation.columns if fold(column.name) == fold(spelling)]
        if len(matches) == 1:
            return matches[0]
    choices = _choices("columns", name, [column.name for column in relation.columns])
    raise InputError(f"{relation} has no column {name!r} that this user may read. {choices}")


def _choices(plural: str, wrong: str, names: Sequence[str]) -> str:
    def distance(name: str) -> float:
        return -difflib.SequenceMatcher(None, wrong, name.rpartition(".")[2]).ratio()

    if not names:
        return f"There are no {plural}."
    return f"The {plural} are {_listing(sorted(names, key=distance))}."


def _listing(names: Sequence[str]) -> str:
    more = f" and {len(names) - _LISTED} more" if len(names) > _LISTED else ""
    return ", ".join(names[:_LISTED]) + more
