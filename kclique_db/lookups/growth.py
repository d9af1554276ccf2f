"""What a graph gained in a window: the pairs that have a row in it, and had none before."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator
from dataclasses import replace
from functools import cached_property
from typing import TypeAlias, cast

import numpy as np

from ..adapter import Time
from ..result import Reason
from ..structures.arrays import Ints
from ..structures.comparison import edges_of, renumbered
from ..structures.edge_set import EdgeSet
from ..structures.simple_graph import SimpleGraph
from .base import Lookups, Resident, finish
from .memory import MemoryLookups
from .meter import BudgetReached
from .projection import Projection
from .reading import despite_changes
from .sharing import Sharing
from .sides import MemorySides

Span: TypeAlias = tuple[Time | None, Time | None]

_BYTES_PER_NEW_EDGE = 120
"""An edge's two ends and its codes in an ``EdgeSet`` are held twice while that is sorted."""
_ROWS_AT_ONCE = 100_000
_ROWS_WORTH_A_LIST = 32
"""With this many new rows at a vertex, its old list may cost less than a question about each."""


class Growth:
    """A graph before and after a window, as views of the stored rows that share their keys.

    ``view`` opens the rows between two times, and ``project`` makes the graph of such rows. ``now``
    is the graph when the window closes. In a projection, ``new_edges`` leaves out the pairs of each
    value that joined ``most_pairs`` or more.
    """

    def __init__(
        self,
        stored: Lookups,
        view: Callable[[Time | None, Time | None], Lookups],
        period: tuple[Time, Time | None],
        project: Callable[[Lookups], Lookups],
    ) -> None:
        self.now = project(stored)
        self.meter = stored.meter
        self.since = period[0]
        self.most_pairs = math.inf
        self.is_projected = self.now is not stored
        self._stored, self._view, self._project = stored, view, project
        self._period = self._part = period
        self._earlier: dict[Time, Lookups] = {}

    def look_only_at(self, since: Time, until: Time | None) -> None:
        """Leave out the new pairs that have no row in this part of the window. Call it first."""
        self._part = since, until

    @property
    def is_whole(self) -> bool:
        return self._part == self._period

    def graph_before(self, time: Time) -> Lookups:
        if time not in self._earlier:
            self._earlier[time] = self._project(self._view(None, time))
        return self._earlier[time]

    @cached_property
    def _window(self) -> Lookups:
        return self._view(*self._part)

    @cached_property
    def rows(self) -> tuple[Ints, Ints]:
        """The distinct pairs with a row in the window. A projection gives its kept ends, twice."""
        window = finish(self._read(self._window))
        if self.is_projected:
            kept = cast(MemorySides, window).kept
            touched = np.flatnonzero(kept & (np.diff(window.graph.offsets) > 0))
            return (window.store_keys(touched),) * 2
        self.check_fits(window.graph.edge_count)
        sources, targets = edges_of(window.graph)
        return window.store_keys(sources), window.store_keys(targets)

    def forget_rows(self) -> None:
        vars(self).pop("rows", None)

    def window_rows(self) -> float:
        """Return about how many rows the window has, without reading them."""
        return self._window.expected_edges()

    def new_edges(self) -> EdgeSet:
        """Ask the store afresh which of the window's pairs are new."""
        self._earlier.clear()
        vars(self).pop("sharing", None)
        if self.is_projected:
            large = self.sharing.with_new_pairs(self.most_pairs)
            return self.sharing.new_pairs(large, self.check_fits)
        (sources, targets), before = self.rows, self.graph_before(self.since)
        new = np.empty(len(sources), np.bool_)
        for start in range(0, len(sources), _ROWS_AT_ONCE):
            run = slice(start, start + _ROWS_AT_ONCE)
            _, back, counts = np.unique(sources[run], return_inverse=True, return_counts=True)
            busy = counts[back] >= _ROWS_WORTH_A_LIST
            for some, ask in ((busy, before.pairs), (~busy, before.probe)):
                new[run][some] = ~ask(sources[run][some], targets[run][some])
        return EdgeSet(sources, targets) if new.all() else EdgeSet(sources[new], targets[new])

    @cached_property
    def listed_edges(self) -> EdgeSet:
        return self.new_edges()

    @cached_property
    def sharing(self) -> Sharing:
        """In a projection, the values that gained a sharer."""
        now, before = cast(tuple[Projection, Projection], (self.now, self.graph_before(self.since)))
        return Sharing(now, before, self.rows[0])

    def copy_cost(self) -> float:
        return 2 * self._stored.read_cost()

    def copy_rows(self) -> float:
        return 0 if self._stored.resident else 3 * self._stored.read_rows()

    def copy_bytes(self) -> float:
        return 0 if self._stored.resident else 2 * self._stored.read_bytes()

    def copy_obstacle(self) -> Reason | None:
        return self.meter.obstacle(self.copy_bytes(), self.copy_rows(), self.copy_cost())

    def copy(self) -> Generator[float, None, Growth]:
        """Read each view whole, so that no lookup goes to the store."""
        if self._stored.resident:
            return self
        graphs: dict[Span, SimpleGraph] = {self._part: (yield from self._read(self._window)).graph}
        now = yield from self._read(self._stored)
        graphs[None, self.since] = (yield from self._read(self._view(None, self.since))).graph

        def like_now(since: Time | None, until: Time | None) -> Lookups:
            if (since, until) not in graphs:
                graphs[since, until] = finish(self._read(self._view(since, until))).graph
            graphs[since, until] = graph = renumbered(graphs[since, until], now.graph.keys)
            return replace(cast(MemoryLookups, now), graph=graph, origin=None)

        held = Growth(now, like_now, self._period, self._project)
        held.look_only_at(*self._part)
        held.most_pairs = self.most_pairs
        return held

    def _read(self, view: Lookups) -> Generator[float, None, Resident]:
        try:
            return (yield from despite_changes(view.read()))
        except BudgetReached as budget:
            self.meter.load.warn(
                f"The period's rows could not be read within {budget.reason}. Raise that limit, "
                "or take a shorter period."
            )
            raise

    def check_fits(self, edges: int) -> None:
        if edges * _BYTES_PER_NEW_EDGE > self.meter.limits.max_memory:
            self.meter.load.warn(
                f"The period has {edges:,} edges or more, which do not fit in memory. Raise "
                "max_memory, or take a shorter period."
            )
            raise BudgetReached("max_memory")
