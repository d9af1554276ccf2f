"""Looks for evidence that a table's two ends are different kinds of vertex."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from kclique_db.ends.kinds import Kinds, Typed, by_names, by_types
from kclique_db.ends.names import type_column

from .schema import Catalog, Column, Key, Layout, Relation

_TYPED_ROWS = 50_000
"""The rows that type columns are judged by. All of them could take a scan."""


def kinds_of(catalog: Catalog, layout: Layout) -> Kinds | None:
    edges, ends = layout.edges, (layout.source, layout.target)
    first, second = (_keys(edges, end) for end in ends)
    if set(first) & set(second):
        return None
    if first and second:
        evidence = " and ".join(
            f"{end.name} refers to {keys[0][1]} ({keys[0][2]})"
            for end, keys in zip(ends, (first, second), strict=True)
        )
        one_table = not {key[:2] for key in first}.isdisjoint(key[:2] for key in second)
        return Kinds(evidence, two_sided=True, proven=not one_table)
    names = [column.name for column in edges.columns]
    beside = [type_column(names, names.index(end.name)) for end in ends]
    if beside != [None, None]:
        return _by_types(
            catalog, layout, [None if at is None else edges.columns[at] for at in beside]
        )
    # Nothing is merged where ids are unique the world over.
    return None if layout.source.kind == "uuid" else by_names(*(end.name for end in ends))


def _keys(edges: Relation, end: Column) -> tuple[Key, ...]:
    own = end.key and end.name.lower() == "id"
    return (*[(edges.schema, edges.name, end.name)] * own, *end.references)


def _by_types(catalog: Catalog, layout: Layout, beside: list[Column | None]) -> Kinds | None:
    ends, typed = [layout.source, layout.target], [column for column in beside if column]
    rows = catalog.rows(layout.edges, [*ends, *typed], layout.where, _TYPED_ROWS)
    is_whole = rows is not None and len(rows) < _TYPED_ROWS
    cells = np.array([row for row in rows or () if all(row[:2])], str).reshape(-1, 2 + len(typed))
    (_, ids), (kinds, codes) = (
        np.unique(part.T.ravel(), return_inverse=True) for part in (cells[:, :2], cells[:, 2:])
    )
    columns = np.split(codes, len(typed))
    source, target = (
        Typed(end.name, own, column.name, columns.pop(0)) if column else Typed(end.name, own)
        for end, own, column in zip(ends, np.split(ids, 2), beside, strict=True)
    )
    found = by_types(source, target, kinds.tolist(), is_whole)
    if found and found.mixed and not is_whole and layout.source.kind == "integer":
        return replace(found, proven=True)  # Each table numbers its rows from 1.
    filtered = layout.where and any(
        re.search(re.escape(column.name), layout.where.text, re.IGNORECASE) for column in typed
    )
    if found or is_whole or filtered:
        return found
    evidence = f"{typed[0].name} gives an end's kind, and only the first rows were looked at"
    return Kinds(evidence, mixed=True, proven=False)
