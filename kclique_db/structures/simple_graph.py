"""A simple undirected graph in memory."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import numpy.typing as npt

from .arrays import Ints, sorted_distinct

PEAK_BYTES_PER_EDGE = 48
"""The most that reading, building and counting hold at once, per stored edge.

It covers graphs with up to one vertex for each edge. ``benchmarks.memory`` measures it.
"""

_CHUNK = 2**18
"""Items worked on at a time, which bounds every temporary array."""

_LEAST_FOR_RADIX = 2**22

_Rank: TypeAlias = Callable[[Ints], Ints]


@dataclass(frozen=True)
class SimpleGraph:
    """Compressed rows: vertex ``i`` has the sorted ``adjacent[offsets[i] : offsets[i + 1]]``.

    Every edge is in the rows of both its ends. ``keys[i]`` is what vertex ``i`` was called in the
    input, in rising order.
    """

    offsets: Ints
    adjacent: npt.NDArray[np.int32]
    keys: Ints

    @property
    def vertex_count(self) -> int:
        return len(self.keys)

    @property
    def edge_count(self) -> int:
        return len(self.adjacent) // 2

    @staticmethod
    def from_pages(
        pages: list[tuple[Ints, Ints]], check: Callable[[], object] = lambda: None
    ) -> SimpleGraph:
        """Build from pages of ``(sources, targets)``, less loops and repeats. Empties the list.

        ``check`` is called between steps, and may raise to keep a time limit.
        """
        pieces = [
            (sources[at : at + _CHUNK], targets[at : at + _CHUNK])
            for sources, targets in pages
            for at in range(0, len(sources), _CHUNK)
        ]
        pages.clear()
        if not pieces:
            return SimpleGraph(np.zeros(1, np.int64), np.empty(0, np.int32), np.empty(0, np.int64))
        keys, rank = _number_vertices(pieces)
        codes = _encode(pieces, rank, check)
        del rank
        _keep_distinct(codes)
        check()
        offsets = np.empty(len(keys) + 1, np.int64)
        for at in range(0, len(offsets), _CHUNK):
            rows = np.arange(at, min(at + _CHUNK, len(offsets)))
            offsets[at : at + _CHUNK] = codes.searchsorted(rows << 32)
        # The low halves move to the front of the same memory, and the rest is given back.
        for at in range(0, len(codes), _CHUNK):
            halves = codes[at : at + _CHUNK].astype(np.int32)
            codes.view(np.int32)[at : at + len(halves)] = halves
        codes.resize(len(codes) // 2, refcheck=False)
        return SimpleGraph(offsets, codes.view(np.int32), keys)


def shared_and_joined(first: SimpleGraph, second: SimpleGraph) -> tuple[SimpleGraph, SimpleGraph]:
    """Return the graphs of the edges in both, and in either. Each has the vertices of either."""
    keys = sorted_distinct(np.concatenate([first.keys, second.keys]))

    def encoded(graph: SimpleGraph) -> Ints:
        ranks = keys.searchsorted(graph.keys)
        u, v = np.repeat(ranks, np.diff(graph.offsets)), ranks[graph.adjacent]
        codes: Ints = u[u < v] << 32 | v[u < v]
        return codes

    def decoded(codes: Ints) -> SimpleGraph:
        # A loop keeps its vertex.
        return SimpleGraph.from_pages([(keys[codes >> 32], keys[codes & 2**32 - 1]), (keys, keys)])

    edges = np.concatenate([encoded(first), encoded(second)])
    edges.sort(kind="stable")
    shared = edges[1:][edges[1:] == edges[:-1]]
    _keep_distinct(edges)
    return decoded(shared), decoded(edges)


def _number_vertices(pieces: list[tuple[Ints, Ints]]) -> tuple[Ints, _Rank]:
    """Return the distinct keys in rising order, and a function that finds keys among them."""
    columns = [column for piece in pieces for column in piece]
    low = min(int(column.min()) for column in columns)
    span = max(int(column.max()) for column in columns) - low + 1
    if span <= sum(map(len, columns)):
        present = np.zeros(span, np.bool_)
        for column in columns:
            present[np.subtract(column, low, dtype=np.int64)] = True
        places = np.flatnonzero(present)
        table = np.empty(span, np.int32)
        table[places] = np.arange(len(places), dtype=np.int32)
        places += low
        return places, lambda ends: table[np.subtract(ends, low, dtype=np.int64)].astype(np.int64)

    keys = np.concatenate(columns, dtype=np.int64)
    _keep_distinct(keys)

    def rank(ends: Ints) -> Ints:
        order = ends.argsort()  # Searches in rising order mostly hit the processor's cache.
        ranks = np.empty(len(ends), np.int64)
        ranks[order] = keys.searchsorted(ends[order])
        return ranks

    return keys, rank


def _encode(pieces: list[tuple[Ints, Ints]], rank: _Rank, check: Callable[[], object]) -> Ints:
    """Return ``row << 32 | neighbour`` for both ends of every edge but loops. Empties the list."""
    codes = np.empty(2 * sum(len(sources) for sources, _ in pieces), np.int64)
    filled = 0
    while pieces:
        check()
        u, v = map(rank, pieces.pop())
        if not (proper := u != v).all():
            u, v = u[proper], v[proper]
        for row, neighbor in (u, v), (v, u):
            np.bitwise_or(row << 32, neighbor, out=codes[filled : filled + len(row)])
            filled += len(row)
    codes.resize(filled, refcheck=False)
    return codes


def _keep_distinct(values: Ints) -> None:
    """Sort an array and shrink it to its distinct values, in place. It must have no views."""
    if len(values) < _LEAST_FOR_RADIX:
        values.sort()
    else:
        from . import radix  # Imports Numba.

        radix.sort(values)
    kept = min(1, len(values))
    for at in range(1, len(values), _CHUNK):
        chunk = values[at - 1 : at + _CHUNK]
        fresh = chunk[1:][chunk[1:] != chunk[:-1]]
        values[kept : kept + len(fresh)] = fresh
        kept += len(fresh)
    values.resize(kept, refcheck=False)
