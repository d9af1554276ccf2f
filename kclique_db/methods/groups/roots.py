"""Places to look for groups: some vertices that are all joined, and candidates to add to them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ...lookups.base import Lookups, Resident
from ...questions import LeadingGroups
from ...structures.arrays import Ints, Mask, Ragged, shared

Score: TypeAlias = tuple[int, int]
"""A group's new edges, which are 0 if there is no window, and its size. Higher ranks first."""

Wanted: TypeAlias = Callable[[Sequence[Any]], bool]
"""Says whether a group with these ids should be listed. If not, no part of that group may be."""

MOST_WITHOUT_NUMBA = 20_000
"""Up to this many edges, a search under loose bounds takes less time than loading Numba."""


class Root(NamedTuple):
    """A clique (``held``), sorted ``candidates`` to add to it, and a ``bound`` on their score.

    Both are keys of the whole graph. If the candidates are only some of the clique's common
    neighbours, the root is part of a ``region``. Where groups may lack some pairs, a root stands
    for each group that has such a clique, and no other member that is joined to all of it.
    """

    bound: Score
    held: Ints
    candidates: Ints
    region: Region | None = None


class Region(NamedTuple):
    """The graph among all the common neighbours of ``held``. Its rows have these sorted keys."""

    held: Ints
    lookups: Resident
    keys: Ints

    def can_grow(self, members: Ints) -> bool:
        """Return whether a vertex here is joined to all these."""
        graph, rows = self.lookups.graph, self.keys.searchsorted(members)
        starts, stops = graph.offsets[rows], graph.offsets[rows + 1]
        lists: list[Any] = [graph.adjacent[a:b] for a, b in zip(starts, stops, strict=True)]
        common, *others = sorted(lists, key=len)
        for row in others:
            if not len(common := shared(common, row)):
                break
        return bool(len(common))

    def roots(self, wanted: LeadingGroups, timed: bool) -> Iterator[Root]:
        """Yield a root for each vertex, with its neighbours of higher degree, the best first."""
        graph, least = self.lookups.graph, wanted.least_clique
        degrees = np.diff(graph.offsets)
        if graph.edge_count > MOST_WITHOUT_NUMBA:
            from .colouring import clique_bounds  # Imports Numba.

            sizes = clique_bounds(graph, least - len(self.held), self.lookups.meter.check)
        else:
            owners = np.repeat(np.arange(graph.vertex_count), degrees)
            later = _is_later(degrees, owners, graph.adjacent)
            sizes = 1 + np.bincount(owners[later], minlength=graph.vertex_count)
        sizes = sizes + len(self.held)
        rows = np.flatnonzero(sizes >= least)
        for row in rows[np.argsort(-sizes[rows], kind="stable")]:
            others = graph.adjacent[graph.offsets[row] : graph.offsets[row + 1]]
            candidates = self.keys[others[_is_later(degrees, row, others)]]
            held = np.append(self.held, self.keys[row])
            yield Root(best_case(int(sizes[row]) + wanted.missing, timed), held, candidates, self)


def best_case(size: int, timed: bool) -> Score:
    return size * (size - 1) // 2 * timed, size


def whole_region(lookups: Resident) -> Region:
    return Region(np.empty(0, np.int64), lookups, np.arange(lookups.graph.vertex_count))


def links_of(lookups: Lookups, roots: list[Root]) -> list[list[int]]:
    """Return each root's graph among its candidates, with a set of bits for each of them."""
    sets = Ragged.of([root.candidates for root in roots])
    if region := roots[0].region:
        rows = region.keys.searchsorted(sets.data)
        return region.lookups.links(Ragged.packed(rows, sets.lengths))
    return lookups.links(sets)


def _is_later(degrees: Ints, vertex: Any, other: Any) -> Mask:
    """Order vertices by degree, and then by row, as the exact count does."""
    own, theirs = degrees[vertex], degrees[other]
    later: Mask = (theirs > own) | ((theirs == own) & (other > vertex))
    return later
