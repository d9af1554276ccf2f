"""A simple undirected graph in memory."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import numpy.typing as npt

from .arrays import Ints

PEAK_BYTES_PER_EDGE = 64
"""The most that reading, building and counting hold at once, per stored edge."""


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
    def from_pages(pages: list[tuple[Ints, Ints]]) -> SimpleGraph:
        """Build from pages of ``(sources, targets)``, without loops or repeats. Empties the list."""
        empty = [np.empty(0, np.int64)]
        ends = np.concatenate([p[0] for p in pages] + [p[1] for p in pages] + empty)
        pages.clear()
        keys, ranks = np.unique(ends, return_inverse=True)
        u, v = ranks.reshape(2, -1)
        codes = np.unique(np.concatenate([u << 32 | v, v << 32 | u])[np.tile(u != v, 2)])
        offsets = np.searchsorted(codes, np.arange(len(keys) + 1) << 32)
        return SimpleGraph(offsets, (codes & 0xFFFFFFFF).astype(np.int32), keys)
