"""What the times in a store are like, judged from some of them."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable
from datetime import date, datetime
from typing import Any
from zoneinfo import ZoneInfo

from kclique_db.adapter import Time, TimeKind
from kclique_db.errors import InputError
from kclique_db.inputs.period import as_time, kind_of, microseconds

JUDGED_VALUES = 1000
_WORDS = {
    "instant": "timestamps with a zone",
    "local": "timestamps without a zone",
    "date": "dates",
    "number": "numbers",
}


def kind_of_times(name: str, values: Iterable[Any]) -> TimeKind | None:
    """Return the one kind of these values. A comparison would pass over those of any other."""
    kinds: dict[TimeKind, None] = {}
    for value in values:
        if isinstance(value, str) or (time := as_time(value)) is None:
            raise not_times(name, repr(value)[:60])
        kinds[kind_of(time)] = None
    if len(kinds) > 1:
        mixed = " and ".join(_WORDS[kind] for kind in kinds)
        raise InputError(f"{name} holds both {mixed}, which have no order. Store one kind.")
    return next(iter(kinds), None)


def not_times(name: str, what: str) -> InputError:
    return InputError(
        f"time must name timestamps, dates or rising numbers, and {name} holds {what}. Name "
        "another, or convert it to one of those types."
    )


def as_times(values: Iterable[Any]) -> list[Time]:
    """Return a driver's values as times. Floats stay floats, and infinities are left out."""
    known = ((value, as_time(value)) for value in values)
    return [value if type(value) is float else time for value, time in known if time is not None]


def extremes_of(values: Iterable[Any]) -> tuple[Time, Time] | None:
    """Return the lowest and the highest of a driver's values, which are all numbers or none."""
    times = [time for time in map(as_time, values) if time is not None]
    times.sort(key=lambda time: microseconds(time) if isinstance(time, date) else time)
    return (times[0], times[-1]) if times else None


def in_named_zone(now: datetime, name: str) -> datetime:
    """Give a server's clock the rules of its zone, as today's offset does not serve all dates."""
    # A name such as UTC+3 has no rules on record, and its offset never changes.
    with contextlib.suppress(KeyError, ValueError, OSError):
        if (named := now.astimezone(ZoneInfo(name))).utcoffset() == now.utcoffset():
            return named
    return now
