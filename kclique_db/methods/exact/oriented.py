"""Points each edge to its end of higher degree, and finds the edges among out-neighbours.

Vertex ``v`` points to ``out[starts[v] : starts[v + 1]]``. On a large graph most of the time here
goes to waiting for memory.
"""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
import numpy.typing as npt

from ...structures.arrays import Ints, Mask
from ...structures.bits import prefetch
from ...structures.jit import compiled

Vertices: TypeAlias = npt.NDArray[np.uint32]

SIEVE_SIZE = 2**15
"""Few enough flags to stay in the processor's nearest caches. A power of two."""


@compiled
def orient(
    offsets: Ints,
    adjacent: Vertices,
    degrees: Vertices,
    first: int,
    stop: int,
    starts: Ints,
    out: Vertices,
) -> None:
    """Write the out-neighbours of a run of vertices. ``out`` needs one spare item."""
    end = starts[first]
    for v in range(first, stop):
        rank = np.int64(degrees[v]) << 32 | v
        for at in range(offsets[v], offsets[v + 1]):
            prefetch(degrees, adjacent[np.uint64(min(at + 32, len(adjacent) - 1))])
            w = adjacent[np.uint64(at)]
            out[np.uint64(end)] = w
            end += (np.int64(degrees[w]) << 32 | np.int64(w)) > rank
        starts[v + 1] = end


@compiled
def look_ahead(
    starts: Ints, out: Vertices, roots: Vertices, position: int, places: Vertices
) -> None:
    """Prefetch what ``link`` will read for the next roots, one step of the way for each."""
    if position + 8 >= len(roots):
        return
    prefetch(starts, roots[position + 8])
    prefetch(out, starts[roots[position + 5]])
    root = roots[position + 2]
    for at in range(starts[root], starts[root + 1]):
        prefetch(starts, out[at])
        prefetch(places, out[at])
    root = roots[position + 1]
    for at in range(starts[root], starts[root + 1]):
        prefetch(out, starts[out[at]])
        prefetch(out, starts[out[at] + 1])


@compiled
def link(
    starts: Ints,
    out: Vertices,
    root: int,
    places: Vertices,
    sieve: Mask,
    hits: Ints,
    matrix: Ints,
    words: int,
) -> tuple[int, int]:
    """Fill the root's matrix, unless ``words`` is 0. Return its edges, and the entries read.

    ``places`` and ``sieve`` are all zeros before and after.
    """
    first = starts[root]
    size = starts[root + 1] - first
    for i in range(size):
        places[out[first + i]] = i + 1
        sieve[out[first + i] & (SIEVE_SIZE - 1)] = True
    for i in range(size * words):
        matrix[i] = 0
    edges = entries = 0
    for i in range(size):
        v = out[first + i]
        found = 0
        for at in range(starts[v], starts[v + 1]):
            w = out[np.uint64(at)]
            hits[np.uint64(found)] = w
            found += sieve[w & (SIEVE_SIZE - 1)]
        entries += starts[v + 1] - starts[v]
        for hit in range(found):
            j = np.int64(places[np.uint64(hits[hit])]) - 1
            edges += 1 if j >= 0 else 0
            if words and j >= 0:
                matrix[np.uint64(i * words + (j >> 6))] |= 1 << (j & 63)
                matrix[np.uint64(j * words + (i >> 6))] |= 1 << (i & 63)
    for i in range(size):
        places[out[first + i]] = 0
        sieve[out[first + i] & (SIEVE_SIZE - 1)] = False
    return edges, entries
