"""Plans every run but a count by walks of a whole graph: ers, vertices, new rows and groups."""

from __future__ import annotations

from ..errors import LimitError
from ..inputs.plan import Plan, Route
from ..lookups.base import Lookups
from ..lookups.formed import Formed
from ..lookups.growth import Growth
from ..lookups.meter import BudgetReached
from ..lookups.neighborhood import EgoNetworks
from ..questions import LeadingGroups
from ..result import Reason
from ..structures.arrays import Ints
from .reads import can_read, can_sample, forced_read, read, too_large

_COST_PER_NEW_ROW = 100
"""Modelled microseconds to see that a row is new, and to read the lists of its ends."""
_LOCAL = "Lookups cost less than a read, or the limits do not allow one."


def plan_ers(lookups: Lookups) -> Plan:
    """Plan the method ers, which itself gives way to a read once its queries cost as much."""
    if lookups.profile.cheap_vertices and lookups.profile.indexed:
        return Plan(Route.ERS, lookups.read_cost(), "The method ers was asked for.")
    return forced_read(lookups)


def queries_per_read(lookups: Lookups) -> float:
    return lookups.read_cost() / max(lookups.profile.costs.pair, 1e-3)


def plan_after_ers(lookups: Lookups) -> Plan | Reason:
    """Return a read for what ers could not sample, or else the limit that rules one out."""
    return lookups.read_obstacle() or read(lookups, "Sampling by ers would cost more.")


def plan_vertex(lookups: Lookups) -> Plan:
    """Plan a question about one vertex, or the search for some vertices' keys."""
    if lookups.profile.indexed:
        return Plan(Route.AROUND, 0, "An index finds a vertex's edges.")
    warning = "Vertices could not be looked up in place, so the graph was read whole."
    return forced_read(lookups, warning)


def plan_every_vertex(lookups: Lookups) -> Plan:
    if (limit := lookups.read_obstacle()) in ("max_memory", "max_rows"):
        raise refusal_of_every_vertex(lookups, limit)
    return read(lookups, "A count at every vertex needs every edge.")


def refusal_of_every_vertex(lookups: Lookups, limit: Reason) -> LimitError:
    return LimitError(
        f"A count at every vertex reads the whole graph. {too_large(lookups, limit)}. You can "
        "also list only the vertices that you need."
    )


def plan_listed(lookups: Lookups, count: int, keys: Ints | None = None) -> Plan:
    """Plan counts at ``count`` vertices. Given their sorted ``keys``, weigh their degrees too."""
    if not lookups.profile.indexed:
        return plan_vertex(lookups)
    costs = lookups.profile.costs
    cost, whole = count * (costs.size + costs.pair), lookups.read_cost()
    if lookups.resident:  # There, a read stands for one pass over the edges.
        whole = lookups.expected_edges() * costs.pair
    if keys is not None and cost <= whole and can_read(lookups):
        cost = EgoNetworks(lookups, keys).forecast_cost()
    if cost > whole and can_read(lookups):
        return read(lookups, "Lookups around so many vertices would cost more.", optional=True)
    return Plan(Route.AROUND, cost, _LOCAL)


def plan_new_rows(growth: Growth, cost: float | None = None) -> Plan:
    """Choose between a copy of the graph and lookups around the new rows at this ``cost``."""
    if not growth.now.profile.indexed:
        return forced_read(growth.now)
    cost = _COST_PER_NEW_ROW * growth.window_rows() if cost is None else cost
    if growth.copy_cost() < cost and not growth.copy_obstacle():
        return Plan(Route.READ, growth.copy_cost(), "Lookups around the new rows would cost more.")
    return Plan(Route.AROUND, cost, _LOCAL)


def choose_read_of(formed: Formed) -> None:
    """Settle whether a read for the formed cliques takes the whole graph, or only a part."""
    growth = formed.growth
    if formed.profile.indexed:
        cost = growth.copy_cost()
        cheaper = cost <= formed.numbering_cost or cost <= formed.local_read.cost
        formed.is_part = not cheaper or growth.copy_obstacle() is not None


def plan_groups(lookups: Lookups, question: LeadingGroups) -> Plan:
    """Plan a search for groups. A projection takes two reads: its rows, then its pairs."""
    method = question.approach.method
    if question.vertex is not None and lookups.profile.indexed:
        return plan_vertex(lookups)
    if lookups.resident and method != "walk":
        return Plan(Route.EXACT, 0, "The graph is in memory.")
    if method == "exact":
        if lookups.read_obstacle() == "max_memory":
            raise BudgetReached("max_memory")
        return read(lookups, "A complete list needs every edge.")
    if not can_sample(lookups, "auto"):
        return forced_read(lookups)
    if method == "auto" and can_read(lookups):
        return read(lookups, "Only a read can show that the list is complete.", optional=True)
    return Plan(Route.WALK, 0, "The method walk was asked for, or the limits allow no read.")
