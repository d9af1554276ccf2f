"""Credits the cliques of a finished level of the search to its vertices, for counts at each."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...structures.arrays import Floats, Ints
from ...structures.jit import inlined
from .oriented import Root
from .stack import HELD, PIVOTS, Shape, Stack


class Credits(NamedTuple):
    sizes: Ints
    cliques: Floats
    """For each of the sizes, the cliques so far at each vertex."""
    binomials: Floats
    """``binomials[n + 1, r + 3]`` is ``binom(n, r)``, and 0 where either is negative."""


def new_credits(sizes: Sequence[int], vertices: int, widest: int) -> Credits:
    binomials = np.zeros((widest + 2, max(sizes, default=0) + 4))
    binomials[1:, 3] = 1
    for column in range(4, binomials.shape[1]):
        binomials[2:, column] = np.cumsum(binomials[1:-1, column - 1])
    return Credits(np.array(sizes, np.int64), np.zeros((len(sizes), vertices)), binomials)


@inlined
def credit(credits: Credits, root: Root, stack: Stack, held: int, shape: Shape) -> None:
    """Add to each vertex its cliques in a level whose cliques take at most two candidates."""
    cliques, pivots = credits.cliques, stack.levels[held, PIVOTS]
    for row in range(len(credits.sizes)):
        rest = credits.sizes[row] - held
        each = _ways(credits, pivots, rest, shape) if rest >= 0 else 0.0
        if each == 0:
            continue
        cliques[row, root.vertex] += each
        for h in range(2, held + 1):
            cliques[row, root.neighbors[stack.levels[h, HELD]]] += each
        each = _ways(credits, pivots - 1, rest - 1, shape)
        for i in range(pivots):
            cliques[row, root.neighbors[stack.pivots[i]]] += each
        alone, paired = _choose(credits, pivots, rest - 1), _choose(credits, pivots, rest - 2)
        for i in range(shape.vertices):
            cliques[row, root.neighbors[stack.members[i]]] += alone + stack.degrees[i] * paired


@inlined
def _ways(credits: Credits, pivots: int, rest: int, shape: Shape) -> float:
    """Count the ways to take ``rest`` vertices: pivots, and no candidate, one, or an edge."""
    ways = _choose(credits, pivots, rest) + shape.vertices * _choose(credits, pivots, rest - 1)
    return ways + shape.edges * _choose(credits, pivots, rest - 2)


@inlined
def _choose(credits: Credits, n: int, r: int) -> float:
    ways: float = credits.binomials[n + 1, r + 3]
    return ways
