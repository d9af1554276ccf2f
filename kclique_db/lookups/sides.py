"""Stored edges whose two ends are different kinds of vertex: the kept side, and the shared one.

The same key may stand for one vertex on each side, so each side has lookups of its own.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..adapter import End, Profile
from ..structures.arrays import Ints, Mask, contains, sorted_distinct
from ..structures.simple_graph import SimpleGraph
from .base import SHALLOW_CAP, Moment, Pages, Resident
from .keys import Keys
from .memory import MemoryLookups
from .meter import Meter
from .reading import viewed
from .requests import Requests
from .store import StoreLookups

_SHARED_SIDE_CACHE = 0.7
"""The shared side gets this share of the cache, since its lists are long and are met again."""
_SCATTER = 0x5BD1E9955BD1E995


@dataclass(eq=False, repr=False, kw_only=True)
class MemorySides(MemoryLookups):
    """A two-sided graph in memory. ``kept`` marks the vertices of the kept side."""

    kept: Mask

    @property
    def back(self) -> MemorySides:
        return self

    def has_more_neighbors(self, keys: Ints, most: int) -> Mask:
        return self.degrees(keys) > most


class _OneWay(StoreLookups):
    """Lookups that follow the stored edges from one side only."""

    one_way = True

    def has_more_neighbors(self, keys: Ints, most: int) -> Mask:
        """A degree bound counts repeated rows, so a list must be read to confirm a high one."""

        def count(asked: Ints) -> Ints:
            more, short = np.zeros(len(asked), np.int64), self.degree_bounds(asked) < SHALLOW_CAP
            places = np.flatnonzero(short)
            for index, (ordered, _, _) in self._each_list(asked[short]):
                more[places[index]] = len(ordered) > most
            for place in np.flatnonzero(~short).tolist():
                more[place] = self.fetch.has_more_neighbors(asked[place : place + 1], most)
            return more

        distinct, back = np.unique(keys, return_inverse=True)
        more = self.degree_bounds(distinct) >= min(most + 1, SHALLOW_CAP)
        more[more] = self.cached(self.cache.degrees, distinct[more], count)
        return more[back]

    def turn_to(self, adapter: Any) -> None:
        """Start afresh on another view of the same run."""
        self.adapter = self._requests.adapter = adapter
        self.cache.clear()


class StoreSides(_OneWay):
    """Lookups from the kept side of a store. ``back`` has those from the shared side."""

    def __init__(self, requests: Requests, profile: Profile, kept: End, keys: Keys) -> None:
        super().__init__(requests, profile, keys, 1 - _SHARED_SIDE_CACHE)
        self._shared: End = "target" if kept == "source" else "source"
        backward = Requests(self.adapter.one_way(self._shared), self.meter)
        self.back = _OneWay(backward, profile, self.keys, _SHARED_SIDE_CACHE)
        self._seen: list[Ints] = []

    def rows_at(self, vertices: Ints) -> Ints:
        """Return how many stored edges each vertex has, repeats included."""
        found, back = self.whole_lists(vertices)
        if self.live:
            self.witnesses.note(vertices, (found[place][0] for place in back))
        rows = [len(ids) * n if isinstance(n, int) else n.sum() for ids, n, _ in found]
        return np.array(rows, np.int64)[back]

    @contextlib.contextmanager
    def moment(self) -> Iterator[Moment]:
        try:
            with super().moment() as moment:
                self._turn_back()
                yield moment
        finally:
            self._turn_back()

    def _turn_back(self) -> None:
        self.back.turn_to(self.adapter.one_way(self._shared))

    def trim(self, keep: Callable[[], Ints]) -> None:
        before = self.keys.nbytes
        super().trim(keep)
        if self.keys.nbytes != before:
            self._turn_back()

    def read(self) -> Generator[float, None, MemorySides]:
        try:
            return (yield from viewed(super().read(), self._sides))
        finally:
            self._seen = []

    def _pages(self) -> Pages:
        with contextlib.closing(super()._pages()) as pages:
            for page in pages:
                if page is not None:
                    page = *apart(page[0], page[1]), page[2]
                    self._note_kept(page[0])
                yield page

    def _note_kept(self, keys: Ints) -> None:
        """Merge the pages' keys now and then, so that their memory does not grow with the rows."""
        self._seen.append(sorted_distinct(keys))
        if 2 * sum(map(len, self._seen[1:])) > len(self._seen[0]):
            merged = np.concatenate(self._seen)
            self._seen.clear()
            merged.sort(kind="stable")  # This merges the sorted runs.
            self._seen.append(merged[np.append(True, merged[1:] != merged[:-1])])

    def _sides(self, copy: Resident) -> MemorySides:
        kept = np.sort(np.concatenate([copy.graph.keys[:0], *self._seen]))
        find = partial(self._find_rows, copy.graph)
        return sides_in_memory(copy.graph, kept, self, self.meter, find)

    def _find_rows(self, graph: SimpleGraph, names: list[Any]) -> list[int | None]:
        keys = self.find_all(names)
        return graph.rows_of([None if key is None else int(_scattered(key)) for key in keys])


def apart(kept: Ints, shared: Ints) -> tuple[Ints, Ints]:
    """Return keys for the two sides that can stand together in one graph."""
    return _scattered(kept), ~_scattered(shared)


def sides_in_memory(
    graph: SimpleGraph,
    kept_keys: Ints,
    store: MemorySides | StoreSides,
    meter: Meter,
    rows_of: Callable[[list[Any]], list[int | None]],
) -> MemorySides:
    """Return lookups on a copy whose keys came from ``apart``. ``kept_keys`` must be sorted."""
    kept = contains(kept_keys, graph.keys)

    def origin(rows: Ints) -> Ints:
        return _scattered(np.where(kept[rows], graph.keys[rows], ~graph.keys[rows]))

    def names(rows: Ints) -> list[Any]:
        near = iter(store.names(origin(rows[kept[rows]])))
        far = iter(store.back.names(origin(rows[~kept[rows]])))
        return [next(near if is_kept else far) for is_kept in kept[rows].tolist()]

    return MemorySides(graph, meter, names_of=names, rows_of=rows_of, origin=origin, kept=kept)


def _scattered(keys: Ints | int) -> Ints:
    """Move negative keys far away, or back again.

    A full read puts the shared side below 0, where ids stay dense and so are quick to number. A
    kept key then meets a shared one only as two hashes might.
    """
    return np.where(keys < 0, keys ^ _SCATTER, keys)


class Unprojected(StoreSides):
    """A two-sided graph that is not projected. Only a full read can count its edges."""

    def __init__(self, requests: Requests, profile: Profile, keys: Keys) -> None:
        super().__init__(requests, replace(profile, indexed=False, advice=()), "source", keys)

    def _find_rows(self, graph: SimpleGraph, names: list[Any]) -> list[int | None]:
        """A name is a source's if there is one, and otherwise a target's."""
        keys = self.back.find_all(names)
        targets = graph.rows_of([None if key is None else int(~_scattered(key)) for key in keys])
        sources = super()._find_rows(graph, names)
        return [far if near is None else near for near, far in zip(sources, targets, strict=True)]
