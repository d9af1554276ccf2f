"""Lookups on a store: the cache first, then the cheapest query that answers the rest."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from ..adapter import Profile
from ..arrays import Ints, Mask, Ragged, contains, distinct_pairs, grouped
from ..errors import InputError
from .base import SHALLOW_CAP, Lookups
from .cache import Cache, Entry, NeighborList
from .fetch import HUB_SIZE, Fetcher, offers
from .memory import MemoryLookups
from .reading import Page, pages_from_lists, read_pages, sampled_edge_count
from .requests import Requests

_LEAST_ROOM_FOR_IDS = 16 * 2**20


class StoreLookups(Lookups):
    """One run's view of an adapter. A quarter of the cache is set aside for ids that are text."""

    def __init__(self, requests: Requests, profile: Profile) -> None:
        self.meter = requests.meter
        self.profile = profile
        self.adapter = requests.adapter
        self._requests = requests
        self._fetch = Fetcher(requests, profile.costs)
        self.keys = self._fetch.keys
        self._kept_id_bytes = 0
        room = self.meter.job.cache_size
        self._cache = Cache(room if profile.integer_ids else room * 3 // 4)

    @cached_property
    def _vertex_slots(self) -> int:
        return int(self._requests.send(self.adapter.vertex_count))

    @cached_property
    def _edge_slots(self) -> int | None:
        if not offers(self.adapter, "edge_slots"):
            return None
        slots = self._requests.send(self.adapter.edge_slots)
        return None if slots is None else int(slots)

    def vertex_slots(self) -> int:
        return self._vertex_slots

    def edge_slots(self) -> int | None:
        return self._edge_slots

    def vertices(self, slots: Ints) -> tuple[Mask, Ints]:
        distinct, back = np.unique(slots, return_inverse=True)
        found, keys = self._fetch.vertices(distinct)
        return found[back], keys[(np.cumsum(found) - 1)[back[found[back]]]]

    def edges(self, slots: Ints) -> tuple[Mask, Ints, Ints]:
        distinct, back = np.unique(slots, return_inverse=True)
        found, sources, targets = self._fetch.edges(distinct)
        hits = back[found[back]]
        return found[back], sources[hits], targets[hits]

    def sizes(self, vertices: Ints, deep: bool = False) -> Ints:
        distinct, back = np.unique(vertices, return_inverse=True)
        return self._sizes(distinct, self._cache.entries(distinct), deep, count_hits=True)[back]

    def degrees(self, vertices: Ints) -> Ints:
        if not self._fetch.has_lists:
            return self.sizes(vertices)
        distinct, back = np.unique(vertices, return_inverse=True)
        entries = self._cache.entries(distinct)
        unknown = [place for place, entry in enumerate(entries) if entry.degree < 0]
        self.meter.load.cache_hits += len(vertices) - len(unknown)
        keys, wanted = distinct[unknown], [entries[place] for place in unknown]
        sizes = self._sizes(keys, wanted, deep=True)
        degrees = np.zeros(len(keys), np.int64)
        plain, hubs = (sizes > 0) & (sizes < HUB_SIZE), np.flatnonzero(sizes >= HUB_SIZE)
        degrees[plain] = self._fetch.degrees(keys[plain], sizes[plain])
        for place, found in self._each_list(keys[hubs], [wanted[hub] for hub in hubs]):
            degrees[hubs[place]] = len(found.ordered)
        for entry, degree in zip(wanted, degrees.tolist(), strict=True):
            entry.degree = degree
        return np.array([entry.degree for entry in entries], np.int64)[back]

    def lists(self, vertices: Ints) -> Ragged:
        found, back = self._whole_lists(vertices)
        return Ragged.of([item.ordered for item in found]).take(back)

    def edge_lists(self, vertices: Ints, others: Ints) -> tuple[Ragged, Ints]:
        found, back = self._whole_lists(vertices)
        copies = np.zeros(len(vertices), np.int64)
        for row, (place, other) in enumerate(zip(back.tolist(), others.tolist(), strict=True)):
            ordered, counts, _ = found[place]
            index = ordered.searchsorted(other)
            if index < len(ordered) and ordered[index] == other:
                copies[row] = counts if isinstance(counts, int) else counts[index]
        return Ragged.of([item.ordered for item in found]).take(back), copies

    def neighbors(self, vertices: Ints, indexes: Ints) -> Ints:
        answers = vertices.copy()
        alone = np.ones(len(vertices), np.bool_)
        for rows, found in self._lists_worth_having(vertices, always=self._fetch.has_lists):
            items = found.ordered if found.by_index is None else found.by_index
            alone[rows] = False
            within = rows[indexes[rows] < len(items)]
            answers[within] = items[indexes[within]]
        owners, positions, back = distinct_pairs(vertices[alone], indexes[alone])
        answers[alone] = self._fetch.neighbors(owners, positions)[back]
        if (answers == vertices).any():
            self.meter.load.note_change()
        return answers

    def pairs(self, sources: Ints, targets: Ints) -> Mask:
        joined = np.zeros(len(sources), np.bool_)
        alone = sources != targets
        for rows, found in self._lists_worth_having(sources):
            joined[rows] = contains(found.ordered, targets[rows])
            alone[rows] = False
        joined[alone] = self._probe(sources[alone], targets[alone])
        return joined

    def keep_neighbors(self, candidates: Ragged, vertices: Ints) -> Ragged:
        kept: list[Any] = [None] * len(vertices)
        for rows, found in self._lists_worth_having(vertices, candidates.lengths):
            for row in rows.tolist():
                short, long = candidates.row(row), found.ordered
                if len(short) > len(long):
                    short, long = long, short
                kept[row] = short[contains(long, short)]
        alone = np.array([row for row, items in enumerate(kept) if items is None], np.int64)
        owners, values = candidates.take(alone).flatten()
        joined = values != vertices[alone][owners]
        joined[joined] = self._probe(vertices[alone][owners[joined]], values[joined])
        probed = Ragged.packed(values[joined], np.bincount(owners[joined], minlength=len(alone)))
        for place, row in enumerate(alone.tolist()):
            kept[row] = probed.row(place)
        return Ragged.of(kept)

    def expected_edges(self) -> float:
        if self.profile.edges is not None:
            return self.profile.edges
        return self._sampled_edges

    @cached_property
    def _sampled_edges(self) -> float:
        """Size up a store that does not know its size, from its slots or from a few degrees."""
        if not self.profile.indexed:
            return 0
        if (slots := self.edge_slots()) is not None:
            return slots
        return sampled_edge_count(self) if self.profile.cheap_vertices else 0

    def read_cost(self) -> float:
        if offers(self.adapter, "scan"):
            return super().read_cost()
        costs = self.profile.costs
        return 2 * self.expected_edges() * (costs.entry if self._fetch.has_lists else costs.pair)

    def read(self) -> Generator[float, None, MemoryLookups]:
        self._cache.clear()
        pages: Generator[Page | None, None, None]
        pages = self._fetch.scan() if offers(self.adapter, "scan") else pages_from_lists(self)
        capacity, self._cache.capacity = self._cache.capacity, min(self._cache.capacity, 2**24)
        try:
            return (yield from read_pages(self, pages, lambda: self.keys.size_in_bytes))
        finally:
            self._cache.capacity = capacity

    def names(self, vertices: Ints) -> list[Any]:
        ids = self.keys.decode(vertices)
        if not offers(self.adapter, "names"):
            return ids
        names: list[Any] = []
        for _, part in self._requests.batches(
            "vertex name", len(ids), lambda part: self.adapter.names(ids[part])
        ):
            self.meter.received(len(part))
            names += part.tolist() if isinstance(part, np.ndarray) else part
        return names

    def find(self, name: Any) -> int:
        found = self._requests.send(lambda: self.adapter.find(name))
        if found is None:
            raise InputError(f"The graph has no vertex {name!r}. Check the id and its spelling.")
        return int(self.keys.encode([found])[0])

    def trim(self, keep: Callable[[], Ints]) -> None:
        room = max(self.meter.job.cache_size // 4, _LEAST_ROOM_FOR_IDS)
        if self.keys.size_in_bytes > self._kept_id_bytes + room:
            self._cache.clear()
            self.keys.keep_only(np.unique(keep()))
            self._kept_id_bytes = self.keys.size_in_bytes

    def _sizes(
        self, keys: Ints, entries: list[Entry], deep: bool, count_hits: bool = False
    ) -> Ints:
        sizes = np.array([entry.size for entry in entries], np.int64)
        unknown = np.flatnonzero(sizes < 0)
        if count_hits:
            self.meter.load.cache_hits += len(keys) - len(unknown)
        if not self._fetch.has_lists:
            sizes[unknown] = self._fetch.degrees(keys[unknown])
        else:
            sizes[unknown] = self._fetch.sizes(keys[unknown], SHALLOW_CAP)
        for place, size in zip(unknown.tolist(), sizes[unknown].tolist(), strict=True):
            entries[place].size = size
        if deep and self._fetch.has_lists:
            capped = np.flatnonzero(sizes >= SHALLOW_CAP).tolist()
            fresh = [place for place in capped if entries[place].deep_size < 0]
            for place, size in zip(fresh, self._fetch.sizes(keys[fresh], HUB_SIZE), strict=True):
                entries[place].deep_size = int(size)
            sizes[capped] = [entries[place].deep_size for place in capped]
        return sizes

    def _whole_lists(self, vertices: Ints) -> tuple[list[NeighborList], Ints]:
        distinct, back = np.unique(vertices, return_inverse=True)
        found = dict(self._each_list(distinct, self._cache.entries(distinct)))
        return [found[place] for place in range(len(distinct))], back

    def _each_list(self, keys: Ints, entries: list[Entry]) -> Iterator[tuple[int, NeighborList]]:
        """Yield positions and lists: the cached ones first, before a fetch can evict them."""
        missing = []
        for place, entry in enumerate(entries):
            if entry.neighbors is None:
                missing.append(place)
            else:
                yield place, entry.neighbors
        self.meter.load.cache_hits += len(entries) - len(missing)
        wanted = [entries[place] for place in missing]
        sizes = self._sizes(keys[missing], wanted, deep=True)
        for index, found in self._fetch.lists(keys[missing], sizes):
            if len(found.ordered) > sizes[index] < HUB_SIZE:
                self.meter.load.note_change()
            self._cache.store(wanted[index], found)
            yield missing[index], found

    def _lists_worth_having(
        self, vertices: Ints, questions: Ints | None = None, always: bool = False
    ) -> Iterator[tuple[Ints, NeighborList]]:
        """Yield the rows of ``vertices`` that are best answered from a list, with that list.

        A list is fetched once the single queries on its vertex, past and present, cost as much.
        """
        keys, groups = grouped(vertices)
        entries = self._cache.entries(keys)
        chosen = np.array([always or entry.neighbors is not None for entry in entries], np.bool_)
        if not chosen.all():
            asked = groups.lengths
            if questions is not None:
                asked = np.add.reduceat(questions[groups.data], groups.starts)
            for entry, count in zip(entries, asked.tolist(), strict=True):
                entry.probes += count
            costs = self.profile.costs
            worth = np.array([entry.probes for entry in entries], np.float64)
            if self._fetch.has_lists:
                worth = (worth - 1) * costs.pair / costs.entry
            # A capped size is a lower bound, which is often enough to rule a list out.
            close = np.flatnonzero(~chosen & (self._sizes(keys, entries, deep=False) <= worth))
            sizes = self._sizes(keys[close], [entries[place] for place in close], deep=True)
            chosen[close] = np.where(sizes < HUB_SIZE, sizes, 8 * sizes) <= worth[close]
        places = np.flatnonzero(chosen).tolist()
        for index, found in self._each_list(keys[places], [entries[place] for place in places]):
            yield groups.row(places[index]), found

    def _probe(self, sources: Ints, targets: Ints) -> Mask:
        sources, targets, back = distinct_pairs(sources, targets)
        return self._fetch.pairs(sources, targets)[back]
