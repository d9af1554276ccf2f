"""Turns counts into clustering coefficients.

A clustering run has three findings, in this order: the triangles, the paths of two edges, and the
average. At one vertex there is no average, and before a read there may be only the triangles.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..lookups.base import Lookups
from ..structures.arrays import Floats, Ints
from .finding import Finding, Outcome, counted


def local_clustering(triangles: Floats | Ints, degrees: Ints) -> Floats:
    """Return the share of each vertex's pairs of neighbours that are joined: 0 without any."""
    shares: Floats = triangles / (degrees * (degrees - 1) // 2).clip(1)
    return shares


def with_exact_measures(outcome: Outcome) -> Outcome:
    assert outcome.lookups.resident is not None
    assert outcome.at_vertices is not None
    degrees = np.diff(outcome.lookups.resident.graph.offsets)
    total = float(local_clustering(outcome.at_vertices[3], degrees).sum())
    paths, average = int(degrees @ (degrees - 1)) // 2, total / max(int((degrees > 0).sum()), 1)
    return replace(outcome, findings=[*outcome.findings, counted(2, paths), counted(2, average)])


def warn_of_lone_vertices(lookups: Lookups) -> None:
    """Say how many vertices the average leaves out, if the store holds them all in memory."""
    memory = lookups.resident
    if memory and (lone := int((np.diff(memory.graph.offsets) == 0).sum())):
        every = memory.graph.vertex_count
        lookups.meter.load.warn(
            f"The average clustering leaves out {lone:,} of the {every:,} vertices, for having no "
            f"edge to another. To count them as 0, as NetworkX does, multiply it by "
            f"{every - lone}/{every}."
        )


def coefficients(findings: list[Finding], at_vertex: bool) -> list[Finding]:
    """Return the transitivity and the average, or one vertex's coefficient."""
    triangles, *others = findings
    if not others or (triangles.high is None and triangles.low == triangles.estimate > 0):
        high = 0.0 if triangles.high == 0 else None  # A count that is under way says nothing.
        unknown = replace(triangles, estimate=0.0, low=0.0, high=high)
        return [unknown] * (1 if at_vertex else 2)
    samples = sum(finding.samples for finding in findings)
    return [
        replace(each, samples=samples, warnings=triangles.warnings, zero_cause=triangles.zero_cause)
        for each in (_ratio(triangles, others[0], 1 if at_vertex else 3), *others[1:])
    ]


def _ratio(triangles: Finding, paths: Finding, closed_by_each: int) -> Finding:
    """Combine two independent intervals, by adding their logarithms' margins as squares."""
    estimate = closed_by_each * triangles.estimate / paths.estimate if paths.estimate else 0.0
    low, high = 0.0, 0.0 if triangles.high == 0 else None
    if estimate and triangles.low and paths.high:
        low = estimate / _factor(triangles.estimate / triangles.low, paths.high / paths.estimate)
    if estimate and triangles.high and paths.low:
        high = estimate * _factor(triangles.high / triangles.estimate, paths.estimate / paths.low)
    elif triangles.high and paths.low:
        high = closed_by_each * triangles.high / paths.low
    # An exact term adds nothing to how the ratio was found, and an unfinished one decides its end.
    order = {"exact": 0, "converged": 1}
    leading = max(triangles, paths, key=lambda term: order.get(term.reason or "", 2))
    return replace(
        triangles,
        estimate=min(estimate, 1.0),
        low=min(low, 1.0),
        high=high and min(high, 1.0),
        progress=min(triangles.progress, paths.progress),
        reason=leading.reason,
    )


def _factor(first: float, second: float) -> float:
    return math.exp(math.hypot(math.log(first), math.log(second)))
