"""Decides which table and columns hold the graph."""

from __future__ import annotations

import difflib
import functools
import itertools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import sqlalchemy as sa

from kclique_db.adapter import End
from kclique_db.ends import columns as judged
from kclique_db.ends.choice import Sample
from kclique_db.ends.kinds import settle
from kclique_db.ends.names import named_pairs
from kclique_db.errors import InputError

from ..conditions import Condition
from .kinds import kinds_of
from .schema import Catalog, Column, Layout, Relation, kind_of, spellings, unquote

_USUAL_ENDS = re.findall(
    r"(\w+)/(\w+)",
    "source/target src/dst src/dest src/tgt source/destination source/dest from/to start/end "
    "head/tail u/v a/b 1/2 follower/followee follower/followed follower/following user/friend "
    "parent/child sender/receiver sender/recipient",
)
_EXACT_THEN_CASELESS: tuple[Callable[[str], str], ...] = (str, str.lower)
_LISTED = 20
_JUDGED_ROWS = 1000
_JUDGED_COLUMNS = 40


@dataclass(frozen=True, kw_only=True)
class Names:
    """What the caller said. ``open_sql`` describes these."""

    table: Any = None
    source: str | None = None
    target: str | None = None
    where: Condition | None = None
    vertex_table: Any = None
    vertex_column: str | None = None
    vertex_where: Condition | None = None
    project: End | None = None
    time: str | None = None
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for option in ("source", "target", "vertex_column", "time"):
            value = getattr(self, option)
            if value is not None and not (isinstance(value, str) and value.strip()):
                raise InputError(f"{option} must be text that is not empty, not {value!r}.")
        if self.vertex_column is not None and self.vertex_table is None:
            raise InputError("A vertex column needs a vertex table: name that too.")


def find_layout(catalog: Catalog, names: Names) -> Layout:
    """Check what the caller named, and fill in the rest where only one choice makes sense."""
    table = names.table
    edges = _only_table(catalog, names) if table is None else _relation(catalog, table)
    time = find_column(edges, names.time) if names.time else None
    source, target, warnings = _ends(catalog, edges, names, time)
    layout = Layout(edges, source, target, names.where, time=time, chosen=names.where)
    kinds = kinds_of(catalog, layout)
    try:
        sides = settle(
            kinds,
            named=bool(names.source and names.target),
            projected=bool(names.project),
            narrow="keep its rows with --where",
        )
    except InputError as error:
        raise InputError(f"{edges}: {error}") from None
    notes = tuple(f"{edges}: {note}" for note in (*warnings, *sides.warnings)) + names.warnings
    layout = replace(layout, project=names.project, two_sided=sides.two_sided, warnings=notes)
    if names.project == "target":
        layout = replace(layout, source=target, target=source)
    if names.vertex_table is not None:
        vertices = _relation(catalog, names.vertex_table)
        vertex = _vertex_column(vertices, names.vertex_column)
    elif names.vertex_where:
        vertices, vertex = _referenced(catalog, layout)
    else:
        return layout
    return replace(layout, vertices=vertices, vertex=vertex, vertex_where=names.vertex_where)


def _referenced(catalog: Catalog, layout: Layout) -> tuple[Relation, Column]:
    """Return the vertex table that the foreign keys lead to."""
    other = layout.source if layout.project else layout.target
    for schema, table, column in layout.source.references:
        if (schema, table, column) in other.references:
            vertices = _relation(catalog, sa.table(table, schema=schema))
            return vertices, find_column(vertices, column)
    raise InputError(
        "vertex_where is a condition on the vertex table, and no foreign key leads to one. "
        "Name it with --vertex-table (vertex_table=)."
    )


def _relation(catalog: Catalog, table: Any) -> Relation:
    if not isinstance(table, str):
        table = getattr(sa.inspect(table, raiseerr=False), "selectable", table)
        if not isinstance(table, sa.TableClause):
            return _selectable(table)
    wanted = spellings(table) if isinstance(table, str) else [(table.schema, table.name)]
    shown = table if isinstance(table, str) else table.fullname
    found = [] if "\0" in shown else catalog.relations(wanted)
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
    names = [str(relation) for relation in found or catalog.relations(None)]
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


