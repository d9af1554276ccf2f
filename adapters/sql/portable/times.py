"""Finds out what a table's times are like on the portable path, and whether an index has them."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import sqlalchemy as sa

from kclique_db.adapter import SurveyedTimeline, Time, Timeline

from ...times import JUDGED_VALUES, as_times, extremes_of
from ..schema import Layout
from .dialect import Dialect
from .queries import Queries
from .reading import Reading
from .survey import index_advice


def find_timeline(
    dialect: Dialect, reading: Reading, layout: Layout, key: str | None, thorough: bool
) -> Timeline:
    column = layout.time
    assert column is not None
    # Any row's time will do for an upper end, and behind a filter the newest may be far down.
    choices = [
        Queries(replace(layout, source=column, where=where)).stored.c.s
        for where in dict.fromkeys([None, layout.chosen])
    ]
    may_seek = [] if dialect.scans_always else choices
    seeking = [v for v in may_seek if dialect.seeks(reading, layout.edges, column, v)]
    indexed = bool(seeking)
    value = (seeking or choices)[0]
    known = sa.select(value).where(dialect.has_time(value))
    read = partial(dialect.read_times, reading, column)
    is_cheap = indexed or bool(dialect.scans_always)
    values = read(known.order_by(value).limit(1)) if is_cheap else []
    if not indexed:
        values += _of_first_and_last_rows(dialect, reading, layout, key) or read(known.limit(1))
    if reads_newest := is_cheap or thorough:
        values += read(known.order_by(value.desc()).limit(1))
    kind = dialect.kind_of_times(column, values)
    return SurveyedTimeline(
        name=column.name,
        kind=kind,
        now=dialect.clock(reading),
        end=dialect.end_of_times(reading, value, values) if reads_newest and values else None,
        advice=() if is_cheap else (index_advice(dialect, reading, layout.edges, [column]),),
        assumed_utc=dialect.assumes_utc(values),
        extremes=extremes_of(values),
        is_sample=not (is_cheap or _is_small(reading, layout)),
        is_shown_local=dialect.is_shown_local(column),
    )


def first_times(
    dialect: Dialect, reading: Reading, layout: Layout, limit: int, newest_first: bool
) -> list[Time]:
    assert layout.time is not None
    value = Queries(replace(layout, source=layout.time)).stored.c.s
    order = dialect.in_time_order(value)
    query = sa.select(value).order_by(order.desc() if newest_first else order).limit(limit)
    return as_times(dialect.read_times(reading, layout.time, query))


def _of_first_and_last_rows(
    dialect: Dialect, reading: Reading, layout: Layout, key: str | None
) -> list[Any]:
    """Return the times of the first and the last rows. Many old rows may have no time."""
    assert layout.time is not None
    row = Queries(replace(layout, source=layout.time, where=None), key).stored.c
    queries = [sa.select(row.s), *([sa.select(row.s).order_by(row.place.desc())] if key else [])]
    times = (query.limit(JUDGED_VALUES).subquery().c.s for query in queries)
    known = (sa.select(at).where(dialect.has_time(at)) for at in times)
    return [time for query in known for time in dialect.read_times(reading, layout.time, query)]


def _is_small(reading: Reading, layout: Layout) -> bool:
    """Return whether the first rows that are judged are all that the table has."""
    if not layout.edges.is_table:  # A view may be worked out in full for each statement.
        return False
    row = Queries(replace(layout, where=None)).stored.c
    first = sa.select(row.s).limit(JUDGED_VALUES).subquery()
    return bool(reading.value(sa.select(sa.func.count()).select_from(first)) < JUDGED_VALUES)
