"""Fetches a random part of a store's edges: by colour in one pass, or by row."""

from __future__ import annotations

import math
import weakref
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np

from ..adapter import Adapter, Ids
from ..structures.arrays import Ints, chunks, sorted_distinct
from .base import Lookups, Pages, Samples, chain_costs
from .fetch import SCAN_PAGE_ROWS, offers
from .keys import Keys
from .reading import pages_from_lists
from .requests import MAX_ENTRIES, Requests, TooBig, check_length

MOST_COLOURS = 2**20
_FILTERED_PAGE_ROWS = 2**21
"""A store that filters may pass over this many rows for one page, which takes it under a second."""
_SLOTS_AT_ONCE = 100_000
_SKIPPED_ROW, _PICKED_ROW = 0.02, 0.45
"""Microseconds for a row that ``sample_rows`` passes over, and for one that it returns."""
_MOST_PICKED = 6_000_000
"""The server holds all the rows of one answer, at 8 or 16 bytes each."""
_SHARE_OF_TIMEOUT = 0.35
_TEXT_COST = 2.0
"""Microseconds to turn the two ids of an edge into keys, if they are not integers."""
_BYTES_PER_ROW = {True: 64, False: 1000}
"""The memory that a row takes while its page is worked on, by whether the ids are integers."""
_LEAST_PAGE_ROWS = 2048


