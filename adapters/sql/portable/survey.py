"""Measures tables at the start of a run, on the portable path."""

from __future__ import annotations

import contextlib
import re
from typing import Any

import sqlalchemy as sa

from kclique_db.errors import InputError

from ..base import KeyRange, Survey, spread_over
from ..errors import StatementTimeout
from ..schema import Column, Layout, Relation
from .dialect import Dialect, Expression, Fold
from .link import Link
from .queries import Queries, among
from .reading import Reading

_SAMPLED_KEYS = 900
_COUNTED_ROWS = 100_000
_SLOTS_PER_ROW = 200
_OPTIONAL_SECONDS = 2.0


def prepare(dialect: Dialect, reading: Reading, layout: Layout) -> Queries:
    """Have the server check the grants and the filter, and learn which ids it finds equal."""
    plain = Queries(layout)
    reading.rows(sa.select(plain.rows).where(sa.false()))
    ends = [(layout.source, plain.stored.c.s), (layout.target, plain.stored.c.t)]
    kinds = {column.kind.replace("unsigned bigint", "integer") for column, _ in ends} - {""}
    folds = [dialect.fold(reading, column, value) for column, value in ends]
    if len(kinds) > 1 or len({fold and fold[0] for fold in folds}) > 1:
        raise InputError(
            f"{layout.source.name} and {layout.target.name} hold different types of id, or differ "
            "in collation. Name two columns that are alike, or count a view that casts one."
        )
    fold: Fold | None = folds[0][1] if folds[0] else None
    # A vertex table gives slots only if no vertex can be in two of its rows.
    numbered = layout.vertices if layout.vertex and layout.vertex.key else None
    vertex_key = dialect.row_key(reading, numbered) if numbered else None
    return Queries(layout, dialect.row_key(reading, layout.edges), vertex_key, fold)


def take_survey(link: Link, seconds: float, queries: Queries) -> Survey[KeyRange]:
    layout, stored, dialect = queries.layout, queries.stored, link.dialect
    ends = [(layout.source, stored.c.s), (layout.target, stored.c.t)]
    edges = edge_slots = id_range = vertex_slots = None
    integers = False
    with link.read(seconds) as reading:
        missing = _missing_indexes(dialect, reading, queries)
        if queries.key:
            edge_slots, edges = _sample_keys(reading, queries, queries.key)
        if queries.vertex_key:
            vertex_slots = _range(reading, queries.vertex_key, queries.members.c.place)
    # Behind a filter or a view these may take long. A run can do without them.
    brief = min(seconds, _OPTIONAL_SECONDS)
    with contextlib.suppress(StatementTimeout), link.read(brief) as reading:
        integers = all(dialect.holds_integers(reading, column, value) for column, value in ends)
        if integers and not missing:
            id_range = _range(reading, "id", stored.c.s, stored.c.t)
    if edges is None:
        with contextlib.suppress(StatementTimeout), link.read(brief) as reading:
            edges = _count(dialect, reading, queries)
    warnings = (
        f"Statements to {link.address.backend} have no time limit, and its transactions are not "
        "marked read-only.",
    )
    return Survey(
        edges=edges,
        integer_ids=integers,
        id_type="integer" if integers else layout.source.kind.replace("integer", "") or "mixed",
        missing_indexes=missing,
        edge_slots=edge_slots,
        id_range=id_range if id_range and id_range.is_modest(edges or _COUNTED_ROWS) else None,
        vertex_slots=vertex_slots if vertex_slots and vertex_slots.is_modest(edges) else None,
        warnings=() if dialect.guarded else warnings,
    )


def _missing_indexes(dialect: Dialect, reading: Reading, queries: Queries) -> tuple[str, ...]:
    layout = queries.layout
    if dialect.scans_always:
        return (dialect.scans_always,)
    lookups: list[tuple[Relation, list[Column], Expression]] = [
        (layout.edges, [layout.source, layout.target], queries.stored.c.s),
        (layout.edges, [layout.target, layout.source], queries.stored.c.t),
    ]
    if layout.vertices and layout.vertex:
        lookups.append((layout.vertices, [layout.vertex], queries.members.c.id))
    return tuple(
        _advice(dialect, reading, relation, columns)
        for relation, columns, value in lookups
        if not dialect.seeks(reading, relation, columns[0], value)
    )


def _advice(dialect: Dialect, reading: Reading, relation: Relation, columns: list[Column]) -> str:
    if not relation.is_table:
        return f"Found no index behind {relation}.{columns[0].name}. Index the table under it."
    name = re.sub(r"\W+", "_", "_".join([relation.name, *(column.name for column in columns)]))
    keys = ", ".join(reading.quote(column.name) for column in columns)
    return (
        f"{dialect.create_index} {reading.quote(name[:59] + '_idx')} "
        f"ON {reading.name_of(relation)} ({keys});"
    )


def _range(reading: Reading, name: str, *columns: Expression) -> KeyRange | None:
    ends: list[Any] = [
        reading.value(sa.select(extreme(column)))
        for column in columns
        for extreme in (sa.func.min, sa.func.max)
    ]
    found = [end for end in ends if end is not None]
    if not all(isinstance(end, int) for end in found):
        return None
    return KeyRange.between(name, min(found, default=None), max(found, default=None))


def _sample_keys(
    reading: Reading, queries: Queries, key: str
) -> tuple[KeyRange | None, int | None]:
    """Return the key's range and about how many edges it holds, unless it is too sparse."""
    column = queries.table.c[key]
    keys = _range(reading, key, column)
    if keys is None or keys.count == 0:
        return keys, 0 if keys else None
    sample = [keys.low + slot for slot in spread_over(keys.count, _SAMPLED_KEYS)]
    rows, edges = (
        reading.value(sa.select(sa.func.count()).where(among(place)), ids=sample)
        for place in (column, queries.stored.c.place)
    )
    if len(sample) == keys.count:
        return keys, edges
    if rows * _SLOTS_PER_ROW < len(sample):
        return (keys if keys.is_modest(0) else None), None
    return keys, max(edges, 1) * keys.count // len(sample)


def _count(dialect: Dialect, reading: Reading, queries: Queries) -> int:
    count = sa.select(sa.func.count())
    first = sa.select(queries.stored.c.s).limit(_COUNTED_ROWS).subquery()
    if (rows := int(reading.value(count.select_from(first)))) < _COUNTED_ROWS:
        return rows
    recorded = dialect.row_estimate(reading, queries.layout.edges)
    return max(rows, recorded or reading.value(count.select_from(queries.stored)))
