"""An exact count that also finds the vertices in the most cliques, in bounded memory."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ...structures.arrays import Floats, Ints, leading
from ...structures.simple_graph import SimpleGraph
from . import count_cliques
from .tally import Tally

_CHUNK = 2**16
"""Vertices ranked at a time, since ranking takes four times the memory of their counts."""


def count_with_leaders(
    graph: SimpleGraph, sizes: Sequence[int], top: int, spare_bytes: float
) -> Iterator[Tally]:
    """Count the cliques, in passes of as many sizes as have counts that fit in ``spare_bytes``."""
    at_once = max(int(spare_bytes // (8 * graph.vertex_count + 1)), 1)
    groups = [sizes[start : start + at_once] for start in range(0, len(sizes), at_once)]
    counts, work = dict.fromkeys(sizes, 0), 0.0
    leaders: dict[int, tuple[Ints, Floats]]
    leaders = dict.fromkeys(sizes, (np.empty(0, np.int64), np.empty(0)))
    for number, group in enumerate(groups):
        for tally in count_cliques(graph, group, per_vertex=True):
            counts |= tally.counts
            if not tally.done or number + 1 < len(groups):
                progress = (number + tally.progress) / len(groups)
                yield Tally(dict(counts), False, progress, work + tally.work)
        work += tally.work
        leaders |= {k: _leaders(each, top) for k, each in (tally.per_vertex or {}).items()}
        del tally
        if not counts[group[-1]]:  # Then there is no larger clique either.
            break
    yield Tally(counts, True, 1.0, work, leaders=leaders)


def _leaders(cliques: Floats, top: int) -> tuple[Ints, Floats]:
    starts = range(0, max(len(cliques), 1), _CHUNK)
    rows = np.concatenate([at + leading(cliques[at : at + _CHUNK], top) for at in starts])
    rows = rows[leading(cliques[rows], top)]
    return rows, cliques[rows]
