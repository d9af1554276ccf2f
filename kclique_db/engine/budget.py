"""Shares a round's limits among the runs that it makes, and adds up their load."""

from __future__ import annotations

import math
import time
from dataclasses import replace

from ..engine.runner import Run, StoreRun
from ..graph import Graph
from ..inputs.limits import Limits
from ..lookups.meter import Load, Meter
from ..planner.options import Q


class Budget:
    """Allows ``limits`` from now on. Whatever it spends also counts against its ``parent``."""

    def __init__(self, limits: Limits, parent: Budget | None = None) -> None:
        self.limits, self._parent = limits, parent
        self._started = time.monotonic()
        self._loads: list[Load] = []

    @property
    def load(self) -> Load:
        total = Load()
        for load in self._loads:
            total.add(load)
        return total

    @property
    def left(self) -> float:
        """The unspent share of the time or of the rows, whichever is less."""
        seconds = (time.monotonic() - self._started) / (self.limits.max_seconds or math.inf)
        return 1 - max(seconds, self._rows / (self.limits.max_rows or math.inf))

    @property
    def _rows(self) -> int:
        return sum(load.rows for load in self._loads)

    def part(self, share: float) -> Budget:
        """Return a budget with this share of what is left."""
        seconds, rows = self.limits.max_seconds, self.limits.max_rows
        limits = replace(
            self.limits,
            max_seconds=seconds and max((seconds - time.monotonic() + self._started) * share, 1e-6),
            max_rows=rows and max(int((rows - self._rows) * share), 1),
        )
        return Budget(limits, self)

    def run(self, graph: Graph, question: Q) -> Run[Q]:
        """Return a run that may spend all that is left."""
        return StoreRun(graph, question, self.part(1).limits, self.meter)

    def meter(self, limits: Limits | None = None) -> Meter:
        """Return a meter whose load counts as spent. By default it allows all that is left."""
        meter = Meter(limits or self.part(1).limits)
        self._track(meter.load)
        return meter

    def _track(self, load: Load) -> None:
        self._loads.append(load)
        if self._parent:
            self._parent._track(load)
