"""The kept side of a two-sided graph, where two vertices are joined if they share a neighbour.

A vertex's list is the union of the lists of the values that it has, so a walk needs no more than
the store's own lookups. Only an exact count writes the joined pairs out.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from ..adapter import Costs
from ..structures.arrays import Ints, Mask, Ragged, chunks, contains, grouped, spread
from .base import SHALLOW_CAP, Lookups, Moment, Resident
from .fetch import HUB_SIZE, clean
from .meter import BudgetReached
from .reading import Pages, Unsteady, read_pages
from .requests import MAX_ENTRIES
from .sides import MemorySides, StoreSides
from .view import View

_PILOT_DRAWS = 128
_MERGE_COST = 0.02
_LIST_COST = 3.0
"""Microseconds for an entry, and for a list, that is merged from others."""
_PAIR_COST = 0.2
"""Microseconds to write one joined pair out, and build a graph of it."""


@dataclass
class Crowd:
    """The value with the most sharers that a run has met, on the store or on a copy."""

    sharers: int = 0
    name: Any = None
    is_final: bool = False


class Projection(View):
    """What both kinds of projection share. ``max_sharers`` leaves out the values that pass it."""

    # A value with many sharers gives each of them a long list, and their walks are much alike.
    most_starts = 4.0

    def __init__(
        self, sides: MemorySides | StoreSides, max_sharers: int | None, crowd: Crowd
    ) -> None:
        self.meter, self.live = sides.meter, sides.live
        self.profile = replace(sides.profile, two_sided=None, drawn_rows=1.0, chained_lists=False)
        self.crowd = crowd
        self._sides = sides
        self.max_sharers = max_sharers
        self._clique = np.empty(0, np.int64)

    def sizes(self, vertices: Ints, deep: bool = False) -> Ints:
        distinct, back = np.unique(vertices, return_inverse=True)
        sizes = np.zeros(len(distinct), np.int64)
        for part, owners, _, sharers in self._values(distinct):
            sizes[part] = np.bincount(owners, sharers - 1, part.stop - part.start)
        return sizes[back] if deep else sizes.clip(0, SHALLOW_CAP)[back]

    def lists(self, vertices: Ints) -> Ragged:
        distinct, back = np.unique(vertices, return_inverse=True)
        return Ragged.of(list(self._each_list(distinct))).take(back)

    def keep_neighbors(self, candidates: Ragged, vertices: Ints) -> Ragged:
        distinct, groups = grouped(vertices)
        kept = candidates.rows()
        for rows, joined in zip(groups.rows(), self._each_list(distinct), strict=True):
            for row in rows.tolist():
                short, long = sorted((kept[row], joined), key=len)
                kept[row] = short[contains(long, short)]
        return Ragged.of(kept)

    def known_clique(self) -> Ints:
        return self._clique

    def names(self, vertices: Ints) -> list[Any]:
        return self._sides.names(vertices)

    def store_keys(self, vertices: Ints) -> Ints:
        return self._sides.store_keys(vertices)

    def id_bytes(self) -> int:
        return self._sides.id_bytes()

    def find_all(self, names: list[Any]) -> list[int | None]:
        return self._sides.find_all(names)

    def _values(self, vertices: Ints) -> Iterator[tuple[slice, Ints, Ints, Ints]]:
        """Yield runs of vertices, and each value that counts: its owner, its key, its sharers."""
        sides, back = self._sides, self._sides.back
        for part in chunks(sides.sizes(vertices, deep=True), MAX_ENTRIES):
            owners, values = sides.lists(vertices[part]).flatten()
            if self.max_sharers is not None:
                allowed = ~back.has_more_neighbors(values, self.max_sharers)
                owners, values = owners[allowed], values[allowed]
            sharers = back.sizes(values, deep=True)
            for hub in np.unique(values[sharers >= HUB_SIZE]).tolist():
                sharers[values == hub] = back.lists(np.array([hub])).lengths[0]
            shared = sharers > 1
            yield part, owners[shared], values[shared], sharers[shared]

    def _each_list(self, vertices: Ints) -> Iterator[Ints]:
        for part, owners, values, sharers in self._values(vertices):
            count = part.stop - part.start
            starts = owners.searchsorted(np.arange(count + 1))
            for run in chunks(np.bincount(owners, sharers, count).astype(np.int64), MAX_ENTRIES):
                self.meter.check()
                entries = slice(starts[run.start], starts[run.stop])
                lists = self._sides.back.lists(values[entries])
                self._note_crowd(values[entries], lists)
                stops = np.append(0, np.cumsum(lists.lengths))[
                    starts[run.start + 1 : run.stop] - entries.start
                ]
                merged = np.split(np.concatenate([values[:0], *lists.rows()]), stops)
                yield from (ordered for ordered, _, _ in clean(vertices[part][run], merged))

    def _note_crowd(self, values: Ints, sharers: Ragged) -> None:
        crowd = self.crowd
        if sharers.lengths.max(initial=0) > len(self._clique):
            largest = int(sharers.lengths.argmax())
            self._clique = sharers.row(largest).copy()
            is_news = len(self._clique) > crowd.sharers and not crowd.is_final
            if is_news and self.max_sharers is None:
                [crowd.name] = self._sides.back.names(values[[largest]])
                crowd.sharers = len(self._clique)
        crowd.is_final = self.meter.job.vertex is not None  # Its own list is the first.

    def _with_costs(self, values: float) -> None:
        """Model the lookups of a vertex that has so many values."""
        plain = self.profile.costs
        size = plain.size + plain.pair + values * (plain.size + plain.entry)
        pair = size + values * plain.pair + _LIST_COST
        entry = plain.entry + _MERGE_COST
        costs = Costs(
            round_trip=2 * plain.round_trip, draw=plain.draw, size=size, entry=entry, pair=pair
        )
        self.profile = replace(self.profile, costs=costs)


class MemoryProjection(Projection):
    _sides: MemorySides

    def __init__(self, sides: MemorySides, max_sharers: int | None, crowd: Crowd) -> None:
        super().__init__(sides, max_sharers, crowd)
        offsets, adjacent = sides.graph.offsets, sides.graph.adjacent
        degrees = np.diff(offsets)
        self._members = np.flatnonzero(sides.kept)
        self._shared = np.flatnonzero(~sides.kept & (degrees <= (max_sharers or math.inf)))
        self._sharers = degrees[self._shared]
        if self.meter.job.vertex is None:
            self._note_crowd(self._shared, Ragged(adjacent, offsets[self._shared], self._sharers))
        self._with_costs(sides.graph.edge_count / max(len(self._members), 1))
        pairs = float((self._sharers * (self._sharers - 1.0)).sum() / 2)
        edges = min(pairs, len(self._members) ** 2 / 2)
        self._pairs, self.profile = pairs, replace(self.profile, edges=int(edges))

    def vertex_slots(self) -> int:
        return len(self._members)

    def vertices(self, slots: Ints) -> tuple[Mask, Ints]:
        return self._sides.vertices(self._members[slots])

    def read_rows(self) -> float:
        return self._sides.graph.edge_count * self._sides.metered

    def read_cost(self) -> float:
        return self._pairs * _PAIR_COST

    def read(self) -> Generator[float, None, Resident]:
        return (yield from read_pages(self, self._pages))

    def _pages(self) -> Pages:
        """Write out each value's pairs, or each vertex's list where the values overlap much."""
        if self._pairs > 2 * self.expected_edges():
            for part in chunks(self.sizes(self._members, deep=True), MAX_ENTRIES):
                owners, targets = self.lists(self._members[part]).flatten()
                sources = self._members[part][owners]
                yield sources[sources < targets], targets[sources < targets], True
            return
        lists = self._sides.lists(self._shared)
        yield self._members, self._members, True  # A loop keeps a vertex that shares nothing.
        for part in chunks(lists.lengths, MAX_ENTRIES):
            values, places = spread(lists.lengths[part])
            for run in chunks(places, MAX_ENTRIES):
                self.meter.check()
                later, earlier = spread(places[run])
                rows = values[run][later] + part.start
                yield lists.pick(rows, places[run][later]), lists.pick(rows, earlier), True


class StoreProjection(Projection):
    """Draws a stored edge and takes its kept end, since few stores can draw from one side."""

    _sides: StoreSides

    def __init__(self, sides: StoreSides, max_sharers: int | None, crowd: Crowd) -> None:
        super().__init__(sides, max_sharers, crowd)
        job = self.meter.job
        self._may_draw_rows = job.draw == "auto" and job.method != "ers"
        cheap = sides.profile.cheap_vertices or self._draws_rows
        wasted = sides.profile.drawn_rows if self._draws_rows else 1.0
        self.profile = replace(self.profile, cheap_vertices=cheap, drawn_rows=wasted)
        walks = cheap and self.profile.indexed and job.method != "exact" and job.vertex is None
        self._with_costs(self._usual_values() if walks else 1.0)

    def _usual_values(self) -> float:
        slots = self.vertex_slots()
        draws = int(min(_PILOT_DRAWS, slots, self.meter.rows_left / 100))
        _, met = self.vertices(np.random.default_rng(0).integers(max(slots, 1), size=draws))
        return float(self._sides.sizes(met).mean()) if len(met) else 1.0

    @property
    def _draws_rows(self) -> bool:
        return self._may_draw_rows and self._sides.edge_slots() is not None

    def vertex_slots(self) -> int:
        return (self._sides.edge_slots() or 0) if self._draws_rows else self._sides.vertex_slots()

    def vertices(self, slots: Ints) -> tuple[Mask, Ints]:
        return self._sides.edges(slots)[:2] if self._draws_rows else self._sides.vertices(slots)

    def slots_of(self, vertices: Ints) -> Ints | int:
        return self._sides.rows_at(vertices).clip(1) if self._draws_rows else 1

    def renumber(self, kind: Literal["edges", "vertices"]) -> bool:
        return self._sides.renumber("edges" if self._draws_rows else "vertices")

    def changed_share(self) -> float:
        return self._sides.changed_share()

    def moment(self) -> AbstractContextManager[Moment]:  # type: ignore[override]
        return self._sides.moment()

    def trim(self, keep: Callable[[], Ints]) -> None:
        self._sides.trim(lambda: np.append(keep(), self._clique))

    def expected_edges(self) -> float:
        return self._sides.expected_edges()

    def read_cost(self) -> float:
        return self._sides.read_cost()

    def copy(self) -> Generator[float, None, Lookups]:
        try:
            return self._in_memory((yield from self._sides.read()))
        except Unsteady as reads:
            raise reads.viewed(self._in_memory) from None

    def read(self) -> Generator[float, None, Resident]:
        copy = yield from self.copy()
        if copy.read_obstacle() == "max_memory":
            raise BudgetReached("max_memory")
        return (yield from copy.read())

    def _in_memory(self, sides: MemorySides) -> MemoryProjection:
        return MemoryProjection(sides, self.max_sharers, self.crowd)
