"""Reads one range of ids from a hub's list, at a price that does not grow with the degree.

A sample of ids, the *cuts*, divides the store's order of ids into *places*. An *id range* is a run
of places, given as its first and the one after its last. A list's length is estimated from the
place that its first entries reach. All this pays only where a vertex's neighbours lie all over the
order, as with hashed, random or shuffled ids, so ``choose_cuts`` first checks that they do.
"""

from __future__ import annotations

from typing import cast

import numpy as np

from ..adapter import Id
from ..structures.arrays import (
    Floats,
    Ints,
    Mask,
    Ragged,
    distinct_pairs,
    grouped,
    shared,
    sorted_distinct,
)
from .base import SHALLOW_CAP, Lookups
from .cache import NeighborList, copies_in
from .fetch import HUB_LENGTH
from .requests import MAX_QUESTIONS
from .store import StoreLookups

HEAD = 32
"""This many entries give a list's length to about a fifth, and cost as much as finding the list."""

_PILOT_EDGES = 768
"""The ends of this many drawn edges are the cuts. They resolve lengths of up to 20,000 entries."""
_PILOT_SLOTS = 8 * _PILOT_EDGES
"""The pilot draws no more slots than this, even where most slots are empty."""
_LEAST_CUTS = 256
"""With fewer cuts, the graph is so small or so centred that its lists stay in the cache."""
_LEAST_BUDGET = 200_000
"""Id ranges need a budget of this many rows, since the pilot may examine a third of that."""
_TRIED_LISTS = 32
"""This many lists are also counted, to check their estimated lengths."""
_TOLERANCE = 2
"""By chance alone, an estimate from ``HEAD`` entries is hardly ever off by this factor."""
_LEAST_WELL_ESTIMATED = 0.8
"""This share of the long lists must be estimated within the tolerance. That allows for a few
outliers, but not for ids that follow communities."""
_SLACK = 4
"""By chance alone, an id range hardly ever holds this many times the expected entries."""
_NO_LIST: NeighborList = np.empty(0, np.int64), 1, np.empty(0, np.int64)


def choose_cuts(graph: Lookups, largest_k: int, random: np.random.Generator) -> list[Id]:
    """Return ids in the store's order, or none if id ranges are impossible or would not pay."""
    if not graph.profile.ordered_lists:
        return []
    lookups = cast(StoreLookups, graph)  # No view of a store has ordered lists.
    slots = lookups.edge_slots()
    budget = min(lookups.meter.rows_left, lookups.meter.limits.max_rate or np.inf)
    if not slots or largest_k > HEAD or budget < _LEAST_BUDGET:
        return []
    draws = min(_PILOT_EDGES * slots / max(lookups.expected_edges(), 1), _PILOT_SLOTS)
    ends = np.concatenate(lookups.edges(random.integers(slots, size=int(draws)))[1:])
    ids = lookups.keys.decode(sorted_distinct(ends))
    if len(ids) < _LEAST_CUTS:
        return []
    tried = random.choice(ends, _TRIED_LISTS)
    degrees = lookups.degree_bounds(tried)
    if degrees.mean() < HEAD:  # Counting such lists costs no more than estimating them.
        return []
    cuts = [ids[index] for index in lookups.fetch.order(ids).tolist()]
    long = degrees > 2 * HEAD
    rough = np.minimum(IdRanges(lookups, cuts).estimate_degrees(tried[long]), SHALLOW_CAP)
    close = np.abs(np.log(rough.clip(1) / degrees[long])) < np.log(_TOLERANCE)
    return cuts if close.sum() > _LEAST_WELL_ESTIMATED * len(close) else []


