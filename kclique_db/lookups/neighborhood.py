"""The graph among one vertex's neighbours. Its (k-1)-cliques are that vertex's k-cliques."""

from __future__ import annotations

import contextlib
from collections.abc import Generator, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..structures.arrays import Ints, Mask, Ragged, contains
from .base import Lookups, Moment, Resident
from .reading import Pages, pages_from_lists, read_pages, sampled_edge_count
from .view import View


class Neighborhood(View):
    """A view that every method can run on. Its keys are those of the whole graph.

    Without ``one_moment``, a read makes do with cached lists, as a walk does.
    """

    def __init__(self, whole: Lookups, center: int, one_moment: bool = True) -> None:
        self.meter = whole.meter
        self.profile = replace(
            whole.profile, edges=None, cheap_vertices=True, scanned_rows=None, drawn_rows=1.0
        )
        self.live = whole.live and one_moment
        self._whole = whole
        self._center = np.array([center])
        self._members = whole.lists(self._center).row(0)

    def vertex_slots(self) -> int:
        return len(self._members)

    def vertices(self, slots: Ints) -> tuple[Mask, Ints]:
        return np.ones(len(slots), np.bool_), self._members[slots]

    def pairs(self, sources: Ints, targets: Ints) -> Mask:
        return self._whole.pairs(sources, targets)

    def sizes(self, vertices: Ints, deep: bool = False) -> Ints:
        return np.minimum(self._whole.sizes(vertices, deep), len(self._members))

    def lists(self, vertices: Ints) -> Ragged:
        """Filter the shorter side: a vertex's own list, or the members."""
        distinct, back = np.unique(vertices, return_inverse=True)
        short = self._whole.sizes(distinct, deep=True) < len(self._members)
        owners, values = self._whole.lists(distinct[short]).flatten()
        inside = contains(self._members, values)
        own = Ragged.packed(values[inside], np.bincount(owners[inside], minlength=short.sum()))
        count = len(distinct) - len(own)
        everyone = Ragged(
            self._members, np.zeros(count, np.int64), np.full(count, len(self._members))
        )
        probed = self._whole.keep_neighbors(everyone, distinct[~short])
        starts, lengths = np.empty((2, len(distinct)), np.int64)
        starts[short], lengths[short] = own.starts, own.lengths
        starts[~short], lengths[~short] = probed.starts + len(own.data), probed.lengths
        return Ragged(np.concatenate([own.data, probed.data]), starts, lengths).take(back)

    def keep_neighbors(self, candidates: Ragged, vertices: Ints) -> Ragged:
        return self._whole.keep_neighbors(candidates, vertices)

    @cached_property
    def _edges(self) -> float:
        return sampled_edge_count(self)

    def expected_edges(self) -> float:
        return self._edges

    def read_cost(self) -> float:
        costs = self.profile.costs
        return 2 * self._edges * costs.entry + len(self._members) * (costs.size + costs.pair)

    def read(self) -> Generator[float, None, Resident]:
        return (yield from read_pages(self, self._pages))

    @contextlib.contextmanager
    def moment(self) -> Iterator[Moment]:
        with self._whole.moment() if self.live else super().moment() as moment:
            if self.live:
                self._members = self._whole.lists(self._center).row(0)
            yield moment

    def _pages(self) -> Pages:
        return pages_from_lists(self)

    def names(self, vertices: Ints) -> list[Any]:
        return self._whole.names(vertices)

    def find(self, name: Any) -> int:
        return self._whole.find(name)


class Star(Neighborhood):
    """The edges at the vertex itself, to be read and counted: its 2-cliques."""

    def expected_edges(self) -> float:
        return len(self._members)

    def read_cost(self) -> float:
        return len(self._members) * self.profile.costs.entry

    def _pages(self) -> Pages:
        yield np.repeat(self._center, len(self._members)), self._members, True
