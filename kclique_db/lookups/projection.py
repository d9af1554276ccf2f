"""The one-mode projection of a two-sided graph, such as accounts that share a phone number.

Its vertices are the *kept* side. The other side's are *values*, and a value's neighbours are its
*sharers*. A vertex's list is the union of its values' sharers, so a walk needs only the store's own
lookups. Only an exact count writes the joined pairs out.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Generator, Iterator
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import reduce
from typing import Literal

import numpy as np

from ..adapter import Costs
from ..inputs.selection import Projecting
from ..structures.arrays import Ints, Mask, Ragged, chunks, contains, grouped, pairs_among, spread
from ..structures.bit_rows import rows_of
from .base import SHALLOW_CAP, Crowd, Lookups, Moment, Pages, Resident, Values
from .fetch import HUB_LENGTH, clean
from .meter import BudgetReached
from .reading import read_pages, viewed
from .requests import MAX_ENTRIES
from .sides import MemorySides, StoreSides
from .view import View

_PILOT_DRAWS = 128
_CROWDS_TRIED = 8
_MERGE_COST = 0.02
_LIST_COST = 3.0
"""Microseconds for an entry, and for a list, that is merged from others."""
_PAIR_COST = 0.2
"""Microseconds to write one joined pair out, and build a graph of it."""


class Projection(View):
    """A projection in memory or in a store. It ignores values with over ``max_sharers`` sharers."""

    # A value with many sharers gives each of them a long list, and their walks are much alike.
    most_starts = 4.0

    crowd: Crowd

    def __init__(self, sides: MemorySides | StoreSides, rule: Projecting, crowd: Crowd) -> None:
        super().__init__(sides)
        self.live = sides.live
        self.profile = replace(
            sides.profile, two_sided=None, drawn_rows=1.0, chained_lists=False, ordered_lists=False
        )
        self.sides, self.rule, self.crowd = sides, rule, crowd
        self.max_sharers = rule.max_sharers
        self._clique = np.empty(0, np.int64)

    def degree_bounds(self, vertices: Ints, deep: bool = False) -> Ints:
        distinct, back = np.unique(vertices, return_inverse=True)
        bounds = np.zeros(len(distinct), np.int64)
        for part, owners, _, sharers in self._values(distinct):
            bounds[part] = np.bincount(owners, sharers - 1, part.stop - part.start)
        return bounds[back] if deep else bounds.clip(0, SHALLOW_CAP)[back]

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

    def probe(self, sources: Ints, targets: Ints, among: Ints | None = None) -> Mask:
        """Return whether each pair shares a value, or one ``among`` some sorted values."""
        distinct, back = np.unique(np.append(sources, targets), return_inverse=True)
        values, (near, far) = self._value_lists(distinct), back.reshape(2, -1)
        if among is not None:
            owners, flat = values.flatten()
            values = values.keep(owners, flat, contains(among, flat))
        joined = np.zeros(len(sources), np.bool_)
        for run in chunks(values.lengths[near] + values.lengths[far], MAX_ENTRIES):
            own, theirs = values.take(near[run]).flatten(), values.take(far[run]).flatten()
            joined[run][own[0][pairs_among(own, theirs)]] = True
        joined[sources == targets] = False
        return joined

    def _rows_of_bits(self, sets: Ragged) -> Iterator[int]:
        """A vertex's row is the union of its values' rows, so no pair is written out."""
        distinct, back = np.unique(sets.flatten()[1], return_inverse=True)
        values = self._value_lists(distinct)
        for own in Ragged.packed(back, sets.lengths).rows():
            self.meter.check()
            owners, kinds, sharers = _shared(values.take(own))
            places, columns = sharers.flatten()
            of_values = self.meter.held_rows(rows_of(len(sharers), places, owners[columns]))
            counts = np.bincount(owners, minlength=len(own))
            for v, some in enumerate(Ragged.packed(kinds, counts).rows()):
                row = reduce(operator.or_, map(of_values.__getitem__, some.tolist()), 0)
                yield row and row ^ 1 << v

    def joined_to_two(self, vertices: Ints) -> Ints:
        values, held = grouped(self._value_lists(vertices).flatten()[1])
        found = [np.empty((2, 0), np.int64)]
        for run in chunks(self.sharer_counts(values), MAX_ENTRIES):
            places, sharers = self.sides.back.lists(values[run]).flatten()
            met, links = np.concatenate([*found, [sharers, held.lengths[run][places]]], axis=1)
            met, back = np.unique(met, return_inverse=True)
            found = [np.stack([met, np.bincount(back, links).astype(np.int64)])]
        met, links = found[0]
        twice: Ints = met[links > 1]
        return twice

    def twin_marks(self, vertices: Ints) -> Ints:
        """Hash each vertex's values, leaving out those that no other of these vertices has."""
        owners, kinds, sharers = _shared(self._value_lists(vertices))
        tags = np.random.default_rng(0).integers(2**63, size=len(sharers))
        marks = np.zeros(len(vertices), np.int64)
        np.add.at(marks, owners, tags[kinds])
        return marks

    def ignores(self, values: Ints) -> Mask:
        if self.max_sharers is None:
            return np.zeros(len(values), np.bool_)
        return self.sides.back.has_more_neighbors(values, self.max_sharers)

    def sharer_counts(self, values: Ints) -> Ints:
        """Return an upper bound on each value's sharers. Repeated rows count, except at hubs."""
        back = self.sides.back
        sharers = back.degree_bounds(values, deep=True)
        for hub in np.unique(values[sharers >= HUB_LENGTH]).tolist():
            sharers[values == hub] = back.lists(np.array([hub])).lengths[0]
        return sharers

    def _value_lists(self, vertices: Ints) -> Ragged:
        """Return each vertex's values, except those that are ignored."""
        values, counts = [vertices[:0]], [vertices[:0]]
        for part in chunks(self.sides.degree_bounds(vertices, deep=True), MAX_ENTRIES):
            owners, found = self.sides.lists(vertices[part]).flatten()
            kept = ~self.ignores(found)
            values.append(found[kept])
            counts.append(np.bincount(owners[kept], minlength=part.stop - part.start))
        return Ragged.packed(np.concatenate(values), np.concatenate(counts))

    def values_of(self, vertices: Ints) -> Values:
        return self._value_lists(vertices), self.sides.back

    def known_clique(self) -> Ints:
        return self._clique

    def note_crowd_at(self, vertices: Ints) -> None:
        self.crowd.sharers, self._clique = 0, vertices[:0]
        for _, _, values, sharers in self._values(vertices):
            values, first = np.unique(values, return_index=True)
            # A count of sharers includes repeated rows, so the largest few are read.
            largest = values[np.argsort(-sharers[first], kind="stable")[:_CROWDS_TRIED]]
            self._note_crowd(largest, self.sides.back.lists(largest))
        self.crowd.is_final = True

    def id_bytes(self) -> int:
        return self.sides.id_bytes()

    def _values(self, vertices: Ints) -> Iterator[tuple[slice, Ints, Ints, Ints]]:
        """Yield runs of vertices, and each value that counts: its owner, its key, its sharers."""
        for part in chunks(self.sides.degree_bounds(vertices, deep=True), MAX_ENTRIES):
            owners, values = self.sides.lists(vertices[part]).flatten()
            allowed = ~self.ignores(values)
            owners, values = owners[allowed], values[allowed]
            sharers = self.sharer_counts(values)
            shared = sharers > 1
            yield part, owners[shared], values[shared], sharers[shared]

    def _each_list(self, vertices: Ints) -> Iterator[Ints]:
        for part, owners, values, sharers in self._values(vertices):
            count = part.stop - part.start
            starts = owners.searchsorted(np.arange(count + 1))
            for run in chunks(np.bincount(owners, sharers, count).astype(np.int64), MAX_ENTRIES):
                self.meter.check()
                entries = slice(starts[run.start], starts[run.stop])
                lists = self.sides.back.lists(values[entries])
                self._note_crowd(values[entries], lists)
                totals = np.append(0, np.cumsum(lists.lengths))
                stops = totals[starts[run.start + 1 : run.stop] - entries.start]
                merged = np.split(np.concatenate([values[:0], *lists.rows()]), stops)
                yield from (ordered for ordered, _, _ in clean(vertices[part][run], merged))

    def _note_crowd(self, values: Ints, sharers: Ragged) -> None:
        crowd = self.crowd
        if sharers.lengths.max(initial=0) > len(self._clique):
            largest = int(sharers.lengths.argmax())
            self._clique = sharers.row(largest).copy()
            is_news = len(self._clique) > crowd.sharers and not crowd.is_final
            if is_news and self.max_sharers is None:
                crowd.sharers = len(self._clique)
                if self.rule.names_values:
                    [crowd.name] = self.sides.back.names(values[[largest]])

    def _with_costs(self, values: float) -> None:
        """Set the modelled costs of lookups, for vertices with this mean number of values."""
        plain = self.sides.profile.costs
        bound = plain.size + plain.pair + values * (plain.size + plain.entry)
        pair = bound + values * plain.pair + _LIST_COST
        entry = plain.entry + _MERGE_COST
        costs = Costs(
            round_trip=2 * plain.round_trip, draw=plain.draw, size=bound, entry=entry, pair=pair
        )
        self.profile = replace(self.profile, costs=costs)


