"""Counts the triangles among a level's candidates, which saves the search its last three levels."""

from __future__ import annotations

import numpy as np

from ...structures.arrays import Ints
from ...structures.bits import lowest, popcount
from ...structures.jit import borrowing, inlined
from .stack import Shape, Stack


@inlined
def count_triangles(stack: Stack, held: int, words: int, shape: Shape) -> tuple[int, int]:
    """Return the triangles, and the pairs that were visited. Empties the level's candidates."""
    count, edges = shape.vertices, shape.edges
    gaps = count * (count - 1) // 2 - edges
    flip = -1 if gaps < edges else 0
    triangles = _in_set(stack.matrix, stack.candidates, held * words, words, flip)
    if flip:
        # Goodman's identity ties the triangles of a graph to those of its complement.
        mixed = (count - 1) * edges - shape.squares // 2
        triangles = count * (count - 1) * (count - 2) // 6 - mixed - triangles
    return triangles, min(gaps, edges)


@borrowing
def _in_set(matrix: Ints, sets: Ints, at: int, words: int, flip: int) -> int:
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
