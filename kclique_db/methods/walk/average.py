"""Samples the average clustering: a uniform vertex, and a few random pairs of its neighbours.

Every sample x lies between 0 and 1, so betting bounds on x and on 1 - x give the whole interval.
"""

from __future__ import annotations

import math

import numpy as np

from ...interval.betting import BettingBound
from ...interval.sequence import LEAST_EFFECTIVE_SIZE
from ...lookups.base import Lookups
from ...lookups.requests import MAX_ENTRIES
from ...questions import Count
from ...result import Path, Reason
from ...structures.arrays import Floats, Ints, Mask, chunks, spread
from ..finding import Finding
from .batch import BatchResult
from .changes import ChangeDetector
from .pacing import Forecast, Pace
from .population import NoEdgeDraws, draw_edges, draw_vertices

_PAIRS = 4
"""This many pairs are asked about at a vertex. They cost about as much as finding its list."""
_PASSES = 7
"""The upper bound is 1 less a bound near 1, which must be finely resolved for a small average."""
_PRICE_OF_MIXING = 2.3
"""The logarithm of how many times less the best stake starts with than all stakes together."""


class AverageSampler:
    """The stream of draws in a ``ClusteringSampler`` that estimates the average."""

    def __init__(self, lookups: Lookups, question: Count, path: Path | None) -> None:
        self.lookups = lookups
        self.draws = 0
        self.work = 0.0
        self._approach, self._path = question.approach, path
        self._by_edges = question.approach.draw == "edges" or not lookups.profile.cheap_vertices
        self._random = np.random.default_rng((question.approach.seed, int(path is not None)))
        self._bets = [BettingBound(1 - (1 - question.approach.confidence) / 2) for _ in range(2)]
        self._bounds = 0.0, 1.0
        self._sums = np.zeros(3)
        """The number of samples, their sum, and that of their squares."""
        self._slots = 0
        self.pace = Pace(lookups)
        self._changes = ChangeDetector(lookups, question)

    @property
    def finished(self) -> bool:
        (low, high), mean, error = self._bounds, self._mean, self._approach.error
        return high <= mean * (1 + error) and mean <= low * (1 + error)

    @property
    def starved(self) -> bool:
        return bool(self._sums[1] ** 2 <= LEAST_EFFECTIVE_SIZE * self._sums[2])

    @property
    def work_left(self) -> float:
        return self.work * self._draws_left / max(self.draws, 1)

    def forecasts(self) -> list[Forecast]:
        return [Forecast(self._slots, self.draws, self._draws_left, self.work, self.work_left)]

    def advance(self) -> None:
        draws = self.pace.first_draws()
        if self.draws:
            left, per_draw = self._draws_left, self.work / self.draws
            draws = self.pace.next_draws(self.draws, 3 * self.draws, left, self.work, per_draw)
        self._slots, found, vertices = self._uniform_vertices(draws)
        bounds = self.lookups.degree_bounds(vertices, deep=True)
        parts = [self._closed_shares(vertices[part]) for part in chunks(bounds, MAX_ENTRIES)]
        shares = np.concatenate([np.empty(0), *parts])
        self.draws += draws
        self._sums += len(shares), float(shares.sum()), float(shares @ shares)
        for bets, values in zip(self._bets, (shares, 1 - shares), strict=True):
            bets.add(values, len(values))
        low, lack = (bets.low(_PASSES) for bets in self._bets)
        self._bounds = min(low, self._mean), max(1 - lack, self._mean)
        batch = BatchResult(draws=draws, slots=self._slots, hits=int(found.sum()), leaves={})
        self._changes.add(batch, last=self.finished)

    def findings(self, reason: Reason | None = None) -> list[Finding]:
        drawn: Path = "edge_draws" if self._by_edges else "vertex_draws"
        finding = Finding(
            k=2,
            method="walk",
            path=self._path or drawn,
            estimate=self._mean,
            low=self._bounds[0],
            high=self._bounds[1],
            samples=self.draws,
            progress=self.draws / max(self.draws + self._draws_left, 1),
            reason=reason,
        )
        return [finding]

    @property
    def _mean(self) -> float:
        return float(self._sums[1] / max(self._sums[0], 1))

    @property
    def _draws_left(self) -> float:
        """Until a pair is found joined, forecast as if one had been."""
        count, total, squares = self._sums.tolist()
        if self.finished or not self.draws:
            return 0.0
        variance = squares * count / total**2 - 1 if total else max(count, 1)
        wealth = math.log(2 / (1 - self._approach.confidence)) + _PRICE_OF_MIXING
        needed = 2 * wealth * variance * (1 + 1 / self._approach.error) ** 2
        return float(self.draws * max(needed / max(count, 1) - 1, 0.1))

    def _uniform_vertices(self, draws: int) -> tuple[int, Mask, Ints]:
        """Return the slots, the draws that hit, and vertices that were all equally likely.

        This is rejection sampling: a vertex that n slots lead to is kept once in n times.
        """
        lookups, costs = self.lookups, self.lookups.profile.costs
        self.work += draws * costs.draw
        if not self._by_edges:
            slots, (found, vertices) = draw_vertices(lookups, draws, self._random)
            self.work += draws * costs.size
            return slots, found, vertices[self._one_in(lookups.slots_of(vertices), len(vertices))]
        try:
            slots, (found, sources, targets) = draw_edges(lookups, draws, self._random)
        except NoEdgeDraws:
            self._by_edges = False
            self._changes.forget_hits()
            return self._uniform_vertices(draws)
        turned = self._one_in(2, len(sources))
        vertices, others = np.where(turned, [targets, sources], [sources, targets])
        degrees = lookups.degrees(vertices)
        self.work += len(degrees) * 2 * costs.size + float(degrees.sum()) * costs.entry
        kept = self._one_in(degrees, len(degrees))
        _, copies = lookups.edge_lists(vertices[kept], others[kept])
        return slots, found, vertices[kept][self._one_in(copies, len(copies))]

    def _one_in(self, odds: Ints | int, count: int) -> Mask:
        kept: Mask = self._random.random(count) * odds < 1
        return kept

    def _closed_shares(self, vertices: Ints) -> Floats:
        """Return the share of some pairs of neighbours that are joined, for those that have any."""
        lists, costs = self.lookups.lists(vertices), self.lookups.profile.costs
        lists = lists.take(lists.lengths > 0)
        degrees = lists.lengths
        pairs = degrees * (degrees - 1) // 2
        asked = np.minimum(pairs, _PAIRS)
        rows, steps = spread(asked)
        start = self._random.integers(pairs.clip(1))
        # With neighbours on a circle, a pair is a place and a gap. These are evenly spaced pairs.
        numbers = (start[rows] + steps * pairs[rows] // asked[rows]) % pairs[rows]
        gaps, places = np.divmod(numbers, degrees[rows])
        others = (places + gaps + 1) % degrees[rows]
        joined = self.lookups.probe(lists.pick(rows, places), lists.pick(rows, others))
        self.work += len(vertices) * (costs.size + costs.pair) + len(rows) * costs.pair
        self.work += float(degrees.sum()) * costs.entry
        shares: Floats = np.bincount(rows, joined, len(lists)) / asked.clip(1)
        return shares
