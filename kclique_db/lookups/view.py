"""A graph that is worked out from another, one list at a time."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..structures.arrays import Ints, Mask, Ragged, chunks
from .base import Lookups
from .requests import MAX_ENTRIES


class View(Lookups):
    """A graph derived from ``whole``. Its edges are stored nowhere, so walks draw vertices."""

    def __init__(self, whole: Lookups) -> None:
        self.whole, self.meter = whole, whole.meter
        self.profile = replace(
            whole.profile,
            edges=None,
            cheap_vertices=True,
            scanned_rows=None,
            drawn_rows=1.0,
            ordered_lists=False,
        )

    def names(self, vertices: Ints) -> list[Any]:
        return self.whole.names(vertices)

    def store_keys(self, vertices: Ints) -> Ints:
        return self.whole.store_keys(vertices)

    def find_all(self, names: list[Any]) -> list[int | None]:
        return self.whole.find_all(names)

    def degrees(self, vertices: Ints) -> Ints:
        distinct, back = np.unique(vertices, return_inverse=True)
        degrees = np.zeros(len(distinct), np.int64)
        for part in chunks(self.degree_bounds(distinct, deep=True), MAX_ENTRIES):
            degrees[part] = self.lists(distinct[part]).lengths
        return degrees[back]

    def neighbors(self, vertices: Ints, indexes: Ints) -> Ints:
        distinct, back = np.unique(vertices, return_inverse=True)
        answers = vertices.copy()
        for part in chunks(self.degree_bounds(distinct, deep=True), MAX_ENTRIES):
            lists = self.lists(distinct[part])
            rows = np.flatnonzero((back >= part.start) & (back < part.stop))
            rows = rows[indexes[rows] < lists.lengths[back[rows] - part.start]]
            answers[rows] = lists.pick(back[rows] - part.start, indexes[rows])
        return answers

    def pairs(self, sources: Ints, targets: Ints) -> Mask:
        alone = Ragged.packed(targets, np.ones(len(targets), np.int64))
        return self.keep_neighbors(alone, sources).lengths > 0

    def edge_slots(self) -> None:
        return None

    def edges(self, slots: Ints) -> tuple[Mask, Ints, Ints]:
        raise NotImplementedError

    def edge_lists(self, vertices: Ints, others: Ints) -> tuple[Ragged, Ints]:
        return self.lists(vertices), np.ones(len(vertices), np.int64)
