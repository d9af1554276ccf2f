"""An adapter's queries in terms of keys and arrays, with nothing cached."""

from __future__ import annotations

from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np

from ..adapter import Adapter, Id, Ids, Profile
from ..structures.arrays import Ints, Mask, chunks, spread
from .base import SHALLOW_CAP, chain_costs
from .cache import NeighborList
from .keys import Keys
from .meter import BudgetReached
from .requests import MAX_ENTRIES, Requests, check_length

HUB_LENGTH = 2**17
"""A list with this many entries or more is a hub's, and is read in pages."""

SCAN_PAGE_ROWS = 250_000
"""A full read asks for this many rows at a time, unless a limit or a fault calls for fewer."""
_BYTES_PER_HUB_ENTRY = 48
"""The memory that an entry takes while a hub's list is sorted, cleaned and intersected."""


def offers(adapter: Adapter, method: str) -> bool:
    """Return whether an adapter has an optional ability."""
    return getattr(getattr(adapter, method), "__func__", None) is not getattr(Adapter, method)


class Fetcher:
    """Puts each question to the store, and accounts for its rows and its modelled cost.

    With ``one_way``, an id in a list is of another kind than its owner, so nothing is a loop.
    """

    def __init__(self, requests: Requests, profile: Profile, keys: Keys, one_way: bool) -> None:
        self.keys = keys
        self._requests = requests
        self._one_way = one_way
        self.has_lists = offers(self.adapter, "neighbor_lists")
        self._meter = requests.meter
        self._costs = profile.costs
        self._profile = profile
        self.chained = profile.chained_lists and self.has_lists

    @property
    def adapter(self) -> Adapter:
        return self._requests.adapter

    def vertices(self, slots: Ints) -> tuple[Mask, Ints]:
        order = _unrelated_order(len(slots))
        hit, ids = self._ids("vertex", "vertices", self._costs.draw, slots[order].tolist())
        found, keys = np.zeros(len(slots), np.bool_), np.zeros(len(slots), np.int64)
        found[order[hit]], keys[order[hit]] = True, ids
        return found, keys[found]

    def neighbors(self, vertices: Ints, indexes: Ints) -> Ints:
        columns = self.keys.decode(vertices), indexes.tolist()
        found, keys = self._ids("neighbor", "neighbors", self._costs.pair, *columns)
        answers = vertices.copy()
        answers[found] = keys
        return answers

    def degrees(self, vertices: Ints, lengths: Ints | None = None) -> Ints:
        return self._numbers("degree", "degrees", vertices, lengths)

    def degree_bounds(self, vertices: Ints, cap: int) -> Ints:
        # A count up to a high cap walks many entries, though far faster than a list does.
        is_slow = cap >= HUB_LENGTH and not self.chained
        entries = np.full(len(vertices), cap // 32) if is_slow else None
        # A store that counts does so in both directions. Near the end of a budget it stops sooner.
        limit = cap
        if self._profile.counts_lists:
            limit = int(min(cap, max(self._meter.rows_left // 2, 1)))
        lengths = self._numbers("degree bound", "list_sizes", vertices, entries, limit)
        if limit < cap and (lengths >= limit).any():
            raise BudgetReached("max_rows")
        return lengths.clip(0, cap)

    def pairs(self, sources: Ints, targets: Ints, chains: Ints | None = None) -> Mask:
        """``chains`` has the length of the list that each question walks, which counts as rows."""
        ids = self.keys.decode(sources), self.keys.decode(targets)
        walks = chains is not None
        answers = self._answers("pair", "pairs", self._costs.pair, ids, (), chains, walks)
        joined = np.concatenate([np.empty(0, np.bool_), *(np.asarray(a, bool) for a in answers)])
        if chains is not None:
            self._meter.load.cost += float(chain_costs(self._costs, chains).sum())
        return joined

    def edges(self, slots: Ints) -> tuple[Mask, Ints, Ints]:
        """Return which of the sorted, distinct ``slots`` hold an edge, and two ends for each."""
        found = np.zeros(len(slots), np.bool_)
        ends = np.zeros((2, len(slots)), np.int64)
        asked = slots[_unrelated_order(len(slots))]
        for _, (hits, sources, targets) in self._requests.batches(
            "edge", len(slots), lambda adapter, part: adapter.edges(asked[part].tolist())
        ):
            self._meter.received(len(hits))
            places = slots.searchsorted(np.asarray(hits, np.int64))
            found[places] = True
            ends[:, places] = self.keys.encode(sources), self.keys.encode(targets)
        self._charge(len(slots) * self._costs.draw)
        return found & ((ends[0] != ends[1]) | self._one_way), ends[0], ends[1]

    def lists(self, vertices: Ints, lengths: Ints) -> Iterator[tuple[int, NeighborList]]:
        """Yield each vertex's position and list, holding one statement's worth at a time."""
        if not self.has_lists:
            yield from self._lists_by_index(vertices, lengths)
            return
        for place in np.flatnonzero(lengths >= HUB_LENGTH).tolist():
            yield place, self._hub_list(vertices[place : place + 1])
        places = np.flatnonzero(lengths < HUB_LENGTH)
        ids = self.keys.decode(vertices[places])
        for part, answer in self._requests.batches(
            "neighbor",
            len(ids),
            lambda adapter, part: adapter.neighbor_lists(ids[part]),
            entries=lengths[places],
            returns_entries=True,
        ):
            rows = self._rows(answer, part, "neighbor_lists")
            owners = None if self._one_way else vertices[places[part]]
            yield from zip(places[part].tolist(), clean(owners, rows), strict=True)

    def ranges(
        self, vertices: Ints, lows: list[Id], highs: list[Id], lengths: Ints, limits: Ints
    ) -> Iterator[NeighborList | None]:
        """Yield an id range of each list, or ``None`` for a range that was cut off at its limit."""
        limits = np.minimum(limits, max(self._meter.rows_left, 1)).astype(np.int64)
        columns = self.keys.decode(vertices), lows, highs, limits.tolist()
        for part, answer in self._requests.batches(
            "neighbor range",
            len(vertices),
            lambda adapter, part: adapter.neighbor_ranges(*(column[part] for column in columns)),
            entries=lengths,
            returns_entries=True,
            most_each=limits,
        ):
            rows = self._rows(answer, part, "neighbor_ranges")
            for row, limit, found in zip(
                rows, columns[3][part], clean(vertices[part], rows), strict=True
            ):
                yield found if len(row) < limit else None

    def reaches(self, vertices: Ints, count: int) -> tuple[Ints, list[Id]]:
        """Return how many entries each list has up to some id, and that id (``None`` if all)."""
        ids, counts, marks = self.keys.decode(vertices), [np.empty(0, np.int64)], []
        for part, (lengths, reached) in self._requests.batches(
            "degree reach",
            len(ids),
            lambda adapter, part: adapter.list_reaches(ids[part], count),
            most_each=2 * count,
        ):
            check_length(reached, part, "list_reaches")
            self._meter.received(len(reached))
            counts.append(np.asarray(lengths, np.int64))
            marks += reached
        self._charge(len(ids) * self._costs.size)
        return np.concatenate(counts), marks

    def order(self, ids: list[Id]) -> Ints:
        """Return the indexes that put ids in the store's order."""
        if self._profile.integer_ids:
            return np.argsort(ids, kind="stable")
        return np.asarray(self._requests.send(lambda: self.adapter.id_order(ids)), np.int64)

    def scan(self) -> Generator[tuple[Ints, Ints, bool] | None, None, None]:
        """Yield ``(sources, targets, safe to pause)``, or ``None`` if the scan starts over."""
        with closing(self._requests.pages("scan", SCAN_PAGE_ROWS, self.adapter.scan)) as pages:
            for page in pages:
                if page is None:
                    yield None
                    continue
                self._charge(len(page[0]) * self._costs.scanned_edge)
                yield self.keys.encode(page[0]), self.keys.encode(page[1]), page[2] is not None

    def has_more_neighbors(self, vertex: Ints, most: int) -> bool:
        """Return whether a vertex has over ``most`` neighbours, reading no more than needed."""
        open_pages = partial(self.adapter.neighbor_pages, self.keys.decode(vertex)[0])
        seen = np.empty(0, np.int64)
        limit = max(most + 1, SHALLOW_CAP)
        with closing(self._requests.pages("neighbor page", limit, open_pages)) as pages:
            for page in filter(None, pages):
                self._charge(len(page[0]) * self._costs.entry)
                if len(seen := np.union1d(seen, self.keys.encode(page[0]))) > most:
                    return True
        return False

    def _rows(self, answer: Sequence[Ids], part: slice, method: str) -> list[Ints]:
        check_length(answer, part, method)
        rows = [self.keys.encode(row) for row in answer]
        entries = sum(map(len, rows))
        self._meter.received(entries)
        self._meter.load.cost += entries * self._costs.entry + len(rows) * self._costs.pair
        return rows

    def _hub_list(self, vertex: Ints) -> NeighborList:
        open_pages = partial(self.adapter.neighbor_pages, self.keys.decode(vertex)[0])
        parts: list[Ints] = []
        with closing(self._requests.pages("neighbor page", HUB_LENGTH, open_pages)) as pages:
            for page in pages:
                parts = [] if page is None else [*parts, self.keys.encode(page[0])]
                self._check_fits(sum(map(len, parts)))
        whole = np.concatenate([np.empty(0, np.int64), *parts])
        self._charge(len(whole) * self._costs.entry)
        return clean(None if self._one_way else vertex, [whole])[0]

    def _lists_by_index(self, vertices: Ints, degrees: Ints) -> Iterator[tuple[int, NeighborList]]:
        for part in chunks(degrees, MAX_ENTRIES):
            self._check_fits(int(degrees[part].sum()))
            owners, indexes = spread(degrees[part])
            found = self.neighbors(vertices[part][owners], indexes)
            rows = np.split(found, np.cumsum(degrees[part])[:-1])
            for offset, (ordered, _, _) in enumerate(clean(vertices[part], rows)):
                yield part.start + offset, (ordered, 1, rows[offset].copy())

    def _check_fits(self, entries: int) -> None:
        needed = entries * _BYTES_PER_HUB_ENTRY
        if entries > MAX_ENTRIES and needed + self.keys.nbytes > self._meter.limits.max_memory:
            self._meter.load.warn("One vertex's neighbours do not fit in memory: raise max_memory.")
            raise BudgetReached("max_memory")

    def _ids(self, kind: str, method: str, cost: float, *columns: list[Any]) -> tuple[Mask, Ints]:
        found, keys = [np.empty(0, np.bool_)], [np.empty(0, np.int64)]
        for answer in self._answers(kind, method, cost, columns):
            ids: Ids = answer
            if isinstance(answer, np.ndarray) and answer.dtype != object:
                found.append(np.ones(len(answer), np.bool_))
            else:
                found.append(np.array([item is not None for item in answer], np.bool_))
                ids = [item for item in answer if item is not None]
            keys.append(self.keys.encode(ids))
        return np.concatenate(found), np.concatenate(keys)

    def _numbers(
        self, kind: str, method: str, vertices: Ints, entries: Ints | None, *cap: int
    ) -> Ints:
        ids = self.keys.decode(vertices)
        answers = self._answers(kind, method, self._costs.size, (ids,), cap, entries)
        return np.concatenate([np.empty(0, np.int64), *(np.asarray(a, np.int64) for a in answers)])

    def _answers(
        self,
        kind: str,
        method: str,
        cost: float,
        columns: tuple[list[Any], ...],
        constants: tuple[int, ...] = (),
        entries: Ints | None = None,
        walks: bool = False,
    ) -> Iterator[Any]:
        for part, answer in self._requests.batches(
            kind,
            len(columns[0]),
            lambda adapter, part: getattr(adapter, method)(*(c[part] for c in columns), *constants),
            entries=entries,
            returns_entries=walks,
            most_each=2 * constants[0] if constants and self._profile.counts_lists else 0,
        ):
            check_length(answer, part, method)
            walked = entries[part] if walks and entries is not None else None
            self._meter.received(len(answer) if walked is None else int(walked.sum()))
            yield answer
        self._charge(len(columns[0]) * cost)

    def _charge(self, cost: float) -> None:
        if cost:
            self._meter.load.cost += cost + self._costs.round_trip


def _unrelated_order(count: int) -> Ints:
    """Return an order for draws in which a slot's place says nothing of when it is looked at.

    In rising order, a row that a writer moved upwards meanwhile could be met twice.
    """
    return np.random.default_rng(0).permutation(count)


def clean(vertices: Ints | None, rows: list[Ints]) -> list[NeighborList]:
    """Sort raw lists, drop loops at their ``vertices``, and fold parallel edges into a count."""
    lengths = np.fromiter(map(len, rows), np.int64, len(rows))
    stops = np.cumsum(lengths)
    data = np.concatenate(rows)
    for start, stop in zip((stops - lengths).tolist(), stops.tolist(), strict=True):
        data[start:stop].sort(kind="stable")  # Merges the sorted runs that indexes give.
    first = np.ones(len(data), np.bool_)
    first[1:] = data[1:] != data[:-1]
    first[(stops - lengths)[lengths > 0]] = True
    proper = np.ones_like(first) if vertices is None else data != np.repeat(vertices, lengths)
    copies = None
    if not (first.all() and proper.all()):
        places = np.flatnonzero(first)
        copies = np.diff(places, append=len(data))[proper[places]]
        places = places[proper[places]]
        data, stops = data[places], places.searchsorted(stops)
    # Each list is copied, so that keeping one does not keep the whole batch.
    bounds = list(zip([0, *stops[:-1].tolist()], stops.tolist(), strict=True))
    lists = [data[start:stop].copy() for start, stop in bounds]
    if copies is None or not len(copies) or (copies == copies[0]).all():
        each = 1 if copies is None or not len(copies) else int(copies[0])
        return [(ordered, each, ordered) for ordered in lists]
    return [(row, copies[a:b].copy(), row) for row, (a, b) in zip(lists, bounds, strict=True)]
