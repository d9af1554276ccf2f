"""Sample-a-clique, many trials at a time.

A trial draws an edge (u, v) of E(S), and then k - 2 vertices, each kept by a coin. Whether a trial
survives the coins depends on d(v) alone, so they are flipped first, and only survivors ask more.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...structures.arrays import Floats, Ints, Mask
from .alias import AliasTable
from .constants import degree_threshold
from .multiset import Multiset, uniform_below
from .oracle import Oracle, Steps, TooCostly
from .sample_degrees_typical import Typical

_LOG_MOST_SURVIVORS = math.log(1e14)
_LOG_MOST_TRIALS = math.log(1e18)


class Cliques(NamedTuple):
    """Tuples (u, v, w_1, ...), one a row, and the degree of each vertex."""

    vertices: Ints
    degrees: Ints


@dataclass
class Effort:
    """Trials in all, and those that survived the coins."""

    trials: int = 0
    survivors: int = 0


def precedes(first: Ints, first_degrees: Ints, second: Ints, second_degrees: Ints) -> Mask:
    """The paper's order on vertices: by degree, and then by key."""
    before: Mask = (first_degrees < second_degrees) | (
        (first_degrees == second_degrees) & (first < second)
    )
    return before


def sample_a_clique(
    oracle: Oracle,
    rng: np.random.Generator,
    s: Multiset,
    t: Typical,
    k: int,
    edges: float,
    rate: float,
    receive: Callable[[Cliques], Steps[None]],
    afford: Callable[[float], None] = lambda survivors: None,
) -> Steps[Effort]:
    """Run trials, and pass the tuples of C(S) that they return to ``receive``, batch by batch.

    The number of trials is Poisson, with mean ``rate * m(S) * (2 sqrt(edges))^(k-2) / (k-2)!``.
    Each tuple is therefore returned an independent Poisson number of times, with mean
    ``rate / (k-2)!``, up to the error of T. ``afford`` hears how many survivors are about to be
    followed, and may raise to prevent it.
    """
    threshold = degree_threshold(edges)
    log_per_edge = math.log(rate) + (k - 2) * math.log(threshold) - math.lgamma(k - 1)
    trials = _Trials(oracle, rng, t, k, threshold, log_per_edge, receive, afford, Effort())
    if s.edges:
        if s.whole:
            yield from trials.from_all_vertices(s)
        elif log_per_edge < 0:
            yield from trials.one_by_one(s)
        else:
            yield from trials.edge_by_edge(s)
    return trials.effort


