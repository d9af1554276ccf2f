"""The compiled search for cliques, which can pause after any step.

Each edge points to its end of higher degree, so a clique has one *root* that points to all its
other vertices. The root's out-neighbours become a bit matrix, which is searched by pivoting
(Jain and Seshadhri, "The Power of Pivoting for Exact Clique Counting", 2020).

A frame of the search has *held* vertices, which are in all of its cliques, *pivots*, which are
adjacent to everything else in the frame and so may be in or out, and *candidates*. A frame with
no candidates stands for ``binom(pivots, k - held)`` k-cliques. The search only counts such frames,
in ``leaves[held, pivots]``, so it needs no large integers. Frame ``h`` holds ``h`` vertices.

Work is in modelled nanoseconds.
"""

from __future__ import annotations

import numpy as np

from ...structures.arrays import Floats, Ints, Mask
from ...structures.bits import lowest, overlap, popcount
from ...structures.jit import compiled
from .oriented import Vertices, link, look_ahead

PIVOTS, FIRST_SIZE, SIZE, HELD = range(4)
"""The columns of ``frames``: its pivots, its candidates at first and now, its last held vertex."""

_MAX_CLOSED = 512
"""The most candidates whose triangles are counted in one step."""


@compiled
def _triangles(matrix: Ints, sets: Ints, at: int, words: int, flip: int) -> int:
    """Count the triangles in a set, or in its complement if ``flip`` is -1. Empties the set."""
    count = 0
    near = at + words
    for i in range(words):
        while sets[at + i]:
            row = (i * 64 + lowest(sets[at + i])) * words
            sets[at + i] &= sets[at + i] - 1
            for j in range(i, words):
                sets[near + j] = sets[at + j] & (matrix[row + j] ^ flip)
            for j in range(i, words):
                word = sets[near + j]
                while word:
                    other = (j * 64 + lowest(word)) * words
                    word &= word - 1
                    count += popcount(word & (matrix[np.uint64(other + j)] ^ flip))
                    if j + 1 < words:
                        count += popcount(sets[near + j + 1] & (matrix[other + j + 1] ^ flip))
                        for w in range(j + 2, words):
                            count += popcount(sets[near + w] & (matrix[other + w] ^ flip))
    return count


@compiled
def _credit(
    credits: Floats,
    sizes: Ints,
    binomials: Floats,
    out: Vertices,
    first: int,
    frames: Ints,
    held: int,
    pivots: Ints,
    members: Ints,
    degrees: Ints,
    size: int,
    edges: int,
) -> None:
    """Add to each vertex its cliques in a frame that takes at most two candidates.

    ``binomials[n + 1, r + 3]`` is ``binom(n, r)``, and 0 where either is negative.
    """
    p = frames[held, PIVOTS]
    for row in range(len(sizes)):
        r = sizes[row] - held + 3
        if r < 3:
            continue
        each = binomials[p + 1, r] + size * binomials[p + 1, r - 1]
        each += edges * binomials[p + 1, r - 2]
        if each == 0:
            continue
        for h in range(1, held + 1):
            credits[row, frames[h, HELD]] += each
        each = binomials[p, r - 1] + size * binomials[p, r - 2] + edges * binomials[p, r - 3]
        for i in range(p):
            credits[row, out[first + pivots[i]]] += each
        for i in range(size):
            each = binomials[p + 1, r - 1] + degrees[i] * binomials[p + 1, r - 2]
            credits[row, out[first + members[i]]] += each


