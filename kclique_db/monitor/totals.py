"""Checks exact totals against the counts of formed cliques, to notice rows that no window saw.

The cliques that exist when a window closes should be those at the close of the window before, plus
those formed in between. A total also includes the cliques that came after the window, so these are
counted and subtracted. A writer may add more meanwhile, so they are counted both before and after
the total, which gives a lower and an upper bound.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

from ..engine.budget import Budget
from ..engine.updates import estimates, last_updates
from ..graph import Graph
from ..inputs.period import Period
from ..lookups.meter import BudgetReached
from ..questions import Count
from ..result import Estimate
from .cursor import Window

_SHARE = 1 / 8


@dataclass
class TotalBounds:
    """Bounds the number of k-cliques before the cursor. ``k`` is 0 if nothing is known.

    ``is_sampled`` says that the last total was not exact, so the next is unlikely to be.
    """

    k: int = 0
    low: int = 0
    high: int = 0
    is_sampled: bool = False

    def carried(self, formed: Estimate | None) -> TotalBounds:
        """Return the bounds after a window that added the ``formed`` cliques, if that is exact."""
        if formed is None or not formed.exact or formed.k != self.k:
            return TotalBounds(is_sampled=self.is_sampled)
        count = int(formed.estimate)
        return replace(self, low=self.low + count, high=self.high + count)

    def excess(self, found: TotalBounds) -> int:
        """Return how far ``found`` lies above these bounds. It is negative if it lies below."""
        if not self.k or found.k != self.k:
            return 0
        return max(found.low - self.high, 0) or min(found.high - self.low, 0)


def count_after(graph: Graph, question: Count, window: Window, budget: Budget) -> int | None:
    """Count the cliques of the smallest size formed after the window, if that is quick."""
    budget, scale = budget.part(_SHARE), window.scale
    try:
        scale.meter = budget.meter()
        if scale.lists_times and not scale.times(window.until, None, 1):
            return 0
    except BudgetReached:
        return None
    after = replace(question, sizes=question.sizes[:1], period=Period(window.until))
    [count] = last_updates(estimates(budget.run(graph, after.by(method="exact"))))
    return int(count.estimate) if count.exact else None
