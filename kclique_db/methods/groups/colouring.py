"""Bounds the largest clique under each vertex, by greedily colouring its later neighbours."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...structures.arrays import Ints, chunks
from ...structures.bits import lowest
from ...structures.jit import compiled
from ...structures.simple_graph import SimpleGraph
from ..exact.oriented import Oriented, link, new_oriented, orient
from ..exact.schedule import lengths

_ENTRIES_AT_ONCE = 2**22
_PAIRS_AT_ONCE = 2**24
"""Each of these takes some tens of milliseconds, after which the limits are checked."""


def clique_bounds(graph: SimpleGraph, least: int, check: Callable[[], object]) -> Ints:
    """A vertex that cannot be in a clique of ``least`` may get any bound below that."""
    degrees = lengths(graph.offsets)
    starts, out = np.zeros(len(degrees) + 1, np.int64), np.empty(graph.edge_count + 1, np.uint32)
    adjacent = graph.adjacent.view(np.uint32)
    for run in chunks(degrees.astype(np.int64), _ENTRIES_AT_ONCE):
        orient(graph.offsets, adjacent, degrees, run.start, run.stop, starts, out)
        check()
    bounds = np.diff(starts)
    widest = int(bounds.max(initial=0))
    words = (widest + 63) // 64
    oriented = new_oriented(starts, out, widest)
    matrix, sets = np.empty(widest * words, np.int64), np.empty(2 * words, np.int64)
    rows = np.flatnonzero(bounds >= max(least - 1, 2))
    for run in chunks(bounds[rows] ** 2 + 64, _PAIRS_AT_ONCE):
        _colour(oriented, rows[run], matrix, sets, bounds)
        check()
    return bounds + 1


@compiled
def _colour(graph: Oriented, rows: Ints, matrix: Ints, sets: Ints, colours: Ints) -> None:
    """``sets`` holds the vertices without a colour, and those that may take the present one."""
    for row in rows:
        neighbors = graph.out[graph.starts[row] : graph.starts[row + 1]]
        left = len(neighbors)
        words = (left + 63) >> 6
        link(graph, neighbors, matrix, words)
        sets[:words] = -1
        if left & 63:
            sets[words - 1] = (1 << (left & 63)) - 1
        colours[row] = 0
        while left:
            colours[row] += 1
            for i in range(words):
                sets[words + i] = sets[i]
            for i in range(words):
                while sets[words + i]:
                    place = lowest(sets[words + i])
                    sets[i] ^= 1 << place
                    sets[words + i] ^= 1 << place
                    left -= 1
                    for j in range(i, words):
                        sets[words + j] &= ~matrix[(i * 64 + place) * words + j]
