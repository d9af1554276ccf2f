"""Compiled searches in sorted rows."""

from __future__ import annotations

import numpy as np
import numpy.typing as npt

from ..structures.arrays import Ints, Mask
from ..structures.jit import compiled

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
def are_joined(offsets: Ints, adjacent: Rows, sources: Ints, targets: Ints, joined: Mask) -> None:
    for row in range(len(sources)):
        stop = offsets[sources[row] + 1]
        place = _lower_bound(adjacent, offsets[sources[row]], stop, targets[row])
        joined[row] = place < stop and adjacent[place] == targets[row]


@compiled
def intersect(
    left: Rows,
    left_starts: Ints,
    left_lengths: Ints,
    right: Rows,
    right_starts: Ints,
    right_lengths: Ints,
    marks: npt.NDArray[np.uint8],
    shared: Rows,
    lengths: Ints,
) -> int:
    """Pack each pair of rows' intersection into ``shared``, and return the total length.

    ``shared`` needs one spare item. ``marks`` has a zero for every vertex, and is left so. The left
    row stays marked in it while the same row comes again, as for the branches of one walk.
    """
    used = marked_start = marked_stop = 0
    for row in range(len(left_starts)):
        before = used
        start, stop = left_starts[row], left_starts[row] + left_lengths[row]
        j, right_stop = right_starts[row], right_starts[row] + right_lengths[row]
        if right_lengths[row] > 32 * left_lengths[row]:
            for item in left[start:stop]:
                j = _lower_bound(right, j, right_stop, item)
                shared[used] = item
                used += j < right_stop and right[j] == item
        else:
            if start != marked_start or stop != marked_stop:
                for item in left[marked_start:marked_stop]:
                    marks[np.uint32(item)] = 0
                for item in left[start:stop]:
                    marks[np.uint32(item)] = 1
                marked_start, marked_stop = start, stop
            for item in right[j:right_stop]:
                shared[np.uint64(used)] = item
                used += marks[np.uint32(item)]
        lengths[row] = used - before
    for item in left[marked_start:marked_stop]:
        marks[item] = 0
    return used
