"""Plans a count of several sections: they share passes over the rows, or each runs alone."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import TypeVar

from ..errors import LimitError
from ..inputs.plan import Plan, Route
from ..lookups.session import Opened
from ..lookups.split_rows import Place, most_whole_rows
from ..questions import Count
from .others import plan_new_rows
from .reads import can_sample, read
from .subgraphs import suits_subgraph

_Section = TypeVar("_Section", bound=Hashable)

_USUAL_RUN = 1e7
"""Modelled microseconds for one section's own run on a graph that is too large to read."""
_FULLEST_PASS = 0.9
_COST_AROUND_NEW_ROW = 8.0
"""Modelled microseconds, with the graph in memory."""


def may_thin(opened: Opened, question: Count) -> bool:
    """Return whether a sample of a section's rows could answer the question."""
    is_plain = type(question) is Count and not question.top and suits_subgraph(question)
    profile = opened.lookups.profile
    return is_plain and not (opened.lookups.crowd or profile.two_sided)


def can_pass(opened: Opened) -> bool:
    """Return whether the limits on rows and time allow a pass over all rows."""
    stored = opened.stored.lookups
    rows = stored.read_rows()
    return opened.stored.has_details and not stored.meter.obstacle(0, rows, stored.read_cost())


def check_range_is_cheap(opened: Opened) -> None:
    """Refuse steps whose first or last time only a scan could find, if the limits allow none."""
    bounds = opened.stored.bounds
    is_open = bounds and bounds.scale.timeline.is_sample and None in (bounds.since, bounds.until)
    if bounds and is_open and not can_pass(opened):
        raise LimitError(
            f"No index serves {bounds.scale.timeline.name}, so it takes a pass over all rows to "
            "find the first and the last step, and max_rows or max_seconds does not allow one. "
            "Raise that limit, or index the times."
        )


def plan_steps(opened: Opened, question: Count, steps: int | None) -> Plan:
    """Plan the steps of a trend. Their number is ``None`` if only a scan could tell it."""
    stored, approach = opened.stored.lookups, question.approach
    alone = Plan(Route.ALONE, 0, "A pass over all rows would cost more, or is not possible.")
    if not can_pass(opened):
        return alone
    if not stored.resident and stored.profile.indexed and steps is not None:
        if opened.growth and plan_new_rows(opened.growth).route is Route.AROUND:
            return alone
        fits = stored.expected_edges() <= most_whole_rows(stored.meter.limits.max_memory)
        is_slow = not fits and steps * _USUAL_RUN < stored.read_cost()
        wants_walks = approach.method in ("walk", "ers")
        if can_sample(opened.lookups, approach.draw) and (wants_walks or is_slow):
            return alone
        if not (fits or may_thin(opened, question)):
            return alone
    return read(stored, "One pass serves every step.")


def allowance_for_difference(question: Count, new_rows: int) -> float:
    """Return what two exact counts may cost, to give a step's formed cliques as their difference.

    Otherwise those are counted around the new edges, which takes some work for every new row.
    """
    method = question.approach.method
    if question.vertex is not None or method not in ("auto", "exact"):
        return 0.0
    return new_rows * _COST_AROUND_NEW_ROW


def further_passes(
    opened: Opened, cells: Mapping[_Section, Mapping[Place, int]]
) -> list[list[_Section]]:
    """Group the sections that a first pass left open, so that each group's rows fit in memory.

    ``cells`` has the number of rows in each section's cells. A section that is in no group gets a
    run of its own.
    """
    stored = opened.stored.lookups
    if opened.growth and stored.profile.indexed:
        return []  # A run of its own looks only around the new rows.
    most = _FULLEST_PASS * most_whole_rows(stored.meter.limits.max_memory)
    groups: list[list[_Section]] = [[]]
    held: dict[Place, int] = {}
    for section in sorted(cells, key=lambda section: sum(cells[section].values())):
        held |= cells[section]
        if sum(held.values()) > most:
            groups, held = [*groups, []], dict(cells[section])
        groups[-1].append(section)
    return [group for group in groups if len(group) > 1]
