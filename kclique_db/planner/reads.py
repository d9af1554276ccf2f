"""Whether a graph can be sampled, and whether it can be read whole."""

from __future__ import annotations

from ..errors import LimitError
from ..inputs.plan import Plan, Route
from ..lookups.base import Lookups
from ..questions import Question
from ..result import Reason

TRIFLE = 3e5
"""Modelled microseconds that are not worth trading for an inexact answer."""
MANY_READS, LONG_RUN = 8, 1e7
"""Sampling gets a warning if it will cost so many reads, and so many modelled microseconds."""
_BY_SUBGRAPH = " A plain count of the whole graph needs far less, with the method subgraph."


def plan_zero(lookups: Lookups, question: Question) -> Plan | None:
    """Return a plan if the store's shape alone shows that there is no such clique."""
    if (evidence := lookups.profile.two_sided) and question.sizes[0] > 2:
        return Plan(Route.ZERO, 0, f"The graph is two-sided: {evidence}.")
    return None


class ReadRefused(LimitError):
    """A graph can only be read whole, and ``limit`` does not allow that."""

    limit: Reason


def prepare_draws(lookups: Lookups, question: Question) -> None:
    """Tell a graph that stores no edges of its own, such as a projection, how it may be drawn."""
    approach = question.approach
    if approach.method != "exact" and question.vertex is None:
        lookups.expect_draws(by_rows=approach.draw == "auto" and approach.method != "ers")


def can_sample(lookups: Lookups, draw: str) -> bool:
    """Return whether the store offers this kind of draw without scanning."""
    if not lookups.profile.indexed:
        return False
    by_edges = draw != "vertices" and lookups.edge_slots() is not None
    return by_edges or (draw != "edges" and lookups.profile.cheap_vertices)


def can_read(lookups: Lookups) -> bool:
    return lookups.read_obstacle() is None


def read(
    lookups: Lookups, reason: str, warnings: tuple[str, ...] = (), optional: bool = False
) -> Plan:
    route = Route.AROUND if lookups.is_part else Route.READ
    return Plan(route, lookups.read_cost(), reason, warnings, optional)


def forced_read(lookups: Lookups, warning: str | None = None) -> Plan:
    """Plan to read a graph that cannot be reached in another way, or refuse if it does not fit.

    A ``warning`` is followed by the store's advice.
    """
    lack = "has no way to draw at random" if lookups.profile.indexed else "lacks an index"
    reason, advice = f"This graph {lack}, so it must be read whole.", lookups.profile.advice
    if (limit := lookups.read_obstacle()) in ("max_memory", "max_rows"):
        hint = _BY_SUBGRAPH if limit == "max_memory" and lookups.samples else ""
        refusal = ReadRefused("\n".join([f"{reason} {too_large(lookups, limit)}.{hint}", *advice]))
        refusal.limit = limit
        raise refusal
    return read(lookups, reason, (warning, *advice) if warning else ())


def too_large(lookups: Lookups, limit: Reason = "max_memory") -> str:
    """Say which limit a read of the graph needs raised."""
    if limit != "max_memory":
        return f"Reading its {lookups.read_rows():,.0f} or so rows needs a higher {limit}"
    allowed, needed = lookups.meter.limits.max_memory / 2**20, lookups.read_bytes() / 2**20
    need = f"about {needed:,.1f} MB, which is more" if needed > allowed else "more memory"
    return f"Reading it takes {need} than the {allowed:,.1f} MB allowed: raise max_memory"
