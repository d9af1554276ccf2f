"""The count of one size, from the search to the last interval, with either set of constants."""

from __future__ import annotations

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Generator
from typing import Any

import numpy as np

from ...interval.sequence import samples_per_unit_variance
from ...questions import Approach
from ..finding import Finding
from .approximate_cliques import CallResult, approximate_cliques
from .constants import (
    Constants,
    paper_constants,
    paper_upper_bound,
    practical_constants,
    tight_upper_bound,
)
from .intervals import Interval, OverCalls, OverHits
from .oracle import Oracle, Steps, TooCostly
from .sample_degrees_typical import NotTypical
from .search import LARGEST_ERROR, descend, repetitions, search

_QUERIES_PER_SURVIVOR = 2.5
_SURVIVORS_PER_EDGE = 100
_SURVIVORS_ON_ANY_GRAPH = 1e8
_FRUITLESS_SURVIVORS_PER_EDGE = 4
_FRUITLESS_CALLS = 1000
_SEARCH_HITS = 8
_CALLS = 100
_COST_OF_DRAWING = 3
"""With drawn S and T, the interval needs about this many times the hits that it needs with V."""
_MOST_SAMPLES = 2**63 - 1


class _Settled(Exception):
    """The degrees alone give the count."""


class SizeCounter(ABC):
    """The count of one size. It keeps what it knows when the run moves from store to memory."""

    def __init__(self, k: int, approach: Approach) -> None:
        self.k, self.approach = k, approach
        self.finding = Finding(k=k, method="ers", path=None)
        self.between_calls = True
        self._fruitless: list[int] = []
        self._rng = np.random.default_rng([approach.seed, k])

    def steps(self, oracle: Oracle) -> Generator[None, None, None]:
        """Work until ``finding`` has a reason, or raise ``CapReached`` or ``TooCostly``."""
        self.between_calls = True
        try:
            self._settle(oracle)
            yield from self._count(oracle)
        except _Settled:
            count = int(oracle.edges) // 2
            is_drawn = self.finding.path == "vertex_draws"
            self._report(
                **Interval(count, count, count, count)._asdict(),
                reason="converged" if oracle.lookups.live else "exact",
                path="vertex_draws" if is_drawn else "read_then_count",
            )
        else:
            self._report(reason="converged")
        self._report(progress=1.0)

    @abstractmethod
    def _count(self, oracle: Oracle) -> Steps[None]: ...

    def _settle(self, oracle: Oracle) -> None:
        if oracle.everything is not None and (self.k == 2 or not oracle.edges):
            # Degrees asked one batch after another are of no single moment, as a read is.
            raise TooCostly if oracle.lookups.live and oracle.can_read() else _Settled

    def _report(self, **fields: Any) -> None:
        self.finding = dataclasses.replace(self.finding, **fields)

    def _call(self, oracle: Oracle, constants: Constants) -> Steps[CallResult]:
        """Make one call of Approximate-cliques, within the cap on queries and on work."""
        expected = 0.0

        def afford(survivors: float) -> None:
            nonlocal expected
            expected += survivors
            oracle.afford(_QUERIES_PER_SURVIVOR * survivors)
            if expected > _most_survivors(oracle):
                raise TooCostly

        self.between_calls = False
        call = yield from approximate_cliques(oracle, self._rng, constants, afford)
        self._report(samples=min(self.finding.samples + call.trials, _MOST_SAMPLES))
        self._settle(oracle)
        self._fruitless = [] if call.hits else [*self._fruitless, call.survivors]
        if (
            len(self._fruitless) > _FRUITLESS_CALLS
            or sum(self._fruitless) > _FRUITLESS_SURVIVORS_PER_EDGE * oracle.edges
        ):
            raise TooCostly
        return call

    def _pause(self) -> Steps[None]:
        self.between_calls = True
        yield


class PaperCounter(SizeCounter):
    """The paper's search, whose answer is within the error with the stated confidence."""

    def _count(self, oracle: Oracle) -> Steps[None]:
        n, k, edges = oracle.slots, self.k, oracle.edges
        error = min(self.approach.error, LARGEST_ERROR)
        # The other half of the failures is left to the estimate of m.
        failure = min((1 - self.approach.confidence) / 2, 1 / 20)
        bound = paper_upper_bound(n, k, edges)
        if error * bound <= 1:
            raise TooCostly
        calls, passed = repetitions(bound, error, failure), 0

        def algorithm(guess: float, error: float, failure: float) -> Steps[float]:
            nonlocal passed
            constants = paper_constants(n, k, edges, guess, error, failure)
            if constants.hits > guess and oracle.can_read():
                raise TooCostly
            try:
                estimate = (yield from self._call(oracle, constants)).estimate
            except NotTypical:
                estimate = 0.0
            passed = passed + 1 if estimate >= (1 + error) * guess else 0
            self._report(estimate=estimate, progress=passed / calls)
            yield from self._pause()
            return estimate

        found = yield from search(algorithm, bound, error, failure)
        if found is None:
            raise TooCostly
        low = found / (1 + error)
        self._report(**Interval(found, low, found / (1 - error), low)._asdict())


