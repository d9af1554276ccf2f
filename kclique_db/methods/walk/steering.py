"""Splitting and Russian roulette, which make all finished walks worth about the same.

A walk's *potential* is what it would find if its candidates were all joined. A walk that is likely
to find more than the batch's *worth* splits into branches, and one whose potential is less may be
stopped at random. These choices change the variance and the cost of a run, and never its mean.
"""

from __future__ import annotations

import math
from collections import defaultdict

import numpy as np

from ...structures.arrays import Floats, Ints, Mask
from .batch import BatchSpec, Potential
from .shares import starting_share
from .walks import Walks

_LEAST_SURVIVAL = 0.02
"""A lower chance would save at most this share of the work, and rest on a rough potential."""
_LARGEST = 1e280
"""Sums of such potentials still fit a float."""


class Steering:
    """Steers one batch. ``choices`` is about how many candidates each walk has, fetched or not."""

    def __init__(self, spec: BatchSpec, random: np.random.Generator) -> None:
        self.potentials: dict[Potential, float] = defaultdict(float)
        self._spec = spec
        self.random = random

    def branches(self, walks: Walks, choices: Floats) -> Floats:
        """Return the expected number of branches that each walk splits into."""
        likely, possible = np.zeros(len(choices)), np.zeros(len(choices))
        for k, potential in self._potential(walks, choices).items():
            kind: Potential = k, walks.level, "after"
            self._note(kind, walks, potential)
            ratio = self._against_worth(potential, k)
            possible = np.maximum(possible, ratio)
            if k in self._spec.worth:
                likely = np.maximum(likely, ratio * self._spec.yields.get(kind, 1.0))
        if walks.level + 1 == self._spec.sizes[-1]:
            likely = np.sqrt(likely)  # Only the share is left to chance, so few picks will do.
        return np.maximum(_survival(possible), np.minimum(likely, walks.spare))

    def thin(self, walks: Walks, choices: Floats) -> Mask:
        """Play Russian roulette with walks that can find little, and reweight the survivors.

        Weights change in place. A survivor can find no more than the worth, so no heavy tail
        arises.
        """
        possible = np.zeros(len(choices))
        for k, potential in self._potential(walks, choices).items():
            possible = np.maximum(possible, self._against_worth(potential, k))
        survival = _survival(possible)
        alive: Mask = self.round(survival, walks.guided) > 0
        walks.weights[alive] /= survival[alive]
        return alive

    def share_to_see(self, walks: Walks, choices: Floats, for_good: bool) -> Floats:
        """Return the share of its candidates that each walk needs to look at.

        What one of them is likely to lead to must stay within a walk's worth. If the others are
        dropped ``for_good``, and not just for the next pick, then so must one whole clique.
        """
        needed, level = np.zeros(len(choices)), walks.level
        for k, potential in self._potential(walks, choices).items():
            if k not in self._spec.worth:
                needed = np.maximum(needed, potential > 0)
                continue
            # Every level adds its noise, so each gets only its part of the worth.
            worth = self._spec.worth[k] / (k - 2)
            likely = potential * self._spec.yields.get((k, level, "before"), 1.0)
            needed = np.maximum(needed, likely / np.maximum(choices, 1) / worth)
            if for_good:
                one = self._potential(walks, np.full(len(choices), float(k - level)))[k]
                needed = np.maximum(needed, (one / worth) ** (1 / (k - level)))
        return needed.clip(max=1)

    def note_narrowing(self, walks: Walks, before: Floats, after: Floats) -> None:
        """Record what the candidates that were left had promised, for later batches to go by."""
        for k, potential in self._potential(walks, before).items():
            promised = potential * (after / np.maximum(before, 1))
            self._note((k, walks.level, "before"), walks, promised)

    def _note(self, kind: Potential, walks: Walks, potential: Floats) -> None:
        """What scouts find is in no sample, so their potential must not count either."""
        self.potentials[kind] += float(potential[walks.draws < self._spec.draws].sum())

    def round(self, expected: Floats, guided: Mask) -> Ints:
        counts = np.floor(expected + self.random.random(len(expected))).astype(np.int64)
        return np.maximum(counts, guided & (expected > 0))

    def _against_worth(self, potential: Floats, k: int) -> Floats:
        worth = self._spec.worth.get(k)
        return potential / worth if worth else (potential > 0).astype(np.float64)

    def _potential(self, walks: Walks, choices: Floats) -> dict[int, Floats]:
        """Return, by size, about what each walk would find if its candidates formed a clique."""
        level, sizes = walks.level, self._spec.sizes
        value = walks.weights * starting_share(walks.degrees)
        potentials = {}
        for k in range(level + 1, sizes[-1] + 1):
            with np.errstate(over="ignore"):
                value = np.minimum(value * (choices - (k - level - 1)).clip(0) / (k - 2), _LARGEST)
            if k in sizes:
                potentials[k] = value * (math.comb(level, 2) / math.comb(k, 2))
        return potentials


def _survival(possible: Floats) -> Floats:
    return np.where(possible > 0, possible.clip(_LEAST_SURVIVAL, 1), 0.0)
