"""Times in SQLite, which are numbers or ISO 8601 text, in a column of any type.

Text sorts by its spelling, and one moment has many. So an index finds whole days around a period,
and the exact time of each row in them decides. Text without a zone is UTC, as SQLite has it.
"""

from __future__ import annotations

from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from typing import Any

import sqlalchemy as sa

from kclique_db.adapter import Time, TimeKind
from kclique_db.inputs.period import as_time, just_after, microseconds

from ...times import kind_of_times, not_times
from ..schema import Column, Comparisons
from .dialect import Dialect, Expression
from .queries import given
from .reading import Reading

# SQLite's own functions round to milliseconds, so the fraction is taken apart from the rest.
_MICROSECONDS = (
    "(strftime('%s', substr({0}, 1, 19) || ltrim(substr({0}, 20), '.0123456789')) * 1000000 "
    "+ CAST(round(('0' || substr({0}, 20)) * 1000000) AS INTEGER))"
)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class SqliteTimes(Dialect):
    def clock(self, reading: Reading) -> datetime:
        return datetime.now(UTC)

    def has_time(self, value: Expression) -> Expression:
        return sa.and_(value.is_not(None), value != sa.literal_column("''"))

    def kind_of_times(self, column: Column, values: Sequence[Any]) -> TimeKind | None:
        times = list(map(as_time, values))
        for value, time in zip(values, times, strict=True):
            if time is None or (isinstance(value, str) and not isinstance(time, date)):
                raise not_times(column.name, f"the text {value!r:.60}")
        if any(isinstance(time, datetime) for time in times):
            times = [_EPOCH if isinstance(time, date) else time for time in times]
        return kind_of_times(column.name, times)

    def end_of_times(self, reading: Reading, value: Expression, newest: Any) -> Time | None:
        if not isinstance(time := as_time(newest), datetime):
            return just_after(time if isinstance(newest, str) else newest)
        recent = sa.select(value.label("at")).where(value >= given(_day(time, -2))).subquery()
        latest: Expression = sa.literal_column(f"max({_MICROSECONDS.format('at')})")
        found = reading.value(sa.select(latest).select_from(recent))
        return None if found is None else just_after(_EPOCH + timedelta(microseconds=found))

    def assumes_utc(self, values: Sequence[Any]) -> bool:
        moments = [time for time in map(as_time, values) if isinstance(time, datetime)]
        return bool(moments) and all(moment.tzinfo is None for moment in moments)

    def in_time_order(self, value: Expression) -> Expression:
        exact = _MICROSECONDS.format(value.key)
        return sa.case((sa.func.typeof(value) == "text", sa.literal_column(exact)), else_=value)

    def compared(self, column: str, name: str, bound: Time) -> Comparisons:
        if not isinstance(bound, date):  # Any text is above every number.
            return f"{column} >= :{name} AND {column} < ''", f"{column} < :{name}", {name: bound}
        exact = _MICROSECONDS.format(column)
        return (
            f"{column} >= :{name}_low AND {exact} >= :{name}",
            f"{column} < :{name}_high AND {exact} < :{name}",
            {
                name: microseconds(bound),
                f"{name}_low": _day(bound, -1),
                f"{name}_high": _day(bound, 2),
            },
        )


def _day(time: date, shift: int) -> str:
    return date.fromordinal(min(max(time.toordinal() + shift, 1), date.max.toordinal())).isoformat()
