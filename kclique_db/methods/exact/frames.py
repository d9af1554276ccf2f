"""The stack of the search from one root, and the steps that change a frame.

A frame has *held* vertices, which are in all of its cliques, *pivots*, which are adjacent to
everything else in the frame and so may be in or out, and *candidates*. Frame ``h`` holds ``h``
vertices. A vertex goes by its place among the root's out-neighbours, and a set of them is a run of
``words`` 64-bit words. Frame ``h`` has the run that starts at ``h * words``.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...structures.arrays import Ints
from ...structures.bits import lowest, overlap, popcount
from ...structures.jit import inlined

PIVOTS, FIRST_SIZE, SIZE, HELD = range(4)
"""The columns of ``frames``: its pivots, its candidates at first and now, its last held vertex."""


class Stack(NamedTuple):
    matrix: Ints
    """Each vertex's set of neighbours."""
    frames: Ints
    candidates: Ints
    """A set for each frame."""
    branches: Ints
    """For each frame, the set of candidates that it has yet to hold."""
    pivots: Ints
    """A frame's pivots are the first so many of these."""
    members: Ints
    """The top frame's candidates as a list, once it is simplified."""
    degrees: Ints
    """How many of the members each one is next to."""


class Shape(NamedTuple):
    """The graph among a simplified frame's candidates."""

    size: int
    edges: int
    squares: int
    """The sum of the squared degrees."""
    top_degree: int
    top_vertex: int


def new_stack(widest: int, depth: int) -> Stack:
    """Make room for so many frames, under a root with up to ``widest`` out-neighbours."""
    words = (widest + 63) // 64
    return Stack(
        matrix=np.empty(widest * words, np.int64),
        frames=np.zeros((depth, 4), np.int64),
        candidates=np.empty(depth * words, np.int64),
        branches=np.empty(depth * words, np.int64),
        pivots=np.empty(widest + 1, np.int64),
        members=np.empty(widest + 1, np.int64),
        degrees=np.empty(widest + 1, np.int64),
    )


@inlined
def push_root(stack: Stack, size: int, words: int) -> None:
    """Open frame 1, with all the root's out-neighbours as candidates."""
    for i in range(words):
        stack.candidates[words + i] = -1
        stack.branches[words + i] = 0
    if size & 63:
        stack.candidates[2 * words - 1] = (1 << (size & 63)) - 1
    stack.frames[1, PIVOTS] = 0
    stack.frames[1, FIRST_SIZE] = stack.frames[1, SIZE] = size


@inlined
def push_branch(stack: Stack, held: int, words: int) -> bool:
    """Hold the frame's next branch in a new frame, if it has one. It keeps the cliques without."""
    candidates, branches, frames = stack.candidates, stack.branches, stack.frames
    at, i = held * words, 0
    while i < words and branches[at + i] == 0:
        i += 1
    if i == words:
        return False
    v = i * 64 + lowest(branches[at + i])
    branches[at + i] &= branches[at + i] - 1
    _toggle(candidates, at, v)
    frames[held, SIZE] -= 1
    size = 0
    for i in range(words):
        word = candidates[at + i] & stack.matrix[v * words + i]
        candidates[at + words + i] = word
        branches[at + words + i] = 0
        size += popcount(word)
    frames[held + 1, PIVOTS] = frames[held, PIVOTS]
    frames[held + 1, FIRST_SIZE] = frames[held + 1, SIZE] = size
    frames[held + 1, HELD] = v
    return True


@inlined
def list_members(stack: Stack, held: int, words: int) -> None:
    """Write out the frame's candidates, and their degrees among themselves."""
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
    size, pivots = stack.frames[held, SIZE], stack.frames[held, PIVOTS]
    kept = promoted = 0
    for i in range(size):
        v, degree = stack.members[i], stack.degrees[i]
        if degree == size - 1:
            stack.pivots[pivots + promoted] = v
            promoted += 1
            _toggle(stack.candidates, held * words, v)
        elif degree < needed - 1:
            _toggle(stack.candidates, held * words, v)
        else:
            stack.members[np.uint64(kept)] = v
            stack.degrees[np.uint64(kept)] = degree
            kept += 1
    stack.frames[held, SIZE], stack.frames[held, PIVOTS] = kept, pivots + promoted
    return bool(kept + promoted == size)


@inlined
def measure(stack: Stack, size: int, promoted: int) -> Shape:
    """Take the new pivots out of the members' degrees, and sum the degrees up."""
    ends = squares = best = 0
    for i in range(size):
        degree = stack.degrees[i] - promoted
        stack.degrees[i] = degree
        ends += degree
        squares += degree * degree
        best = max(best, degree << 32 | i)
    return Shape(size, ends >> 1, squares, best >> 32, stack.members[best & 0xFFFFFFFF])


@inlined
def branch_around(stack: Stack, held: int, words: int, v: int) -> None:
    """Have the frame hold each candidate that is not next to ``v``. After those, it is a pivot."""
    at = held * words
    for i in range(words):
        stack.branches[at + i] = stack.candidates[at + i] & ~stack.matrix[v * words + i]
    _toggle(stack.branches, at, v)


@inlined
def _toggle(sets: Ints, at: int, v: int) -> None:
    sets[at + (v >> 6)] ^= 1 << (v & 63)
