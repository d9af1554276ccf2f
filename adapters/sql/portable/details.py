"""Fetches the rows behind some pairs, on the portable path."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import sqlalchemy as sa

from kclique_db.adapter import Id
from kclique_db.row_details import FoundRow

from .dialect import Dialect, Expression
from .queries import Queries, given, spelling
from .reading import Reading


def rows_of_pairs(
    dialect: Dialect,
    reading: Reading,
    queries: Queries,
    pairs: tuple[list[Id], list[Id]],
    limit: int,
) -> list[FoundRow]:
    """Answer ``rows_of``. Each statement has many pairs, since without an index each is a scan."""
    time, others = queries.layout.time, queries.layout.others
    names = [f"x{number}" for number in range(len(others))]
    queries = queries.with_extra(
        dict(zip(names, others, strict=True)) | ({"at": time} if time else {})
    )
    row, places = queries.rows.c, {pair: at for at, pair in enumerate(zip(*pairs, strict=True))}
    at: Expression = sa.null()
    newest_first: list[Expression] = [row.s]
    if time:
        at, is_known = dialect.selected_time(time, row.at), dialect.has_time(row.at)
        has_none = sa.case((is_known, sa.literal_column("0")), else_=sa.literal_column("1"))
        newest_first = [has_none, dialect.in_time_order(row.at).desc()]
    ranks = (
        sa.func.row_number().over(partition_by=[row.s, row.t], order_by=newest_first).label("age"),
        sa.func.count().over(partition_by=[row.s, row.t]).label("total"),
    )
    found: list[FoundRow] = []
    for asked in _conditions(row.s, row.t, places, dialect.batch):
        selected = sa.select(row.s, row.t, at.label("at"), *(row[name] for name in names), *ranks)
        ranked = selected.where(asked).subquery("ranked").c
        query = queries.select([ranked.s, ranked.t], ranked.at, *(ranked[name] for name in names))
        rows = reading.rows(query.where(sa.or_(ranked.age <= limit, ranked.age == ranked.total)))
        for value, *values, source, target in zip(
            *queries.columns(rows, 2, 1 + len(names)), strict=True
        ):
            found.append(
                (places[source, target], time and dialect.fetched_time(time, value), values)
            )
    return found


def _conditions(
    source: Expression, target: Expression, pairs: Any, most: int
) -> Iterator[Expression]:
    """Yield conditions that hold for just these pairs, each with at most twice ``most`` values."""
    targets = defaultdict(list)
    for near, far in pairs:
        targets[near].append(far)
    tests, count = list[Expression](), 0
    for near, every in targets.items():
        for start in range(0, len(every), most):
            some = [given(spelling(far)) for far in every[start : start + most]]
            if count + len(some) >= 2 * most:
                yield sa.or_(*tests)
                tests, count = [], 0
            tests.append(sa.and_(source == given(spelling(near)), target.in_(some)))
            count += 1 + len(some)
    if tests:
        yield sa.or_(*tests)