class PracticalCounter(SizeCounter):
    """A short search for a guess, and then small calls until their interval is narrow enough."""

    def __init__(self, k: int, approach: Approach) -> None:
        super().__init__(k, approach)
        error = approach.error
        self._hits_needed = samples_per_unit_variance(error, approach.confidence)
        self._guess: float | None = None
        self._survivors_per_hit = self._questions_per_hit = 0.0
        self._survivors = 0
        self._sampled = False
        self._over_hits: OverHits | None = None

    def _count(self, oracle: Oracle) -> Steps[None]:
        if self._guess is None:
            self._guess = yield from self._search(oracle)
        if self._hits_needed > self._guess and oracle.can_read():
            raise TooCostly  # The trials would have to meet more cliques than there are.
        survivors = self._survivors_per_hit * self._hits_needed
        if survivors > _most_survivors(oracle) and oracle.can_read():
            raise TooCostly
        oracle.afford(_QUERIES_PER_SURVIVOR * survivors)
        if not (yield from self._with_sampled_vertices(oracle, self._guess)):
            yield from self._with_all_vertices(oracle, self._guess)

    def _constants(self, oracle: Oracle, guess: float, hits: float) -> Constants:
        # S gets about as many queries as the trials, which is at worst half as good as the best
        # split, wherever the variance lies.
        s = 2 * hits * self._survivors_per_hit / (1 + oracle.edges / oracle.slots)
        s, error = min(s, oracle.most_vertices / 4), max(self.approach.error, 1e-6)
        return practical_constants(oracle.slots, self.k, oracle.edges, guess, error, hits=hits, s=s)

    def _search(self, oracle: Oracle) -> Steps[float]:
        results: list[CallResult] = []

        def algorithm(guess: float, error: float, failure: float) -> Steps[float]:
            call = yield from self._call(oracle, self._constants(oracle, guess, _SEARCH_HITS))
            results.append(call)
            self._survivors_per_hit = call.survivors / _SEARCH_HITS / 2
            yield from self._pause()
            return call.estimate

        self._survivors_per_hit = 0.0
        bound = tight_upper_bound(self.k, oracle.edges)
        if (yield from descend(algorithm, bound, 1, LARGEST_ERROR, 0.5, calls=2)) is None:
            raise TooCostly
        # The search stops on a lucky streak, so the calls before it count too.
        recent = results[-5:]
        hits = sum(call.hits for call in recent)
        self._survivors_per_hit = sum(call.survivors for call in recent) / hits
        self._questions_per_hit = sum(call.questions for call in recent) / hits
        return hits / sum(call.exposure for call in recent)

    def _with_sampled_vertices(self, oracle: Oracle, guess: float) -> Steps[bool]:
        """Repeat calls until they converge, or until V itself is the cheaper S."""
        hits = min(max(self._hits_needed / _CALLS, 2), 1000)
        constants = self._constants(oracle, guess, hits)
        calls = max(self._hits_needed / hits, _CALLS)
        interval = OverCalls(oracle.slots, self.k, self._half_confidence(), 2 * calls)
        questions = max(2 * constants.s * calls, self._questions_per_hit * self._hits_needed)
        questions *= _COST_OF_DRAWING
        if oracle.everything is not None or oracle.worth_reading_vertices(questions):
            return False
        oracle.afford(questions)
        while oracle.everything is None:
            call = yield from self._call(oracle, constants)
            if oracle.everything is not None:
                break
            self._sampled = True
            if self._converged(oracle, call, interval.add(call)):
                return True
            yield from self._pause()
        return False

    def _with_all_vertices(self, oracle: Oracle, guess: float) -> Steps[None]:
        yield from oracle.all_vertices()
        self._settle(oracle)
        if self._over_hits is None:
            confidence = self._half_confidence() if self._sampled else self.approach.confidence
            self._over_hits = OverHits(confidence, max(self.approach.error, 1e-4))
        interval = self._over_hits
        most = max(4 * oracle.batch / max(self._survivors_per_hit, 1), _SEARCH_HITS)
        while True:
            hits = min(max(interval.exposure * guess / 8, 2 * _SEARCH_HITS), most)
            call = yield from self._call(oracle, self._constants(oracle, guess, hits))
            if self._converged(oracle, call, interval.add(call)):
                return
            yield from self._pause()

    def _half_confidence(self) -> float:
        """A run may show both kinds of interval, so each gets half of the failures."""
        return (1 + self.approach.confidence) / 2

    def _converged(self, oracle: Oracle, call: CallResult, interval: Interval) -> bool:
        estimate, low, high, _ = interval
        error = math.inf
        if high is not None and low > 0:
            error = max(high / estimate, estimate / low) - 1
        progress = min(self.approach.error / max(error, self.approach.error), 1.0) ** 2
        self._report(**interval._asdict(), progress=progress)
        # The search may have overrated the count, or the graph may have lost its cliques since.
        self._survivors += call.survivors
        expected = self._survivors_per_hit * self._hits_needed
        most = 4 * max(_most_survivors(oracle), expected)
        if error > self.approach.error and self._survivors > most:
            raise TooCostly
        return error <= self.approach.error


def _most_survivors(oracle: Oracle) -> float:
    return max(_SURVIVORS_PER_EDGE * oracle.edges, _SURVIVORS_ON_ANY_GRAPH)
