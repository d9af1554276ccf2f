"""What a run draws its walks from: edges, or else vertices."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeVar

import numpy as np

from ...interval.unseen import cliques_within_edges, cliques_within_vertices, unseen_slots
from ...lookups.base import Lookups
from ...structures.arrays import Ints, Mask

_PILOT_DRAWS = 256
"""This many vertices give a mean degree. A rough one will do, since it changes only the cost."""
_STRIDE_PER_DEGREE = 4
"""A drawn vertex is cheap beside a walk, so it takes a few times the mean degree to earn one."""
_MOST_RENUMBERINGS = 8
"""Each renumbering allows for twice the growth that it saw, so even a bulk update needs few."""

_Drawn = TypeVar("_Drawn")


class NoEdgeDraws(Exception):
    """The store's edges have become too scattered to draw."""


@dataclass(frozen=True)
class Population:
    """The slots to draw from: of edges, or of vertices with a walk per ``stride`` of degree."""

    slots: int
    stride: float | None

    @property
    def edge_slots(self) -> float:
        """The inverse of the chance that one draw starts a walk on a given edge."""
        return self.slots * (self.stride or 1)

    def hidden(self, k: int, draws: float, confidence: float, paths: bool = False) -> float:
        """Return how many cliques, or paths, could lie in slots that all the draws missed."""
        edges = unseen_slots(self.edge_slots, draws, confidence)
        vertices = 0.0 if self.stride is None else unseen_slots(self.slots, draws, confidence)
        if paths:  # Edges make the most paths as a star, and vertices as a clique.
            return cliques_within_vertices(edges, 2) + 3 * cliques_within_vertices(vertices, 3)
        return cliques_within_edges(edges, k) + cliques_within_vertices(vertices, k)


def choose_population(lookups: Lookups, draw: str, random: np.random.Generator) -> Population:
    if draw != "vertices" and (slots := lookups.edge_slots()) is not None:
        return Population(slots, None)
    slots = lookups.vertex_slots()
    pilot = int(min(_PILOT_DRAWS, lookups.meter.rows_left / 20 + 1)) if slots else 0
    _, met = lookups.vertices(random.integers(max(slots, 1), size=pilot))
    degrees = lookups.degree_bounds(met) / lookups.slots_of(met)
    mean = float(degrees[degrees > 0].mean()) if degrees.any() else 4.0
    # Where degrees are even, a long stride only wastes draws.
    stride = min(_STRIDE_PER_DEGREE * mean, max(mean, float(degrees.max(initial=0))))
    return Population(slots, stride)


def draw_edges(
    lookups: Lookups, draws: int, random: np.random.Generator
) -> tuple[int, tuple[Mask, Ints, Ints]]:
    """Return the number of edge slots, and what ``draws`` uniform ones hold."""
    return _draw(lookups, "edges", lookups.edge_slots, lookups.edges, draws, random)


def draw_vertices(
    lookups: Lookups, draws: int, random: np.random.Generator
) -> tuple[int, tuple[Mask, Ints]]:
    return _draw(lookups, "vertices", lookups.vertex_slots, lookups.vertices, draws, random)


def _draw(
    lookups: Lookups,
    kind: Literal["edges", "vertices"],
    count: Callable[[], int | None],
    look_up: Callable[[Ints], _Drawn],
    draws: int,
    random: np.random.Generator,
) -> tuple[int, _Drawn]:
    """Draw until the slots are seen to have held every row meanwhile.

    Whether they did depends on the writers alone, not on what was drawn, so this adds no bias.
    """
    for _ in range(_MOST_RENUMBERINGS):
        if (counted := count()) is None:
            raise NoEdgeDraws
        slots = max(counted, 1)
        drawn = look_up(np.sort(random.integers(slots, size=draws)))
        if not lookups.renumber(kind):
            return slots, drawn
    lookups.meter.load.warn(
        "Rows moved faster than draws could follow them, so the estimate may be low."
    )
    return slots, drawn
