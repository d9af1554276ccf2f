"""The stack of the pivoting search from one root, and the steps that change one of its levels.

A level has *held* vertices, which are in all of its cliques, *pivots*, which are adjacent to
everything else in the level and so may be in or out, and *candidates*. Level ``h`` holds ``h``
vertices. A vertex is named by its place among the root's out-neighbours, and a set of them is a run
of ``words`` 64-bit words. The sets of level ``h`` start at ``h * words``.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...structures.arrays import Ints
from ...structures.bits import lowest, overlap, popcount
from ...structures.jit import inlined

PIVOTS, FIRST_COUNT, COUNT, HELD = range(4)
"""The columns of ``levels``: its pivots, its candidates at first and now, its last held vertex."""


class Stack(NamedTuple):
    matrix: Ints
    """Each vertex's set of neighbours."""
    levels: Ints
    candidates: Ints
    """A set for each level."""
    branches: Ints
    """For each level, the set of candidates that it has yet to hold."""
    pivots: Ints
    """A level's pivots are the first items of this, as many as its ``PIVOTS`` says."""
    members: Ints
    """The top level's candidates as a list, once it is simplified."""
    degrees: Ints
    """How many of the members each one is next to."""


class Shape(NamedTuple):
    """The graph among a simplified level's candidates."""

    vertices: int
    edges: int
    squares: int
    """The sum of the squared degrees."""
    top_degree: int
    top_vertex: int


def new_stack(widest: int, depth: int) -> Stack:
    """Allocate ``depth`` levels, for a root with up to ``widest`` out-neighbours."""
    words = (widest + 63) // 64
    return Stack(
        matrix=np.empty(widest * words, np.int64),
        levels=np.zeros((depth, 4), np.int64),
        candidates=np.empty(depth * words, np.int64),
        branches=np.empty(depth * words, np.int64),
        pivots=np.empty(widest + 1, np.int64),
        members=np.empty(widest + 1, np.int64),
        degrees=np.empty(widest + 1, np.int64),
    )


@inlined
def push_root(stack: Stack, count: int, words: int) -> None:
    """Open level 1, with all the root's out-neighbours as candidates."""
    for i in range(words):
        stack.candidates[words + i] = -1
        stack.branches[words + i] = 0
    if count & 63:
        stack.candidates[2 * words - 1] = (1 << (count & 63)) - 1
    stack.levels[1, PIVOTS] = 0
    stack.levels[1, FIRST_COUNT] = stack.levels[1, COUNT] = count


@inlined
def push_branch(stack: Stack, held: int, words: int) -> bool:
    """Open a level for the next branch, if any. This level keeps the cliques without it."""
    candidates, branches, levels = stack.candidates, stack.branches, stack.levels
    at, i = held * words, 0
    while i < words and branches[at + i] == 0:
        i += 1
    if i == words:
        return False
    v = i * 64 + lowest(branches[at + i])
    branches[at + i] &= branches[at + i] - 1
    _toggle(candidates, at, v)
    levels[held, COUNT] -= 1
    count = 0
    for i in range(words):
        word = candidates[at + i] & stack.matrix[v * words + i]
        candidates[at + words + i] = word
        branches[at + words + i] = 0
        count += popcount(word)
    levels[held + 1, PIVOTS] = levels[held, PIVOTS]
    levels[held + 1, FIRST_COUNT] = levels[held + 1, COUNT] = count
    levels[held + 1, HELD] = v
    return True


@inlined
def list_members(stack: Stack, held: int, words: int) -> None:
    """Write out the level's candidates, and their degrees among themselves."""
    at, count = held * words, np.uint64(0)
    for i in range(words):
        word = stack.candidates[at + i]
        while word:
            v = i * 64 + lowest(word)
            word &= word - 1
            stack.members[count] = v
            stack.degrees[count] = overlap(stack.matrix, v * words, stack.candidates, at, words)
            count += np.uint64(1)


@inlined
def simplify(stack: Stack, held: int, words: int, needed: int) -> bool:
    """Make pivots of the members next to all others, and drop those in no clique of ``needed``.

    Return False if any was dropped, which leaves the degrees out of date. Otherwise they are too
    high by the number of new pivots.
    """
    count, pivots = stack.levels[held, COUNT], stack.levels[held, PIVOTS]
    kept = promoted = 0
    for i in range(count):
        v, degree = stack.members[i], stack.degrees[i]
        if degree == count - 1:
            stack.pivots[pivots + promoted] = v
            promoted += 1
            _toggle(stack.candidates, held * words, v)
        elif degree < needed - 1:
            _toggle(stack.candidates, held * words, v)
        else:
            stack.members[np.uint64(kept)] = v
            stack.degrees[np.uint64(kept)] = degree
            kept += 1
    stack.levels[held, COUNT], stack.levels[held, PIVOTS] = kept, pivots + promoted
    return bool(kept + promoted == count)


@inlined
def measure(stack: Stack, count: int, promoted: int) -> Shape:
    """Take the new pivots out of the members' degrees, and sum the degrees up."""
    ends = squares = best = 0
    for i in range(count):
        degree = stack.degrees[i] - promoted
        stack.degrees[i] = degree
        ends += degree
        squares += degree * degree
        best = max(best, degree << 32 | i)
    return Shape(count, ends >> 1, squares, best >> 32, stack.members[best & 0xFFFFFFFF])


@inlined
def branch_around(stack: Stack, held: int, words: int, v: int) -> None:
    """Mark the candidates that are not next to ``v`` as branches. After them, ``v`` is a pivot."""
    at = held * words
    for i in range(words):
        stack.branches[at + i] = stack.candidates[at + i] & ~stack.matrix[v * words + i]
    _toggle(stack.branches, at, v)


@inlined
def _toggle(sets: Ints, at: int, v: int) -> None:
    sets[at + (v >> 6)] ^= 1 << (v & 63)
