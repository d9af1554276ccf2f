"""Exact clique counts of a graph in memory, by pivoting. ``search`` describes the algorithm."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from ...structures.simple_graph import SimpleGraph
from .listing import count_by_listing
from .tally import Tally

__all__ = ["Tally", "count_cliques"]


def count_cliques(
    graph: SimpleGraph, sizes: Sequence[int], per_vertex: bool = False
) -> Iterator[Tally]:
    """Count the cliques of each size, and yield the tally every 50 ms or so.

    The last tally is ``done``. With ``per_vertex`` it also has the cliques at each vertex.
    """
    if (tally := count_by_listing(graph, sizes, per_vertex)) is not None:
        yield tally
        return
    from .pivoting import count_by_pivoting  # Imports Numba.

    yield from count_by_pivoting(graph, sizes, per_vertex)