class StoreSamples(Samples):
    has_repeats = True

    def __init__(self, lookups: Lookups, requests: Requests, keys: Keys) -> None:
        # The lookups own this object. A cycle would keep their cache long after the run.
        self._lookups: Lookups = weakref.proxy(lookups)
        self._requests, self._keys = requests, keys
        self._profile, self._meter = lookups.profile, lookups.meter
        self._found: list[Ints] | None = [] if self._profile.chained_lists else None
        """The slots that held an edge. They are kept only where ``pair_rows`` is dear."""
        self._text_cost = _TEXT_COST * (not self._profile.integer_ids)
        fitting = self._meter.limits.max_memory // 4 // _BYTES_PER_ROW[self._profile.integer_ids]
        self._page_rows = int(np.clip(fitting, _LEAST_PAGE_ROWS, SCAN_PAGE_ROWS))

    def colour_cost(self, edges: float) -> float:
        lookups, costs = self._lookups, self._profile.costs
        if self._profile.filters_samples:
            passed = lookups.read_rows() * costs.hashed_row
            return costs.round_trip + passed + edges * costs.sampled_edge
        can_pass = offers(self._requests.adapter, "scan") or self._profile.cheap_vertices
        return lookups.read_cost() if can_pass else math.inf

    def row_cost(self, share: float) -> float:
        return min(self._cost_of_slots(share), self._cost_of_passes(share))

    def is_pass(self, share: float) -> bool:
        return self._cost_of_passes(share) < self._cost_of_slots(share)

    def _cost_of_passes(self, share: float) -> float:
        if not (passes := self._passes(share)):
            return math.inf
        each = _SKIPPED_ROW + _PICKED_ROW * _part_of(share, passes)
        return passes * (self._profile.costs.round_trip + self._lookups.read_rows() * each)

    def _passes(self, share: float) -> int:
        """Return how many calls of ``sample_rows`` would keep this share, or 0 if none may be made.

        Each is one statement, so it can be neither slowed down nor stopped at a number of rows.
        """
        limits, rows = self._meter.limits, max(self._lookups.read_rows(), 1)
        spare = limits.statement_timeout * 1e6 * _SHARE_OF_TIMEOUT - rows * _SKIPPED_ROW
        most = min(_MOST_PICKED, spare / _PICKED_ROW, limits.max_memory / _BYTES_PER_ROW[True])
        is_open = self._profile.indexed and self._profile.samples_rows
        if most < 1 or limits.max_rate or limits.max_rows or not is_open:
            return 0
        return math.ceil(math.log1p(-share) / math.log1p(-min(most / rows, 0.99))) or 1

    def _cost_of_slots(self, share: float) -> float:
        if not self._profile.indexed or not (slots := self._lookups.edge_slots()):
            return math.inf
        costs = self._profile.costs
        each = (costs.bulk_draw or costs.draw) + self._text_cost
        return costs.round_trip - math.log1p(-share) * slots * each

    def by_colour(self, seed: int, colors: int) -> Pages:
        adapter = self._requests.adapter
        if self._profile.filters_samples:
            limit = min(self._page_rows * colors, _FILTERED_PAGE_ROWS)
            return self._pages("scan sample", limit, partial(adapter.scan_sample, seed, colors))
        if offers(adapter, "scan"):
            return _within_colours(self._pages("scan", self._page_rows, adapter.scan), seed, colors)
        return _within_colours(pages_from_lists(self._lookups), seed, colors)

    def _pages(
        self, kind: str, limit: int, scan: Callable[[Any, int], Iterator[tuple[Ids, Ids, Any]]]
    ) -> Pages:
        with closing(self._requests.pages(kind, limit, scan)) as pages:
            for page in pages:
                encode = Keys().encode  # A key is its id's hash, so no id need be remembered.
                yield page and (encode(page[0]), encode(page[1]), page[2] is not None)

    def by_row(self, share: float, random: np.random.Generator) -> Pages:
        return (self._picked if self.is_pass(share) else self._drawn)(share, random)

    def distinct_rows(self) -> int | None:
        if self._found is None:
            return None
        self._found = [sorted_distinct(np.concatenate([np.empty(0, np.int64), *self._found]))]
        return len(self._found[0])

    def _picked(self, share: float, random: np.random.Generator) -> Pages:
        """Have the store pick rows, in independent passes. Each one bounds a statement's size."""
        passes, adapter, self._found = self._passes(share), self._requests.adapter, None
        each = _part_of(share, passes)
        for seed in random.integers(2**31, size=passes).tolist():
            try:
                ends = self._requests.send(partial(adapter.sample_rows, seed, each), divisible=True)
            except TooBig:
                raise NoRows from None
            self.exposure += each
            self._meter.load.queries["scan"] += 1
            self._meter.received(len(ends[0]))
            yield self._keys.encode(ends[0]), self._keys.encode(ends[1]), True

    def _drawn(self, share: float, random: np.random.Generator) -> Pages:
        """Draw each slot a Poisson number of times, so that it is met with the chance ``share``.

        Each statement's slots are drawn from the whole store, whatever the others have asked for.
        So a row has the same chance whether or not a writer moves it between two statements.
        """
        rate = -math.log1p(-share)
        while rate > 0 and (slots := self._lookups.edge_slots()):
            most = min(_SLOTS_AT_ONCE, self._page_rows) * self._meter.limits.connections
            wanted = min(rate, most / slots)
            drawn = random.integers(slots, size=random.poisson(wanted * slots))
            self.exposure += 0 if len(drawn) else wanted
            for part, sources, targets in self._rows_in(drawn):
                if self._lookups.renumber("edges"):
                    self._found, wanted = None, wanted * part.start / len(drawn)
                    break
                self.exposure -= math.expm1(-(part.stop - part.start) / slots)
                yield sources, targets, True
            rate -= wanted
        if rate > 0:
            raise NoRows

    def _rows_in(self, slots: Ints) -> Iterator[tuple[slice, Ints, Ints]]:
        """Yield each statement's part of the slots, and the ends of the rows that it found."""

        def ask(adapter: Adapter, part: slice) -> tuple[Any, Ids, Ids]:
            # Sorted slots are the quickest. A row that moves up during the statement is then met
            # twice, so half of the statements go the other way, and miss it instead.
            direction = 1 if slots[part.start] % 2 else -1
            return adapter.edges(sorted_distinct(slots[part])[::direction].tolist())

        batches = self._requests.batches("edge sample", len(slots), ask, at_once=_SLOTS_AT_ONCE)
        for part, (hits, *ends) in batches:
            self._meter.received(len(hits))
            sources, targets = map(self._keys.encode, ends)
            if self._found is not None:
                self._found.append(np.asarray(hits, np.int64)[sources != targets])
            yield part, sources, targets

    def pair_rows(self, sources: Ints, targets: Ints) -> Ints:
        lookups, costs = self._lookups, self._profile.costs
        rows = np.zeros(len(sources), np.int64)
        can_ask, walked = offers(self._requests.adapter, "pair_rows"), None
        if self._profile.chained_lists or not can_ask:
            bounds = lookups.degree_bounds(np.append(sources, targets), deep=True).reshape(2, -1)
            walked = bounds.min(axis=0)
        if not can_ask:
            assert walked is not None
            near, far = np.where(bounds[0] <= bounds[1], [sources, targets], [targets, sources])
            for run in chunks(walked, MAX_ENTRIES):
                rows[run] = lookups.edge_lists(near[run], far[run])[1]
            return rows
        ids = self._keys.decode(sources), self._keys.decode(targets)
        for part, counts in self._requests.batches(
            "pair rows",
            len(sources),
            lambda adapter, part: adapter.pair_rows(ids[0][part], ids[1][part]),
            entries=walked,
            returns_entries=walked is not None,
        ):
            check_length(counts, part, "pair_rows")
            rows[part] = counts
            self._meter.received(len(counts) if walked is None else int(walked[part].sum()))
        self._meter.load.cost += len(sources) * costs.pair
        self._meter.load.cost += 0 if walked is None else float(chain_costs(costs, walked).sum())
        return rows


class NoRows(Exception):
    """Rows can no longer be sampled: they have left their slots, or a pass takes too long."""


def _part_of(share: float, passes: int) -> float:
    """Return the share for each of so many independent passes, which together keep ``share``."""
    return -math.expm1(math.log1p(-share) / passes)


def _within_colours(pages: Pages, seed: int, colors: int) -> Pages:
    from ..structures.colours import same_colour

    with closing(pages):
        for page in pages:
            yield page and (*same_colour(page[0], page[1], seed, colors), page[2])
