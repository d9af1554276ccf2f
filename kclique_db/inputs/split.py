"""Reads how a caller wants a graph split into sections: by a column, or by steps of time."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import timedelta
from typing import Any, TypeAlias

from ..errors import InputError
from .durations import seconds_in
from .period import as_time

MOST_SECTIONS = 1000
CALENDAR_STEPS = ("day", "week", "month")
_LONGEST_STEP = timedelta(days=366 * 1000)

Step: TypeAlias = str | timedelta | int | float
"""One of ``CALENDAR_STEPS``, a span of time, or so many of the numbers that stand for times."""


@dataclass(frozen=True)
class Split:
    """Exactly one of the two fields is set."""

    by: str | None = None
    step: Step | None = None


def make_split(by: Any, step: Any) -> Split | None:
    if by is not None and step is not None:
        raise InputError(
            "by and step cannot be used together. To follow one value over time, select its rows "
            "with where, and give step."
        )
    if by is None:
        return None if step is None else Split(step=_step(step))
    if isinstance(by, list | tuple):
        raise InputError(
            "The option by takes one column. To split by several, join them in a view."
        )
    return Split(by=make_columns("by", by)[0])


def make_columns(option: str, given: Any) -> tuple[str, ...]:
    """Read one column or several. In a file or a frame, a number from 1 may stand for one."""
    names = given if isinstance(given, list | tuple) else [] if given is None else [given]
    for name in names:
        if not (type(name) is int or (isinstance(name, str) and name.strip())):
            raise InputError(f"{option} takes the name of a column, not {name!r}.")
    return tuple(dict.fromkeys(map(str, names)))


def _step(given: Any) -> Step:
    value = given
    if isinstance(value, str):
        if value.lower() in CALENDAR_STEPS:
            return value.lower()
        if (seconds := seconds_in(value)) is not None:
            value = timedelta(seconds=min(seconds, _LONGEST_STEP.total_seconds()))
    if isinstance(value, timedelta):
        if timedelta(0) < value <= _LONGEST_STEP:
            return value
    elif isinstance(number := as_time(value), int | float) and number > 0:
        return number
    raise InputError(
        f"step must be day, week, month, a span such as 6h or 14d, or a number above 0, not "
        f"{given!r}."
    )
