"""Sorts a window's new pairs into crowds and loose edges.

A crowd is a set of vertices with so many new pairs that it is far cheaper to look at as a whole,
such as the sharers of one value, or a large new clique.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..adapter import Time
from ..structures.arrays import Ints, Mask, contains
from .growth import Growth
from .patch import Pairs, Patch, pairs_in

_EDGES_AT_ONCE = 2**18
_SPARSEST_CROWD = 32
"""In a crowd of a graph that is no projection, at least one pair in this many is new."""


class Gains:
    """The pairs of vertices that a window joined, arranged for a search for groups.

    ``crowds`` has the sorted vertices of each crowd of about ``least_crowd`` or more, smallest
    first. ``loose`` has the two ends of each new edge that lies in no crowd.
    """

    def __init__(self, growth: Growth, least_crowd: int) -> None:
        self.growth = growth
        outside: Mask | slice = slice(None)
        if growth.is_projected:
            large = growth.sharing.with_sharers(least_crowd)
            self._listed = growth.sharing.new_pairs(large, growth.check_fits)
            self._unlisted = self.crowds = growth.sharing.sharers(large)
        else:
            self._listed, self._unlisted = growth.listed_edges, []
            outside = np.ones(len(self._listed), np.bool_)
            self.crowds = list(self._dense_parts(least_crowd, outside))
        self.loose = np.column_stack([self._listed.sources[outside], self._listed.targets[outside]])
        self.crowds.sort(key=len)

    def _dense_parts(self, least: int, outside: Mask) -> Iterator[Ints]:
        """Yield crowds around vertices with many new edges. Clear ``outside`` for their edges."""
        new = self._listed
        degrees = new.degrees(new.vertices)
        left = degrees.copy()
        for place in np.argsort(-degrees, kind="stable")[: np.count_nonzero(degrees >= least)]:
            if left[place] < least:
                continue
            self.growth.meter.check()
            center = new.vertices[place : place + 1]
            crowd = np.sort(np.append(new.partners(center)[1], center))
            inside = left[new.vertices.searchsorted(crowd)]
            for _ in range(2):
                crowd = crowd[2 * inside >= least]
                inside = new.degrees_among(crowd)
            if not len(crowd) or inside.mean() < max(least / 2, len(crowd) / _SPARSEST_CROWD):
                continue
            left[new.vertices.searchsorted(crowd)] -= inside
            for start in range(0, len(new), _EDGES_AT_ONCE):
                run = slice(start, start + _EDGES_AT_ONCE)
                outside[run] &= ~(
                    contains(crowd, new.sources[run]) & contains(crowd, new.targets[run])
                )
            yield crowd

    def knows_all_since(self, time: Time) -> bool:
        """Return whether every pair that is new since then is listed in memory."""
        return time == self.growth.since and self.growth.is_whole and not self._unlisted

    def degrees(self, vertices: Ints) -> Ints:
        """Return a bound on the new pairs at each vertex."""
        degrees = self._listed.degrees(vertices)
        for crowd in self._unlisted:
            degrees = degrees + contains(crowd, vertices) * (len(crowd) - 1)
        return degrees

    def most_among(self, ordered: Ints) -> int:
        """Return a bound on the new pairs among sorted vertices."""
        inside = [int(contains(crowd, ordered).sum()) for crowd in self._unlisted]
        listed = int(self._listed.degrees_among(ordered).sum())
        return (listed + sum(count * (count - 1) for count in inside)) // 2

    def most_beside(self, ordered: Ints, others: int) -> int:
        """Return a bound on the new pairs that so many other vertices could add to sorted ones."""
        if self._unlisted:
            return others * len(ordered) + math.comb(others, 2)
        partners = self._listed.partners(ordered)[1]
        counts = np.unique(partners[~contains(ordered, partners)], return_counts=True)[1]
        return int(np.sort(counts)[::-1][:others].sum()) + math.comb(others, 2)

    def pairs_since(
        self, time: Time, patches: Sequence[Patch], joined: Sequence[Pairs] | None = None
    ) -> list[Pairs]:
        """Return the pairs of each patch that had no row before then.

        ``joined`` is each patch's pairs in today's graph, if the caller has them.
        """
        if self.knows_all_since(time) and not any(patch.twins for patch in patches):
            return [self.listed_in(patch) for patch in patches]
        joined = pairs_in(self.growth.now, patches) if joined is None else joined
        earlier = pairs_in(self.growth.graph_before(time), patches)
        return [now.without(then) for now, then in zip(joined, earlier, strict=True)]

    def pairs_of(self, crowd: Ints, patch: Patch, joined: Pairs) -> Pairs:
        """Return the new pairs that a crowd stands for."""
        if not self.growth.is_projected:
            return self.listed_in(patch).among(patch.bits(crowd))
        return self.pairs_since(self.growth.since, [patch], [joined])[0].among(patch.bits(crowd))

    def listed_in(self, patch: Patch) -> Pairs:
        return Pairs(self.growth.meter.held_rows(self._listed.links(patch.keys)))

    def core(self, degree: int) -> Ints:
        """Return the loose edges that may lie in the ``degree``-core of the new edges."""
        if degree < 2 or self.crowds:
            return self.loose
        ends = self._listed.vertices.searchsorted(self.loose)
        for _ in range(32):
            kept = (np.bincount(ends.ravel())[ends] >= degree).all(axis=1)
            if kept.all():
                break
            ends = ends[kept]
        return self._listed.vertices[ends]
