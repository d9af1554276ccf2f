"""Takes the edges from a table with typed columns: a DataFrame, or a Parquet or Feather file."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..ends.choice import Choice, Sample
from ..ends.columns import Column
from ..ends.kinds import Kinds, Typed, by_names
from ..ends.names import locate, type_column
from ..ends.spelling import listed, quoted
from ..errors import InputError
from ..structures.arrays import Ints, Mask
from . import shapes
from .codes import as_integers, blank_as_null
from .edge_list import PEAK_BYTES_PER_ROW, EdgeList, Values, Wanted
from .streams import check_limits
from .times import read_times

JUDGED_ROWS = 20_000


@dataclass(frozen=True)
class Frame:
    """A DataFrame of any library. ``column(index, rows)`` converts the first rows of one column."""

    names: Sequence[Any]
    height: int
    column: Callable[[int, int], Values]

    @staticmethod
    def of_arrow(table: pa.Table) -> Frame:
        return Frame(table.column_names, len(table), lambda at, rows: table.column(at)[:rows])


def as_values(items: Any) -> Values:
    """Convert a series or a list to Arrow, unless Arrow would change an id or reject it."""
    if isinstance(items, list) or items.dtype == object:
        items = [None if is_missing(item) else item for item in items]
        if set(map(type, items)) - {type(None)} not in ({int}, {str}):
            return list(items)
    try:
        return pa.chunked_array([pa.array(items, from_pandas=True)])
    except (pa.ArrowException, OverflowError, TypeError, UnicodeError):
        return [None if is_missing(item) else item for item in items]


def read_frame(frame: Frame, wanted: Wanted) -> EdgeList:
    check_limits(0 if wanted.is_preview else frame.height * PEAK_BYTES_PER_ROW)
    names = list(map(str, frame.names))
    time = None if wanted.time is None else _place(frame, wanted.time)
    ends, warnings = find_ends(frame, wanted)
    columns = [_plain(frame.column(at, frame.height), names[at]) for at in ends]
    kept = _present(columns[0]) & _present(columns[1])
    if skipped := int((~kept).sum()):
        if not (kept.any() or wanted.is_preview):
            raise InputError("no row has both of its ends. Name the right columns.")
        warnings += (f"skipped {skipped:,} row{'s' * (skipped > 1)} with a missing end.",)
        columns = [_take(column, kept) for column in columns]
    if len({_is_text(column) for column in columns}) > 1 and not wanted.projected:
        columns = _alike(columns)
    (sources, targets), ids = number(columns)
    selection = f"columns {names[ends[0]]} and {names[ends[1]]}"
    times = None if time is None else read_times(names[time], frame.column(time, frame.height))
    edges = EdgeList(sources, targets, ids, warnings, selection, times=times and times.take(kept))
    others = {name: frame.column(_place(frame, name), frame.height) for name in wanted.columns}
    edges = replace(edges, columns={name: _take(column, kept) for name, column in others.items()})
    return edges.of_kinds(_kinds(frame, ends, edges, kept, wanted), wanted)


def number(columns: Sequence[Values]) -> tuple[list[Ints], list[Any] | None]:
    """Return integer codes and the values that they index, or ``None`` if they are the values."""
    types = {column.type if isinstance(column, pa.ChunkedArray) else None for column in columns}
    if types == {pa.int64()}:
        return [np.asarray(column, np.int64) for column in columns], None
    if types == {pa.large_string()} and len(columns[0]):
        chunks = [chunk for column in columns for chunk in column.chunks]  # type: ignore[union-attr]
        coded = pa.chunked_array(chunks).dictionary_encode().combine_chunks()
        codes = coded.indices.to_numpy().astype(np.int64)
        return np.split(codes, len(columns)), coded.dictionary.to_pylist()
    places: dict[Any, int] = {}
    try:
        rows = zip(*map(as_list, columns), strict=True)
        flat = [places.setdefault(value, len(places)) for row in rows for value in row]
    except TypeError as error:
        raise InputError(
            f"each cell must hold one id ({error}). Give a row to each edge."
        ) from None
    table = np.array(flat, np.int64).reshape(-1, len(columns))
    return [column.copy() for column in table.T], list(places)


def find_ends(frame: Frame, wanted: Wanted) -> tuple[tuple[int, int], tuple[str, ...]]:
    names = list(map(str, frame.names))
    if wanted.ends:
        return wanted.places(names, partial(_place, frame)), ()

    def texts(at: int, rows: int) -> list[str]:
        return ["" if value is None else str(value) for value in as_list(frame.column(at, rows))]

    if len(names) > 2 and frame.height > 2 and 0 <= len(names) - frame.height <= 1:
        corner = [texts(at, shapes.CORNER + 1) for at in range(min(len(names), shapes.CORNER + 1))]
        square = len(corner) - len(names) + frame.height
        if shapes.is_matrix(list(zip(*corner, strict=True)), square):
            raise InputError("this looks like an adjacency matrix. Give a row to each edge.")
    columns = [Column(at, name, partial(texts, at, JUDGED_ROWS)) for at, name in enumerate(names)]
    others = [_place(frame, column) for column in wanted.others]
    source, target, warnings = choose_ends(
        columns, others, wanted, lambda: frame.height <= JUDGED_ROWS
    )
    return (source, target), warnings


def choose_ends(
    columns: list[Column], others: Sequence[int], wanted: Wanted, is_whole: Callable[[], bool]
) -> Choice:
    """Choose the ends among the columns. ``others`` has the places of ``wanted.others``.

    The time is never an end. A column to split by or to show may be one, so it is ruled out only
    where the choice would otherwise be a guess.
    """

    def without(places: Sequence[int]) -> Choice:
        rest = [column for column in columns if column.index not in places]
        sample = Sample(rest, is_whole, in_order=True, apart=wanted.projected)
        sample.is_partial = bool(places)
        return sample.choose()

    time = others[: wanted.time is not None]
    if len(columns) - len(set(others)) < 2 or not wanted.columns:
        return without(time)
    with contextlib.suppress(InputError):
        if not (choice := without(time)).warnings:
            return choice
    return without(others)


def _place(frame: Frame, column: str | int) -> int:
    """Find a column. A label wins over a position, since pandas labels its columns from 0."""
    names = list(map(str, frame.names))
    at = names.index(str(column)) if names.count(str(column)) == 1 else locate(column, names)
    if at is None or at >= len(names):
        raise InputError(f"there is no column {quoted(str(column))}. There are {listed(names)}.")
    return at


def _plain(column: Values, name: str) -> Values:
    if isinstance(column, list):
        return column
    column = widened(column, name)
    return column if column.type in (pa.int64(), pa.large_string()) else as_list(column)


def widened(column: pa.ChunkedArray, name: str) -> pa.ChunkedArray:
    """Return 64-bit integers or large strings wherever no id is changed by that."""
    if pa.types.is_dictionary(column.type):
        values = column.type.value_type
        values = pa.large_string() if values in (pa.string(), pa.string_view()) else values
        chunks = [chunk.dictionary.cast(values).take(chunk.indices) for chunk in column.chunks]
        column = pa.chunked_array(chunks, values)
    if "string" in str(column.type) and not pa.types.is_nested(column.type):
        return blank_as_null(column.cast(pa.large_string()))
    if pa.types.is_floating(column.type):
        exact = 2 ** (np.finfo(f"float{column.type.bit_width}").nmant + 1)
        column = column.cast(pa.float64())
        column = pc.if_else(pc.is_nan(column), None, column)
        if (pc.max(pc.abs(column)).as_py() or 0) >= exact:
            raise InputError(
                f"the column {quoted(name)} holds floats so large that their last digits may have "
                "been rounded away. Read the ids as integers (Int64 in pandas) or as text."
            )
    elif not (pa.types.is_integer(column.type) or pa.types.is_decimal(column.type)):
        return column
    try:
        return column.cast(pa.int64())
    except pa.ArrowInvalid:
        return column


def _alike(columns: list[Values]) -> list[Values]:
    """Read 7 in one column and "7" in the other as one vertex, as a file would."""
    if any(isinstance(column, list) for column in columns):
        return [[str(v) if type(v) is int else v for v in as_list(column)] for column in columns]
    texts = [column.cast(pa.large_string()) for column in columns]  # type: ignore[union-attr]
    numbers = list(map(as_integers, texts))
    return texts if any(column is None for column in numbers) else numbers


def _kinds(
    frame: Frame, ends: tuple[int, int], edges: EdgeList, kept: Mask, wanted: Wanted
) -> Kinds | None:
    names = list(map(str, frame.names))
    named = by_names(*(names[at] for at in ends))
    beside = [type_column(names, at) for at in ends]
    if beside == [None, None] or (named and named.proven):
        return named
    columns = (_take(frame.column(at, frame.height), kept) for at in beside if at is not None)
    codes, kinds = number([["" if v is None else str(v) for v in as_list(c)] for c in columns])
    source, target = (
        Typed(names[end], ids) if at is None else Typed(names[end], ids, names[at], codes.pop(0))
        for end, ids, at in zip(ends, (edges.sources, edges.targets), beside, strict=True)
    )
    return wanted.kinds(source, target, kinds)


def _is_text(column: Values) -> bool:
    return isinstance(column, pa.ChunkedArray) and column.type == pa.large_string()


def is_missing(value: Any) -> bool:
    """Return whether a value is ``None``, NaN, or pandas's NA or NaT."""
    if value is None or type(value).__name__ == "NAType":
        return True
    return not isinstance(value, np.ndarray) and bool(value != value)


def _present(column: Values) -> Mask:
    if isinstance(column, list):
        return np.fromiter((value is not None for value in column), np.bool_, len(column))
    return np.asarray(column.is_valid(), np.bool_)


def _take(column: Values, kept: Mask) -> Values:
    if isinstance(column, list):
        return [value for value, keep in zip(column, kept.tolist(), strict=True) if keep]
    return column.filter(pa.array(kept))


def as_list(column: Values) -> list[Any]:
    try:
        return column if isinstance(column, list) else list(column.to_pylist())
    except (ValueError, OverflowError):  # Python has no nanoseconds, and no year past 9999.
        is_flat = not pa.types.is_nested(pa.chunked_array(column).type)
        return list(pc.cast(column, pa.string()).to_pylist()) if is_flat else [None] * len(column)
