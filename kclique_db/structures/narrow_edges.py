"""Holds many edges in 8 bytes each, and turns them into compressed rows within the same bytes.

An edge's *code* is ``lower << 32 | higher``, from the ranks of its ends. It imports Numba.
"""

from __future__ import annotations

import mmap
from collections.abc import Callable, Iterator

import numpy as np
import numpy.typing as npt

from . import radix
from .arrays import Ints
from .jit import compiled
from .numbering import AnyKeys, Numbers, SmallKeys

BLOCK_ENDS = 2**19
"""A block holds this even number of edge ends. Its 2 MiB are all that is ever held twice."""
STEP_ENDS = 2**16
"""This even number of ends is numbered at a time, so their keys stay in the processor's cache."""
_LOW_HALF = 2**32 - 1


class NarrowEdges:
    """The ends of edges by their numbers: source, target, source, target and so on."""

    def __init__(self) -> None:
        self._numbering: SmallKeys | AnyKeys = SmallKeys()
        self._blocks: list[Numbers] = []
        self._ends = 0

    @property
    def vertex_count(self) -> int:
        return self._numbering.count

    def add(self, sources: Ints, targets: Ints, check: Callable[[], object]) -> None:
        while len(sources):
            check()
            if not (used := self._ends % BLOCK_ENDS):
                self._blocks.append(_new_block())
            count = min(len(sources), STEP_ENDS // 2, (BLOCK_ENDS - used) // 2)
            keys = np.empty(2 * count, np.int64)
            keys[::2], keys[1::2] = sources[:count], targets[:count]
            if isinstance(self._numbering, SmallKeys) and not SmallKeys.fit(keys):
                self._allow_any_keys()
            self._numbering.number(keys, self._blocks[-1][used : used + len(keys)])
            self._ends += len(keys)
            sources, targets = sources[count:], targets[count:]

    def compress(self, check: Callable[[], object]) -> tuple[Ints, npt.NDArray[np.int32], Ints]:
        """Return a simple graph's offsets, rows and keys. This object is then used up."""
        keys, codes = self._encode(check)
        if len(codes):
            radix.sort(codes)
        check()
        codes.resize(_drop_repeats(codes), refcheck=False)
        offsets, adjacent = np.empty(len(keys) + 1, np.int64), codes.view(np.int32)
        scratch = np.zeros(len(keys), np.int64)
        _place_higher(codes, adjacent, offsets, scratch)
        check()
        scratch[:] = offsets[:-1]
        _place_lower(adjacent, offsets, scratch)
        return offsets, adjacent, keys

    def _steps(self) -> Iterator[Numbers]:
        for index, block in enumerate(self._blocks):
            used = block[: self._ends - index * BLOCK_ENDS]
            yield from (used[at : at + STEP_ENDS] for at in range(0, len(used), STEP_ENDS))

    def _allow_any_keys(self) -> None:
        self._numbering = AnyKeys()
        for numbers in self._steps():
            self._numbering.number(SmallKeys.keys_of(numbers), numbers)

    def _encode(self, check: Callable[[], object]) -> tuple[Ints, Ints]:
        """Return the keys, and the codes of all edges but loops. Each block is freed in turn."""
        keys, rerank = self._numbering.finish()
        steps = list(self._steps())[::-1]
        self._blocks.clear()
        codes, filled = np.empty(self._ends // 2, np.int64), 0
        while steps:
            check()
            rerank(ends := steps.pop())
            filled += _write_codes(ends, codes[filled:])
        codes.resize(filled, refcheck=False)
        return keys, codes


def _new_block() -> Numbers:
    """Map the memory directly, since ``malloc`` may keep a freed block from the system."""
    return np.frombuffer(mmap.mmap(-1, 4 * BLOCK_ENDS, access=mmap.ACCESS_COPY), np.uint32)


@compiled
def _write_codes(ends: Numbers, codes: Ints) -> int:
    count = 0
    for at in range(0, len(ends), 2):
        u, v = np.int64(ends[at]), np.int64(ends[at + 1])
        codes[count] = min(u, v) << 32 | max(u, v)
        count += u != v
    return count


@compiled
def _drop_repeats(codes: Ints) -> int:
    """Move the distinct codes of a sorted array to its front, and count them."""
    count, last = 0, -1
    for code in codes:
        codes[count] = code
        count += code != last
        last = code
    return count


@compiled
def _place_higher(codes: Ints, adjacent: npt.NDArray[np.int32], offsets: Ints, lower: Ints) -> None:
    """Lay out the rows, each with its higher neighbours after a gap for its ``lower`` ones.

    ``adjacent`` is the memory of ``codes``. Whatever lies before the place of a code's higher end
    comes from earlier codes, at most two entries from each, so no unread code is overwritten.
    """
    for code in codes:
        lower[np.uint64(code & _LOW_HALF)] += 1
    at = end = 0
    for vertex in range(len(lower)):
        offsets[vertex] = end
        end += lower[vertex]
        while at < len(codes) and codes[at] >> 32 == vertex:
            adjacent[end] = codes[at] & _LOW_HALF
            at += 1
            end += 1
    offsets[len(lower)] = end


@compiled
def _place_lower(adjacent: npt.NDArray[np.int32], offsets: Ints, gaps: Ints) -> None:
    """Fill each gap from its start, in rising order. A vertex's own is full when its turn comes."""
    for vertex in range(len(gaps)):
        for at in range(gaps[vertex], offsets[vertex + 1]):
            higher = np.uint64(adjacent[np.uint64(at)])
            adjacent[np.uint64(gaps[higher])] = vertex
            gaps[higher] += 1
