"""Decides whether a count moved between two independent runs."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from statistics import NormalDist
from typing import Any, Literal, TypeAlias

from ..result import Estimate, VertexCount

Direction: TypeAlias = Literal["rose", "fell", "indistinct"]
Ranking: TypeAlias = dict[str, int]
"""Maps the id of each leading vertex, as text, to the number of cliques that it is in."""

FALSE_ALARMS = 0.01
"""The highest chance that a round reports a change, at any size, in a graph that did not change."""


@dataclass(frozen=True, kw_only=True)
class Change:
    """How the count of one size compares with an earlier round's.

    Attributes
    ----------
    direction
        ``"rose"`` or ``"fell"`` if sampling noise cannot explain the difference, else
        ``"indistinct"``.
    since
        When the earlier round started.
    ratio
        The new estimate over the earlier one. ``None`` after an estimate of 0.
    low, high
        An interval for the true ratio. ``high`` is ``None`` if it has no upper bound, and so is
        ``low`` if the count rose from exactly 0.
    gained
        On a rise, the vertices that gained the most cliques, largest gain first. They come from
        the 1,000 that are in the most, and a newcomer to those is counted from 0.
    """

    k: int
    direction: Direction
    since: datetime
    ratio: float | None
    low: float | None
    high: float | None
    gained: tuple[Any, ...] = ()

    def __str__(self) -> str:
        if self.direction == "indistinct" and self.low == self.high == 1:
            return "unchanged"
        if self.low is None:
            return "rose from 0"
        # The bounds are rounded outwards, so what is shown covers what was computed.
        low = f"{math.floor(self.low * 100) / 100:,.2f}"
        if self.high is None:
            ratio = f"ratio at least {low}"
        elif self.low == self.high:
            ratio = f"ratio {self.low:,.10g}"
        else:
            ratio = f"ratio {low} to {math.ceil(self.high * 100) / 100:,.2f}"
        words = "cannot be told apart" if self.direction == "indistinct" else self.direction
        return f"{words} ({ratio})"


def compare(old: Estimate, new: Estimate, *, since: datetime, sizes: int = 1) -> Change:
    """Compare two estimates of one size, in a round that compares ``sizes`` sizes in all."""
    stretch = _stretch(min(old.confidence, new.confidence), sizes)
    new_low, old_high = _facing_bounds(new, old, stretch)
    old_low, new_high = _facing_bounds(old, new, stretch)
    direction: Direction = (
        "rose" if new_low > old_high else "fell" if new_high < old_low else "indistinct"
    )
    if old_high == new_high == 0:
        return Change(k=new.k, direction=direction, since=since, ratio=1.0, low=1.0, high=1.0)
    return Change(
        k=new.k,
        direction=direction,
        since=since,
        ratio=_quotient(new.estimate, old.estimate),
        low=_quotient(new_low, old_high) if new_low else 0.0,
        high=_quotient(new_high, old_low),
    )


def _stretch(confidence: float, sizes: int) -> float:
    """Return the factor that widens a normal interval to one size's share of ``FALSE_ALARMS``."""
    quantile = NormalDist().inv_cdf
    return quantile(FALSE_ALARMS / sizes / 2) / quantile((1 - confidence) / 2)


def _facing_bounds(upper: Estimate, lower: Estimate, stretch: float) -> tuple[float, float]:
    """Return the least that ``upper`` can be, and the most that ``lower`` can be.

    These are normally the bounds of the two intervals. They are moved outwards if the two margins
    add up to less than the margin of the difference, which is ``stretch`` times the root of the sum
    of their squares. That happens beside an exact count, with many sizes, and at a low confidence.
    Exact counts stay integers.
    """
    if lower.high is None:
        return upper.low, math.inf
    below, above = upper.estimate - upper.low, lower.high - lower.estimate
    if below + above <= 0:
        return upper.low, lower.high
    factor = max(1.0, stretch * math.hypot(below, above) / (below + above))
    return max(0.0, upper.estimate - factor * below), lower.estimate + factor * above


def _quotient(top: float, bottom: float) -> float | None:
    return top / bottom if bottom and top != math.inf else None


def gainers(before: Ranking, top: Iterable[VertexCount]) -> tuple[Any, ...]:
    """Return the vertices that gained at least a third of the largest gain, largest first."""
    gains = [(row.estimate - before.get(str(row.vertex), 0), row.vertex) for row in top]
    gains.sort(key=lambda pair: pair[0], reverse=True)
    return tuple(vertex for gain, vertex in gains if gain > 0 and 3 * gain >= gains[0][0])


def ranking_of(top: Iterable[VertexCount]) -> Ranking:
    return {str(row.vertex): round(row.estimate) for row in top}
