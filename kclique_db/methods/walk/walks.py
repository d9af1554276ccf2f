"""Walks that have all chosen the same number of vertices."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...structures.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class Walks:
    """The state of several walks, with one row for each.

    Attributes
    ----------
    degrees
        Each member's degree bound, or its rough degree where id ranges are used.
    spare
        How many walks it may still branch into.
    guided
        True for a walk of an audit, which must go on along its draw's route.
    scales
        How many candidates each one at hand stands for.
    parts
        If above 1, the candidates at hand are those in one of this many id ranges. They serve for
        one pick only, since two ids do not fall in a range independently.
    """

    draws: Ints
    members: Ints
    degrees: Ints
    weights: Floats
    spare: Floats
    guided: Mask
    scales: Floats
    parts: Ints

    def __len__(self) -> int:
        return len(self.draws)

    @property
    def level(self) -> int:
        return int(self.members.shape[1])

    @property
    def first_choices(self) -> Floats:
        """About how many candidates each walk has if only its first member is considered."""
        return (self.degrees[:, 0] - 1).astype(np.float64)

    def take(self, rows: Ints | Mask | slice) -> Walks:
        if isinstance(rows, np.ndarray):
            places = np.flatnonzero(rows) if rows.dtype == np.bool_ else rows
            return Walks(*(column.take(places, axis=0) for column in vars(self).values()))
        return Walks(*(column[rows] for column in vars(self).values()))
