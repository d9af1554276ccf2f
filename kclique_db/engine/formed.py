"""Counts the cliques that a window formed: those that its end has, and its start had not."""

from __future__ import annotations

from collections.abc import Callable, Generator
from dataclasses import replace
from typing import TypeAlias, cast

import numpy as np

from ..inputs.plan import Route
from ..lookups.base import Lookups
from ..lookups.formed import Formed, HeldFormed
from ..lookups.growth import Growth
from ..lookups.neighborhood import Neighborhood
from ..lookups.reading import despite_changes
from ..methods.crowds import formed_in_crowds
from ..methods.finding import (
    Counting,
    Finding,
    changing,
    counted,
    larger,
    nothing_yet,
    pending,
    relay,
    while_reading,
)
from ..methods.tallies import count_gained, follow
from ..planner.others import choose_read_of, plan_new_rows
from ..questions import Count
from ..structures.arrays import Ints, Mask

MOST_LISTED_PAIRS = 250_000
"""A value that joined more new pairs than this is counted as a crowd, without listing them."""
_BYTES_PER_LISTED_PAIR = 1000

_Last: TypeAlias = Generator[list[Finding], None, list[Finding]]
_Method: TypeAlias = Callable[[Lookups, Count], Counting]


def count_formed(growth: Growth, question: Count, count: _Method) -> _Last:
    """Count the formed cliques. ``count`` runs the question's method on any graph."""
    if not growth.is_projected or question.vertex is not None:
        return (yield from _count_listed(growth, question, count))
    growth = yield from while_reading(where_cheapest(growth), nothing_yet(question.sizes, "exact"))
    most = growth.meter.limits.max_memory / _BYTES_PER_LISTED_PAIR
    growth.most_pairs = min(MOST_LISTED_PAIRS, most)
    crowds = growth.sharing.sharers(growth.sharing.with_new_pairs(growth.most_pairs))
    if not crowds:
        return (yield from _count_listed(growth, question, count))
    counts = formed_in_crowds(growth, crowds, question.sizes[-1])

    def with_crowds(findings: list[Finding]) -> list[Finding]:
        return [_raised(finding, counts[finding.k]) for finding in findings]

    return with_crowds((yield from relay(_count_listed(growth, question, count), with_crowds)))


def where_cheapest(growth: Growth, cost: float | None = None) -> Generator[float, None, Growth]:
    """Return the growth as it is, or a copy in memory if the planner prefers that."""
    if growth.meter.follow(plan_new_rows(growth, cost)).route is Route.AROUND:
        return growth
    with growth.meter.progress.stage(0.5):
        return (yield from growth.copy())


def _raised(finding: Finding, by: int) -> Finding:
    return replace(
        finding,
        estimate=finding.estimate + by,
        low=finding.low + by,
        high=None if finding.high is None else finding.high + by,
        guaranteed_low=finding.guaranteed_low + by,
    )


def _count_listed(growth: Growth, question: Count, count: _Method) -> _Last:
    """Count the cliques that have one of the growth's ``new_edges``."""
    sizes, waiting = tuple(k for k in question.sizes if k > 2), nothing_yet(question.sizes, "exact")
    if question.vertex is not None or not sizes:
        growth = yield from while_reading(where_cheapest(growth, cost=0), waiting)
        if question.vertex is not None:
            return (yield from _at_vertex(growth, question))
        return _as_steady([counted(2, len(growth.new_edges()), None)], growth)
    formed, findings, waiting = Formed(growth, sizes), [], waiting[: -len(sizes)]
    choose_read_of(formed)
    counting = count(formed, question.count_of(k - 2 for k in sizes))
    outcome = yield from relay(counting, lambda update: waiting + larger(update, 2))
    if waiting:
        new = cast(Formed | HeldFormed, outcome.lookups).new
        findings = _as_steady([counted(2, len(new), None)], growth)
    return findings + larger(outcome.findings, 2)


def _at_vertex(growth: Growth, question: Count) -> _Last:
    """Count exactly the cliques among a vertex's neighbours, with and without what is new."""
    center, new = growth.now.find(question.vertex), growth.new_edges()
    degree = int(new.degrees(np.array([center]))[0])
    findings = [counted(2, degree, None)] if question.sizes[0] == 2 else []
    if not (sizes := {k - 1: k for k in question.sizes if k > 2}):
        return _as_steady(findings, growth)
    reading = despite_changes(Neighborhood(growth.now, center).read())
    around = yield from while_reading(reading, nothing_yet(question.sizes, "exact"))
    keys = around.graph.keys
    joined = new.places(keys, np.full(len(keys), center)) < len(new)

    def is_new(u: Ints, v: Ints) -> Mask:
        found: Mask = joined[u] | joined[v] | (new.places(keys[u], keys[v]) < len(new))
        return found

    tallies = count_gained(around.graph, is_new, sizes)
    waiting = pending(findings)
    outcome = yield from relay(follow(around, tallies), lambda update: waiting + update)
    return _as_steady(findings + outcome.findings, growth)


def _as_steady(findings: list[Finding], growth: Growth) -> list[Finding]:
    return findings if growth.meter.is_steady else changing(findings)
