"""What a run draws its walks from: edges, or else vertices."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...inputs.job import Job
from ...interval.unseen import cliques_within_edges, cliques_within_vertices, unseen_slots
from ...lookups.base import Lookups

_PILOT_DRAWS = 256
"""Vertices, for a mean degree. A rough one will do, since it changes only the cost."""
_STRIDE_PER_DEGREE = 4
"""A drawn vertex is cheap beside a walk, so it takes a few times the mean degree to earn one."""


@dataclass(frozen=True)
class Frame:
    """What is drawn: edge slots, or vertex slots with a walk per ``stride`` of degree."""

    slots: int
    stride: float | None

    @property
    def edge_slots(self) -> float:
        """One draw starts a walk on a given edge once in so many times."""
        return self.slots * (self.stride or 1)

    def hidden(self, k: int, draws: float, confidence: float) -> float:
        """Return how many cliques could lie where so many draws have not been."""
        cliques = cliques_within_edges(unseen_slots(self.edge_slots, draws, confidence), k)
        if self.stride is None:
            return cliques
        vertices = unseen_slots(self.slots, draws, confidence)
        return cliques + cliques_within_vertices(vertices, k)


def can_sample(lookups: Lookups, job: Job) -> bool:
    """Return whether the store offers the draws that the job needs, without scanning."""
    if not lookups.profile.indexed:
        return False
    by_edges = job.draw != "vertices" and lookups.edge_slots() is not None
    return by_edges or (job.draw != "edges" and lookups.profile.cheap_vertices)


def choose_frame(lookups: Lookups, job: Job, random: np.random.Generator) -> Frame:
    if job.draw != "vertices" and (slots := lookups.edge_slots()) is not None:
        return Frame(slots, None)
    slots = lookups.vertex_slots()
    pilot = int(min(_PILOT_DRAWS, lookups.meter.rows_left / 20 + 1)) if slots else 0
    _, met = lookups.vertices(random.integers(max(slots, 1), size=pilot))
    sizes = lookups.sizes(met) / lookups.slots_of(met)
    mean = float(sizes[sizes > 0].mean()) if sizes.any() else 4.0
    # Where degrees are even, a long stride only wastes draws.
    stride = min(_STRIDE_PER_DEGREE * mean, max(mean, float(sizes.max(initial=0))))
    return Frame(slots, stride)
