"""Finds each walk's *candidates*: the common neighbours of its members, or a sample of them.

A sample is either one id range of the first member's list, or the result of a coin toss for each
candidate at hand. Either way each candidate has the same known chance, however the ids are ordered.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...lookups.base import SHALLOW_CAP, Lookups, chain_costs
from ...lookups.id_ranges import IdRanges
from ...structures.arrays import Floats, Ints, Mask, Ragged
from .batch import BatchSpec
from .steering import Steering
from .walks import Walks
from .work import WorkModel, shorter_list

_LEAST_IN_RANGE = 16
"""Fewer entries cost hardly less, since finding the list is then most of the price."""
_FIRST_RANGE = 256
"""An id range has about this many entries while nothing is known of the graph."""
_PLACES_PER_RANGE = 6
"""Id ranges of fewer places would be too unequal."""
_LEAST_PARTS = 3
"""A list is cut into no fewer ranges, since a whole one can be cached and takes only one look."""
_NEAR = 4
"""Two ids are near if they are within the width of an id range divided by this."""
_LEAST_PER_PICK = 4
"""Coins leave this many candidates for each pick to come, so that a dense pocket is still met."""
TOSS_COST = 0.03
"""The modelled microseconds of one coin toss. In memory that is more than a toss could save."""
_LEAST_GAIN = 1.5
"""Coins add variance, so they must make narrowing this many times cheaper."""


class Candidates:
    """The lookups of one batch, whose cost goes to ``work``. Guided walks follow ``routes``."""

    def __init__(self, lookups: Lookups, spec: BatchSpec, steering: Steering) -> None:
        self.routes, self.work = Ragged.of([]), WorkModel()
        self._lookups, self._spec, self._steering = lookups, spec, steering
        self._random, self._costs = steering.random, lookups.profile.costs
        self._ranges = IdRanges(lookups, spec.cuts) if spec.cuts else None

    def degrees(self, members: Ints, known: Ints | None = None) -> Ints:
        """Return each member's degree bound or rough degree. The first columns may be known."""
        known = members[:, :0] if known is None else known
        new = members[:, known.shape[1] :]
        self.work.total += new.size * self._costs.size
        ask = self._ranges.rough_degrees if self._ranges else self._lookups.degree_bounds
        degrees = np.column_stack([known, ask(new.ravel()).reshape(new.shape)])
        # Count further where a walk has two capped bounds. Only the smaller of two ever matters.
        if not self._ranges and (capped := degrees >= SHALLOW_CAP).any():
            capped &= (capped.sum(axis=1) > 1)[:, None]
            degrees[capped] = self._lookups.degree_bounds(members[capped], deep=True)
        return degrees

    def entries(self, walks: Walks) -> Ints:
        """Return about how much of its first member's list each walk is going to read."""
        if self._ranges:
            return walks.degrees[:, 0] // walks.parts
        return self._lookups.degree_bounds(walks.members[:, 0], deep=True)

    def parts_for(self, walks: Walks, choices: Floats) -> Ints:
        """Return into how many id ranges each walk may cut its first member's list."""
        if not self._ranges:
            return np.ones(len(walks), np.int64)
        degrees = walks.degrees[:, 0]
        if self._spec.yields:
            share = self._steering.share_to_see(walks, choices, for_good=False)
        else:
            share = _FIRST_RANGE / degrees.clip(1)
        most = np.minimum(degrees / _LEAST_IN_RANGE, self._ranges.places / _PLACES_PER_RANGE)
        parts = np.minimum(1 / share.clip(1e-9), most).astype(np.int64)
        return np.where(parts < _LEAST_PARTS, 1, parts)

    def begin(self, walks: Walks) -> tuple[Walks, Ragged, Ints, Ints]:
        """Read the first member's list. Also return the id ranges, and each edge's stored copies.

        A community with ids side by side would mostly be missed, and be worth too much when met. So
        a list is read whole if the edge's ends are near, or if it is dense around the other end.
        """
        first, second = walks.members.T
        if not self._ranges:
            lists, copies = self._lookups.edge_lists(first, second)
            self._add_lists(walks.degrees[:, 0], lists, walks.parts, looks=1)
            return walks, lists, np.zeros((len(walks), 2), np.int64), copies
        parts, places = walks.parts.copy(), np.zeros((len(walks), 2), np.int64)
        cut = parts > 1
        places[cut] = self._ranges.place_of(walks.members[cut].ravel()).reshape(-1, 2)
        parts[np.abs(places[:, 0] - places[:, 1]) * parts * _NEAR < self._ranges.places] = 1
        ranges = self.choose_ranges(replace(walks, parts=parts))
        around = self._range(places[:, 1] * parts // self._ranges.places, parts)
        lists, copies, dense = self._ranges.edge_lists(
            first, walks.degrees[:, 0], ranges, second, around
        )
        self._add_lists(walks.degrees[:, 0], lists, parts, looks=2)
        parts[dense], ranges[dense] = 1, (0, self._ranges.places)
        return replace(walks, parts=parts, scales=parts.astype(np.float64)), lists, ranges, copies

    def renew(
        self, walks: Walks, candidates: Ragged, choices: Floats, used: Mask
    ) -> tuple[Walks, Ragged]:
        """Like ``narrow``, but walks whose id range is ``used`` first get a new one."""
        assert self._ranges is not None
        ranges = self.choose_ranges(walks)
        lists = self._ranges.lists(walks.members[used, 0], walks.degrees[used, 0], ranges[used])
        self._add_lists(walks.degrees[used, 0], lists, walks.parts[used], looks=1)
        walks = replace(walks, scales=np.where(used, walks.parts, walks.scales))
        walks, candidates = self.narrow(walks, candidates.with_rows(used, lists), choices, ranges)
        for member in range(1, walks.level - 1):
            lists = self._keep(walks.take(used), candidates.take(used), member, ranges[used])
            candidates = candidates.with_rows(used, lists)
        return walks, candidates

    def narrow(
        self, walks: Walks, candidates: Ragged, choices: Floats, ranges: Ints | None = None
    ) -> tuple[Walks, Ragged]:
        """Keep the candidates that are joined to the newest member."""
        if self._costs.pair > TOSS_COST * _LEAST_GAIN:
            walks, candidates = self._toss(walks, candidates, choices)
        return walks, self._keep(walks, candidates, -1, ranges)

    def _keep(self, walks: Walks, candidates: Ragged, member: int, ranges: Ints | None) -> Ragged:
        vertices, degrees = walks.members[:, member], walks.degrees[:, member]
        by_pairs = candidates.lengths * self._pair_costs(degrees)
        by_list = self._list_costs(degrees / walks.parts)
        self.work.add_questions(degrees, np.minimum(by_list, by_pairs))
        if not self._ranges:
            return self._lookups.keep_neighbors(candidates, vertices)
        if ranges is None:
            ranges = self._range(np.zeros_like(walks.parts), walks.parts)
        return self._ranges.keep_neighbors(candidates, vertices, degrees, ranges)

    def _toss(self, walks: Walks, candidates: Ragged, choices: Floats) -> tuple[Walks, Ragged]:
        """Drop candidates at random, where asking about the rest is much cheaper."""
        lengths, picks = candidates.lengths, self._spec.sizes[-1] - walks.level
        chances = self._steering.share_to_see(walks, choices, for_good=True) * walks.scales
        chances = np.maximum(chances, _LEAST_PER_PICK * picks / lengths.clip(1))
        degrees = walks.degrees[:, -1]
        by_pairs = lengths * self._pair_costs(degrees)
        # A hub is an end of several of the run's edges, which share the price of its list.
        by_list = self._list_costs(degrees) / (1 + degrees * self._spec.drawn)
        sparse = by_pairs * chances + lengths * TOSS_COST
        gains = sparse * _LEAST_GAIN < np.minimum(by_list, by_pairs)
        rows = np.flatnonzero(gains & (walks.parts == 1))
        if not len(rows):
            return walks, candidates
        options = candidates.take(rows)
        owners, values = options.flatten()
        kept = self._random.random(len(values)) < chances[rows][owners]
        for row in np.flatnonzero(walks.guided[rows]).tolist():
            items = slice(*owners.searchsorted([row, row + 1]))
            kept[items] |= np.isin(values[items], self.routes.row(walks.draws[rows[row]]))
        scales = walks.scales.copy()
        scales[rows] /= chances[rows]
        kept_rows = options.keep(owners, values, kept)
        return replace(walks, scales=scales), candidates.with_rows(rows, kept_rows)

    def choose_ranges(self, walks: Walks) -> Ints:
        """Pick an id range for each walk: at random, or the one that its route goes through."""
        assert self._ranges is not None
        chosen = self._random.integers(walks.parts)
        led = walks.guided & (walks.parts > 1) & (walks.level < self._spec.sizes[-1])
        led[led] = self.routes.lengths[walks.draws[led]] > walks.level
        places = self._ranges.place_of(self.routes.pick(walks.draws[led], walks.level))
        chosen[led] = places * walks.parts[led] // self._ranges.places
        return self._range(chosen, walks.parts)

    def _range(self, chosen: Ints, parts: Ints) -> Ints:
        """Each place is in exactly one id range: number ``place * parts // places``."""
        assert self._ranges is not None
        stops = np.column_stack([chosen, chosen + 1]) * self._ranges.places
        rounded_up: Ints = -(-stops // parts[:, None])
        return rounded_up

    def _list_costs(self, entries: Ints | Floats) -> Floats:
        return self._costs.pair + np.asarray(entries, np.float64) * self._costs.entry

    def _pair_costs(self, degrees: Ints) -> Floats | float:
        """Return what it costs to ask vertices of these degrees about one candidate."""
        costs = self._costs
        if not self._lookups.profile.chained_lists:
            return costs.pair
        walked = shorter_list(self._spec.entries, degrees)
        return costs.size + costs.pair + chain_costs(costs, walked)

    def _add_lists(self, degrees: Ints, lists: Ragged, parts: Ints, looks: int) -> None:
        """Count the cost of lists. An id range is never cached, and takes ``looks`` lookups."""
        costs, whole = self._list_costs(lists.lengths), parts == 1
        self.work.add_questions(degrees[whole], costs[whole])
        self.work.total += looks * float(costs[~whole].sum())
