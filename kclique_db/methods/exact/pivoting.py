"""Runs the compiled search a slice at a time, and turns its leaves into counts."""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator, Sequence

import numpy as np

from ...structures.arrays import Floats, Ints
from ...structures.simple_graph import SimpleGraph
from .credits import new_credits
from .oriented import Vertices, new_oriented, orient
from .schedule import batches, lengths, stratify, work_left
from .search import PivotSearch, advance
from .stack import COUNT, FIRST_COUNT, new_stack
from .tally import Tally

_SLICE = 40_000_000
"""Modelled nanoseconds between tallies: often enough for a time limit, too seldom to cost much."""
_ORIENT_COST = 6
"""Modelled nanoseconds to orient one adjacency entry."""
_USUAL_SEARCH_COST = 50
"""The same to search from it, as a guess until the search has begun."""
_STEEPEST = 8
"""Pivots keep a level's work from growing as the full power of its candidates, for a large k."""
_ALMOST = 0.999
"""The most progress that unfinished work may claim."""


def count_by_pivoting(
    graph: SimpleGraph, sizes: Sequence[int], per_vertex: bool, slice_work: int = _SLICE
) -> Iterator[Tally]:
    """Yield a tally after each ``slice_work`` modelled nanoseconds, and one at the end."""
    counts = {size: {1: graph.vertex_count, 2: graph.edge_count}.get(size, 0) for size in sizes}
    at_vertices: dict[int, Floats] = {}
    work = 0
    if searched := sorted(size for size in counts if size > 2):
        starts, out = yield from _orient(graph, counts, slice_work)
        work = len(graph.adjacent) * _ORIENT_COST
        strata = stratify(starts, searched[0] - 1)
        state = _Runner(starts, out, searched, per_vertex)
        due = work + slice_work
        for stratum, roots in batches(strata):
            position, before = 0, round(stratum.searched)
            while position < len(roots):
                position, spent = state.advance(roots, position, due - work)
                work += spent
                stratum.work += spent
                stratum.searched = before + position + state.share_of_root()
                if work >= due:
                    state.move_leaves_to(counts)
                    progress = min(work / (work + work_left(strata)), _ALMOST)
                    yield Tally(dict(counts), False, progress, work / 1000)
                    due = work + slice_work
        state.move_leaves_to(counts)
        if per_vertex:
            at_vertices = dict(zip(searched, state.credits.cliques, strict=True))
    if per_vertex and 2 in counts:
        at_vertices[2] = lengths(graph.offsets).astype(np.float64)
    yield Tally(counts, True, 1.0, work / 1000, at_vertices if per_vertex else None)


def _orient(
    graph: SimpleGraph, counts: dict[int, int], slice_work: int
) -> Generator[Tally, None, tuple[Ints, Vertices]]:
    """Return the out-neighbours of every vertex, as compressed rows."""
    offsets, adjacent = graph.offsets, graph.adjacent.view(np.uint32)
    degrees = lengths(offsets)
    starts = np.zeros(graph.vertex_count + 1, np.int64)
    out = np.empty(graph.edge_count + 1, np.uint32)
    first = 0
    while True:
        stop = int(offsets.searchsorted(offsets[first] + slice_work // _ORIENT_COST + 1))
        stop = min(stop, graph.vertex_count)
        orient(offsets, adjacent, degrees, first, stop, starts, out)
        if stop == graph.vertex_count:
            return starts, out
        first = stop
        work = int(offsets[first]) * _ORIENT_COST
        guess = len(adjacent) * (_ORIENT_COST + _USUAL_SEARCH_COST)
        yield Tally(dict(counts), False, work / guess, work / 1000)


class _Runner:
    """Holds a search between its slices, and reads its state."""

    def __init__(self, starts: Ints, out: Vertices, sizes: list[int], per_vertex: bool) -> None:
        # At most the square root of twice the edges, so the matrix takes 2 bits an edge.
        widest = int(lengths(starts).max(initial=0))
        depth = sizes[-1] + 1
        graph, stack = new_oriented(starts, out, widest), new_stack(widest, depth)
        self.credits = new_credits(sizes if per_vertex else [], len(starts) - 1, widest)
        self._sizes = sizes
        self._held = 0
        self._levels = stack.levels
        self._leaves = np.zeros((depth, widest + 1), np.int64)
        self._search = PivotSearch(sizes[0], sizes[-1], graph, stack, self._leaves, self.credits)

    def advance(self, roots: Vertices, position: int, budget: int) -> tuple[int, int]:
        """Return the first root that is still unfinished, and the work done."""
        position, self._held, work = advance(self._search, roots, position, self._held, budget)
        return position, work

    def share_of_root(self) -> float:
        """Guess how much of the open root is done, if work is a power of the candidates left."""
        share = 0.0
        for held in range(self._held, 0, -1):
            first, now = self._levels[held, [FIRST_COUNT, COUNT]].tolist()
            power = min(self._sizes[-1] - held, _STEEPEST)
            after = (now / first) ** power
            before = ((now + 1) / first) ** power if held < self._held else after
            share = 1 - before + (before - after) * share
        return min(share, _ALMOST)

    def move_leaves_to(self, counts: dict[int, int]) -> None:
        cells = np.nonzero(self._leaves)
        rows = zip(*(part.tolist() for part in (*cells, self._leaves[cells])), strict=True)
        for held, pivots, leaves in rows:
            for size in self._sizes:
                if held <= size <= held + pivots:
                    counts[size] += leaves * math.comb(pivots, size - held)
        self._leaves[cells] = 0
