"""Is-sociable, and the assignment of cliques to vertices that rests on it."""

from __future__ import annotations

import bisect
import math

import numpy as np

from ...structures.arrays import Ints, Mask, contains
from .constants import Constants
from .multiset import Multiset
from .oracle import Oracle, Steps
from .sample_a_clique import Cliques, precedes, sample_a_clique
from .sample_degrees_typical import Typical


def is_sociable(
    oracle: Oracle,
    rng: np.random.Generator,
    vertices: Ints,
    degrees: Ints,
    t: Typical,
    constants: Constants,
) -> Steps[Mask]:
    """Judge each of ``vertices``, which are distinct and sorted, by trials with S = {u}.

    The paper's r is proportional to d(u), so all the vertices share one rate and one batch.
    """
    sociable: Mask = degrees > constants.sociable_degree
    hits = np.zeros(len(vertices), np.int64)

    def tally(found: Cliques) -> Steps[None]:
        np.add.at(hits, vertices.searchsorted(found.vertices[:, 0]), 1)
        yield from ()

    s = Multiset(vertices[~sociable], degrees[~sociable], share=1.0)
    rate = constants.sociable_rate
    yield from sample_a_clique(oracle, rng, s, t, constants.k, constants.edges, rate, tally)
    return sociable | (hits / rate >= constants.sociable_cliques / 2)


class Partition:
    """One call's split into shy and sociable vertices. Each vertex is judged at most once."""

    def __init__(
        self, oracle: Oracle, rng: np.random.Generator, t: Typical, constants: Constants
    ) -> None:
        self._oracle, self._rng, self._t, self._constants = oracle, rng, t, constants
        self._judged = self._sociable = np.empty(0, np.int64)
        # Up to this degree a vertex cannot be in enough cliques to be anything but shy.
        self._surely_shy = -1 + bisect.bisect_right(
            range(int(min(constants.sociable_degree, oracle.slots)) + 1),
            constants.sociable_cliques / 4,
            key=lambda degree: math.comb(degree, constants.k - 1),
        )

    def sociable(self, vertices: Ints, degrees: Ints) -> Steps[Mask]:
        doubtful = degrees > self._surely_shy
        fresh = np.flatnonzero(doubtful)
        fresh = fresh[~contains(self._judged, vertices[fresh])]
        if len(fresh):
            new, first = np.unique(vertices[fresh], return_index=True)
            verdicts = yield from is_sociable(
                self._oracle, self._rng, new, degrees[fresh[first]], self._t, self._constants
            )
            self._judged = np.union1d(self._judged, new)
            self._sociable = np.union1d(self._sociable, new[verdicts])
        return contains(self._sociable, vertices)

    def assigned_to_u(self, found: Cliques) -> Steps[Mask]:
        """Return whether u is the first shy vertex of each tuple."""
        vertices, degrees = found
        earlier = precedes(vertices, degrees, vertices[:, :1], degrees[:, :1])
        first = earlier.sum(axis=1) == 0
        # Most tuples are settled by an earlier vertex, and need no verdict on the others.
        rows = np.arange(len(vertices))
        for column in range(1, vertices.shape[1]):
            asking = rows[earlier[rows, column]]
            sociable = yield from self.sociable(vertices[asking, column], degrees[asking, column])
            rows = np.setdiff1d(rows, asking[~sociable], assume_unique=True)
        sociable = yield from self.sociable(vertices[rows, 0], degrees[rows, 0])
        assigned = np.zeros(len(vertices), np.bool_)
        assigned[rows[~sociable]] = True
        if self._constants.unbiased:
            rows = rows[sociable & first[rows]]
            others = yield from self.sociable(vertices[rows].ravel(), degrees[rows].ravel())
            assigned[rows] = others.reshape(-1, vertices.shape[1]).all(axis=1)
        return assigned
