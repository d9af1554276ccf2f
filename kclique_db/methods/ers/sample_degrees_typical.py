"""Sample-degrees-typical: the multiset T, through which high-degree vertices are drawn."""

from __future__ import annotations

import numpy as np

from .constants import Constants
from .multiset import Multiset
from .oracle import Oracle, Steps


class NotTypical(Exception):
    """The paper's *fail*: every multiset tried had too many edges."""


def sample_degrees_typical(
    oracle: Oracle, rng: np.random.Generator, constants: Constants
) -> Steps[Multiset]:
    """Return the first of several uniform multisets that has at most 4 times its share of edges."""
    for _ in range(constants.t_attempts):
        t = yield from oracle.sample_vertices(rng, constants.t)
        if constants.unbiased or t.edges <= t.share * 4 * constants.edges:
            return t
    raise NotTypical


class Typical:
    """The T for each of w_1 to w_(k-2). Nothing is drawn until a trial needs it."""

    def __init__(self, oracle: Oracle, rng: np.random.Generator, constants: Constants) -> None:
        self._oracle, self._rng, self._constants = oracle, rng, constants
        self._multisets: list[Multiset] = []

    def multisets(self) -> Steps[list[Multiset]]:
        while len(self._multisets) < self._constants.k - 2:
            if self._multisets and not self._constants.unbiased:
                t = self._multisets[0]
            else:
                t = yield from sample_degrees_typical(self._oracle, self._rng, self._constants)
            self._multisets.append(t)
        return self._multisets
