"""The number of edges, from degree and neighbour queries, after Goldreich and Ron.

Draw a vertex u and a neighbour v, and take ``2 n d(u)`` if u precedes v, and else 0. The mean is m.
No vertex precedes more than ``sqrt(m)`` of its neighbours, so the relative variance is at most
``4 n / sqrt(m)``.
"""

from __future__ import annotations

import math
import statistics

import numpy as np

from .multiset import uniform_below
from .oracle import Oracle, Steps
from .sample_a_clique import precedes
from .search import LARGEST_ERROR, descend, search


class _AllRead(Exception):
    """The draws have cost as much as V, so the degrees have been summed."""


def estimate_edges(
    oracle: Oracle, rng: np.random.Generator, error: float, failure: float
) -> Steps[float]:
    """Return a value from ``(1 - error) m`` to m, except with probability ``failure``."""

    def median_of_means(guess: float, error: float, failure: float) -> Steps[float]:
        # By Chebyshev each mean is off with probability 1/4 at most. Hoeffding does the rest.
        draws = 16 * oracle.slots / (error**2 * math.sqrt(guess))
        means = []
        for _ in range(math.ceil(8 * math.log(1 / failure))):
            means.append((yield from mean_of_draws(oracle, rng, draws)))
        return statistics.median_low(means)

    both_ways = error / 2
    found = search(median_of_means, max(oracle.slots, 1) ** 2, both_ways, failure, ell=1)
    return (yield from _or_sum_of_degrees(oracle, found, 1 / (1 + both_ways)))


def estimate_edges_roughly(oracle: Oracle, rng: np.random.Generator) -> Steps[float]:
    """Return m within a small factor, as a rule."""

    def mean(guess: float, error: float, failure: float) -> Steps[float]:
        return mean_of_draws(oracle, rng, 64 + 4 * oracle.slots / math.sqrt(guess))

    found = descend(mean, max(oracle.slots, 1) ** 2, 1, LARGEST_ERROR, 0.5, calls=2)
    return (yield from _or_sum_of_degrees(oracle, found, 1.0))


def mean_of_draws(oracle: Oracle, rng: np.random.Generator, draws: float) -> Steps[float]:
    """Return an unbiased estimate of m from ``draws`` uniform vertices."""
    sample = yield from oracle.sample_vertices(rng, draws)
    if sample.whole:
        raise _AllRead
    total = 0
    for start in range(0, len(sample.vertices), oracle.batch):
        u = sample.vertices[start : start + oracle.batch]
        degrees = sample.degrees[start : start + oracle.batch]
        v = oracle.neighbors(u, uniform_below(rng, degrees))
        total += int(degrees[precedes(u, degrees, v, oracle.degrees(v))].sum())
        yield
    return 2 * total / sample.share


def _or_sum_of_degrees(oracle: Oracle, found: Steps[float | None], scale: float) -> Steps[float]:
    try:
        if (estimate := (yield from found)) is not None:
            return estimate * scale
    except _AllRead:
        pass
    return (yield from oracle.all_vertices()).edges
