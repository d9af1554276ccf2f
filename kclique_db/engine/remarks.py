"""Says why a count is 0, or that one shared value makes most of it."""

from __future__ import annotations

import math
from dataclasses import replace

from ..ends.kinds import PROJECT
from ..ends.spelling import quoted
from ..lookups.base import Crowd, Lookups
from ..lookups.session import Opened
from ..methods.finding import Finding, Outcome
from ..planner.reads import plan_zero
from ..questions import Question
from ..result import ZeroCause


def remarked(findings: list[Finding], opened: Opened, at_vertex: bool) -> list[Finding]:
    """Add the warnings that need no read: of a crowd, or of a two-sided graph."""
    if opened.lookups.crowd and not opened.growth:
        return _with_crowd(findings, opened.lookups.crowd, at_vertex)
    evidence = opened.lookups.profile.two_sided
    return two_sided(findings, evidence) if evidence else findings


def warn_if_two_sided(lookups: Lookups, question: Question) -> bool:
    """Return whether the graph's two sides rule out any such clique, and if so warn of that."""
    if zero := plan_zero(lookups, question):
        lookups.meter.follow(zero)
        lookups.meter.load.warn(two_sided_warning(str(lookups.profile.two_sided)))
    return zero is not None


def two_sided(findings: list[Finding], evidence: str) -> list[Finding]:
    return _explained(findings, "two_sided", two_sided_warning(evidence), least_k=3)


def two_sided_warning(evidence: str) -> str:
    return f"The graph is two-sided, so it has no triangle: {evidence}. {PROJECT}"


def with_zero_cause(outcome: Outcome, whole: Lookups) -> list[Finding]:
    """Say why a count is 0, if the graph that was counted is in memory and shows why."""
    findings, counted = outcome.findings, outcome.lookups.resident
    if not counted or all(finding.high != 0 for finding in findings):
        return findings
    if not counted.graph.edge_count:
        cause = "Check its filters, and that the store holds what you expect"
        if whole.crowd:
            cause = f"No two vertices share a neighbour, or no row is selected. {cause}"
        return _explained(findings, "no_edges", f"The selection has no edge. {cause}.", least_k=2)
    if whole.profile.two_sided or any(finding.high != 0 for finding in findings if finding.k > 2):
        return findings
    from ..structures.sides import is_two_sided

    if whole.crowd or not is_two_sided(counted.graph):
        return findings
    return two_sided(findings, "its vertices fall into two sets, with no edge inside either")


def _explained(findings: list[Finding], cause: ZeroCause, text: str, least_k: int) -> list[Finding]:
    return [
        replace(finding, zero_cause=cause, warnings=(text,)) if finding.k >= least_k else finding
        for finding in findings
    ]


def _with_crowd(findings: list[Finding], crowd: Crowd, at_vertex: bool) -> list[Finding]:
    """Warn where the sharers of one value form over half of the cliques, as far as is known."""
    value = "One value" if crowd.name is None else f"One value, {quoted(str(crowd.name))},"
    warning = (
        f"{value} is shared by {crowd.sharers:,} vertices, and makes most of the count. "
        "If it is a placeholder, leave it out with --max-sharers."
    )

    def is_crowded(finding: Finding) -> bool:
        own = math.comb(max(crowd.sharers - at_vertex, 0), finding.k - at_vertex)
        return crowd.sharers > finding.k and 2 * own > finding.estimate

    return [replace(f, warnings=(*f.warnings, warning)) if is_crowded(f) else f for f in findings]
