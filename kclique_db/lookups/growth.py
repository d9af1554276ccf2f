"""What a graph gained in a period: the pairs that have a row in it, and had none before."""

from __future__ import annotations

import copy
from collections.abc import Callable, Generator
from functools import cached_property
from typing import cast

import numpy as np

from ..result import Reason
from ..structures.arrays import Ints, chunks, distinct_pairs
from ..structures.comparison import edges_of, renumbered
from ..structures.edge_set import EdgeSet
from ..structures.simple_graph import SimpleGraph
from .base import Lookups, Resident, finish
from .memory import MemoryLookups
from .meter import BudgetReached
from .reading import Unsteady
from .requests import MAX_ENTRIES
from .sides import MemorySides

_BYTES_PER_NEW_EDGE = 120
"""Its two ends and its codes in an ``EdgeSet``, twice over while that is sorted."""


class Growth:
    """Three views of the stored rows, which share their keys.

    ``window`` and ``before`` open the rows in the period and those before it. ``project`` makes the
    graph of such rows.

    Attributes
    ----------
    now
        The graph at the period's end.
    steady
        False once a read has been of no single moment.
    """

    def __init__(
        self,
        stored: Lookups,
        window: Callable[[], Lookups],
        before: Callable[[], Lookups],
        project: Callable[[Lookups], Lookups],
    ) -> None:
        self.now = project(stored)
        self.meter = stored.meter
        self.steady = True
        self._stored, self._project = stored, project
        self._open_window, self._open_before = window, before

    @cached_property
    def _window(self) -> Lookups:
        return self._open_window()

    @cached_property
    def rows(self) -> tuple[Ints, Ints]:
        """The distinct pairs with a row in the period. In a projection, their kept ends twice."""
        window = finish(self._read(self._window))
        if self.now is not self._stored:
            assert isinstance(window, MemorySides)
            touched = np.flatnonzero(window.kept & (np.diff(window.graph.offsets) > 0))
            return (window.store_keys(touched),) * 2
        self._check_room(window.graph.edge_count)
        sources, targets = edges_of(window.graph)
        return window.store_keys(sources), window.store_keys(targets)

    def forget_rows(self) -> None:
        vars(self).pop("rows", None)

    def window_rows(self) -> float:
        """Return about how many rows the period has, without reading them."""
        return self._window.expected_edges()

    def new_edges(self) -> EdgeSet:
        sources, targets = self.rows
        before = self._project(self._open_before())
        if self.now is self._stored:
            new = ~before.probe(sources, targets)
            return EdgeSet(sources[new], targets[new])
        found = [np.empty((2, 0), np.int64)]
        for part in chunks(self.now.sizes(sources, deep=True), MAX_ENTRIES):
            for vertex, now, then in zip(
                sources[part].tolist(),
                self.now.lists(sources[part]).rows(),
                before.lists(sources[part]).rows(),
                strict=True,
            ):
                gained = np.setdiff1d(now, then, assume_unique=True)
                found.append(np.stack([np.minimum(gained, vertex), np.maximum(gained, vertex)]))
            found = [np.concatenate(found, axis=1)]
            self._check_room(found[0].shape[1])
        return EdgeSet(*distinct_pairs(*found[0])[:2])

    def copy_cost(self) -> float:
        return 2 * self._stored.read_cost()

    def copy_rows(self) -> float:
        return 0 if isinstance(self._stored, Resident) else 3 * self._stored.read_rows()

    def copy_bytes(self) -> float:
        return 0 if isinstance(self._stored, Resident) else 2 * self._stored.read_bytes()

    def copy_obstacle(self) -> Reason | None:
        return self.meter.obstacle(self.copy_bytes(), self.copy_rows(), self.copy_cost())

    def copy(self) -> Generator[float, None, Growth]:
        """Read all three views, so that no lookup goes to the store."""
        if isinstance(self._stored, Resident):
            return self
        window = (yield from self._read(self._window)).graph
        now = yield from self._read(self._stored)
        before = (yield from self._read(self._open_before())).graph

        def like_now(graph: SimpleGraph) -> Callable[[], Lookups]:
            view = copy.copy(now)
            assert isinstance(view, MemoryLookups)
            view.graph, view.origin = renumbered(graph, now.graph.keys), None
            return lambda: view

        held = Growth(now, like_now(window), like_now(before), self._project)
        held.steady = self.steady
        return held

    def _read(self, view: Lookups) -> Generator[float, None, Resident]:
        try:
            return (yield from view.read())
        except BudgetReached as budget:
            self.meter.load.warn(
                f"The period's rows could not be read within {budget.reason}. Raise that limit, "
                "or take a shorter period."
            )
            raise
        except Unsteady as reads:
            self.steady = False
            self.meter.load.note_change()
            return cast(Resident, reads.either)

    def _check_room(self, edges: int) -> None:
        if edges * _BYTES_PER_NEW_EDGE > self.meter.job.max_memory:
            self.meter.load.warn(
                f"The period has {edges:,} edges or more, which do not fit in memory. Raise "
                "max_memory, or take a shorter period."
            )
            raise BudgetReached("max_memory")
