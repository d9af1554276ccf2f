"""Compiled searches in sorted rows."""

from __future__ import annotations

import numpy as np
import numpy.typing as npt

from ..arrays import Ints, Mask
from ..jit import compiled

Rows = npt.NDArray[np.int32]


@compiled
def _lower_bound(data: Rows, start: int, stop: int, value: int) -> int:
    while start < stop:
        middle = (start + stop) >> 1
        if data[middle] < value:
            start = middle + 1
        else:
            stop = middle
    return start


@compiled
def are_joined(offsets: Ints, adjacent: Rows, sources: Ints, targets: Ints) -> Mask:
    joined = np.empty(len(sources), np.bool_)
    for row in range(len(sources)):
        stop = offsets[sources[row] + 1]
        place = _lower_bound(adjacent, offsets[sources[row]], stop, targets[row])
        joined[row] = place < stop and adjacent[place] == targets[row]
    return joined


@compiled
def intersect(
    left: Rows,
    left_starts: Ints,
    left_lengths: Ints,
    right: Rows,
    right_starts: Ints,
    right_lengths: Ints,
    room: int,
) -> tuple[Rows, Ints]:
    """Return the items that each pair of rows shares, packed, and how many there are."""
    shared = np.empty(room + 1, np.int32)
    lengths = np.empty(len(left_starts), np.int64)
    used = 0
    for row in range(len(left_starts)):
        before = used
        i, j = left_starts[row], right_starts[row]
        left_stop, right_stop = i + left_lengths[row], j + right_lengths[row]
        if right_lengths[row] > 6 * left_lengths[row]:
            while i < left_stop:
                j = _lower_bound(right, j, right_stop, left[i])
                if j < right_stop and right[j] == left[i]:
                    shared[used] = left[i]
                    used += 1
                i += 1
        else:
            while i < left_stop and j < right_stop:  # A merge with no branch to mispredict.
                a, b = left[i], right[j]
                shared[used] = a
                used += a == b
                i += a <= b
                j += b <= a
        lengths[row] = used - before
    return shared[:used], lengths
