"""Sets graphs side by side: what two have in common, and one without some of its edges."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from .arrays import Ints, Mask, contains, sorted_distinct
from .simple_graph import GraphBuilder, SimpleGraph

ENTRIES_AT_ONCE = 2**17
"""This many entries are worked on at a time, which bounds every temporary array."""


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


def edges_of(graph: SimpleGraph) -> tuple[Ints, Ints]:
    """Return the rows at the two ends of each edge, the lower first."""
    pages = [np.stack([u[u < v], v[u < v]]) for u, v in _entries(graph)]
    sources, targets = np.concatenate([np.empty((2, 0), np.int64), *pages], axis=1)
    return sources, targets


def without(graph: SimpleGraph, drop: Callable[[Ints, Ints], Mask]) -> SimpleGraph:
    """Return a graph on the same rows. ``drop`` must treat both ways round of an edge alike."""
    degrees, parts = np.zeros(graph.vertex_count, np.int64), [graph.adjacent[:0]]
    for u, v in _entries(graph):
        kept = ~drop(u, v)
        degrees[u[0] : u[-1] + 1] += np.bincount(u[kept] - u[0], minlength=u[-1] - u[0] + 1)
        parts.append(v[kept].astype(np.int32))
    return SimpleGraph(np.append(0, np.cumsum(degrees)), np.concatenate(parts), graph.keys)


def around(graph: SimpleGraph, rows: Ints) -> SimpleGraph:
    """Return a graph on the same rows, with the edges among these vertices and their neighbours."""
    listed = np.zeros(graph.vertex_count, np.bool_)
    listed[rows] = True
    near = listed.copy()
    for u, v in _entries(graph):
        near[v[listed[u]]] = True
    return graph if near.all() else without(graph, lambda u, v: ~(near[u] & near[v]))


def renumbered(graph: SimpleGraph, keys: Ints) -> SimpleGraph:
    """Return the graph with a row for each of these sorted keys, and without any other vertex."""
    known, ranks = contains(keys, graph.keys), keys.searchsorted(graph.keys)
    if not known.all():
        graph = without(graph, lambda u, v: ~(known[u] & known[v]))
    degrees = np.zeros(len(keys), np.int64)
    degrees[ranks[known]] = np.diff(graph.offsets)[known]
    adjacent = ranks.astype(np.int32)[graph.adjacent]
    return SimpleGraph(np.append(0, np.cumsum(degrees)), adjacent, keys)


def _edges(graph: SimpleGraph, keys: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Yield each edge once, in rising order, by the positions of its ends among ``keys``."""
    ranks = keys.searchsorted(graph.keys)
    for u, v in _entries(graph):
        yield ranks[u[u < v]], ranks[v[u < v]]


def _entries(graph: SimpleGraph) -> Iterator[tuple[Ints, Ints]]:
    for at in range(0, len(graph.adjacent), ENTRIES_AT_ONCE):
        v = graph.adjacent[at : at + ENTRIES_AT_ONCE].astype(np.int64)
        yield graph.offsets.searchsorted(np.arange(at, at + len(v)), "right") - 1, v
