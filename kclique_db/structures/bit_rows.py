"""Small graphs as rows of bits. A set of vertices is one integer, with a bit for each."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .arrays import Ints, Mask, chunks

_BYTES_AT_ONCE = 2**22
_WIDE = 2**2048
"""In a wider set, taking the bits off one by one costs more than NumPy's pass over them all."""


def rows_of(count: int, rows: Ints, columns: Ints) -> Iterator[int]:
    """Yield ``count`` rows, with a bit at each distinct place. ``rows`` must be in rising order.

    >>> list(rows_of(3, np.array([0, 0, 2]), np.array([1, 2, 0])))
    [6, 0, 1]
    """
    widths = np.zeros(count, np.int64)
    np.maximum.at(widths, rows, (columns >> 3) + 1)
    for run in chunks(widths, _BYTES_AT_ONCE):
        stops = np.cumsum(widths[run])
        starts, some = stops - widths[run], slice(*rows.searchsorted([run.start, run.stop]))
        packed = np.zeros(stops[-1], np.uint8)
        places = starts[rows[some] - run.start] + (columns[some] >> 3)
        np.add.at(packed, places, (1 << (columns[some] & 7)).astype(np.uint8))
        data = packed.tobytes()
        for start, stop in zip(starts.tolist(), stops.tolist(), strict=True):
            yield int.from_bytes(data[start:stop], "little")


def bits_of(flags: Mask) -> int:
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")


def flags_of(bits: int, count: int) -> Mask:
    packed = np.frombuffer(bits.to_bytes((count + 7) // 8, "little"), np.uint8)
    return np.unpackbits(packed, count=count, bitorder="little").view(np.bool_)


def members(bits: int) -> list[int]:
    """Return the places of the bits, the highest first.

    >>> members(0b1101)
    [3, 2, 0]
    """
    if bits > _WIDE:
        places: list[int] = np.flatnonzero(flags_of(bits, bits.bit_length()))[::-1].tolist()
        return places
    places = []
    while bits:
        places.append(v := bits.bit_length() - 1)
        bits ^= 1 << v
    return places


def colour_count(links: list[int], bits: int) -> int:
    """Colour some vertices greedily. No clique among them has more vertices than that takes.

    >>> colour_count([0b110, 0b001, 0b001], 0b111)
    2
    """
    colours = 0
    while bits:
        colours += 1
        free = bits
        while free:
            v = free.bit_length() - 1
            bits ^= 1 << v
            free = (free ^ 1 << v) & ~links[v]
    return colours
