"""Approximate-cliques: an estimate of the count, given a guess within a constant factor."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .constants import Constants
from .is_sociable import Partition
from .oracle import Oracle, Steps
from .sample_a_clique import Cliques, sample_a_clique
from .sample_degrees_typical import Typical


@dataclass(frozen=True, kw_only=True)
class CallResult:
    """What one call of Approximate-cliques found.

    Attributes
    ----------
    hits
        The trials with chi = 1.
    exposure
        The hits expected per clique in the graph.
    draws
        The number of vertices in S.
    """

    hits: int
    exposure: float
    draws: int
    trials: int
    survivors: int
    questions: int

    @property
    def estimate(self) -> float:
        return self.hits / self.exposure


def approximate_cliques(
    oracle: Oracle,
    rng: np.random.Generator,
    constants: Constants,
    afford: Callable[[float], None] = lambda survivors: None,
) -> Steps[CallResult]:
    """Count the trials that return a clique from the vertex that it is assigned to.

    Raises ``NotTypical`` where the paper returns *fail*.
    """
    asked = oracle.asked
    s = yield from oracle.sample_vertices(rng, constants.s)
    t = Typical(oracle, rng, constants)
    judges_t = Typical(oracle, rng, constants) if constants.unbiased else t
    partition = Partition(oracle, rng, judges_t, constants)
    hits = 0

    def tally(found: Cliques) -> Steps[None]:
        nonlocal hits
        assigned = yield from partition.assigned_to_u(found)
        hits += int(assigned.sum())

    exposure = constants.hits / constants.guess
    effort = yield from sample_a_clique(
        oracle, rng, s, t, constants.k, constants.edges, exposure / s.share, tally, afford
    )
    return CallResult(
        hits=hits,
        exposure=exposure,
        draws=round(s.share * oracle.slots),
        trials=effort.trials,
        survivors=effort.survivors,
        questions=oracle.asked - asked,
    )
