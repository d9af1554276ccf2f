"""Reads the column of a file or a DataFrame that says when each edge was made."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta
from typing import Any

import numpy as np
import numpy.typing as npt
import pyarrow as pa
import pyarrow.compute as pc

from ..adapter import Time, TimeKind
from ..ends.spelling import is_missing, quoted
from ..errors import InputError
from ..inputs.notation import ORDERS, TimeReader, notation
from ..inputs.period import in_zone, kind_of, microseconds
from ..structures.arrays import Ints, Mask
from .codes import TRIED_FIRST, blank_as_null

_PARSED_AS = (pa.int64(), pa.date32(), pa.timestamp("us"), pa.timestamp("us", "UTC"), pa.float64())
_FIX = "Give its format with --time-format, such as '%d/%m/%y', or write it as 2026-03-01T09:30Z."
_ROUNDED = r"^\d(\.\d{1,5})?E\+\d\d$"


@dataclass(frozen=True)
class TimeColumn:
    """Holds numbers as they are, and other times as microseconds since 1970, by default in UTC.

    A date such as 3/1/2026 can have the month or the day first, and ``orders`` lists the ways that
    fit every row. ``values`` follows the first way. ``swapped`` follows the second, if that gives
    other times.
    """

    name: str
    kind: TimeKind | None
    values: npt.NDArray[Any]
    known: Mask
    orders: tuple[str, ...] = ORDERS
    swapped: npt.NDArray[Any] | None = None

    def check(self) -> None:
        """Refuse the column if no row has shown whether the month or the day comes first."""
        if self.swapped is not None:
            raise InputError(
                f"The dates in the column {quoted(self.name)} could have the month or the day "
                "first. Say which with --time-format, such as '%m/%d/%Y' for 3/31/2026, or "
                "'%d.%m.%Y %H:%M' for 31.03.2026 09:30."
            )

    def take(self, rows: Ints | Mask | slice) -> TimeColumn:
        return replace(self, values=self.values[rows], known=self.known[rows])

    def at_or_after(self, bound: Time) -> Mask:
        later: Mask = self.known & (self.values >= self._least(bound))
        return later

    def steps(self, bounds: Sequence[Time]) -> Ints:
        """Return how many of some rising bounds lie at or before each row's time."""
        least = np.array([self._least(bound) for bound in bounds], self.values.dtype)
        return np.where(self.known, least.searchsorted(self.values, "right"), 0)

    def _least(self, bound: Time) -> float:
        least = microseconds(bound) if isinstance(bound, date) else bound
        return math.ceil(least) if self.values.dtype.kind == "i" else least

    def listed(self) -> list[Time | None]:
        times = iter(self._as_times(self.values[self.known]))
        return [next(times, None) if is_known else None for is_known in self.known.tolist()]

    def first(self, limit: int, newest_first: bool) -> list[Time]:
        return self._as_times(
            np.sort(self.values[self.known])[:: -1 if newest_first else 1][:limit]
        )

    def extremes(self) -> list[Time]:
        values = self.values[self.known]
        return self._as_times(values[[values.argmin(), values.argmax()]]) if len(values) else []

    def _as_times(self, values: npt.NDArray[Any]) -> list[Time]:
        if self.kind == "number":
            return list(values.tolist())
        values = values.astype("M8[us]").astype("M8[D]" if self.kind == "date" else "M8[us]")
        times = [time for time in values.tolist() if isinstance(time, date)]
        return [in_zone(time, UTC) if self.kind == "instant" else time for time in times]


def read_times(name: str, column: pa.Array | pa.ChunkedArray | list[Any]) -> TimeColumn:
    if isinstance(column, list):
        return _one_by_one(name, column)
    if notation().format and not pa.types.is_temporal(column.type):
        return _one_by_one(name, column.to_pylist())
    if pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
        column = _parsed(name, blank_as_null(column))
    kind: TimeKind = "number"
    if pa.types.is_timestamp(column.type) or pa.types.is_date(column.type):
        zone = getattr(column.type, "tz", None)
        kind = "date" if pa.types.is_date(column.type) else "instant" if zone else "local"
        column = column.cast(pa.timestamp("us", zone), safe=False).cast(pa.int64())
    elif pa.types.is_floating(column.type):
        column = column.cast(pa.float64())
        column = pc.if_else(pc.is_nan(column), None, column)
    elif pa.types.is_signed_integer(column.type):
        column = column.cast(pa.int64())
    else:
        return _one_by_one(name, column.to_pylist())
    known = np.asarray(column.is_valid(), np.bool_)
    return TimeColumn(name, kind if known.any() else None, np.asarray(column.fill_null(0)), known)


