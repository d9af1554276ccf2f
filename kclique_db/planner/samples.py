"""Sizes the next sample of a subgraph: by row or by colour, how large, and at what cost."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from ..lookups.base import BUILD_COST, Lookups
from ..lookups.samples import MOST_COLOURS
from ..methods.subgraph.keeping import USUAL_VERTICES, Way, added_share
from ..methods.subgraph.sampler import Step, SubgraphSampler, goal_of
from ..methods.subgraph.spread import Spread, chances_by_colour, chances_by_row
from ..questions import Clustering, Count
from ..result import Reason
from ..structures.simple_graph import peak_bytes

MOST_PASSES = 64
MOST_SHARE = 0.75
"""Samples that would add up to more than this share of the edges are no better than a read."""

_USUAL_EDGES = {2: 10, 3: 250, 4: 2000, 5: 4500}
"""By size, the kept edges that a social graph needs, for each unit of the goal's precision. That
sizes the first sample, and prices the route before there is one. Larger sizes need more again."""
_USUAL_GRAPH = 2**25
"""Those numbers hold for a graph of up to about so many edges."""
_MORE_BY_ROW = {2: 1, 3: 1.8, 4: 1, 5: 1.25}
"""Fewer cliques survive by row than by colour, so a sample of rows needs this many times more."""
_FIRST_SHARES = {2: 1 / 64, 3: 1 / 16, 4: 1 / 8, 5: 1 / 4}
"""However small the graph is, a first sample keeps no more of it than this."""
_EXTRA_COST = 0.1
"""A pass keeps more than usual, to spare another, while that adds only this share to its cost."""
_FIRST_LOOKS = {False: 1 / 4, True: 1.25}
"""The first sample of rows, as a part of the usual one. It is small where rows are looked up, and
generous where each growth is another pass."""
_FALLS_SHORT = 0.5
"""About so often, the usual sample by colour must be followed by another."""
_UNKNOWN_EDGES = 5e7
_LEAST_EDGES = 100
"""The memory must hold this many edges for a sample to be worth a pass."""
_SLOT_BYTES, _TEXT_BYTES = 16, 400
"""What a sample of rows holds for each edge besides the graph: its slot, and any text."""
_FILL = 0.85
"""A sample is planned to fill this share of the memory, since its size is random."""
_COUNT_COST = 0.25
"""Microseconds for each edge of a sample to count cliques of four or more."""
_WALKS_IN_MEMORY = 2e6
"""Microseconds for walks on a graph that was read, however large it is."""
_FINEST = 1.02
"""Forecasts by row try shares that grow by this factor."""
_LEAST_GROWTH, _MOST_GROWTH, _MOST_ROWS = 1.1, 4, 0.99
_CAUTION = {False: 0.96, True: 0.9}
"""A sample aims at this share of the error, by whether falling just short costs another pass."""
_TRUSTED = 100
"""A forecast from fewer cliques than this is rough, so the next sample goes part of the way."""
_ASKED = [round(100 * 2 ** (step / 2)) for step in range(15)]


class SampleSizes:
    """The cost model of one count's samples.

    Attributes
    ----------
    obstacle
        The latest limit that ruled out a sample.
    """

    def __init__(self, lookups: Lookups, question: Count) -> None:
        assert lookups.samples is not None
        self._lookups, self._samples = lookups, lookups.samples
        self._goal, self._size = goal_of(question), question.sizes[-1]
        self._is_last_resort = question.approach.method == "subgraph" or not lookups.profile.indexed
        self._edges = lookups.expected_edges() or _UNKNOWN_EDGES
        if lookups.profile.indexed and not lookups.resident:
            self._edges = min(self._edges, lookups.edge_slots() or math.inf)
        self._vertices = USUAL_VERTICES
        self.obstacle: Reason | None = None
        self.ways = [way for way in _ways_of(question) if self._cost(way, 0.01) < math.inf]

    def next_step(self, sampler: SubgraphSampler | None = None) -> Step | None:
        """Return the sample that leads to the goal most cheaply, if the limits allow one.

        Where nothing else could answer, a first one is tried even if time will probably run out.
        """
        if sampler:
            self.ways = [way for way in self.ways if way not in sampler.spoilt]
        if not (sampler and sampler.way in self.ways):
            steps = list(self._first(is_timed=True))
            steps = steps or list(self._first(is_timed=not self._is_last_resort))
        else:
            self._edges, self._vertices = sampler.rows, sampler.vertices_per_edge
            steps = [*self._by_colour(sampler), *self._by_row(sampler)]
        return min(steps, key=lambda step: step.cost, default=None)

    def read_cost(self) -> float:
        """Return the price of a read on the same terms as a sample's, which includes its count."""
        counting = min(self._edges * _COUNT_COST, _WALKS_IN_MEMORY) * (self._size > 3)
        return self._lookups.read_cost() + counting

    def _first(self, is_timed: bool) -> Iterator[Step]:
        size = min(self._size, 5)
        usual = _USUAL_EDGES[size] * self._goal.precision / self._edges
        usual *= 1.5 ** min(self._size - size, 8)
        if "by_row" in self.ways:
            # Twice the graph has about twice the cliques, which lowers the share only a little.
            growth = max(self._edges / _USUAL_GRAPH, 1) ** (1 - 1 / math.comb(size, 2))
            needed = usual * _MORE_BY_ROW[size] * growth
            is_pass = self._samples.is_pass(min(needed, MOST_SHARE))
            wanted = min(needed, _FIRST_SHARES[size]) * _FIRST_LOOKS[is_pass]
            if share := self._allowed("by_row", wanted, is_timed=is_timed):
                cost = self._cost_by_row(min(needed, MOST_SHARE), 0)
                # It may fall short, and then the fixed price of a pass is paid again.
                cost += 2 * self._samples.row_cost(share / 2) - self._samples.row_cost(share)
                yield Step("by_row", share, cost, needed, int(is_pass))
        if "by_color" in self.ways:
            least, most = self._cost("by_color", 0), self._cost("by_color", 1)
            wanted = min(
                max(usual, _EXTRA_COST * least / max(most - least, 1)), _FIRST_SHARES[size]
            )
            wanted = max(2.0 ** round(math.log2(wanted)), 1 / MOST_COLOURS)
            if share := self._allowed("by_color", wanted, is_timed=is_timed):
                passes = math.ceil(min(usual / share / 1.5, MOST_PASSES))
                cost = (passes + _FALLS_SHORT) * self._cost("by_color", share)
                yield Step("by_color", share, cost, usual, passes)

    def _by_colour(self, sampler: SubgraphSampler) -> Iterator[Step]:
        hoped = [spread.without_repeats().hopeful() for spread in sampler.spreads]

        def is_enough(colors: int, passes: int) -> bool:
            for spread in hoped:
                design = np.tile(chances_by_colour(colors, spread.size), (passes, 1))
                if sampler.way == "by_color":
                    design = np.vstack([spread.design, design])
                if not self._goal.is_met(spread, design, caution=_CAUTION[True]):
                    return False
            return True

        for bits in range(1, MOST_COLOURS.bit_length()) if "by_color" in self.ways else ():
            if self._allowed("by_color", share := 0.5**bits) == share:
                passes, enough = 1, partial(is_enough, 2**bits)
                if not enough(1):
                    passes = bisect_left(range(MOST_PASSES + 1), True, 2, key=enough)
                cost = passes * self._cost("by_color", share)
                yield Step("by_color", share, cost, passes * share, passes)
                if passes > 1:
                    return

    def _by_row(self, sampler: SubgraphSampler) -> Iterator[Step]:
        if sampler.way != "by_row":
            return
        spreads, now = sampler.spreads, sampler.share
        hoped = [spread.hopeful() for spread in spreads]
        shares = now * _FINEST ** np.arange(int(math.log(_MOST_ROWS / now, _FINEST)) + 1)
        caution = _CAUTION[self._samples.is_pass(now)]
        done = min(spread.repeats.asked for spread in spreads)

        def is_enough(asked: int, share: float) -> bool:
            design = chances_by_row(share, self._size)[None]
            return all(self._goal.is_met(each, design, asked, caution) for each in hoped)

        are_repeats = any(spread.repeats.are_seen for spread in spreads)
        for asked in [n for n in _ASKED if n >= min(done, _ASKED[-1])] if are_repeats else [0]:
            # The present sample may do as it is, if more of its cliques are asked about.
            least = 0 if done < asked <= sampler.listed else 1
            place = bisect_left(shares, True, least, key=partial(is_enough, asked))
            needed = float(shares[place]) if place < len(shares) else 1.0
            asks = asked - done * (needed == now)
            cost = self._cost_by_row(needed, now) + asks * sampler.checker.cost
            if needed == now:
                yield Step("by_row", now, cost, now, 0, asked)
            elif share := self._allowed("by_row", _towards(needed, now, spreads), now):
                yield Step("by_row", share, cost, needed, 0, asked * (share >= needed))

    def _cost_by_row(self, needed: float, now: float) -> float:
        """A sample that the limits will cut short is the last choice."""
        if needed == now:
            return 0.0
        share = min(needed, _MOST_ROWS)
        fits = self._allowed("by_row", share, now) == needed
        return self._cost("by_row", share, now) * (1 if fits else MOST_PASSES)

    def _cost(self, way: Way, share: float, before: float = 0) -> float:
        """Return the price of fetching a sample, or of growing one by row, and of counting it."""
        if way == "by_row":
            fetched = self._samples.row_cost(added_share(before, share))
        else:
            fetched = self._samples.colour_cost(share * self._edges)
        rate = self._lookups.meter.limits.max_rate or math.inf
        fetched = max(fetched, 1e6 * self._rows(way, share, before) / rate)
        return fetched + share * self._edges * (BUILD_COST + _COUNT_COST * (self._size > 3))

    def _rows(self, way: Way, share: float, before: float) -> float:
        return self._lookups.read_rows() * (added_share(before, share) if way == "by_row" else 1)

    def _allowed(self, way: Way, share: float, before: float = 0, is_timed: bool = True) -> float:
        """Return the largest share up to this one that the limits allow, or 0 if there is none."""
        lookups, by_row = self._lookups, way == "by_row"
        each = peak_bytes(1, 0) + self._vertices * peak_bytes(0, 1)
        each += by_row * (_SLOT_BYTES + _TEXT_BYTES * (not lookups.profile.integer_ids))
        if each * _LEAST_EDGES > lookups.meter.limits.max_memory:
            self.obstacle = "max_memory"
            return 0.0
        least = min(max(before * _LEAST_GROWTH, 1 / MOST_COLOURS), share)
        while share >= least and share > before:
            # By row, half of the rows are kept for the questions about repeats.
            rows = self._rows(way, share, before) * (2 if by_row else 1)
            nbytes, cost = share * self._edges * each / _FILL, self._cost(way, share, before)
            obstacle = lookups.meter.obstacle(nbytes, rows, cost)
            if obstacle is None or (obstacle == "max_seconds" and not is_timed):
                return share
            self.obstacle, share = obstacle, share / (_LEAST_GROWTH if by_row else 2)
        return 0.0


def _ways_of(question: Count) -> list[Way]:
    """Rows are drawn edges, and colours are drawn for vertices. The clustering needs colours."""
    if isinstance(question, Clustering) or question.approach.draw == "vertices":
        return ["by_color"]
    return ["by_row"] if question.approach.draw == "edges" else ["by_row", "by_color"]


def _towards(needed: float, now: float, spreads: Sequence[Spread]) -> float:
    """Return the next share of rows. A forecast from a far smaller sample is checked on the way."""
    is_rough = min(spread.found for spread in spreads) < _TRUSTED and needed > 1.5 * now
    share = math.sqrt(1.5 * needed * now) if is_rough else needed
    return min(max(share, _LEAST_GROWTH * now), _MOST_GROWTH * now, _MOST_ROWS)
