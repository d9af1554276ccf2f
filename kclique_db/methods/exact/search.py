"""The compiled search for cliques, which can pause after any step.

Each edge points to its end of higher degree, so a clique has one *root* that points to all its
other vertices. The root's out-neighbours become a bit matrix, which is searched by pivoting
(Jain and Seshadhri, "The Power of Pivoting for Exact Clique Counting", 2020).

A level (see ``stack``) with no candidates stands for ``binom(pivots, k - held)`` k-cliques. The
search only counts such levels, in ``leaves[held, pivots]``, so it needs no large integers.

Work is in modelled nanoseconds. It paces the tallies and forecasts the time left, in place of a
clock that would make runs differ. No count depends on it.
"""

from __future__ import annotations

from typing import NamedTuple

from ...structures.arrays import Ints
from ...structures.jit import borrowing, inlined
from .credits import Credits, credit
from .oriented import Oriented, Root, Vertices, link, look_ahead, root_at
from .stack import (
    COUNT,
    PIVOTS,
    Shape,
    Stack,
    branch_around,
    list_members,
    measure,
    push_branch,
    push_root,
    simplify,
)
from .triangles import count_triangles

_MAX_CLOSED = 512
"""The most candidates whose triangles are counted in one step, which cannot pause.

Its modelled work is then under a millisecond, far less than lies between two tallies.
"""

_ROOT_COST = 60
"""Each cost is in modelled nanoseconds. This is to reach a root, and prefetch for the next."""
_NEAR_LIST_COST, _FAR_LIST_COST = 25, 120
"""To reach an out-neighbour's list in the processor's cache, or in memory. Each entry costs 1."""
_CACHED_EDGES = 2**22
"""Their lists take 16 MiB, about a processor's last cache."""
_EDGE_COST = 2
"""An edge sets two bits of the matrix."""
_STEP_COST = 50
"""The branches of one step, which the processor seldom predicts."""
_MEMBER_COST = 5
"""To list a candidate and judge it. Each word of its row costs 1 more."""
_CORNER_COST, _CORNER_WORD_COST = 12, 4
"""To start the triangles at a candidate, and to mask and scan each word of its row."""
_CREDIT_COST = 10
"""To look up one size's binomials. Each vertex that is credited costs 1 more."""


class PivotSearch(NamedTuple):
    """What a search looks for, and all that it keeps while it is paused."""

    smallest: int
    largest: int
    graph: Oriented
    stack: Stack
    leaves: Ints
    credits: Credits
    """It has no sizes unless the cliques at each vertex are wanted."""


@borrowing
def advance(
    search: PivotSearch, roots: Vertices, position: int, held: int, budget: int
) -> tuple[int, int, int]:
    """Search until the roots or the budget run out. Return where to go on, and the work done.

    ``position`` is that of the first unfinished root. ``held`` is its top level, or 0 if it is yet
    to be opened.
    """
    work = 0
    while position < len(roots) and work < budget:
        root = root_at(search.graph, roots[position])
        if held == 0:
            look_ahead(search.graph, roots, position)
            held, spent = _open(search, root)
            work += spent
        while held and work < budget:
            held, spent = _step(search, root, held)
            work += spent
        if held == 0:
            position += 1
    return position, held, work


@inlined
def _open(search: PivotSearch, root: Root) -> tuple[int, int]:
    """Link a root's out-neighbours. Return the top level, or 0 if none is needed, and the work."""
    count = len(root.neighbors)
    only_triangles = search.largest == 3 and not len(search.credits.sizes)
    words = 0 if only_triangles else root.words
    edges, entries = link(search.graph, root.neighbors, search.stack.matrix, words)
    list_cost = _NEAR_LIST_COST if len(search.graph.out) < _CACHED_EDGES else _FAR_LIST_COST
    work = _ROOT_COST + list_cost * count + entries
    if only_triangles or edges < (search.smallest - 1) * (search.smallest - 2) // 2:
        search.leaves[3, 0] += edges
        return 0, work
    push_root(search.stack, count, words)
    return 1, work + _EDGE_COST * edges


@inlined
def _step(search: PivotSearch, root: Root, held: int) -> tuple[int, int]:
    """Take the top level one step further. Return the new top level, and the work."""
    stack, words = search.stack, root.words
    if push_branch(stack, held, words):
        held += 1
    count = stack.levels[held, COUNT]
    needed = search.smallest - held - stack.levels[held, PIVOTS]
    if count < needed:
        return held - 1, _STEP_COST

    work = _STEP_COST + count * (_MEMBER_COST + words)
    list_members(stack, held, words)
    if not simplify(stack, held, words, needed):
        return held, work
    kept = stack.levels[held, COUNT]
    shape = measure(stack, kept, count - kept)

    if held + 2 >= search.largest or shape.top_degree < 2:
        return held - 1, work + _close(search, root, held, shape)
    if held + 3 == search.largest and kept <= _MAX_CLOSED and not len(search.credits.sizes):
        return held - 1, work + _close_with_triangles(search, root, held, shape)
    branch_around(stack, held, words, shape.top_vertex)
    return held, work


@inlined
def _close(search: PivotSearch, root: Root, held: int, shape: Shape) -> int:
    """Count the level's cliques that take at most two candidates. Return the work."""
    pivots = search.stack.levels[held, PIVOTS]
    search.leaves[held, pivots] += 1
    search.leaves[held + 1, pivots] += shape.vertices
    search.leaves[held + 2, pivots] += shape.edges
    credit(search.credits, root, search.stack, held, shape)
    return int(len(search.credits.sizes) * (_CREDIT_COST + held + pivots + shape.vertices))


@inlined
def _close_with_triangles(search: PivotSearch, root: Root, held: int, shape: Shape) -> int:
    """Count the level's cliques that take at most three candidates. This gives no credits."""
    triangles, pairs = count_triangles(search.stack, held, root.words, shape)
    search.leaves[held + 3, search.stack.levels[held, PIVOTS]] += triangles
    per_corner = _CORNER_COST + _CORNER_WORD_COST * root.words
    work = shape.vertices * per_corner + pairs * (1 + root.words)
    return work + _close(search, root, held, shape)
