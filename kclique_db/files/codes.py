"""Replaces the text in Arrow arrays by integer codes, so that equal values get equal codes."""

from __future__ import annotations

from array import array
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..structures.arrays import Ints

_LEAST_PENDING_BYTES = 2**27
TRIED_FIRST = 100
"""A cast is tried on this many values first, since Arrow slowly finishes even a failed cast."""
_BYTES_PER_NAME = 300
"""The bytes that a text id takes in Arrow's and Python's tables, besides its own letters."""


class CodedColumns:
    """Stores columns of text as codes of 8 bytes, which all index one list of values.

    While every value is a plain integer, it is its own code.
    """

    def __init__(self, columns: int) -> None:
        self._codes = [array("q") for _ in range(columns)]
        self._known: pa.Array | None = None
        self._pending: list[Sequence[pa.Array]] = []
        self._pending_bytes = 0

    @property
    def text_bytes(self) -> int:
        known = self._known
        held = 0 if known is None else known.nbytes + len(known) * _BYTES_PER_NAME
        return int(held + self._pending_bytes)

    def add(self, columns: Sequence[pa.Array]) -> None:
        if self._known is None:
            integers = [as_integers(column) for column in columns]
            if all(column is not None for column in integers):
                self._append(integers)
                return
            earlier = [pa.array(np.frombuffer(codes, np.int64)) for codes in self._codes]
            self._pending = [[column.cast(pa.large_string()) for column in earlier]]
            self._codes = [array("q") for _ in columns]
            self._known = pa.array([], pa.large_string())
        self._pending.append([column.cast(pa.large_string()) for column in columns])
        self._pending_bytes += sum(column.nbytes for column in columns)
        # Encoding hashes the known values again, so wait until the new ones outweigh them.
        if self._pending_bytes > max(_LEAST_PENDING_BYTES, 2 * self._known.nbytes):
            self._encode()

    def finish(self) -> tuple[list[Ints], pa.Array | None]:
        """Return each column's codes, and the values that they index, unless they are integers."""
        if self._pending:
            self._encode()
        return [np.frombuffer(codes, np.int64) for codes in self._codes], self._known

    def _encode(self) -> None:
        blocks = [block for block in self._pending if len(block[0])]
        cells = [column for block in blocks for column in block]
        if cells:
            coded = pa.chunked_array([self._known, *cells]).dictionary_encode().chunks
            self._known = coded[-1].dictionary
            indexes = iter(chunk.indices for chunk in coded[-len(cells) :])
            for block in blocks:
                self._append([next(indexes) for _ in block])
        self._pending, self._pending_bytes = [], 0

    def _append(self, columns: Sequence[pa.Array]) -> None:
        for codes, column in zip(self._codes, columns, strict=True):
            codes.frombytes(column.to_numpy().astype(np.int64, copy=False).tobytes())


def blank_as_null(texts: pa.Array, blanks: Sequence[str] = ("",)) -> pa.Array:
    """Return the texts, with null in place of each that is one of the ``blanks``."""
    is_blank = pc.is_in(texts, pa.array(blanks, texts.type))
    if not pc.any(is_blank).as_py():
        return texts
    # Given a single null in place of this array, PyArrow before 24 garbles a slice of a column.
    return pc.if_else(is_blank, pa.nulls(len(texts), texts.type), texts)


def as_integers(texts: pa.Array) -> pa.Array | None:
    """Return the integers, if each is written just as ``str(int)`` writes it."""
    try:
        texts[:TRIED_FIRST].cast(pa.int64())
        numbers = texts.cast(pa.int64())
    except pa.ArrowInvalid:
        return None
    is_plain = pc.all(pc.equal(numbers.cast(texts.type), texts), min_count=0).as_py()
    return numbers if is_plain else None
