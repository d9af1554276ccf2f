"""Models what walks cost, given that a list which is needed again comes from the cache.

The model looks at no real cache, so its size and the workers change none of a run's choices.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ...structures.arrays import Floats, Ints

_CLASSES = 48
"""Lists are classed by the logarithm of their length, to base 2."""
_CACHED_ENTRIES = 2e7
"""What a cache of the default size holds."""


def _zeros() -> Floats:
    return np.zeros(_CLASSES)


@dataclass
class WorkModel:
    """Modelled microseconds of some draws.

    Attributes
    ----------
    total
        Their cost with nothing cached.
    on_lists
        By class, the part of that for questions which a cached list would answer.
    entries
        By class, the weights of the starting edges' ends. For each draw, that is about how many
        entries the graph has in lists of this class.
    """

    total: float = 0.0
    on_lists: Floats = field(default_factory=_zeros)
    entries: Floats = field(default_factory=_zeros)

    def add(self, other: WorkModel) -> None:
        self.total += other.total
        self.on_lists += other.on_lists
        self.entries += other.entries

    def add_questions(self, degrees: Ints, costs: Floats) -> None:
        """Count what it costs to ask about vertices of these degrees."""
        self.total += float(costs.sum())
        self.on_lists += _by_class(degrees, costs)

    def add_edges(self, degrees: Ints, weights: Floats) -> None:
        self.entries += _by_class(degrees.ravel(), weights.repeat(2))

    def with_cache(self, draws: int, times: float, entry_cost: float) -> float:
        """Forecast the cost of ``times`` as many draws as these ``draws``.

        Questions about a class of lists cost less and less, up to the price of reading them all.
        """
        seen = self.entries > 0
        asked, whole = self.on_lists[seen] * times, self.entries[seen] / draws * entry_cost
        paid = float((whole * -np.expm1(-asked / whole)).sum())
        kept = min(1.0, _CACHED_ENTRIES * entry_cost / paid) if paid else 0.0
        return self.total * times - (float(asked.sum()) - paid) * kept


def shorter_list(entries: Floats, degrees: Ints) -> Floats:
    """Return the mean of the lesser of each degree and a neighbour's, from a run's ``entries``."""
    others = 1.5 * 2.0 ** np.flatnonzero(entries)
    shares = entries[entries > 0] / max(entries.sum(), 1e-300)
    means: Floats = np.minimum(degrees[:, None], others) @ shares
    return means


def _by_class(degrees: Ints, amounts: Floats) -> Floats:
    classes = np.log2(degrees.clip(1)).astype(np.int64)
    return np.bincount(classes, amounts, _CLASSES).astype(np.float64, copy=False)
