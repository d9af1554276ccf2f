"""One batch of walks: what to do, and what was found. Both can cross to another process."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np

from ...adapter import Id
from ...structures.arrays import Floats, Ints, Mask
from .work import WorkModel

_MOST_HUBS, _MOST_EDGES = 8192, 256

Potential: TypeAlias = tuple[int, int, Literal["before", "after"]]
"""A kind of potential (see ``steering``): the clique size, the number of vertices chosen so far,
and whether it was judged before or after the last of them narrowed the candidates."""


@dataclass(frozen=True, kw_only=True)
class BatchSpec:
    """Everything that decides a batch. It is fixed before the batch's first draw.

    Attributes
    ----------
    stride
        For vertex draws, the degree that earns one walk. ``None`` means edge draws.
    worth
        By size, the value that one finished walk should have. It is empty at first, when nothing
        is known. ``steering`` splits and stops walks to keep them near it.
    yields
        The share of each kind of potential that came true.
    cuts
        The ids that id ranges are made from, or none if lists are to be read whole.
    entries, drawn
        The earlier batches' ``WorkModel.entries``, and the draws per edge slot, with this batch's.
    """

    seed: tuple[int, ...]
    sizes: tuple[int, ...]
    draws: int
    stride: float | None
    worth: dict[int, float]
    yields: dict[Potential, float]
    cuts: list[Id] = field(default_factory=list)
    entries: Floats = field(default_factory=lambda: WorkModel().entries)
    drawn: float = 0.0
    counts_paths: bool = False


@dataclass(frozen=True)
class Leaves:
    """The cliques of one size that walks reached, each with its draw and its weighted value.

    The first two members of each are the walk's starting edge.
    """

    draws: Ints
    members: Ints
    values: Floats

    @staticmethod
    def join(parts: list[Leaves], k: int) -> Leaves:
        return Leaves(
            np.concatenate([np.empty(0, np.int64), *(part.draws for part in parts)]),
            np.concatenate([np.empty((0, k), np.int64), *(part.members for part in parts)]),
            np.concatenate([np.empty(0), *(part.values for part in parts)]),
        )

    def take(self, rows: Ints | Mask) -> Leaves:
        return Leaves(self.draws[rows], self.members[rows], self.values[rows])

    def samples(self) -> Floats:
        """Return each draw's total, up to the last draw that found anything."""
        return np.bincount(self.draws, self.values).astype(np.float64, copy=False)


@dataclass(frozen=True)
class Sightings:
    """The largest hubs that walks started on, and the edges with the most common neighbours.

    Both come largest first. ``choices`` is about how many common neighbours each edge has, and
    ``weights`` are the edges' inverse chances of being drawn.
    """

    hubs: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    degrees: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    edges: Ints = field(default_factory=lambda: np.empty((0, 2), np.int64))
    choices: Floats = field(default_factory=lambda: np.empty(0))
    weights: Floats = field(default_factory=lambda: np.empty(0))

    def joined_with(self, other: Sightings) -> Sightings:
        hubs, degrees, edges, choices, weights = (
            np.concatenate(two)
            for two in zip(vars(self).values(), vars(other).values(), strict=True)
        )
        order = np.argsort(-degrees, kind="stable")
        firsts = np.sort(np.unique(hubs[order], return_index=True)[1])
        largest = order[firsts[:_MOST_HUBS]]
        richest = np.argsort(-choices, kind="stable")[:_MOST_EDGES]
        return Sightings(
            hubs[largest], degrees[largest], edges[richest], choices[richest], weights[richest]
        )

    @property
    def keys(self) -> Ints:
        return np.append(self.hubs, self.edges)


@dataclass(frozen=True, kw_only=True)
class BatchResult:
    """What a batch found. Its leaves' total value over its draws is an unbiased count.

    Attributes
    ----------
    slots, hits
        The slots that were drawn from, and the draws that found something in theirs.
    potentials
        Of each kind, the total that the walks could at most find.
    unclaimed
        By size, cliques that were met by walks which claim next to nothing of them. Each value is
        how many like it there are, whoever claims them.
    """

    draws: int
    slots: int
    hits: int
    leaves: dict[int, Leaves]
    potentials: dict[Potential, float] = field(default_factory=dict)
    work: WorkModel = field(default_factory=WorkModel)
    unclaimed: dict[int, Leaves] = field(default_factory=dict)
    sightings: Sightings = field(default_factory=Sightings)


def pooled(batches: Iterable[BatchResult], k: int) -> tuple[Leaves, int]:
    """Return one size's leaves as if they came from a single batch, and that batch's draws."""
    parts, draws = [], 0
    for batch in batches:
        leaves = batch.leaves[k]
        parts.append(Leaves(leaves.draws + draws, leaves.members, leaves.values))
        draws += batch.draws
    return Leaves.join(parts, k), draws
