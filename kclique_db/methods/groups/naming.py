"""Turns cliques of keys into groups: with the user's ids in order, their gaps and new pairs."""

from __future__ import annotations

import itertools
import numbers
from typing import Any

import numpy as np

from ...group import Group
from ...lookups.base import Lookups
from ...lookups.gains import Gains
from ...lookups.patch import Pairs, Patch, pairs_in, patch_of
from ...structures.arrays import Ints, Ragged, sorted_distinct

PAIRS_ALWAYS_LISTED = 2000
_BYTES_PER_PAIR = 300
"""A pair takes half of this as a tuple and as JSON, so pairs get half of the memory."""


class Namer:
    """Asks for each name once. ``cut_pairs`` says that a group's new pairs did not all fit."""

    def __init__(self, lookups: Lookups, gains: Gains | None, has_gaps: bool) -> None:
        self.cut_pairs = False
        self.lookups, self._gains, self._has_gaps = lookups, gains, has_gaps
        self._names: dict[int, Any] = {}
        self._spare_pairs = lookups.meter.limits.max_memory // _BYTES_PER_PAIR

    def names(self, cliques: list[Ints]) -> list[list[Any]]:
        keys = sorted_distinct(Ragged.of(cliques).flatten()[1]).tolist()
        if unknown := [key for key in keys if key not in self._names]:
            self._names.update(zip(unknown, self.lookups.names(np.array(unknown)), strict=True))
        return [[self._names[key] for key in clique.tolist()] for clique in cliques]

    def groups(self, cliques: list[Ints]) -> list[Group]:
        orders = []
        groups: list[dict[str, Any]] = []
        for clique, names in zip(cliques, self.names(cliques), strict=True):
            order = sorted(range(len(names)), key=lambda at: sort_key(names[at]))
            orders.append(clique[order])
            groups.append({"size": len(names), "vertices": tuple(names[at] for at in order)})
        if (gains := self._gains) is not None:
            patches = [patch_of(gains.growth, clique) for clique in cliques]
        elif self._has_gaps:
            patches = [Patch.merging_twins(clique, [self.lookups]) for clique in cliques]
        else:
            return [Group(**fields) for fields in groups]
        joined = every = list(map(Pairs.all_of, patches))
        if self._has_gaps:
            joined = pairs_in(self.lookups, patches)
            for at, patch in enumerate(patches):
                gaps = patch.listed(every[at].without(joined[at]), orders[at])
                groups[at]["missing_pairs"] = tuple(gaps)
        if gains is None:
            return [Group(**fields) for fields in groups]
        new = gains.pairs_since(gains.growth.since, patches, joined)
        for fields, ordered, patch, pairs in zip(groups, orders, patches, new, strict=True):
            fields["new_edges"] = count = patch.count(pairs, patch.everyone)
            listed = count if count <= self._spare_pairs else min(count, PAIRS_ALWAYS_LISTED)
            fields["new_pairs"] = tuple(itertools.islice(patch.listed(pairs, ordered), listed))
            self._spare_pairs -= listed
            self.cut_pairs |= listed < count
        return [Group(**fields) for fields in groups]


def sort_key(name: Any) -> tuple[int, Any]:
    return (0, name) if isinstance(name, numbers.Real) else (1, str(name))
