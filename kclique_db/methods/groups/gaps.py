"""Searches for groups that may lack a few pairs. A pair that is not joined is a *gap*.

The field calls such a group a *defective clique*. With N gaps, a group of k vertices holds a clique
of k - N, so a search starts where it would for those cliques, and takes in the vertices around.
The branching is that of Bron and Kerbosch. A pivot must be joined to all that is chosen, since only
then could it join, at no cost, any group that is made of its neighbours.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...lookups.base import Lookups
from ...lookups.neighborhood import joined_to
from ...structures.arrays import Ints
from ...structures.bit_rows import colour_count, members

MOST_WIDENED = 3000
"""Among more vertices than this, a search with limited effort allows no gaps."""


def around_cliques(lookups: Lookups, core: Ints, held: int, least: int, missing: int) -> Ints:
    """Return the other vertices that could be in a group with a clique of the sorted ``core``.

    That clique is one that no further member is joined to all of, so each has a gap to it. A group
    has ``least`` members or more, and among them are ``held`` given vertices of the core.
    """
    return joined_to(lookups, core, max(least - 1, held) - missing)


def could_grow(lookups: Lookups, group: Ints, spare: int) -> bool:
    """Return whether any vertex could join a sorted group with at most ``spare`` further gaps."""
    return bool(len(joined_to(lookups, group, len(group) - spare)))


def gaps_among(links: list[int], bits: int) -> int:
    size = bits.bit_count()
    return (size * (size - 1) - sum((links[v] & bits).bit_count() for v in members(bits))) // 2


class GapStep:
    """One step of the search, in which a set of vertices is the bits of an integer.

    Vertices in ``left`` may still be added to ``chosen``. Those in ``done`` could be too, but their
    groups have been listed. The step first drops the vertices that cannot be in a group of
    ``least``, and adds those that every group here must have.
    """

    def __init__(
        self, links: list[int], missing: int, least: int, chosen: int, left: int, done: int
    ) -> None:
        self._links, self._spare = links, missing - gaps_among(links, chosen)
        self.chosen, self.left, self.done = chosen, left, done
        self._narrow(least)
        everyone = self.chosen | self.left
        self.is_dead = everyone.bit_count() < least or any(
            not everyone & ~links[v] for v in members(self.done)
        )
        """True if there is no maximal group here."""
        self.is_dead |= bool(self.done and not self.left)

    def _narrow(self, least: int) -> None:
        links = self._links
        self._sort_by_cost()
        while True:
            everyone = self.chosen | self.left
            degrees = {v: (links[v] & everyone).bit_count() for v in members(self.left)}
            weak = sum(1 << v for v, degree in degrees.items() if degree < least - 1 - self._spare)
            if not weak:
                break
            self.left ^= weak
        self._degrees, most = degrees, everyone.bit_count() - 1
        if certain := sum(1 << v for v, degree in degrees.items() if degree == most):
            self.chosen, self.left = self.chosen | certain, self.left ^ certain
            self._sort_by_cost()

    def _sort_by_cost(self) -> None:
        """Work out ``_within[n]``: the vertices that would bring at most ``n`` gaps with them."""
        self._within = within = [0] * (self._spare + 1)
        for v in members(self.left | self.done):
            for cost in range((self.chosen & ~self._links[v]).bit_count(), len(within)):
                within[cost] |= 1 << v
        fitting = within[-1] if within else 0
        self.left, self.done = self.left & fitting, self.done & fitting

    def most_added(self) -> int:
        """Beyond one vertex of each colour that costs nothing, every vertex brings a gap."""
        free = colour_count(self._links, self.left & self._within[0])
        return min(free + self._spare, self.left.bit_count())

    def branches(self) -> Iterator[tuple[int, int, int]]:
        """Yield the next ``chosen``, ``left`` and ``done``, the most promising first."""
        links, within, left, done = self._links, self._within, self.left, self.done
        pivots = members((left | done) & within[0])
        pivot = max(pivots, key=lambda v: (links[v] & left).bit_count(), default=None)
        options = members(left if pivot is None else left & ~links[pivot])
        costs = {v: (self.chosen & ~links[v]).bit_count() for v in options}
        for v in sorted(options, key=lambda v: (costs[v], -self._degrees[v])):
            spare, left = self._spare - costs[v], left ^ 1 << v
            fitting = within[spare] & links[v] | (within[spare - 1] if spare else 0)
            yield self.chosen | 1 << v, left & fitting, done & fitting
            done |= 1 << v


def widened(first: Ints, core: Ints, around: Ints) -> Ints:
    """Return the keys of a patch that starts with ``first``, which is a part of the core."""
    return np.concatenate([first, np.setdiff1d(core, first), around])
