"""Reads a span of time as a caller gives it, before the kind of the store's times is known."""

from __future__ import annotations

import contextlib
import math
import numbers
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from decimal import Decimal
from typing import Any, Literal, TypeAlias
from zoneinfo import ZoneInfo

import numpy as np

from ..errors import InputError
from .durations import seconds_in

Bound: TypeAlias = datetime | date | int | float | timedelta
"""A lower or upper bound of a span. A ``timedelta`` means that long before the store's present."""

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
PERIOD_OPTIONS = ("since", "until", "within")
_LONGEST_SPAN = timedelta(days=366 * 1000)


@dataclass(frozen=True)
class Period:
    since: Bound | None = None
    until: Bound | None = None
    within: bool | None = None
    zone: tzinfo | None = None
    """The zone of the times that are written without one."""
    is_callers: bool | None = None
    """True if a caller chose a bound, and not a watch, whose own windows are often empty."""

    @property
    def is_formed(self) -> bool:
        """Whether the period asks for the cliques formed in it, and not for a graph of its rows."""
        return self.since is not None and not self.within

    def over(self, defaults: Period) -> Period:
        """Return this period, with whatever it leaves out taken from ``defaults``."""
        return replace(defaults, **{n: v for n, v in vars(self).items() if v is not None})


def make_period(options: Mapping[str, Any]) -> Period:
    since, until, within = map(options.get, PERIOD_OPTIONS)
    if within not in (None, True, False):
        raise InputError(f"within must be true or false, not {within!r}. Give the time to since.")
    is_callers = None if since is None and until is None else True
    return Period(_bound("since", since), _bound("until", until), within, is_callers=is_callers)


def make_zone(given: Any) -> tzinfo | None:
    """Read a zone's name, or an offset from UTC.

    >>> [str(make_zone(text)) for text in ("utc", "Europe/Berlin", "+05:30")]
    ['UTC', 'Europe/Berlin', 'UTC+05:30']
    """
    if given is None or isinstance(given, tzinfo):
        return given
    with contextlib.suppress(KeyError, ValueError, OSError, TypeError):
        if re.fullmatch(r"[-+]\d\d:?\d\d", given):
            return datetime.strptime(given, "%z").tzinfo
        return UTC if given.upper() in ("UTC", "Z") else ZoneInfo(given)
    raise InputError(
        "time_zone must be a name such as UTC or Europe/Berlin, or an offset such as +05:30, "
        f"not {given!r}."
    )


def _bound(option: str, given: Any) -> Bound | None:
    value = given
    if isinstance(value, str) and (seconds := seconds_in(value)) is not None:
        value = timedelta(seconds=min(seconds, _LONGEST_SPAN.total_seconds()))
    elif isinstance(value, np.timedelta64):
        value = value.astype("m8[us]").item()
    if isinstance(value, timedelta) and timedelta(0) <= value <= _LONGEST_SPAN:
        return value
    if given is None or (value := as_time(value)) is not None:
        return value  # type: ignore[no-any-return]
    raise InputError(
        f"{option} must be a span back from now such as 15m, a time such as 2026-03-01T09:30Z, "
        f"a date, or a number, not {given!r}."
    )


def as_time(value: Any) -> datetime | date | int | float | None:
    """Return a timestamp, a date or a finite number as Python's own type, or else ``None``.

    >>> [str(as_time(text)) for text in ("7", "2026-03-01", "2026-03-01 09:30+02", "1/3/26")]
    ['7', '2026-03-01', '2026-03-01 09:30:00+02:00', 'None']
    """
    if isinstance(value, np.datetime64):
        value = (value if value.dtype == "M8[D]" else value.astype("M8[us]")).item()
    elif hasattr(value, "to_native"):  # Neo4j's types.
        value = value.to_native()
    elif isinstance(value, str):
        value = _parsed(value.strip())
    if isinstance(value, date) and value == value:  # NaT is unlike itself.
        return _parsed(value.isoformat()) if type(value) not in (date, datetime) else value
    if isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal):
        return None
    number: Any = value
    if not (math.isfinite(number) and abs(int(number)) < 2**63):
        return None
    return int(number) if number == int(number) else float(number)


def kind_of(value: date | float) -> Literal["instant", "local", "date", "number"]:
    if isinstance(value, datetime):
        return "local" if value.tzinfo is None else "instant"
    return "date" if isinstance(value, date) else "number"


def just_after(value: Any) -> datetime | date | int | float | None:
    """Return the least time of its kind that is sure to be later, if there is one."""
    known = as_time(value)
    try:
        if isinstance(known, date):
            return known + (timedelta.resolution if isinstance(known, datetime) else timedelta(1))
    except OverflowError:
        return None
    if isinstance(value, int):
        return value + 1 if value + 1 < 2**63 else None
    return None if known is None else math.nextafter(known, math.inf)


def as_moment(day: date) -> datetime:
    """Return a timestamp as it is, and a date as its start."""
    return day if isinstance(day, datetime) else datetime.combine(day, time())


def in_zone(moment: date, zone: tzinfo | None, assumed: tzinfo | None = None) -> datetime:
    """Convert a moment to ``zone``, from ``assumed`` if it has none. Both default to UTC.

    A moment that would leave the years 1 to 9999 becomes the first or the last one in them.
    """
    moment = as_moment(moment)
    if moment.tzinfo is None:
        # A zone of pytz has its oldest offset unless it is attached by its own method.
        attach = getattr(assumed, "localize", None) if 1 < moment.year < 9999 else None
        moment = attach(moment) if attach else moment.replace(tzinfo=assumed or UTC)
    try:
        return moment.astimezone(zone or UTC)
    except OverflowError:
        return (datetime.min if moment.year == 1 else datetime.max).replace(tzinfo=zone or UTC)


def microseconds(moment: date) -> int:
    """Return the microseconds since 1970. A date means its start, and a missing zone means UTC."""
    moment = as_moment(moment)
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - EPOCH) // timedelta.resolution


def _parsed(text: str) -> Any:
    with contextlib.suppress(ValueError, ArithmeticError):
        if re.fullmatch(r"[-+]?[0-9.]+([eE][-+]?[0-9]{1,2})?", text):
            return Decimal(text)
        if re.fullmatch(r"\d{4}-\d\d-\d\d", text):
            return date.fromisoformat(text)
        if re.match(r"\d{4}-\d\d-\d\d[T ]\d", text):
            # Java and Neo4j put the zone's name after the offset, to which it adds nothing.
            text, named = re.subn(r"\[[\w/+-]+\]$", "", text)
            moment = datetime.fromisoformat(re.sub(r" ?UTC$", "Z", text))
            return None if named and moment.tzinfo is None else moment
    return None
