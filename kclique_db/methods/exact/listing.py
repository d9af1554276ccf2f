"""Lists the cliques of a tiny graph in plain Python, in less time than Numba takes to load."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...structures.simple_graph import SimpleGraph
from .tally import Tally

_MAX_ITEMS = 10_000
"""Vertices and edges together."""
_MAX_CLIQUES = 30_000
"""Giving up after this many wastes a small part of the time that Numba then takes to load."""
_MICROSECONDS_PER_CLIQUE = 1.0


def count_by_listing(graph: SimpleGraph, sizes: Sequence[int], per_vertex: bool) -> Tally | None:
    """Return the last tally, or ``None`` if the graph or its cliques are too many to list."""
    if graph.vertex_count + graph.edge_count > _MAX_ITEMS:
        return None
    offsets, adjacent = graph.offsets.tolist(), graph.adjacent.tolist()
    vertices = range(graph.vertex_count)
    later = [{w for w in adjacent[offsets[v] : offsets[v + 1]] if w > v} for v in vertices]
    members: dict[int, list[int]] = {size: [] for size in sizes}
    largest = max(sizes)
    stack: list[tuple[tuple[int, ...], set[int]]] = [((v,), later[v]) for v in vertices]
    listed = 0
    while stack:
        clique, candidates = stack.pop()
        if len(clique) in members:
            members[len(clique)] += clique
        if len(clique) < largest:
            listed += len(candidates)
            if listed > _MAX_CLIQUES:
                return None
            stack += [((*clique, w), candidates & later[w]) for w in candidates]
    at_vertices = {
        size: np.bincount(np.array(found, np.int64), minlength=len(vertices)).astype(np.float64)
        for size, found in members.items()
        if per_vertex
    }
    counts = {size: len(found) // size for size, found in members.items()}
    work = (len(vertices) + listed) * _MICROSECONDS_PER_CLIQUE
    return Tally(counts, True, 1.0, work, at_vertices if per_vertex else None)