def _only_table(catalog: Catalog, names: Names) -> Relation:
    relations = [relation for relation in catalog.relations(None) if relation.columns]
    if not relations:
        raise InputError("The database has no table that this user may read.")
    if named := {name.lower() for name in (names.source, names.target) if name}:
        fitting = [r for r in relations if named <= {c.name.lower() for c in r.columns}]
    else:
        fitting = [relation for relation in relations if _has_usual_ends(relation)] or [
            r for r in relations if named_pairs([column.name for column in r.columns])
        ]
    candidates = fitting or relations
    if len(candidates) == 1 and (named or fitting or len(candidates[0].columns) > 2):
        return candidates[0]
    listed = _listing([f"{r} ({_listing([c.name for c in r.columns])})" for r in candidates])
    raise InputError(f"Name the table of edges with --table (table=). The candidates: {listed}.")


def _has_usual_ends(relation: Relation) -> bool:
    """Keep this narrow: each table that it admits can make a database's only graph ambiguous."""
    stems = {
        re.sub(r"node|vertex|id$|^id|user(?=_?[12ab]$|_?[12]_id)|[\W_]", "", c.name.lower()): c
        for c in relation.columns
    }
    by_name = [(stems[a], stems[b]) for a, b in _USUAL_ENDS if a in stems and b in stems]
    plain = [column for column in relation.columns if not column.key and column.name != "id"]
    pairs = by_name + [
        (a, b)
        for a, b in itertools.combinations(plain, 2)
        if (a.references and a.references[:1] == b.references[:1]) or len(relation.columns) == 2
    ]
    return any(a.kind == b.kind for a, b in pairs)


def _ends(
    catalog: Catalog, relation: Relation, names: Names, time: Column | None
) -> tuple[Column, Column, tuple[str, ...]]:
    first, second = (find_column(relation, n) if n else None for n in (names.source, names.target))
    if first and second:
        if first == second:
            raise InputError(f"The source and the target are both {first.name}: name two columns.")
        return first, second, ()
    given = first or second
    columns = [column for column in relation.columns if column != time or column == given]
    sample = _sample(catalog, relation, columns, bool(names.project))
    sample.is_partial = len(columns) < len(relation.columns)
    try:
        choice = sample.choose(columns.index(given) if given else None)
    except InputError as error:
        raise InputError(f"{relation}: {error}") from None
    source, target = columns[choice.source], columns[choice.target]
    if first == target or second == source:
        source, target = target, source
    return source, target, choice.warnings


def _sample(catalog: Catalog, relation: Relation, choices: list[Column], apart: bool) -> Sample:
    """No row is read unless the names and types leave a doubt."""
    useful = [c for c in choices if not judged.fault_of_type(c.kind)][:_JUDGED_COLUMNS]

    @functools.cache
    def rows() -> Sequence[Sequence[str]] | None:
        return catalog.rows(relation, useful, None, _JUDGED_ROWS) if useful else None

    def values(column: Column) -> list[str]:
        return [row[useful.index(column)] for row in rows() or ()] if column in useful else []

    columns = [
        judged.Column(at, c.name, functools.partial(values, c), c.kind, c.key, c.references[-1:])
        for at, c in enumerate(choices)
    ]
    return Sample(columns, lambda: 0 < len(rows() or ()) < _JUDGED_ROWS, False, apart)


def _vertex_column(relation: Relation, name: str | None) -> Column:
    if name is not None:
        return find_column(relation, name)
    columns = relation.columns
    named_id = [column for column in columns if column.name.lower() == "id"]
    for choice in (columns, named_id, [column for column in columns if column.key]):
        if len(choice) == 1:
            return choice[0]
    raise InputError(
        f"Name the id column of {relation} with --vertex-column (vertex_column=). "
        f"Its columns are {_listing([column.name for column in columns])}."
    )


def find_column(relation: Relation, name: str) -> Column:
    for fold, spelling in itertools.product(_EXACT_THEN_CASELESS, (name, unquote(name))):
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
