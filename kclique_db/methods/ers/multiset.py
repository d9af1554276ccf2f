"""The paper's multisets of vertices, S and T, with their data structures D(S) and D(T)."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...structures.arrays import Ints
from .alias import AliasTable


@dataclass(eq=False)
class Multiset:
    """Vertices and their degrees. Those without a neighbour count in ``share`` and are left out.

    Attributes
    ----------
    share
        The paper's s/n or t/n.
    whole
        Whether this is V itself, in rising order of key.
    """

    vertices: Ints
    degrees: Ints
    share: float
    whole: bool = False
    survivors: dict[tuple[float, ...], tuple[float, AliasTable]] = field(default_factory=dict)
    """Where ``sample_a_clique`` keeps its tables for V."""

    @cached_property
    def edges(self) -> int:
        """The paper's m(S): the ordered edges that start here."""
        return int(self.degrees.sum())

    @cached_property
    def _table(self) -> AliasTable:
        return AliasTable(self.degrees)

    def draw_edges(self, rng: np.random.Generator, count: int) -> tuple[Ints, Ints]:
        """Return uniform edges of E(S): each a position here, and an index among its neighbours."""
        places = self._table.draw(rng, count)
        return places, uniform_below(rng, self.degrees[places])


def uniform_below(rng: np.random.Generator, limits: Ints) -> Ints:
    """Return an index below each limit. This is several times faster than ``rng.integers``."""
    return (rng.random(len(limits)) * limits).astype(np.int64)
