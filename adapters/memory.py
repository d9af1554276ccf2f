"""Graphs that are held in memory: edge-list files, arrays and NetworkX graphs."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from kclique_db.adapter import Adapter, Profile
from kclique_db.errors import InputError
from kclique_db.structures.arrays import Ints, contains
from kclique_db.structures.simple_graph import SimpleGraph


class MemoryAdapter(Adapter):
    """Ids are the graph's row numbers. ``names`` gives the user's own.

    With ``labels``, the graph's keys are positions in that list.
    """

    def __init__(
        self,
        graph: SimpleGraph,
        labels: Sequence[Any] | None = None,
        warnings: tuple[str, ...] = (),
    ) -> None:
        self.simple_graph = graph
        self._labels = labels
        self._warnings = warnings

    def vertex_count(self) -> int:
        return self.simple_graph.vertex_count

    def vertices(self, slots: list[int]) -> list[int]:
        return slots

    def degrees(self, vertices: list[int]) -> list[int]:
        return [len(self._row(vertex)) for vertex in vertices]

    def neighbors(self, vertices: list[int], indexes: list[int]) -> list[int | None]:
        rows = zip(map(self._row, vertices), indexes, strict=True)
        return [int(row[index]) if index < len(row) else None for row, index in rows]

    def pairs(self, sources: list[int], targets: list[int]) -> list[bool]:
        ends = zip(sources, targets, strict=True)
        return [bool(contains(self._row(u), np.array([v]))[0]) for u, v in ends]

    def neighbor_lists(self, vertices: list[int]) -> list[Ints]:
        return [self._row(vertex) for vertex in vertices]

    def scan(self, resume: int | None, limit: int) -> Iterator[tuple[Ints, Ints, int]]:
        graph = self.simple_graph
        for start in range(resume or 0, len(graph.adjacent), 2 * limit):
            targets = graph.adjacent[start : start + 2 * limit].astype(np.int64)
            sources = graph.offsets.searchsorted(start + np.arange(len(targets)), "right") - 1
            yield sources[sources < targets], targets[sources < targets], start + 2 * limit

    def profile(self) -> Profile:
        return Profile(
            edges=self.simple_graph.edge_count, integer_ids=True, warnings=self._warnings
        )

    def names(self, vertices: list[int]) -> list[Any]:
        keys: list[int] = self.simple_graph.keys[vertices].tolist()
        return keys if self._labels is None else [self._labels[key] for key in keys]

    def find(self, name: Any) -> int | None:
        if self._labels is not None:
            key = self._positions.get(name, self._positions.get(str(name)))
        else:
            try:
                key = int(name) if isinstance(name, str) or name == int(name) else None
            except (TypeError, ValueError, OverflowError):
                key = None
        if key is None or not -(2**63) <= key < 2**63:
            return None
        keys = self.simple_graph.keys
        row = int(keys.searchsorted(key))
        return row if row < len(keys) and keys[row] == key else None

    @cached_property
    def _positions(self) -> dict[Any, int]:
        """Find a label by itself or, since a command line has only text, by how it is written."""
        labels = list(enumerate(self._labels or ()))
        return {str(label): i for i, label in labels} | {label: i for i, label in labels}

    def _row(self, vertex: int) -> Ints:
        start, stop = self.simple_graph.offsets[vertex : vertex + 2]
        return self.simple_graph.adjacent[start:stop].astype(np.int64)


def open_file(
    path: str,
    *,
    source: str | int | None = None,
    target: str | int | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
) -> MemoryAdapter:
    """Read an edge-list file."""
    from kclique_db.files import read_edge_list

    edges = read_edge_list(
        path.removeprefix("file://"),
        source=source,
        target=target,
        delimiter=delimiter,
        encoding=encoding,
        header=header,
    )
    graph = SimpleGraph.from_pages([(edges.sources, edges.targets)])
    return MemoryAdapter(graph, edges.names, edges.warnings)


def open_edges(edges: Any) -> MemoryAdapter:
    """Copy a NetworkX graph, an (m, 2) array or a list of pairs."""
    if hasattr(edges, "adj") and callable(getattr(edges, "edges", None)):
        # A loop keeps a vertex that has no edge, so that it can still be asked about.
        return _from_pairs([*edges.edges(), *((node, node) for node in edges)])
    if hasattr(edges, "__array__"):
        table = np.asarray(edges)
        if table.size and (table.ndim != 2 or table.shape[1] != 2):
            raise InputError(f"An array of edges must have the shape (m, 2), not {table.shape}.")
        table = table.reshape(-1, 2)
        if np.can_cast(table.dtype, np.int64):
            sources, targets = (table[:, end].astype(np.int64) for end in (0, 1))
            return MemoryAdapter(SimpleGraph.from_pages([(sources, targets)]))
        return _from_pairs(table.tolist())
    if not isinstance(edges, Iterable) or isinstance(edges, bytes | dict):
        raise InputError(
            f"Cannot read a graph from a {type(edges).__name__}. Give a URL, a path, an engine, "
            "a driver, a NetworkX graph or an (m, 2) array."
        )
    return _from_pairs(edges)


def _from_pairs(pairs: Iterable[Any]) -> MemoryAdapter:
    positions: dict[Any, int] = {}
    ends = []
    for number, pair in enumerate(pairs):
        try:
            u, v = [] if isinstance(pair, str) else list(pair)
            if not any(end is None or end != end for end in (u, v)):  # None and NaN are NULL.
                ends += [positions.setdefault(end, len(positions)) for end in (u, v)]
        except (TypeError, ValueError):
            raise InputError(f"Edge {number} must be a pair of ids, not {pair!r}.") from None
    table = np.array(ends, np.int64)
    graph = SimpleGraph.from_pages([(table[0::2].copy(), table[1::2].copy())])
    return MemoryAdapter(graph, list(positions))