def joined(name: str, parts: list[TimeColumn]) -> TimeColumn:
    kind = _common_kind(name, {part.kind for part in parts})
    orders = tuple(order for order in ORDERS if all(order in part.orders for part in parts))
    if not orders:
        raise _in_both_orders(name)

    def values(order: str) -> npt.NDArray[Any]:
        found = [np.empty(0, np.int64)]
        for part in parts:
            own = part.values if part.swapped is None or order == ORDERS[0] else part.swapped
            found.append(_from_zone(own) if kind == "instant" != part.kind else own)
        return np.concatenate(found)

    is_open = len(orders) > 1 and any(part.swapped is not None for part in parts)
    known = np.concatenate([np.empty(0, np.bool_), *(part.known for part in parts)])
    return TimeColumn(
        name, kind, values(orders[0]), known, orders, values(orders[1]) if is_open else None
    )


def _from_zone(values: npt.NDArray[Any]) -> npt.NDArray[Any]:
    """Turn times without a zone into instants, to stand among others that have one."""
    if (zone := notation().zone) is None:
        return values
    moments = (datetime(1970, 1, 1) + timedelta(microseconds=value) for value in values.tolist())
    return np.array([microseconds(in_zone(moment, UTC, zone)) for moment in moments], np.int64)


def _parsed(name: str, texts: Any) -> Any:
    # A spreadsheet that rounds one time rounds them all, so the first rows tell.
    first = texts[:TRIED_FIRST]
    if rounded := first.filter(pc.match_substring_regex(first, _ROUNDED)).to_pylist():
        raise InputError(
            f"the column {quoted(name)} has {quoted(rounded[0])}, so a spreadsheet has rounded "
            "its times. Export them again, as dates or as whole numbers."
        )
    for kind in _PARSED_AS:
        with contextlib.suppress(pa.ArrowInvalid):
            first.cast(kind)
            return texts.cast(kind)
    return texts


def _one_by_one(name: str, cells: list[Any]) -> TimeColumn:
    known = np.array(
        [not (c is None or (isinstance(c, str) and is_missing(c))) for c in cells], bool
    )
    present, readings, furthest = list(itertools.compress(cells, known)), [], 0
    for order in ORDERS:
        reader = TimeReader(notation().format, order)
        times = list(itertools.takewhile(lambda time: time is not None, map(reader.read, present)))
        if (furthest := max(furthest, len(times))) == len(times) == len(present):
            if not reader.used_order:
                return _of_times(name, times, known)
            readings.append(replace(_of_times(name, times, known), orders=(order,)))
    if not readings:
        raise _unreadable(name, present[furthest])
    if len(readings) == 1:
        return readings[0]
    month, day = (reading.values for reading in readings)
    return replace(readings[0], orders=ORDERS, swapped=day if (month != day).any() else None)


def _of_times(name: str, times: list[Any], known: Mask) -> TimeColumn:
    kind = _common_kind(name, set(map(kind_of, times)))
    if kind == "instant":
        times = [in_zone(time, UTC, notation().zone) for time in times]
    found = np.array(times if kind == "number" else list(map(microseconds, times)))
    values = np.zeros(len(known), found.dtype if times else np.int64)
    values[known] = found
    return TimeColumn(name, kind, values, known)


def _unreadable(name: str, cell: Any) -> InputError:
    form = notation().format
    if any(TimeReader(form, order).read(cell) for order in ORDERS):
        return _in_both_orders(name)
    fix = f" in the format {form!r}. Correct --time-format." if form else f". {_FIX}"
    what = f"{quoted(str(cell))}, which is not a time{fix}"
    return InputError(f"the column {quoted(name)} has {what}")


def _in_both_orders(name: str) -> InputError:
    both = "dates with the day first, and others with the month first"
    return InputError(f"the column {quoted(name)} has {both}. Write them all in one way.")


def _common_kind(name: str, kinds: set[TimeKind | None]) -> TimeKind | None:
    kinds = kinds - {None}
    if "number" in kinds and len(kinds) > 1:
        raise InputError(f"the column {quoted(name)} has both numbers and dates. Use one kind.")
    widest_first: tuple[TimeKind, ...] = ("instant", "local", "date", "number")
    return next((kind for kind in widest_first if kind in kinds), None)
