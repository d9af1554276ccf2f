"""Some edges in a given order, which can be looked up by their ends."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .arrays import Ints, Mask, Ragged, chunks, contains, sorted_distinct
from .bit_rows import rows_of

_ENTRIES_AT_ONCE = 2**17


class EdgeSet:
    """The edges must be distinct, whichever way round they are, and none may be a loop."""

    def __init__(self, sources: Ints, targets: Ints) -> None:
        self.sources, self.targets = sources, targets
        self.vertices = sorted_distinct(np.concatenate([sources, targets]))
        u, v = self.vertices.searchsorted(sources), self.vertices.searchsorted(targets)
        codes = np.concatenate([u << 32 | v, v << 32 | u])
        del u, v
        self._order = np.argsort(codes)
        codes.sort()
        self._codes = codes
        self._offsets = self._codes.searchsorted(np.arange(len(self.vertices) + 1) << 32)

    def __len__(self) -> int:
        return len(self.sources)

    def take(self, rows: Ints | Mask) -> EdgeSet:
        return EdgeSet(self.sources[rows], self.targets[rows])

    def places(self, first: Ints, second: Ints) -> Ints:
        """Return the place of each pair among the edges, or ``len(self)`` if it is no edge."""
        places = np.full(len(first), len(self))
        rows = np.flatnonzero(contains(self.vertices, first))
        rows = rows[contains(self.vertices, second[rows])]
        u, v = self.vertices.searchsorted(first[rows]), self.vertices.searchsorted(second[rows])
        codes = u << 32 | v
        found = contains(self._codes, codes)
        places[rows[found]] = self._order[self._codes.searchsorted(codes[found])] % len(self)
        return places

    def degrees(self, vertices: Ints) -> Ints:
        return self._lists(vertices).lengths

    def partners(self, vertices: Ints) -> tuple[Ints, Ints]:
        """Return a position among the vertices, and the other end, for each of their edges."""
        owners, codes = self._lists(vertices).flatten()
        return owners, self.vertices[codes & 0xFFFFFFFF]

    def degrees_among(self, ordered: Ints) -> Ints:
        """Return how many edges join each of the sorted vertices to the others."""
        counts = [np.bincount(rows, minlength=count) for count, rows, _ in self._among(ordered)]
        return np.concatenate([ordered[:0], *counts])

    def links(self, vertices: Ints) -> Iterator[int]:
        """Yield the edges among distinct vertices, as a row of bits for each."""
        for run in self._among(vertices):
            yield from rows_of(*run)

    def _among(self, vertices: Ints) -> Iterator[tuple[int, Ints, Ints]]:
        """For each run of the vertices: its length, and its edges as positions in it and in all."""
        order = np.argsort(vertices)
        ordered = vertices[order]
        for run in chunks(self.degrees(vertices), _ENTRIES_AT_ONCE):
            owners, others = self.partners(vertices[run])
            inside = contains(ordered, others)
            yield run.stop - run.start, owners[inside], order[ordered.searchsorted(others[inside])]

    def _lists(self, vertices: Ints) -> Ragged:
        starts, stops = (
            self._offsets[self.vertices.searchsorted(vertices, side)] for side in ("left", "right")
        )
        return Ragged(self._codes, starts, stops - starts)
