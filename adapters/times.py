"""What the times in a store are like, judged from some of them."""

from __future__ import annotations

import math
from collections.abc import Iterable
from datetime import date, datetime, timedelta
from typing import Any

from kclique_db.adapter import Time, TimeKind
from kclique_db.errors import InputError
from kclique_db.inputs.period import as_time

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
        if isinstance(time, datetime):
            kinds["local" if time.tzinfo is None else "instant"] = None
        else:
            kinds["date" if isinstance(time, date) else "number"] = None
    if len(kinds) > 1:
        mixed = " and ".join(_WORDS[kind] for kind in kinds)
        raise InputError(f"{name} holds both {mixed}, which have no order. Store one kind.")
    return next(iter(kinds), None)


def not_times(name: str, what: str) -> InputError:
    return InputError(
        f"time must name timestamps, dates or rising numbers, and {name} holds {what}. Name "
        "another, or convert it to one of those types."
    )


def just_after(value: Any) -> Time | None:
    """Return the least time of its kind that is sure to be later, if there is one."""
    time = as_time(value)
    try:
        if isinstance(time, date):
            return time + (timedelta.resolution if isinstance(time, datetime) else timedelta(1))
    except OverflowError:
        return None
    if isinstance(value, int):
        return value + 1 if value + 1 < 2**63 else None
    return None if time is None else math.nextafter(time, math.inf)
