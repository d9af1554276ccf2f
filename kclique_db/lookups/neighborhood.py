"""Induced subgraphs, such as a vertex's neighbourhood, and the common neighbours of cliques."""

from __future__ import annotations

import contextlib
from collections.abc import Generator, Iterator
from functools import cached_property

import numpy as np

from ..structures.arrays import Ints, Mask, Ragged, chunks, contains, distinct_pairs
from .base import SHALLOW_CAP, Lookups, Moment, Pages, Resident
from .fetch import HUB_LENGTH
from .reading import pages_at, read_pages, sampled_edge_count
from .requests import MAX_ENTRIES
from .view import View

_PILOT_CENTERS, _PILOT_NEIGHBORS = 16, 4
_MERGE_COST = 0.05
"""Modelled microseconds to sort one entry in among those of other lists."""


def member_bounds(lookups: Lookups, cliques: Ints) -> Ints:
    """Return each member's degree bound, counted far enough to find the least of its row."""
    bounds = lookups.degree_bounds(cliques.ravel()).reshape(cliques.shape)
    if (capped := bounds.min(axis=1) >= SHALLOW_CAP).any():
        deep = lookups.degree_bounds(cliques[capped].ravel(), deep=True)
        bounds[capped] = deep.reshape(-1, cliques.shape[1])
    return bounds


def common_neighbor_bounds(lookups: Lookups, cliques: Ints) -> Ints:
    """Return an upper bound on the number of common neighbours of each row's members."""
    least, members = member_bounds(lookups, cliques).min(axis=1), cliques.shape[1]
    if (capped := least >= HUB_LENGTH).any():
        least[capped] = lookups.degrees(cliques[capped].ravel()).reshape(-1, members).min(axis=1)
    most: Ints = (least - (members - 1)).clip(0)
    return most


def common_neighbors(lookups: Lookups, cliques: Ints) -> Ragged:
    """Return the vertices that are joined to all of a row. Its shortest list is read first."""
    bounds = member_bounds(lookups, cliques)
    cliques = np.take_along_axis(cliques, np.argsort(bounds, axis=1, kind="stable"), axis=1)
    data, lengths = [np.empty(0, np.int64)], np.zeros(len(cliques), np.int64)
    for run in chunks(bounds.min(axis=1), MAX_ENTRIES):
        rows, lists = np.arange(run.start, run.stop), lookups.lists(cliques[run, 0])
        for column in cliques.T[1:]:
            lists = lookups.keep_neighbors(lists, column[rows])
            rows, lists = rows[lists.lengths > 0], lists.take(lists.lengths > 0)
        data.append(lists.flatten()[1])
        lengths[rows] = lists.lengths
    return Ragged.packed(np.concatenate(data), lengths)


def joined_to(lookups: Lookups, vertices: Ints, least: int) -> Ints:
    """Return the other vertices that are joined to ``least`` or more of these sorted ones.

    The longest ``least - 1`` lists are not read, since such a vertex is in one of the others too.
    """
    bounds = lookups.degree_bounds(vertices, deep=True)
    order, count = np.argsort(bounds, kind="stable"), max(len(vertices) - least + 1, 0)
    met = links = vertices[:0]
    for run in chunks(bounds[order[:count]], MAX_ENTRIES):
        found = lookups.lists(vertices[order[run]]).flatten()[1]
        lookups.meter.load.cost += len(found) * _MERGE_COST
        found = found[~contains(vertices, found)]
        weights = np.append(links, np.ones_like(found))
        met, back = np.unique(np.append(met, found), return_inverse=True)
        links = np.bincount(back, weights, len(met)).astype(np.int64)
    for place in range(count, len(vertices)):
        is_possible = links + len(vertices) - place >= least
        met, links = met[is_possible], links[is_possible]
        if not len(met):
            break
        joined = lookups.keep_neighbors(Ragged.of([met]), vertices[order[place : place + 1]])
        links = links + contains(joined.row(0), met)
    return met[links >= least]


