"""One run of the paper's method: the estimate of m, and then the sizes in turn."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...lookups.base import Lookups
from ...questions import Approach, Count
from ...result import Path
from ..finding import Finding, Updates, pending
from .counters import PaperCounter, PracticalCounter, SizeCounter
from .estimate_edges import estimate_edges, estimate_edges_roughly
from .oracle import Oracle, Steps, TooCostly

_BATCHES_PER_UPDATE_IN_MEMORY = 4


class PaperRun:
    """The counters of all sizes. They last when the run moves from the store to memory."""

    def __init__(self, question: Count) -> None:
        self._approach = approach = question.approach
        kind = PaperCounter if approach.constants == "paper" else PracticalCounter
        self._counters: dict[int, SizeCounter] = {k: kind(k, approach) for k in question.sizes}

    def sample(self, lookups: Lookups, path: Path, can_read: Callable[[], bool]) -> Updates:
        """Work on the unsettled sizes. In a store, this may raise ``CapReached``."""
        oracle = Oracle(lookups, can_read)
        waiting = [self._counters[k] for k in self.unsettled()]
        for counter in waiting:
            counter.finding = replace(counter.finding, path=path)
        pace = oracle.batch * (_BATCHES_PER_UPDATE_IN_MEMORY if oracle.in_memory else 1)
        due = 0
        for _ in _take_turns(oracle, self._approach, waiting, capped=path == "vertex_draws"):
            if oracle.work >= due:
                _check_slots(lookups)
                # Updates start close together, so that a run on a small budget has a recent one.
                due = oracle.work + min(pace, oracle.work // 8)
                yield self.pending()
        _check_slots(lookups)

    def unsettled(self) -> tuple[int, ...]:
        return tuple(k for k, counter in self._counters.items() if counter.finding.reason is None)

    def take(self, exact: list[Finding]) -> list[Finding]:
        """Put in the findings of an exact count for some sizes, and return an update on all."""
        for finding in exact:
            counter = self._counters[finding.k]
            counter.finding = replace(finding, method="ers", samples=counter.finding.samples)
        return self.pending()

    def pending(self) -> list[Finding]:
        return pending(self.findings())

    def findings(self) -> list[Finding]:
        """Return the last update. A size that is still unsettled had too few cliques."""
        found = (counter.finding for counter in self._counters.values())
        return [replace(each, reason=each.reason or "too_few_cliques") for each in found]


def _check_slots(lookups: Lookups) -> None:
    """The paper's n is fixed, so this method cannot follow vertices to new slots."""
    if lookups.renumber("vertices"):
        lookups.meter.load.warn(
            "Vertices were added or moved during the run, and the method ers may miss them. Use "
            "the method walk."
        )


def _take_turns(
    oracle: Oracle, approach: Approach, counters: list[SizeCounter], capped: bool
) -> Steps[None]:
    """Give each size one call in turn. Those not worth sampling are left without a reason."""
    try:
        yield from _find_edges(oracle, approach, capped)
    except TooCostly:
        return
    turns = deque((counter, counter.steps(oracle)) for counter in counters)
    while turns:
        counter, steps = turns.popleft()
        try:
            next(steps)
            while not counter.between_calls:
                yield
                next(steps)
        except (StopIteration, TooCostly):
            pass
        else:
            turns.append((counter, steps))
        oracle.forget_vertices()
        yield


def _find_edges(oracle: Oracle, approach: Approach, capped: bool) -> Steps[None]:
    """Set the estimate of m, and with it the cap on queries."""
    if not capped:
        oracle.most_vertices = max(oracle.most_vertices, oracle.slots)
        yield from oracle.all_vertices()
        return
    rng = np.random.default_rng([approach.seed, 0])
    stated = 2 * (oracle.lookups.profile.edges or 0)
    if stated:
        oracle.cap = stated
    if not oracle.slots:
        yield from oracle.all_vertices()
    elif approach.constants == "paper" and not oracle.in_memory:
        error, failure = min(approach.error, 1 / 4) / 5, (1 - approach.confidence) / 2
        oracle.edges = yield from estimate_edges(oracle, rng, max(error, 1e-9), failure)
    else:
        # Only a graph in memory states m exactly, but the practical constants need no more.
        oracle.edges = stated or (yield from estimate_edges_roughly(oracle, rng))
    oracle.cap = oracle.edges
