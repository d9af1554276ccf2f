"""The fast path: reads a block of plain integer rows with array operations."""

from __future__ import annotations

import numpy as np
import numpy.typing as npt

from ..structures.arrays import Ints
from .rows import COMMENT_MARKS, SPACE

_MAX_DIGITS = 19


def parse_block(
    text: str, delimiter: str, width: int, columns: tuple[int, int]
) -> tuple[Ints, Ints] | None:
    """Return two columns, or ``None`` if the block needs to be read row by row.

    Each line must have ``width`` fields, and each id must be written as ``str(int)`` writes it.
    """
    if '"' in text or not delimiter.isascii() or max(columns) >= width:
        return None
    if delimiter == SPACE and ("{" in text or "#" in text):
        return None
    data = np.frombuffer(text.encode(errors="replace"), np.uint8)
    line_ends = np.flatnonzero(data == ord("\n"))
    if delimiter == SPACE:
        gap = (data == ord(" ")) | (data == ord("\t")) | (data == ord("\n"))
        changes = np.flatnonzero(np.diff(gap, prepend=True))
        starts, stops = changes[0::2], changes[1::2]
    else:
        stops = np.flatnonzero((data == ord(delimiter)) | (data == ord("\n")))
        starts = np.concatenate([[0], stops[:-1] + 1])
        starts += data[starts] == ord(" ")
    if len(stops) != width * len(line_ends):
        return None
    firsts = starts[::width]
    if (stops[width - 1 :: width] > line_ends).any() or (firsts[1:] <= line_ends[:-1]).any():
        return None
    if any(mark in text and (data[firsts] == ord(mark)).any() for mark in COMMENT_MARKS):
        return None
    sources, targets = (_parse(data, starts[at::width], stops[at::width]) for at in columns)
    return None if sources is None or targets is None else (sources, targets)


def _parse(data: npt.NDArray[np.uint8], starts: Ints, stops: Ints) -> Ints | None:
    negative = data[starts] == ord("-")
    lengths = stops - starts - negative
    if lengths.min() < 1 or lengths.max() > _MAX_DIGITS:
        return None
    if ((data[starts + negative] == ord("0")) & ((lengths > 1) | negative)).any():
        return None
    values = np.zeros(len(starts), np.uint64)
    for place in range(int(lengths.max()), 0, -1):
        digits = data.take(stops - place, mode="clip") - np.uint8(ord("0"))
        digits *= lengths >= place
        if digits.max() > 9:
            return None
        values *= np.uint64(10)
        values += digits
    if values.max() >= 2**63:
        return None
    signed = values.view(np.int64)
    np.negative(signed, out=signed, where=negative)
    return signed
