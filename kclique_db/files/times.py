"""The column of a file or a frame that says when each edge was made."""

from __future__ import annotations

import contextlib
import math
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import numpy.typing as npt
import pyarrow as pa
import pyarrow.compute as pc

from ..adapter import Time, TimeKind
from ..ends.spelling import is_missing, quoted
from ..errors import InputError
from ..inputs.period import as_time, kind_of, microseconds
from ..structures.arrays import Mask
from .codes import TRIED_FIRST

_PARSED_AS = (pa.int64(), pa.date32(), pa.timestamp("us"), pa.timestamp("us", "UTC"), pa.float64())


@dataclass(frozen=True)
class Times:
    """Numbers as they are, and other times in microseconds since 1970. No zone means UTC."""

    name: str
    kind: TimeKind | None
    values: npt.NDArray[Any]
    known: Mask

    def take(self, rows: Mask | slice) -> Times:
        return replace(self, values=self.values[rows], known=self.known[rows])

    def at_or_after(self, bound: Time) -> Mask:
        least = microseconds(bound) if isinstance(bound, date) else bound
        whole = self.values.dtype.kind == "i"
        later: Mask = self.known & (self.values >= (math.ceil(least) if whole else least))
        return later

    def first(self, limit: int, newest_first: bool) -> list[Time]:
        values = np.sort(self.values[self.known])[:: -1 if newest_first else 1][:limit]
        if self.kind != "number":
            values = values.astype("M8[us]").astype("M8[D]" if self.kind == "date" else "M8[us]")
        return [time for time in values.tolist() if isinstance(time, date) or self.kind == "number"]


def read_times(name: str, column: pa.Array | pa.ChunkedArray | list[Any]) -> Times:
    if isinstance(column, list):
        return _one_by_one(name, column)
    if pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
        column = _parsed(pc.if_else(pc.equal(column, ""), None, column))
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
    return Times(name, kind if known.any() else None, np.asarray(column.fill_null(0)), known)


def joined(name: str, parts: list[Times]) -> Times:
    values = np.concatenate([np.empty(0, np.int64), *(part.values for part in parts)])
    known = np.concatenate([np.empty(0, np.bool_), *(part.known for part in parts)])
    return Times(name, _common_kind(name, {part.kind for part in parts}), values, known)


def _parsed(texts: Any) -> Any:
    for kind in _PARSED_AS:
        with contextlib.suppress(pa.ArrowInvalid):
            texts[:TRIED_FIRST].cast(kind)
            return texts.cast(kind)
    return texts


def _one_by_one(name: str, cells: list[Any]) -> Times:
    kinds: set[TimeKind | None] = set()
    values: list[float] = []
    known = np.zeros(len(cells), np.bool_)
    for row, cell in enumerate(cells):
        if cell is None or (isinstance(cell, str) and is_missing(cell)):
            values.append(0)
            continue
        if (time := as_time(cell)) is None:
            raise InputError(
                f"the column {quoted(name)} has {quoted(str(cell))}, which is not a time. Write "
                "times as 2026-03-01T09:30:00Z, as 2026-03-01, or as numbers."
            )
        kinds.add(kind_of(time))
        values.append(microseconds(time) if isinstance(time, date) else time)
        known[row] = True
    return Times(name, _common_kind(name, kinds), np.array(values or np.empty(0, np.int64)), known)


def _common_kind(name: str, kinds: set[TimeKind | None]) -> TimeKind | None:
    kinds = kinds - {None}
    if "number" in kinds and len(kinds) > 1:
        raise InputError(f"the column {quoted(name)} has both numbers and dates. Use one kind.")
    widest_first: tuple[TimeKind, ...] = ("instant", "local", "date", "number")
    return next((kind for kind in widest_first if kind in kinds), None)
