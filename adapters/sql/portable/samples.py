"""The statements of a pass over the edges: all of them, those within a colour, or by step."""

from __future__ import annotations

import hashlib
from typing import Any, NamedTuple

import sqlalchemy as sa

from ...conditions import Condition
from ..schema import Column
from .dialect import Dialect, Expression, Fold, constant
from .queries import Queries


class Pass(NamedTuple):
    """A query, made from ``queries``, for the ends of one edge in every ``colors``.

    A sample's ids are 64-bit integers. ``others`` has the kind of each column after the ends.
    """

    queries: Queries
    query: sa.Select[Any]
    colors: int = 1
    others: tuple[str, ...] = ()

    @property
    def is_sample(self) -> bool:
        return self.colors > 1

    def where(self, condition: Expression) -> Pass:
        return self._replace(query=self.query.where(condition))


def every_edge(queries: Queries) -> Pass:
    return Pass(queries, queries.select(queries.directions[0]))


def split(queries: Queries, step: Condition, by: Column | None, fold: Fold | None) -> Pass:
    """Select each row's step, its value, and any form of that in which its spellings are equal."""
    queries = queries.with_extra({"step": step, **({"value": by} if by else {})})
    row, query = queries.rows.c, every_edge(queries).query
    if by is None:
        return Pass(queries, query.add_columns(row.step), others=("integer",))
    query = query.add_columns(row.step, row.value, *([fold(row.value)] if fold else []))
    kinds = ("integer", by.kind, *["folded"] * bool(fold))
    return Pass(queries, query.where(row.value.is_not(None)), others=kinds)


def sample(dialect: Dialect, queries: Queries, seed: int, colors: int) -> Pass | None:
    """Return ``None`` unless the server has a hash that agrees with its equality of these ids."""
    layout = queries.layout
    # A selectable's columns may be declared with other types than they have.
    if layout.is_apart or layout.edges.selectable is not None:
        return None
    ends = [
        ("folded", fold(end)) if (fold := queries.folds.get(str(end.key))) else (column.kind, end)
        for column, end in zip((layout.source, layout.target), queries.directions[0], strict=True)
    ]
    if {kind for kind, _ in ends} == {"integer", "unsigned bigint"}:
        ends = [("decimal", end) for _, end in ends]  # Together they need more than 64 bits.
    query = within_colours(dialect, ends, seed, colors)
    return None if query is None else Pass(queries, query, colors)


def within_colours(
    dialect: Dialect, ends: list[tuple[str, Expression]], seed: int, colors: int
) -> sa.Select[Any] | None:
    """Select two ends, each given with its kind, from the rows where they get the same colour."""
    salt = int.from_bytes(hashlib.blake2b(b"%d" % seed, digest_size=8).digest()) >> 1
    source, target = (dialect.hashed(kind, end, salt) for kind, end in ends)
    if source is None or target is None:
        return None
    are_integers = all(kind == "integer" for kind, _ in ends)
    ids = [end for _, end in ends] if are_integers else [source.id, target.id]
    first, second = (each.colour.op("&")(constant(colors - 1)) for each in (source, target))
    return sa.select(*ids).where(first == second)
