"""Some edges in a given order, which can be looked up by their ends."""

from __future__ import annotations

import numpy as np

from .arrays import Ints, Mask, Ragged, contains, sorted_distinct


class EdgeSet:
    """The edges must be distinct, whichever way round they are, and none may be a loop."""

    def __init__(self, sources: Ints, targets: Ints) -> None:
        self.sources, self.targets = sources, targets
        self.vertices = sorted_distinct(np.concatenate([sources, targets]))
        u, v = self.vertices.searchsorted(sources), self.vertices.searchsorted(targets)
        codes = np.concatenate([u << 32 | v, v << 32 | u])
        self._order = np.argsort(codes)
        self._codes = codes[self._order]
        self._offsets = self._codes.searchsorted(np.arange(len(self.vertices) + 1) << 32)

    def __len__(self) -> int:
        return len(self.sources)

    def take(self, rows: Ints | Mask) -> EdgeSet:
        return EdgeSet(self.sources[rows], self.targets[rows])

    def places(self, first: Ints, second: Ints) -> Ints:
        """Return the place of each pair among the edges, or their number if it is not one."""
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

    def among(self, members: Ints) -> tuple[Ints, Ints]:
        """Return each edge between sorted ``members`` both ways round, by their positions."""
        owners, codes = self._lists(members).flatten()
        others = self.vertices[codes & 0xFFFFFFFF]
        inside = contains(members, others)
        return owners[inside], members.searchsorted(others[inside])

    def _lists(self, vertices: Ints) -> Ragged:
        starts, stops = (
            self._offsets[self.vertices.searchsorted(vertices, side)] for side in ("left", "right")
        )
        return Ragged(self._codes, starts, stops - starts)
