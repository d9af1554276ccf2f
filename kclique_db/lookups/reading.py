"""Reads a whole graph into memory, within the memory limit."""

from __future__ import annotations

from collections.abc import Callable, Generator
from contextlib import closing
from typing import TypeAlias

import numpy as np

from ..structures.arrays import Ints, chunks
from ..structures.simple_graph import PEAK_BYTES_PER_EDGE, SimpleGraph
from .base import Lookups
from .memory import MemoryLookups
from .meter import BudgetReached
from .requests import MAX_ENTRIES, MAX_QUESTIONS

Page: TypeAlias = tuple[Ints, Ints, bool]
"""Sources, targets, and whether the store is idle, so that the run may pause."""


def read_pages(
    lookups: Lookups,
    pages: Generator[Page | None, None, None],
    id_bytes: Callable[[], int] = lambda: 0,
) -> Generator[float, None, MemoryLookups]:
    """Collect pages into a graph. A page of ``None`` voids those before it."""
    meter = lookups.meter
    kept: list[tuple[Ints, Ints]] = []
    edges = 0
    with closing(pages):
        for page in pages:
            if page is None:
                kept, edges = [], 0
                continue
            sources, targets, idle = page
            kept.append((sources, targets))
            edges += len(sources)
            if edges * PEAK_BYTES_PER_EDGE + id_bytes() > meter.job.max_memory:
                raise BudgetReached("max_memory")
            if idle:
                yield edges / max(lookups.profile.edges or 2 * edges, edges, 1)
    meter.check()
    graph = SimpleGraph.from_pages(kept)

    def find(name: object) -> int | None:
        key = lookups.find(name)
        row = int(graph.keys.searchsorted(key))
        return row if row < len(graph.keys) and graph.keys[row] == key else None

    return MemoryLookups(
        graph, meter, names=lambda rows: lookups.names(graph.keys[rows]), find=find
    )


def pages_from_lists(lookups: Lookups) -> Generator[Page | None, None, None]:
    """Read a store that has no scan, vertex by vertex."""
    count = lookups.vertex_slots()
    for start in range(0, count, MAX_QUESTIONS):
        _, vertices = lookups.vertices(np.arange(start, min(start + MAX_QUESTIONS, count)))
        for part in chunks(lookups.sizes(vertices, deep=True), MAX_ENTRIES // 2):
            owners, targets = lookups.lists(vertices[part]).flatten()
            sources = vertices[part][owners]
            once = sources < targets
            yield sources[once], targets[once], True


def sampled_edge_count(lookups: Lookups) -> float:
    """Return a rough number of edges, from the sizes of a fixed sample of vertices."""
    count = lookups.vertex_slots()
    if not count:
        return 0
    wanted = int(max(1, min(count, 512, lookups.meter.rows_left / 20)))
    _, vertices = lookups.vertices(np.random.default_rng(0).choice(count, wanted, replace=False))
    return float(lookups.sizes(vertices).sum()) * count / wanted / 2
