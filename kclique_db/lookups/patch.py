"""A few vertices that are searched together in memory, with their pairs as rows of bits."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..adapter import Time
from ..structures.arrays import Ints, Ragged, contains, grouped, sorted_distinct
from ..structures.bit_rows import bits_of, flags_of, members
from .base import Lookups
from .growth import Growth

LEAST_MERGED = 256
"""Twins are merged only in a patch of this many vertices. A smaller one is faster as it is."""
LEAST_TWINS = 32
"""A set of twins gets a single bit only if it has this many vertices."""


class Pairs(NamedTuple):
    """Some pairs of a patch, as a row of bits for each of its vertices.

    ``within`` has the bits of the sets of twins whose members are paired with one another.
    """

    rows: list[int]
    within: int = 0

    @staticmethod
    def all_of(patch: Patch) -> Pairs:
        everyone = patch.everyone
        return Pairs([everyone ^ 1 << v for v in range(len(patch.keys))], patch.merged)

    def joined_with(self, others: Pairs) -> Pairs:
        rows = [a | b if a and b else a or b for a, b in zip(self.rows, others.rows, strict=True)]
        return Pairs(rows, self.within | others.within)

    def without(self, others: Pairs) -> Pairs:
        rows = [a & ~b if b else a for a, b in zip(self.rows, others.rows, strict=True)]
        return Pairs(rows, self.within & ~others.within)

    def among(self, bits: int) -> Pairs:
        rows = [0] * len(self.rows)
        for v in members(bits):
            rows[v] = self.rows[v] & bits
        return Pairs(rows, self.within & bits)


@dataclass(frozen=True)
class Patch:
    """A small set of vertices, in which each bit stands for one vertex or for a set of twins.

    *Twins* are vertices with the same neighbours in the patch, apart from each other. The sharers
    of one value are mostly twins, so 20,000 of them take one bit, and not 200 million pairs.
    """

    keys: Ints
    twins: Mapping[int, Ints] = field(default_factory=dict)

    @staticmethod
    def merging_twins(vertices: Ints, graphs: Sequence[Lookups]) -> Patch:
        """Return a patch of these vertices that can show the pairs of each of these graphs."""
        if len(vertices) < LEAST_MERGED:
            return Patch(vertices)
        marks = np.zeros(len(vertices), np.int64)
        for graph in graphs:
            marks = marks * 1_000_003 + graph.twin_marks(vertices)
        kinds = grouped(marks)[1]
        many = [vertices[row] for row in kinds.take(kinds.lengths >= LEAST_TWINS).rows()]
        alone = vertices[np.sort(kinds.take(kinds.lengths < LEAST_TWINS).flatten()[1])]
        firsts = np.array([twins[0] for twins in many], np.int64)
        return Patch(np.append(firsts, alone), dict(enumerate(many)))

    @property
    def everyone(self) -> int:
        return (1 << len(self.keys)) - 1

    @cached_property
    def merged(self) -> int:
        """The bits that stand for twins."""
        return sum(1 << v for v in self.twins)

    def bits(self, ordered: Ints) -> int:
        """Return the bits of the sorted vertices, which must split no set of twins."""
        return bits_of(contains(ordered, self.keys))

    def vertices(self, bits: int) -> Ints:
        twins = [self.twins[v] for v in members(bits & self.merged)]
        return np.sort(np.concatenate([self.keys[members(bits & ~self.merged)], *twins]))

    def vertex_count(self, bits: int) -> int:
        return bits.bit_count() + sum(len(self.twins[v]) - 1 for v in members(bits & self.merged))

    def count(self, pairs: Pairs, bits: int) -> int:
        """Return how many of the pairs lie among these bits."""
        if not bits & self.merged:
            return sum((pairs.rows[v] & bits).bit_count() for v in members(bits)) // 2
        ends = 0
        for v in members(bits):
            weight = len(self.twins[v]) if v in self.twins else 1
            ends += weight * (
                self.vertex_count(pairs.rows[v] & bits) + (weight - 1) * (pairs.within >> v & 1)
            )
        return ends // 2

    def listed(self, pairs: Pairs, order: Ints) -> Iterator[tuple[int, int]]:
        """Yield the pairs in rising order, as positions in an ``order`` of all the vertices."""
        bit_of = {key: v for v, key in enumerate(self.keys.tolist())}
        bit_of |= {key: v for v, twins in self.twins.items() for key in twins.tolist()}
        bits = np.array([bit_of[key] for key in order.tolist()])
        numbers = list(range(len(order)))  # The pairs share these objects, which halves memory.

        def partners(v: int) -> Ints:
            row = pairs.rows[v] | pairs.within & 1 << v
            return np.flatnonzero(flags_of(row, len(self.keys))[bits])

        of_twins = {v: partners(v) for v in self.twins}
        for first, v in zip(numbers, bits.tolist(), strict=True):
            others = of_twins[v] if v in of_twins else partners(v)
            for second in others[others.searchsorted(first, "right") :].tolist():
                yield first, numbers[second]


def pairs_in(graph: Lookups, patches: Sequence[Patch]) -> list[Pairs]:
    """Return the pairs of each patch that a graph joins."""
    found = []
    links = graph.links(Ragged.of([patch.keys for patch in patches]))
    for patch, rows in zip(patches, links, strict=True):
        own = graph.links(Ragged.of([t[:2] for t in patch.twins.values()])) if patch.twins else []
        found.append(Pairs(rows, sum(1 << v for v, two in enumerate(own) if two[0])))
    return found


def patch_of(growth: Growth, vertices: Ints, *times: Time) -> Patch:
    """Return a patch that can show which pairs are new in the window, and since ``times``."""
    if not growth.is_projected:
        return Patch(vertices)
    earlier = map(growth.graph_before, dict.fromkeys([growth.since, *times]))
    return Patch.merging_twins(vertices, [growth.now, *earlier])


def patch_around(growth: Growth, crowds: Sequence[Ints], *times: Time) -> Patch:
    """Return a patch of crowds, and of every vertex that can be in a clique with a pair in one."""
    around = np.concatenate([*crowds, *map(growth.now.joined_to_two, crowds)])
    return patch_of(growth, sorted_distinct(around), *times)
