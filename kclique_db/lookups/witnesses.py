"""A few lists from the start of a run, read again to see how far the graph has moved since."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ..structures.arrays import Ints, contains
from .base import SHALLOW_CAP
from .fetch import Fetcher
from .meter import Meter

_LISTS = 64
"""This many lists, of some tens of entries each, show a change of one edge in a hundred."""
_SHARE_OF_BUDGET = 0.1


class Witnesses:
    """Keeps lists from the first draws of a run, and compares them with the store later."""

    def __init__(self, fetch: Fetcher, meter: Meter) -> None:
        self._fetch = fetch
        self._meter = meter
        self._lists: dict[int, Ints] = {}
        self._closed = False

    @property
    def vertices(self) -> Ints:
        return np.array(list(self._lists), np.int64)

    def note(self, vertices: Ints, lists: Iterable[Ints]) -> None:
        """Keep lists from all over the first batch of drawn edges, which comes in slot order."""
        if self._closed or not len(vertices):
            return
        pairs = zip(vertices.tolist(), lists, strict=True)
        short = [(vertex, row) for vertex, row in pairs if len(row) < SHALLOW_CAP]
        self._lists.update(short[:: len(short) // _LISTS + 1][: _LISTS - len(self._lists)])
        self._closed = len(self._lists) >= _LISTS // 2

    def changed_share(self) -> float:
        """Return the share of entries that came or went, or 0 if the budget is too tight."""
        before = list(self._lists.values())
        lengths = np.array([len(row) for row in before], np.int64)
        if not before or lengths.sum() > _SHARE_OF_BUDGET * self._meter.rows_left:
            return 0.0
        kept = seen = 0
        for place, (now, _, _) in self._fetch.lists(self.vertices, lengths):
            same = int(contains(now, before[place]).sum())
            kept += same
            seen += len(now) + len(before[place]) - same
        return 1 - kept / seen if seen else 0.0
