"""Times in SQLite, which are numbers or ISO 8601 text, in a column of any type.

Text sorts by its spelling, and one moment has many. So an index finds whole days around a period,
and the exact time of each row in them decides. SQLite works that out for the spellings that it
knows, and calls back for the others, so that what Python accepts is compared as Python reads it.
Text without a zone is in the caller's ``time_zone``, or else in UTC, as SQLite has it.
"""

from __future__ import annotations

from collections.abc import Callable, Generator, Sequence
from datetime import UTC, date, datetime, timedelta, tzinfo
from typing import Any

import sqlalchemy as sa

from kclique_db.adapter import Time, TimeKind
from kclique_db.inputs.notation import notation
from kclique_db.inputs.period import EPOCH, as_moment, as_time, in_zone, just_after, microseconds

from ...times import kind_of_times, not_times
from ...waiting import T
from ..schema import Column, Comparisons
from .dialect import Dialect, Expression
from .queries import given
from .reading import Reading

# SQLite's own functions round to milliseconds, so the fraction is taken apart from the rest.
_MICROSECONDS = (
    "(strftime('%s', substr({0}, 1, 19) || ltrim(substr({0}, 20), '.0123456789')) * 1000000 "
    "+ CAST(round(('0' || substr({0}, 20, 7)) * 1000000) AS INTEGER))"
)
_INSTANT, _WALL = "kclique_instant", "kclique_wall"
"""The functions that give a text's microseconds in UTC, and on the clock of the caller's zone."""


class SqliteTimes(Dialect):
    def __init__(self) -> None:
        self._zone = notation().zone

    def rewrite(self, sql: str, reading: Reading) -> str:
        """Give the connection the functions, if this statement calls them."""
        info = reading.connection.info
        if (_INSTANT in sql or _WALL in sql) and info.get(_INSTANT, (None,))[0] is not self:
            caught: list[BaseException] = []
            for name in (_INSTANT, _WALL):
                next(reader := _reader(self._zone, name == _WALL, caught))
                reading.driver.create_function(name, 1, reader.send, deterministic=True)
            info[_INSTANT] = self, caught
        return sql

    def execute(self, reading: Reading, step: Callable[[], T]) -> T:
        info = reading.connection.info
        try:
            return super().execute(reading, step)
        except sa.exc.OperationalError:
            if caught := info.pop(_INSTANT, (None, None))[1]:
                raise caught[0] from None
            raise

    def clock(self, reading: Reading) -> datetime:
        return datetime.now(UTC)

    def has_time(self, value: Expression) -> Expression:
        return sa.and_(value.is_not(None), value != sa.literal_column("''"))

    def kind_of_times(self, column: Column, values: Sequence[Any]) -> TimeKind | None:
        times = list(map(as_time, values))
        for value, time in zip(values, times, strict=True):
            # Text that begins with a space sorts before every day.
            is_odd = isinstance(value, str) and (not isinstance(time, date) or value[0].isspace())
            if time is None or is_odd:
                raise not_times(column.name, f"the text {value!r:.60}")
        if any(isinstance(time, datetime) for time in times):
            times = [EPOCH if isinstance(time, date) else time for time in times]
        return kind_of_times(column.name, times)

    def end_of_times(
        self, reading: Reading, value: Expression, values: Sequence[Any]
    ) -> Time | None:
        if not any(isinstance(as_time(each), datetime) for each in values):
            return just_after(values[-1])
        time = as_time(values[-1])
        assert isinstance(time, date)
        recent = sa.select(value.label("at")).where(value >= given(_day(time, -2))).subquery()
        latest: Expression = sa.literal_column(
            f"max({self._exact('at', self.assumes_utc(values))})"
        )
        found = reading.value(sa.select(latest).select_from(recent))
        if found is None or found >= microseconds(datetime.max):
            return None
        return just_after(EPOCH + timedelta(microseconds=found))

    def assumes_utc(self, values: Sequence[Any]) -> bool:
        moments = [time for time in map(as_time, values) if isinstance(time, datetime)]
        return bool(moments) and all(moment.tzinfo is None for moment in moments)

    def in_time_order(self, value: Expression) -> Expression:
        exact = self._exact(str(value.key), on_the_wall=False)
        return sa.case((sa.func.typeof(value) == "text", sa.literal_column(exact)), else_=value)

    def compared(self, column: str, name: str, bound: Time) -> Comparisons:
        if not isinstance(bound, date):  # Any text is above every number.
            return f"{column} >= :{name} AND {column} < ''", f"{column} < :{name}", {name: bound}
        exact = self._exact(column, on_the_wall=as_moment(bound).tzinfo is None)
        instant = in_zone(bound, UTC, self._zone)
        return (
            f"{column} >= :{name}_low AND {exact} >= :{name}",
            f"{column} < :{name}_high AND {exact} < :{name}",
            {
                name: microseconds(bound),
                f"{name}_low": _day(instant, -1),
                f"{name}_high": _day(instant, 2),
            },
        )

    def _exact(self, column: str, on_the_wall: bool) -> str:
        """Return SQL for a text's microseconds since 1970."""
        own = _MICROSECONDS.format(column)
        if self._zone not in (None, UTC):  # SQLite knows no zone's rules.
            has_offset = f"substr({column}, 12) GLOB '*[Z+-]*'"
            own = f"CASE WHEN {'NOT ' * on_the_wall}{has_offset} THEN {own} END"
        return f"coalesce({own}, {_WALL if on_the_wall else _INSTANT}({column}))"


def _reader(
    zone: tzinfo | None, on_the_wall: bool, caught: list[BaseException]
) -> Generator[int | None, Any, None]:
    """Answer each value that is sent with its microseconds.

    Signal handlers run inside this callback, and sqlite3 would swallow what they raise. Unlike a
    function, a generator is already inside its ``try`` when it is entered.
    """
    found = None
    try:
        while True:
            if not isinstance(time := as_time((yield found)), date):
                found = None
            elif on_the_wall:
                found = microseconds(in_zone(time, zone, zone).replace(tzinfo=None))
            else:
                found = microseconds(in_zone(time, UTC, zone))
    except (KeyboardInterrupt, SystemExit, Exception) as error:
        caught.append(error)


def _day(time: date, shift: int) -> str:
    if (day := time.toordinal() + shift) > date.max.toordinal():
        return "9999-99-99"
    return date.fromordinal(max(day, 1)).isoformat()