def _shared(values: Ragged) -> tuple[Ints, Ints, Ragged]:
    """Keep the entries whose value is in two or more rows, and number those values.

    Return each such entry's row and its value's number, and for each value its entries.
    """
    owners, flat = values.flatten()
    _, back, counts = np.unique(flat, return_inverse=True, return_counts=True)
    kept = counts[back] > 1
    kinds = (np.cumsum(counts > 1) - 1)[back[kept]]
    return owners[kept], kinds, grouped(kinds)[1]


class MemoryProjection(Projection):
    sides: MemorySides

    def __init__(self, sides: MemorySides, rule: Projecting, crowd: Crowd) -> None:
        super().__init__(sides, rule, crowd)
        offsets, adjacent = sides.graph.offsets, sides.graph.adjacent
        degrees = np.diff(offsets)
        self._members = np.flatnonzero(sides.kept)
        self._shared = np.flatnonzero(~sides.kept & (degrees <= (rule.max_sharers or math.inf)))
        self._sharers = degrees[self._shared]
        self._note_crowd(self._shared, Ragged(adjacent, offsets[self._shared], self._sharers))
        self._with_costs(sides.graph.edge_count / max(len(self._members), 1))
        pairs = float((self._sharers * (self._sharers - 1.0)).sum() / 2)
        edges = min(pairs, len(self._members) ** 2 / 2)
        self._pairs, self.profile = pairs, replace(self.profile, edges=int(edges))

    def vertex_slots(self) -> int:
        return len(self._members)

    def vertices(self, slots: Ints) -> tuple[Mask, Ints]:
        return self.sides.vertices(self._members[slots])

    def read_rows(self) -> float:
        return self.sides.graph.edge_count * self.sides.metered

    def read_cost(self) -> float:
        return self._pairs * _PAIR_COST

    def read(self) -> Generator[float, None, Resident]:
        return (yield from read_pages(self, self._pages))

    def _pages(self) -> Pages:
        """Write out each value's pairs, or each vertex's list where the values overlap much."""
        if self._pairs > 2 * self.expected_edges():
            for part in chunks(self.degree_bounds(self._members, deep=True), MAX_ENTRIES):
                owners, targets = self.lists(self._members[part]).flatten()
                sources = self._members[part][owners]
                yield sources[sources < targets], targets[sources < targets], True
            return
        lists = self.sides.lists(self._shared)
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

    sides: StoreSides

    def __init__(self, sides: StoreSides, rule: Projecting, crowd: Crowd) -> None:
        super().__init__(sides, rule, crowd)
        self._may_draw_rows = False
        self._with_costs(1.0)

    def expect_draws(self, by_rows: bool) -> None:
        self._may_draw_rows, stored = by_rows, self.sides.profile
        cheap = stored.cheap_vertices or self._draws_rows
        wasted = stored.drawn_rows if self._draws_rows else 1.0
        self.profile = replace(self.profile, cheap_vertices=cheap, drawn_rows=wasted)
        if cheap and stored.indexed:
            self._with_costs(self._usual_values())

    def _usual_values(self) -> float:
        slots = self.vertex_slots()
        draws = int(min(_PILOT_DRAWS, slots, self.meter.rows_left / 100))
        _, met = self.vertices(np.random.default_rng(0).integers(max(slots, 1), size=draws))
        return float(self.sides.degree_bounds(met).mean()) if len(met) else 1.0

    @property
    def _draws_rows(self) -> bool:
        return self._may_draw_rows and self.sides.edge_slots() is not None

    def vertex_slots(self) -> int:
        return (self.sides.edge_slots() or 0) if self._draws_rows else self.sides.vertex_slots()

    def vertices(self, slots: Ints) -> tuple[Mask, Ints]:
        return self.sides.edges(slots)[:2] if self._draws_rows else self.sides.vertices(slots)

    def slots_of(self, vertices: Ints) -> Ints | int:
        return self.sides.rows_at(vertices).clip(1) if self._draws_rows else 1

    def renumber(self, kind: Literal["edges", "vertices"]) -> bool:
        return self.sides.renumber("edges" if self._draws_rows else "vertices")

    def changed_share(self) -> float:
        return self.sides.changed_share()

    def moment(self) -> AbstractContextManager[Moment]:  # type: ignore[override]
        return self.sides.moment()

    def trim(self, keep: Callable[[], Ints]) -> None:
        self.sides.trim(lambda: np.append(keep(), self._clique))

    def expected_edges(self) -> float:
        return self.sides.expected_edges()

    def read_cost(self) -> float:
        return self.sides.read_cost()

    def copy(self) -> Generator[float, None, Lookups]:
        return viewed(self.sides.read(), self._in_memory)

    def read(self) -> Generator[float, None, Resident]:
        copy = yield from self.copy()
        if copy.read_obstacle() == "max_memory":
            raise BudgetReached("max_memory")
        return (yield from copy.read())

    def _in_memory(self, sides: MemorySides) -> MemoryProjection:
        return MemoryProjection(sides, self.rule, self.crowd)