class InducedSubgraph(View):
    """Some sorted ``members`` and the edges among them. Its keys are the whole graph's."""

    is_part = True

    def __init__(self, whole: Lookups, members: Ints) -> None:
        super().__init__(whole)
        self._members = members

    def vertex_slots(self) -> int:
        return len(self._members)

    def vertices(self, slots: Ints) -> tuple[Mask, Ints]:
        return np.ones(len(slots), np.bool_), self._members[slots]

    def pairs(self, sources: Ints, targets: Ints) -> Mask:
        return self.whole.pairs(sources, targets)

    def degree_bounds(self, vertices: Ints, deep: bool = False) -> Ints:
        return np.minimum(self.whole.degree_bounds(vertices, deep), len(self._members))

    def lists(self, vertices: Ints) -> Ragged:
        """Filter the shorter side: a vertex's own list, or the members."""
        distinct, back = np.unique(vertices, return_inverse=True)
        short = self.whole.degree_bounds(distinct, deep=True) < len(self._members)
        owners, values = self.whole.lists(distinct[short]).flatten()
        inside = contains(self._members, values)
        own = Ragged.packed(values[inside], np.bincount(owners[inside], minlength=short.sum()))
        count = len(distinct) - len(own)
        everyone = Ragged(
            self._members, np.zeros(count, np.int64), np.full(count, len(self._members))
        )
        probed = self.whole.keep_neighbors(everyone, distinct[~short])
        starts, lengths = np.empty((2, len(distinct)), np.int64)
        starts[short], lengths[short] = own.starts, own.lengths
        starts[~short], lengths[~short] = probed.starts + len(own.data), probed.lengths
        return Ragged(np.concatenate([own.data, probed.data]), starts, lengths).take(back)

    def keep_neighbors(self, candidates: Ragged, vertices: Ints) -> Ragged:
        return self.whole.keep_neighbors(candidates, vertices)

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

    def _pages(self) -> Pages:
        return pages_at(self, self._members)


class Neighborhood(InducedSubgraph):
    """The neighbours of one vertex. Their (k-1)-cliques are that vertex's k-cliques.

    Without ``one_moment``, a read may use lists that were cached earlier, as a walk does.
    """

    def __init__(self, whole: Lookups, center: int, one_moment: bool = True) -> None:
        self._center = np.array([center])
        super().__init__(whole, whole.lists(self._center).row(0))
        self.live = whole.live and one_moment

    @contextlib.contextmanager
    def moment(self) -> Iterator[Moment]:
        with self.whole.moment() if self.live else super().moment() as moment:
            if self.live:
                self._members = self.whole.lists(self._center).row(0)
            yield moment


class Star(Neighborhood):
    """The edges at one vertex, which are its 2-cliques. It serves only to be read and counted."""

    def expected_edges(self) -> float:
        return len(self._members)

    def read_cost(self) -> float:
        return len(self._members) * self.profile.costs.entry

    def _pages(self) -> Pages:
        yield np.repeat(self._center, len(self._members)), self._members, True


class EgoNetworks(InducedSubgraph):
    """Some vertices, their edges, and the edges among each one's neighbours, to be read."""

    def __init__(self, whole: Lookups, centers: Ints) -> None:
        super().__init__(whole, centers)
        self.live = whole.live
        self._rows = 0

    def moment(self) -> contextlib.AbstractContextManager[Moment]:  # type: ignore[override]
        return self.whole.moment()

    def expected_edges(self) -> float:
        return self._rows

    def read_cost(self) -> float:
        return self._rows * self.profile.costs.pair

    def forecast_cost(self) -> float:
        """Return the modelled microseconds of a read, going by a few centres' neighbours."""
        whole, costs, random = self.whole, self.profile.costs, np.random.default_rng(0)
        degrees = whole.degree_bounds(self._members, deep=True).astype(np.float64)
        if not (entries := float(degrees.sum())):
            return 0.0
        # Each entry of a centre's list leads to one question, so entries are what is sampled.
        tried = random.choice(len(degrees), _PILOT_CENTERS, p=degrees / entries)
        tried = tried[np.cumsum(degrees[tried]) <= MAX_ENTRIES]
        lists = whole.lists(self._members[tried])
        rows = np.repeat(np.flatnonzero(lists.lengths), _PILOT_NEIGHBORS)
        theirs = whole.degree_bounds(lists.pick(rows, random.integers(lists.lengths[rows])))
        asked = np.minimum(lists.lengths[rows] * costs.pair, costs.pair + theirs * costs.entry)
        each = float(asked.mean()) if len(asked) else costs.pair
        per_entry = costs.entry + costs.size + each
        return len(degrees) * (costs.size + costs.pair) + entries * per_entry

    def read(self) -> Generator[float, None, Resident]:
        return (yield from read_pages(self, self._pages, self.whole.id_bytes))

    def _pages(self) -> Pages:
        whole, centers, self._rows = self.whole, self._members, 0
        yield centers, centers, True
        for part in chunks(whole.degree_bounds(centers, deep=True), MAX_ENTRIES):
            lists = whole.lists(centers[part])
            owners, neighbors = lists.flatten()
            yield centers[part][owners], neighbors, True
            asked = lists.lengths[owners] > 1
            owners, neighbors = owners[asked], neighbors[asked]
            bounds = whole.degree_bounds(neighbors)
            uncapped = np.where(bounds < SHALLOW_CAP, bounds, HUB_LENGTH)
            most = np.minimum(lists.lengths[owners], uncapped)
            for run in chunks(most, 4 * MAX_ENTRIES):
                joined = whole.keep_neighbors(lists.take(owners[run]), neighbors[run])
                rows, targets = joined.flatten()
                sources = neighbors[run][rows]
                sources, targets, _ = distinct_pairs(*np.sort([sources, targets], axis=0))
                self._rows += len(sources)
                yield sources, targets, True
