"""What two readings of a graph have in common, and what they hold between them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .arrays import Ints, contains, sorted_distinct
from .simple_graph import GraphBuilder, SimpleGraph

_CHUNK = 2**17
"""Entries worked on at a time, which bounds every temporary array."""


def shared_and_joined(first: SimpleGraph, second: SimpleGraph) -> tuple[SimpleGraph, SimpleGraph]:
    """Return the graphs of the edges in both, and in either. Each has the vertices of either."""
    keys = sorted_distinct(np.concatenate([first.keys, second.keys]))
    shared, joined = GraphBuilder(), GraphBuilder()
    codes, filled = np.empty(first.edge_count, np.int64), 0
    for u, v in _edges(first, keys):
        codes[filled : filled + len(u)] = u << 32 | v
        filled += len(u)
    for u, v in _edges(second, keys):
        both = contains(codes, u << 32 | v)
        shared.add(keys[u[both]], keys[v[both]])
        joined.add(keys[u[~both]], keys[v[~both]])
    del codes
    for u, v in _edges(first, keys):
        joined.add(keys[u], keys[v])

    def finish(builder: GraphBuilder) -> SimpleGraph:
        builder.add(keys, keys)  # A loop keeps its vertex.
        return builder.finish()

    return finish(shared), finish(joined)


def _edges(graph: SimpleGraph, keys: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Yield each edge once, in rising order, by the positions of its ends among ``keys``."""
    ranks = keys.searchsorted(graph.keys)
    for at in range(0, len(graph.adjacent), _CHUNK):
        v = graph.adjacent[at : at + _CHUNK]
        u = graph.offsets.searchsorted(np.arange(at, at + len(v)), "right") - 1
        yield ranks[u[u < v]], ranks[v[u < v]]