class IdRanges:
    """Lookups that never count a whole list. ``ranges`` has one id range for each question."""

    def __init__(self, lookups: Lookups, cuts: list[Id]) -> None:
        self.places = len(cuts) + 1
        self._store = cast(StoreLookups, lookups)
        self._cuts = cuts
        self._bounds = [None, *cuts, None]

    def place_of(self, vertices: Ints) -> Ints:
        return self._place_of(self._store.keys.decode(vertices))

    def share_of(self, ranges: Ints) -> Floats:
        shares: Floats = (ranges[:, 1] - ranges[:, 0]) / self.places
        return shares

    def rough_degrees(self, vertices: Ints) -> Ints:
        """Return a repeatable guess at each degree: at least the degree, or at least ``HEAD``."""
        distinct, back = np.unique(vertices, return_inverse=True)
        store = self._store
        return store.cached(store.cache.rough_degrees, distinct, self.estimate_degrees)[back]

    def estimate_degrees(self, vertices: Ints) -> Ints:
        counts, marks = self._store.fetch.reaches(vertices, HEAD)
        long = np.array([mark is not None for mark in marks], np.bool_)
        reach = self._place_of([mark for mark in marks if mark is not None]) + 1
        counts[long] = counts[long] * self.places // reach
        return counts

    def lists(self, vertices: Ints, degrees: Ints, ranges: Ints) -> Ragged:
        """Return each vertex's neighbours within its id range, sorted."""
        found, back = self._try(vertices, degrees, ranges)
        lists = self._mend(found, back, vertices, ranges)
        return Ragged.of([item[0] for item in lists]).take(back)

    def edge_lists(
        self, vertices: Ints, degrees: Ints, ranges: Ints, others: Ints, their_ranges: Ints
    ) -> tuple[Ragged, Ints, Mask]:
        """Return ``lists``, how many edge slots join each vertex to its other, and a mask.

        Each of ``others`` lies in its row of ``their_ranges``. The mask marks the lists that are
        far denser there than their degree suggests. Those are returned whole, whatever their id
        range.
        """
        count = len(vertices)
        partial = np.flatnonzero(self.share_of(ranges) < 1)
        rows = np.concatenate([np.arange(count), partial])
        asked = np.concatenate([ranges, their_ranges[partial]])
        found, back = self._try(vertices[rows], degrees[rows], asked)
        homes = back[:count].copy()
        homes[partial] = back[count:]
        back = back[:count]
        dense = np.zeros(count, np.bool_)
        dense[partial] = [found[home] is None for home in homes[partial].tolist()]
        whole, which = self._store.whole_lists(vertices[dense])
        back[dense] = homes[dense] = len(found) + which
        lists = self._mend([*found, *whole], back, vertices, ranges)
        if self._store.live:
            seen = self.share_of(ranges) == 1
            self._store.witnesses.note(vertices[seen], (lists[at][0] for at in back[seen]))
        copies = copies_in([lists[home] for home in homes.tolist()], others)
        return Ragged.of([item[0] for item in lists]).take(back), copies, dense

    def keep_neighbors(
        self, candidates: Ragged, vertices: Ints, degrees: Ints, ranges: Ints
    ) -> Ragged:
        """Like ``Lookups.keep_neighbors``, for candidates that lie within their id ranges.

        Each row uses pair queries or a range, whichever is cheaper. Once those have cost as much as
        the vertex's whole list, that list is fetched.
        """
        store, costs = self._store, self._store.profile.costs
        by_range = 1 + degrees * self.share_of(ranges) * costs.entry / costs.pair
        keys, groups = grouped(vertices)
        spent = store.cache.probes.take(keys).clip(0)
        if len(keys):
            each = np.minimum(by_range, candidates.lengths)[groups.data]
            spent = spent + np.add.reduceat(each, groups.starts)
        degree = degrees[groups.data[groups.starts]]
        whole = (spent >= 1 + degree * costs.entry / costs.pair) & (degree < HUB_LENGTH / _SLACK)
        whole |= store.cache.lists.holds(keys)
        store.cache.probes.put(keys[~whole], spent[~whole].astype(np.int64))
        whole = whole[keys.searchsorted(vertices)]
        ranges = np.where(whole[:, None], [0, self.places], ranges)

        listed = (whole | (by_range <= candidates.lengths)) & (candidates.lengths > 0)
        found, back = self._try(vertices[listed], degrees[listed], ranges[listed])
        lists = [found[place] for place in back.tolist()]
        cut_short = np.zeros(len(vertices), np.bool_)
        cut_short[listed] = [item is None for item in lists]
        options = candidates.take(listed).rows()
        kept = [shared(row, item[0]) for row, item in zip(options, lists, strict=True) if item]
        answers = Ragged.packed(np.empty(0, np.int64), np.zeros(len(vertices), np.int64))
        answers = answers.with_rows(listed & ~cut_short, Ragged.of(kept))
        for rows, ask in ((~listed, store.keep_by_pairs), (cut_short, store.keep_neighbors)):
            if rows.any():
                answers = answers.with_rows(rows, ask(candidates.take(rows), vertices[rows]))
        return answers

    def _place_of(self, ids: list[Id]) -> Ints:
        """Return how many cuts lie at or below each id."""
        cuts, places = len(self._cuts), [np.empty(0, np.int64)]
        for start in range(0, len(ids), MAX_QUESTIONS):
            order = self._store.fetch.order(self._cuts + ids[start : start + MAX_QUESTIONS])
            passed = np.empty(len(order), np.int64)
            passed[order] = np.cumsum(order < cuts)
            places.append(passed[cuts:])
        return np.concatenate(places)

    def _try(
        self, vertices: Ints, degrees: Ints, ranges: Ints
    ) -> tuple[list[NeighborList | None], Ints]:
        """Return the distinct lists, with ``None`` for any far too long, and each row's index."""
        store = self._store
        codes = ranges[:, 0] * (self.places + 1) + ranges[:, 1]
        keys, codes, back = distinct_pairs(vertices, codes)
        lows, highs = np.divmod(codes, self.places + 1)
        expected = np.empty(len(keys), np.int64)
        expected[back] = degrees * self.share_of(ranges) + 1
        whole = highs - lows == self.places
        held = whole & store.cache.lists.holds(keys)
        store.meter.load.cache_hits += int(held.sum())
        found: list[NeighborList | None] = [None] * len(keys)
        for place, key in zip(np.flatnonzero(held).tolist(), keys[held].tolist(), strict=True):
            found[place] = store.cache.lists.get(key)
        asked = np.flatnonzero(~held & (expected < HUB_LENGTH / _SLACK))
        low, high = ([self._bounds[at] for at in side[asked].tolist()] for side in (lows, highs))
        limits = _SLACK * expected[asked] + HEAD
        answers = store.fetch.ranges(keys[asked], low, high, expected[asked], limits)
        for place, key, item in zip(asked.tolist(), keys[asked].tolist(), answers, strict=True):
            found[place] = item
            if item and whole[place]:
                store.cache.lists.put(key, item)
        return found, back

    def _mend(
        self, found: list[NeighborList | None], back: Ints, vertices: Ints, ranges: Ints
    ) -> list[NeighborList]:
        """Cut the id ranges that were too full out of whole lists, which can be read in pages."""
        failed = np.array([item is None for item in found], np.bool_)
        rows = np.flatnonzero(failed[back])
        rows = rows[np.unique(back[rows], return_index=True)[1]]
        lists, which = self._store.whole_lists(vertices[rows])
        mended = [item or _NO_LIST for item in found]
        for row, place in zip(rows.tolist(), which.tolist(), strict=True):
            ordered, copies, _ = lists[place]
            low, high = ranges[row]
            if high - low < self.places:
                places = self.place_of(ordered)
                inside = (low <= places) & (places < high)
                ordered = ordered[inside]
                copies = copies if isinstance(copies, int) else copies[inside]
            mended[back[row]] = ordered, copies, ordered
        return mended
