"""Times in MariaDB and MySQL.

A TIMESTAMP is an instant, but is shown and compared on the session's wall clock, which repeats an
hour in autumn. So an index finds the rows around a period, and their Unix times decide. The
session's zone stays as it is, since the caller's filters and views depend on it.
"""

from __future__ import annotations

import functools
import time
import zoneinfo
from datetime import datetime, timedelta, timezone
from decimal import Decimal
from typing import Any

import sqlalchemy as sa

from kclique_db.adapter import Time
from kclique_db.inputs.period import EPOCH, microseconds

from ...times import in_named_zone
from ..schema import Column, Comparisons
from .dialect import Dialect, Expression
from .reading import Reading

_WEEK = 7 * 86400
_NEAR = 3 * 3600
"""More seconds than daylight saving moves a clock by."""
_LAST = 2**31 - 1
"""The last Unix time that ``FROM_UNIXTIME`` takes on every version."""


class MariaDbTimes(Dialect):
    def clock(self, reading: Reading) -> datetime:
        this_week = int(time.time()) // _WEEK * _WEEK
        weeks = range(this_week - 52 * _WEEK, this_week + 1, _WEEK)
        walls = ", ".join(f"FROM_UNIXTIME({week})" for week in weeks)
        query = sa.text(f"SELECT NOW(6), UTC_TIMESTAMP(6), @@session.time_zone, {walls}")
        [(local, utc, name, *shown)] = reading.rows(query)
        if name == "SYSTEM":
            name = _zone_that_shows(weeks, tuple(shown))
        now: datetime = local.replace(tzinfo=timezone(local - utc))
        return in_named_zone(now, name) if name else now

    def has_time(self, value: Expression) -> Expression:
        """A date of all zeros stands for none."""
        return sa.func.left(value, 10) != sa.literal_column("'0000-00-00'")

    def is_shown_local(self, column: Column) -> bool:
        return column.kind == "timestamp"

    def selected_time(self, column: Column, value: Expression) -> Expression:
        return sa.func.unix_timestamp(value) if self.is_shown_local(column) else value

    def fetched_time(self, column: Column, value: Any) -> Any:
        if not self.is_shown_local(column):
            return value
        return EPOCH + timedelta(microseconds=int(value * 10**6)) if value else None

    def compared(self, column: str, name: str, bound: Time) -> Comparisons:
        if not (isinstance(bound, datetime) and bound.tzinfo):
            return super().compared(column, name, bound)
        seconds = Decimal(max(microseconds(bound), 1)).scaleb(-6)  # A date of all zeros is at 0.
        later, earlier = (f"UNIX_TIMESTAMP({column}) {sign} :{name}" for sign in (">=", "<"))
        if _NEAR < seconds < _LAST - _NEAR:
            # The bound on the wall clock, by the offsets before and after any change near it.
            walls = ", ".join(
                f"FROM_UNIXTIME({int(seconds) + shift}) - INTERVAL {shift} SECOND"
                for shift in (-_NEAR, _NEAR)
            )
            later += f" AND {column} >= LEAST({walls})"
            earlier += f" AND {column} < GREATEST({walls}) + INTERVAL 1 SECOND"
        return later, earlier, {name: seconds}


@functools.lru_cache(maxsize=8)
def _zone_that_shows(moments: range, shown: tuple[datetime, ...]) -> str | None:
    """Return a zone whose clock shows what the server's did, if its offset has changed.

    The server knows its system's zone only by an abbreviation, which many zones may share.
    """
    pairs = list(zip(moments, shown, strict=True))
    if len({microseconds(wall) - moment * 10**6 for moment, wall in pairs}) == 1:
        return None
    for name in sorted(zoneinfo.available_timezones(), key=lambda name: (len(name), name)):
        zone = zoneinfo.ZoneInfo(name)
        if all(datetime.fromtimestamp(at, zone).replace(tzinfo=None) == wall for at, wall in pairs):
            return name
    return None
