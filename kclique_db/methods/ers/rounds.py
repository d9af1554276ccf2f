"""Near-uniform k-cliques of a graph in a store, by rounds of Sample-a-clique."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...lookups.base import finish
from ...structures.arrays import Ints
from .constants import practical_constants, tight_upper_bound
from .estimate_edges import estimate_edges_roughly
from .oracle import Oracle, Steps, TooCostly
from .sample_a_clique import Cliques, sample_a_clique
from .sample_degrees_typical import Typical

VERTICES_PER_ROUND = 256
"""Each round draws an S of this many vertices."""
_CLIQUES = 32
_SURVIVORS = 20_000
_MOST_SURVIVORS = 100 * _SURVIVORS
_FRUITLESS_QUERIES_PER_EDGE = 8


def cliques_by_rounds(oracle: Oracle, k: int, rng: np.random.Generator) -> Iterator[Ints]:
    """Yield each round's cliques, one a row, until ``CapReached`` or ``TooCostly`` is raised.

    A round draws its own S and T. Whatever its rate, every clique has the same expected number of
    appearances in it, so the rate may follow the rounds before.
    """
    oracle.afford(_SURVIVORS)
    oracle.edges = 2 * (oracle.lookups.profile.edges or 0) if oracle.slots else 0
    oracle.edges = oracle.edges or finish(estimate_edges_roughly(oracle, rng))
    # The rate is per clique, before S thins it out. It starts too low for any graph, and climbs.
    rate = 1 / max(tight_upper_bound(k, max(oracle.edges, 1)), 1)
    ceiling, last_found = float(_CLIQUES), 0
    while oracle.edges:
        rate = min(rate, ceiling)
        try:
            found, survivors = _one_round(oracle, k, rng, rate)
        except TooCostly:
            if oracle.can_read():
                raise
            # Dropping a round wrongs the cliques in it. A ceiling makes sure that this ends.
            found, survivors, ceiling = np.empty((0, k), np.int64), _SURVIVORS, rate / 16
        if len(found):
            last_found = oracle.work
            yield found
        elif oracle.work - last_found > _FRUITLESS_QUERIES_PER_EDGE * oracle.edges + 1e6:
            raise TooCostly
        oracle.forget_vertices()
        rate *= min(8, _CLIQUES / max(len(found), 1), _SURVIVORS / max(survivors, 1))
        rate = max(rate, 1e-300)


def _one_round(oracle: Oracle, k: int, rng: np.random.Generator, rate: float) -> tuple[Ints, int]:
    found = [np.empty((0, k), np.int64)]
    expected = 0.0

    def receive(cliques: Cliques) -> Steps[None]:
        found.append(cliques.vertices)
        yield from ()

    def afford(survivors: float) -> None:
        nonlocal expected
        expected += survivors
        oracle.afford(2 * survivors)
        if expected > _MOST_SURVIVORS:
            raise TooCostly

    s = finish(oracle.sample_vertices(rng, VERTICES_PER_ROUND))
    edges = max(oracle.edges, 1)
    t = Typical(oracle, rng, practical_constants(oracle.slots, k, edges, 1, 1, hits=1))
    effort = finish(sample_a_clique(oracle, rng, s, t, k, edges, rate / s.share, receive, afford))
    return rng.permutation(np.concatenate(found)), effort.survivors