@compiled
def search(
    starts: Ints,
    out: Vertices,
    roots: Vertices,
    position: int,
    held: int,
    budget: int,
    sizes: Ints,
    leaves: Ints,
    places: Vertices,
    sieve: Mask,
    matrix: Ints,
    sets: Ints,
    branches: Ints,
    frames: Ints,
    pivots: Ints,
    members: Ints,
    degrees: Ints,
    binomials: Floats,
    credits: Floats | None,
) -> tuple[int, int, int]:
    """Search from ``roots[position]`` until the roots or the budget run out.

    Return the ``position`` and ``held`` to go on from, and the work done. ``held`` is 0 between
    roots. ``sets`` has each frame's candidates, and ``branches`` those that it has yet to hold.
    """
    smallest, largest = sizes[0], sizes[len(sizes) - 1]
    visit = 25 if len(out) < 2**22 else 120  # A larger graph misses the processor's cache.
    work = 0
    while position < len(roots) and work < budget:
        root = roots[position]
        first = starts[root]
        size = starts[root + 1] - first
        words = (size + 63) >> 6
        if held == 0:
            plain = credits is None and largest == 3
            look_ahead(starts, out, roots, position, places)
            edges, entries = link(
                starts, out, root, places, sieve, members, matrix, words * (not plain)
            )
            work += 60 + visit * size + entries
            if plain or edges < (smallest - 1) * (smallest - 2) // 2:
                leaves[3, 0] += edges
                position += 1
                continue
            work += 2 * edges
            held = 1
            for i in range(words):
                sets[words + i] = -1
                branches[words + i] = 0
            if size & 63:
                sets[2 * words - 1] = (1 << (size & 63)) - 1
            frames[1, PIVOTS] = 0
            frames[1, FIRST_SIZE] = frames[1, SIZE] = size
            frames[1, HELD] = root

        while held and work < budget:
            at = held * words
            i = 0
            while i < words and branches[at + i] == 0:
                i += 1
            if i < words:
                # The cliques with v go to a new frame, and this one keeps those without.
                v = i * 64 + lowest(branches[at + i])
                branches[at + i] &= branches[at + i] - 1
                sets[at + i] ^= 1 << (v & 63)
                frames[held, SIZE] -= 1
                size = 0
                for i in range(words):
                    word = sets[at + i] & matrix[v * words + i]
                    sets[at + words + i] = word
                    branches[at + words + i] = 0
                    size += popcount(word)
                held += 1
                at += words
                frames[held, PIVOTS] = frames[held - 1, PIVOTS]
                frames[held, FIRST_SIZE] = frames[held, SIZE] = size
                frames[held, HELD] = out[first + v]

            size, p = frames[held, SIZE], frames[held, PIVOTS]
            needed = smallest - held - p
            work += 50
            if size < needed:
                held -= 1
                continue

            # Candidates next to all others become pivots. Those next to too few are dropped.
            work += size * (5 + words)
            kept = 0
            for i in range(words):
                word = sets[at + i]
                while word:
                    v = i * 64 + lowest(word)
                    word &= word - 1
                    members[np.uint64(kept)] = v
                    degrees[np.uint64(kept)] = overlap(matrix, v * words, sets, at, words)
                    kept += 1
            kept = promoted = 0
            for i in range(size):
                v, degree = members[i], degrees[i]
                if degree == size - 1:
                    pivots[p + promoted] = v
                    promoted += 1
                    sets[at + (v >> 6)] ^= 1 << (v & 63)
                elif degree < needed - 1:
                    sets[at + (v >> 6)] ^= 1 << (v & 63)
                else:
                    members[np.uint64(kept)] = v
                    degrees[np.uint64(kept)] = degree
                    kept += 1
            p += promoted
            frames[held, SIZE], frames[held, PIVOTS] = kept, p
            if kept + promoted < size:
                continue  # The degrees are out of date.
            size = kept
            ends = squares = best = 0
            for i in range(size):
                degree = degrees[i] - promoted
                degrees[i] = degree
                ends += degree
                squares += degree * degree
                best = max(best, degree << 32 | i)
            edges = ends >> 1

            if held + 2 >= largest or best >> 32 < 2:
                if credits is not None:
                    _credit(
                        credits, sizes, binomials, out, first, frames, held, pivots,
                        members, degrees, size, edges,
                    )  # fmt: skip
                    work += len(sizes) * (10 + held + p + size)
            elif credits is None and held + 3 == largest and size <= _MAX_CLOSED:
                # Goodman's identity ties the triangles of a graph to those of its complement.
                gaps = size * (size - 1) // 2 - edges
                flip = -1 if gaps < edges else 0
                triangles = _triangles(matrix, sets, at, words, flip)
                if flip:
                    mixed = ((size - 1) * ends - squares) // 2
                    triangles = size * (size - 1) * (size - 2) // 6 - mixed - triangles
                leaves[held + 3, p] += triangles
                work += size * (12 + 4 * words) + min(gaps, edges) * (1 + words)
            else:
                # Once its non-neighbours are gone, the best-connected candidate is a pivot.
                v = members[best & 0xFFFFFFFF]
                for i in range(words):
                    branches[at + i] = sets[at + i] & ~matrix[v * words + i]
                branches[at + (v >> 6)] ^= 1 << (v & 63)
                continue
            leaves[held, p] += 1
            leaves[held + 1, p] += size
            leaves[held + 2, p] += edges
            held -= 1
        if held == 0:
            position += 1
    return position, held, work
