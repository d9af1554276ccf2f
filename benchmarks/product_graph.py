"""An adapter for the tensor product of two graphs, which computes each answer when asked."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

import kclique_db as kc
from kclique_db.structures.arrays import Ints, Mask, contains
from kclique_db.structures.simple_graph import SimpleGraph


class _Factor:
    def __init__(self, graph: SimpleGraph) -> None:
        self.size = graph.vertex_count
        self.offsets = graph.offsets
        self.degrees = np.diff(graph.offsets)
        self.sources = np.repeat(np.arange(self.size), self.degrees)
        self.targets = graph.adjacent.astype(np.int64)
        self._codes = self.sources * self.size + self.targets

    def row(self, vertex: int) -> Ints:
        return self.targets[self.offsets[vertex] : self.offsets[vertex + 1]]

    def joins(self, sources: Ints, targets: Ints) -> Mask:
        return contains(self._codes, sources * self.size + targets)


class ProductGraph(kc.Adapter):
    """Joins ``(g, h)`` to ``(g', h')`` where ``first`` joins g to g' and ``second`` h to h'.

    It has ``2 m m'`` edges and ``k! C C'`` k-cliques, if its factors have m and m' edges and C and
    C' k-cliques. Its modelled costs are the defaults, which are those of Postgres.
    """

    def __init__(self, first: SimpleGraph, second: SimpleGraph) -> None:
        self._first, self._second = _Factor(first), _Factor(second)
        self._upward = np.flatnonzero(self._first.sources < self._first.targets)

    def profile(self) -> kc.Profile:
        return kc.Profile(edges=self.edge_slots(), integer_ids=True)

    def vertex_count(self) -> int:
        return self._first.size * self._second.size

    def vertices(self, slots: list[int]) -> Ints:
        return np.array(slots, np.int64)

    def degrees(self, vertices: list[int]) -> Ints:
        g, h = self._split(vertices)
        return self._first.degrees[g] * self._second.degrees[h]

    def neighbors(self, vertices: list[int], indexes: list[int]) -> list[int | None]:
        rows = zip(self.neighbor_lists(vertices), indexes, strict=True)
        return [int(row[index]) if index < len(row) else None for row, index in rows]

    def pairs(self, sources: list[int], targets: list[int]) -> Mask:
        (g, h), (far_g, far_h) = self._split(sources), self._split(targets)
        return self._first.joins(g, far_g) & self._second.joins(h, far_h)

    def neighbor_lists(self, vertices: list[int]) -> list[Ints]:
        return [
            self._join(self._first.row(g)[:, None], self._second.row(h)).ravel()
            for g, h in zip(*self._split(vertices), strict=True)
        ]

    def neighbor_pages(self, vertex: int, resume: Any, limit: int) -> Iterator[tuple[Ints, int]]:
        (row,) = self.neighbor_lists([vertex])
        for start in range(resume or 0, len(row), limit):
            yield row[start : start + limit], start + limit

    def edge_slots(self) -> int:
        return len(self._upward) * len(self._second.targets)

    def edges(self, slots: list[int]) -> tuple[list[int], Ints, Ints]:
        edge, j = np.divmod(np.array(slots, np.int64), len(self._second.targets))
        first, second, i = self._first, self._second, self._upward[edge]
        sources = self._join(first.sources[i], second.sources[j])
        return slots, sources, self._join(first.targets[i], second.targets[j])

    def _split(self, vertices: list[int]) -> tuple[Ints, Ints]:
        return np.divmod(np.array(vertices, np.int64), self._second.size)

    def _join(self, g: Ints, h: Ints) -> Ints:
        return g * self._second.size + h
