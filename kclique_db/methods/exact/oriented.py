"""Orients the graph by degree order, and finds the edges among a vertex's out-neighbours.

Each edge points to its end of higher degree. Vertex ``v`` points to ``out[starts[v] : starts[v +
1]]``. On a large graph most of the time here goes to waiting for memory.
"""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np
import numpy.typing as npt

from ...structures.arrays import Ints, Mask
from ...structures.bits import prefetch
from ...structures.jit import borrowing, compiled, inlined

Vertices: TypeAlias = npt.NDArray[np.uint32]

_SIEVE_LENGTH = 2**15
"""Few enough flags to stay in the processor's nearest caches. A power of two."""
_ENTRIES_AHEAD = 32
"""An entry takes a few nanoseconds, so this many pass while a degree comes from memory."""


class Oriented(NamedTuple):
    """The graph, and the working space of ``link``, which leaves places and sieve all zeros."""

    starts: Ints
    out: Vertices
    places: Vertices
    """One more than each vertex's place among the root's out-neighbours."""
    sieve: Mask
    """A one-hash Bloom filter of the vertices with a place. It spares most reads of ``places``."""
    hits: Ints
    """The entries of one list that passed the sieve."""


class Root(NamedTuple):
    vertex: int
    neighbors: Vertices
    """The root's out-neighbours."""
    words: int
    """The number of 64-bit words in a set of them."""


def new_oriented(starts: Ints, out: Vertices, widest: int) -> Oriented:
    places, sieve = np.zeros(len(starts) - 1, np.uint32), np.zeros(_SIEVE_LENGTH, np.bool_)
    return Oriented(starts, out, places, sieve, np.empty(widest + 1, np.int64))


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
            prefetch(degrees, adjacent[np.uint64(min(at + _ENTRIES_AHEAD, len(adjacent) - 1))])
            w = adjacent[np.uint64(at)]
            out[np.uint64(end)] = w
            end += (np.int64(degrees[w]) << 32 | np.int64(w)) > rank
        starts[v + 1] = end


@inlined
def root_at(graph: Oriented, vertex: int) -> Root:
    neighbors = graph.out[graph.starts[vertex] : graph.starts[vertex + 1]]
    return Root(vertex, neighbors, (len(neighbors) + 63) >> 6)


@inlined
def look_ahead(graph: Oriented, roots: Vertices, position: int) -> None:
    """Prefetch what ``link`` will read for the next roots, one step of the way for each.

    Each step reads what the one before it fetched. The first two fetch a single item, and so get a
    lead of three roots. The others fetch many, which a long lead would push out of the cache.
    """
    starts, out, places = graph.starts, graph.out, graph.places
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


@borrowing
def link(graph: Oriented, neighbors: Vertices, matrix: Ints, words: int) -> tuple[int, int]:
    """Fill a root's matrix, unless ``words`` is 0. Return its edges, and the entries read."""
    starts, out, places, sieve, hits = graph
    count = len(neighbors)
    for i in range(count):
        places[neighbors[i]] = i + 1
        sieve[neighbors[i] & (_SIEVE_LENGTH - 1)] = True
    for i in range(count * words):
        matrix[i] = 0
    edges = entries = 0
    for i in range(count):
        v = neighbors[i]
        found = 0
        for at in range(starts[v], starts[v + 1]):
            w = out[np.uint64(at)]
            hits[np.uint64(found)] = w
            found += sieve[w & (_SIEVE_LENGTH - 1)]
        entries += starts[v + 1] - starts[v]
        for hit in range(found):
            j = np.int64(places[np.uint64(hits[hit])]) - 1
            edges += 1 if j >= 0 else 0
            if words and j >= 0:
                matrix[np.uint64(i * words + (j >> 6))] |= 1 << (j & 63)
                matrix[np.uint64(j * words + (i >> 6))] |= 1 << (i & 63)
    for i in range(count):
        places[neighbors[i]] = 0
        sieve[neighbors[i] & (_SIEVE_LENGTH - 1)] = False
    return edges, entries