@dataclass
class _Trials:
    """Finds the trials that survive the coins, in one of three equivalent ways, and runs them."""

    oracle: Oracle
    rng: np.random.Generator
    t: Typical
    k: int
    threshold: float
    log_per_edge: float
    receive: Callable[[Cliques], Steps[None]]
    afford: Callable[[float], None]
    effort: Effort

    def one_by_one(self, s: Multiset) -> Steps[None]:
        """With fewer trials than edges, draw each trial's edge from D(S) and flip its coins."""
        self.effort.trials = int(self.rng.poisson(math.exp(self.log_per_edge) * s.edges))
        self.afford(self.effort.trials)
        for count in self._batches(self.effort.trials):
            start = self._edges(s, *s.draw_edges(self.rng, count))
            chances = self._bounded((yield from self._log_survival(start[3])))
            # An untypical T can make a chance exceed 1. Copies of the trial keep the mean right.
            yield from self._follow_copies(start, (chances + self.rng.random(count)).astype(int))

    def edge_by_edge(self, s: Multiset) -> Steps[None]:
        """With more trials than edges, list E(S) and draw the number of survivors on each edge."""
        self._count_trials(s)
        self.afford(s.edges)
        for places, indexes in self._items(s.degrees):
            start = self._edges(s, places, indexes)
            means = self._bounded(self.log_per_edge + (yield from self._log_survival(start[3])))
            self.afford(float(means.sum()))
            yield from self._follow_copies(start, self.rng.poisson(means))

    def from_all_vertices(self, s: Multiset) -> Steps[None]:
        """With S = V, draw a survivor's v first. Its u is then a uniform neighbour."""
        self._count_trials(s)
        log_high = yield from self._log_survival(s.degrees.max(keepdims=True))
        key = (self.k, self.threshold, float(log_high[0]))
        if key not in s.survivors:
            logs = np.log(s.degrees) + (yield from self._log_survival(s.degrees))
            weights = np.exp(logs - logs.max())
            if len(s.survivors) * len(logs) > self.oracle.most_vertices:
                s.survivors.clear()
            s.survivors[key] = float(logs.max()) + math.log(weights.sum()), AliasTable(weights)
        log_total, table = s.survivors[key]
        mean = float(self._bounded(np.array([self.log_per_edge + log_total]))[0])
        self.afford(mean)
        for count in self._batches(int(self.rng.poisson(mean))):
            places = table.draw(self.rng, count)
            v, v_degrees = s.vertices[places], s.degrees[places]
            u = self.oracle.neighbors(v, uniform_below(self.rng, v_degrees))
            yield from self._follow(u, self.oracle.degrees(u), v, v_degrees)

    def _edges(self, s: Multiset, places: Ints, indexes: Ints) -> tuple[Ints, Ints, Ints, Ints]:
        u = s.vertices[places]
        v = self.oracle.neighbors(u, indexes)
        return u, s.degrees[places], v, self.oracle.degrees(v)

    def _log_survival(self, degrees: Ints) -> Steps[Floats]:
        """Return the log of the chance that a trial whose v has this degree survives the coins.

        The high-degree coin, m(T) / (d(y) (t/n) threshold), is split in two. The factor
        m(T) / ((t/n) threshold^2) is flipped here, and threshold / d(y) once y is known.
        """
        logs: Floats = (self.k - 2) * np.log(np.maximum(degrees, 1) / self.threshold)
        if (high := degrees > self.threshold).any():
            coins = [t.edges / t.share / self.threshold**2 for t in (yield from self.t.multisets())]
            logs[high] = sum(map(math.log, coins)) if all(coins) else -math.inf
        logs[degrees == 0] = -math.inf
        return logs

    def _follow_copies(self, start: tuple[Ints, Ints, Ints, Ints], copies: Ints) -> Steps[None]:
        for rows, _ in self._items(copies):
            yield from self._follow(*(column[rows] for column in start))
        yield

    def _follow(self, u: Ints, u_degrees: Ints, v: Ints, v_degrees: Ints) -> Steps[None]:
        """Draw the w_j of trials that survived the coins, and drop each at its first failure."""
        self.effort.survivors += len(u)
        vertices, degrees = [u, v], [u_degrees, v_degrees]
        alive = np.flatnonzero(u != v)  # A list that has shrunk answers with its own vertex.
        for j in range(self.k - 2):
            vertices = [column[alive] for column in vertices]
            degrees = [column[alive] for column in degrees]
            if not len(alive):
                yield
                return
            v, v_degrees = vertices[1], degrees[1]
            w, w_degrees = yield from self._draw_w(j, v, v_degrees)
            alive = np.flatnonzero(precedes(v, v_degrees, w, w_degrees))
            for column in [vertices[0], *vertices[2:]]:
                alive = alive[self.oracle.pairs(column[alive], w[alive])]
            vertices.append(w)
            degrees.append(w_degrees)
        if len(alive):
            found = (np.column_stack([c[alive] for c in part]) for part in (vertices, degrees))
            yield from self.receive(Cliques(*found))
        yield

    def _draw_w(self, j: int, v: Ints, v_degrees: Ints) -> Steps[tuple[Ints, Ints]]:
        """Return a neighbour of each v with its degree, which is 0 where the trial has failed."""
        oracle, high = self.oracle, np.flatnonzero(v_degrees > self.threshold)
        sources, indexes = v, uniform_below(self.rng, v_degrees)
        if len(high):
            t = (yield from self.t.multisets())[j]
            places, indexes[high] = t.draw_edges(self.rng, len(high))
            sources = v.copy()
            sources[high] = t.vertices[places]
        w = oracle.neighbors(sources, indexes)
        degrees = oracle.degrees(w)
        if len(high):
            y_degrees = degrees[high]
            kept = (y_degrees > self.threshold) & (w[high] != sources[high])
            kept &= self.rng.random(len(high)) * y_degrees < self.threshold
            kept[kept] = oracle.pairs(v[high[kept]], w[high[kept]])
            degrees[high[~kept]] = 0
        return w, degrees

    def _count_trials(self, s: Multiset) -> None:
        """Record the expected number, since the trials that a coin rejects are never drawn."""
        log_trials = min(self.log_per_edge + math.log(s.edges), _LOG_MOST_TRIALS)
        self.effort.trials = round(math.exp(log_trials))

    @staticmethod
    def _bounded(logs: Floats) -> Floats:
        if logs.max() > _LOG_MOST_SURVIVORS:
            raise TooCostly
        return np.exp(logs)

    def _batches(self, total: int) -> Iterator[int]:
        for start in range(0, total, self.oracle.batch):
            yield min(self.oracle.batch, total - start)

    def _items(self, counts: Ints) -> Iterator[tuple[Ints, Ints]]:
        """Yield batches of ``(i, j)`` for every ``j`` below ``counts[i]``."""
        stops = np.cumsum(counts)
        for start in range(0, int(stops[-1]), self.oracle.batch):
            items = np.arange(start, min(start + self.oracle.batch, stops[-1]))
            owners = stops.searchsorted(items, side="right")
            yield owners, items - (stops[owners] - counts[owners])
