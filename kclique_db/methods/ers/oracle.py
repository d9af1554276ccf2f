"""The paper's three queries and its uniform vertices, held to the cap on queries."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator
from typing import TypeAlias, TypeVar

import numpy as np

from ...lookups.base import Lookups
from ...structures.arrays import Ints, Mask
from .multiset import Multiset

_Result = TypeVar("_Result")
Steps: TypeAlias = Generator[None, None, _Result]
"""A procedure that pauses after each batch, so that its caller can report or stop."""

_BYTES_PER_VERTEX = 96
_BYTES_PER_TEXT_ID = 300
_STORE_BATCH = 8192
_MEMORY_BATCH = 32768
_REQUEST_OVERHEAD = 200


class CapReached(Exception):
    """Reading every edge once is now the cheaper way to go on."""


class TooCostly(Exception):
    """Sampling would take more work than counting exactly."""


class Oracle:
    """The paper's access to the graph. It counts cached answers too, so a seed takes one path.

    Attributes
    ----------
    can_read
        Says whether the planner would take over with a read, if the method gave up.
    edges
        The paper's estimate of m, which counts each edge from both ends.
    everything
        V, once it has been read.
    cap
        The number of questions beyond which ``afford`` asks for a full read.
    work
        Questions, plus an allowance for each request. It paces the updates.
    """

    def __init__(self, lookups: Lookups, can_read: Callable[[], bool] = lambda: True) -> None:
        self.lookups, self.can_read = lookups, can_read
        self.in_memory = lookups.resident is not None
        self.batch = _MEMORY_BATCH if self.in_memory else _STORE_BATCH
        self.slots = lookups.vertex_slots()
        self.edges = 0.0
        self.everything: Multiset | None = None
        self.cap = math.inf
        self.asked = self.work = 0
        self._degree_by_row: Ints | None = None
        per_vertex = _BYTES_PER_VERTEX
        if not (self.in_memory or lookups.profile.integer_ids):
            per_vertex += _BYTES_PER_TEXT_ID
        self.most_vertices = max(lookups.meter.limits.max_memory // per_vertex, _STORE_BATCH)

    def afford(self, questions: float) -> None:
        """Raise ``CapReached`` if these further questions would pass the cap, and a read fits."""
        if self.asked + questions > self.cap and self.can_read():
            raise CapReached

    def degrees(self, vertices: Ints) -> Ints:
        if self._degree_by_row is not None:
            return self._degree_by_row[vertices]
        known = self.everything
        if known is None or not len(known.vertices):
            return self.lookups.degrees(vertices) if self._count(vertices) else vertices
        places = known.vertices.searchsorted(vertices).clip(max=len(known.vertices) - 1)
        # A vertex that arrived after V was read counts as having no neighbours.
        return np.where(known.vertices[places] == vertices, known.degrees[places], 0)

    def neighbors(self, vertices: Ints, indexes: Ints) -> Ints:
        return self.lookups.neighbors(vertices, indexes) if self._count(vertices) else vertices

    def pairs(self, sources: Ints, targets: Ints) -> Mask:
        if not self._count(sources):
            return np.zeros(0, np.bool_)
        return self.lookups.pairs(sources, targets)

    def sample_vertices(self, rng: np.random.Generator, count: float) -> Steps[Multiset]:
        """Return ``count`` uniform vertices, or V itself once the run has cost as much as V."""
        if self.everything is not None or self.worth_reading_vertices(2 * count):
            return (yield from self.all_vertices())
        count = math.ceil(count)
        self._check_fits(count)
        vertices, degrees = yield from self._look_up(rng.integers(self.slots, size=count))
        return Multiset(vertices, degrees, count / self.slots)

    def worth_reading_vertices(self, questions: float) -> bool:
        """Return whether V fits in memory, and costs no more than the run with these questions."""
        return self.slots <= self.most_vertices and self.asked + questions >= 2 * self.slots

    def all_vertices(self) -> Steps[Multiset]:
        """Return V. Its degrees give m exactly."""
        if self.everything is None:
            self._check_fits(self.slots)
            vertices, degrees = yield from self._look_up(np.arange(self.slots))
            order = vertices.argsort()
            self.everything = Multiset(vertices[order], degrees[order], 1.0, whole=True)
            self.edges = self.everything.edges
            if self.in_memory:
                self._degree_by_row = np.zeros(self.slots, np.int64)
                self._degree_by_row[vertices] = degrees
        return self.everything

    def forget_vertices(self) -> None:
        """Let go of the text ids met so far. No multiset but V may be in use."""
        if self.everything is None:
            self.lookups.trim(lambda: np.empty(0, np.int64))

    def _check_fits(self, vertices: int) -> None:
        self.afford(2 * vertices)
        if vertices > self.most_vertices:
            raise TooCostly

    def _look_up(self, slots: Ints) -> Steps[tuple[Ints, Ints]]:
        vertices, degrees = [slots[:0]], [slots[:0]]
        for start in range(0, len(slots), self.batch):
            part = slots[start : start + self.batch]
            self._count(part)
            _, found = self.lookups.vertices(part)
            counts = self.degrees(found)
            vertices.append(found[counts > 0])
            degrees.append(counts[counts > 0])
            yield
        return np.concatenate(vertices), np.concatenate(degrees)

    def _count(self, questions: Ints) -> int:
        self.lookups.meter.check()
        self.asked += len(questions)
        self.work += len(questions) + _REQUEST_OVERHEAD
        return len(questions)
