"""A stretch of time as a caller gives it, before the store has said what its times are like."""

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
"""A ``timedelta`` goes back from the store's clock."""

PERIOD_OPTIONS = ("since", "until", "within")
_LONGEST_SPAN = timedelta(days=366 * 1000)


@dataclass(frozen=True)
class Period:
    since: Bound | None = None
    until: Bound | None = None
    within: bool | None = None
    zone: tzinfo | None = None
    """The zone of the times that are written without one."""

    def over(self, defaults: Period) -> Period:
        """Fill in what this leaves out."""
        return replace(defaults, **{n: v for n, v in vars(self).items() if v is not None})


def make_period(options: Mapping[str, Any]) -> Period:
    since, until, within = map(options.get, PERIOD_OPTIONS)
    if within not in (None, True, False):
        raise InputError(f"within must be true or false, not {within!r}. Give the time to since.")
    return Period(_bound("since", since), _bound("until", until), within)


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


def microseconds(moment: date) -> int:
    """Return the time since 1970. A date stands for its start, and no zone for UTC."""
    if not isinstance(moment, datetime):
        moment = datetime.combine(moment, time())
    since = moment.replace(tzinfo=moment.tzinfo or UTC) - datetime(1970, 1, 1, tzinfo=UTC)
    return since // timedelta.resolution


def _parsed(text: str) -> Any:
    with contextlib.suppress(ValueError, ArithmeticError):
        if re.fullmatch(r"[-+]?[0-9.]+([eE][-+]?[0-9]{1,2})?", text):
            return Decimal(text)
        if re.fullmatch(r"\d{4}-\d\d-\d\d", text):
            return date.fromisoformat(text)
        if re.match(r"\d{4}-\d\d-\d\d[T ]\d", text):
            return datetime.fromisoformat(re.sub(r" ?UTC$", "Z", text))
    return None
