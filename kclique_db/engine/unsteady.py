"""What can be said of a graph that kept changing while it was read."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from ..lookups.base import Lookups
from ..lookups.reading import Unsteady, kept_changing
from ..methods.finding import Counting, Finding, changing, nothing_yet, pending, relay
from ..questions import Clustering, Count
from ..result import Reason


def count_between(
    reads: Unsteady, question: Count, count: Callable[[Lookups, Count], Counting]
) -> Counting:
    """Count the edges seen in either of two reads. Those seen in both give the lower bound.

    An edge in both was there between the reads. One that both missed, because it moved twice, is
    rarer than one that only one of them missed, so the upper bound adds that gap again.
    """
    reads.either.meter.load.warn(kept_changing("the count is not exact"))
    method = "exact" if question.approach.method == "exact" else "auto"
    question = question.by(method=method, constants="practical")
    waiting = nothing_yet(question.sizes, "exact", "read_then_count")
    outer = yield from relay(count(reads.either, question), lambda _: waiting)
    findings = changing(outer.findings)
    # An edge more may lower a coefficient, so the clustering has no such bounds.
    if reads.both is not None and not isinstance(question, Clustering):
        shown = pending(findings)
        inner = yield from relay(count(reads.both, replace(question, top=0)), lambda _: shown)
        pairs = zip(inner.findings, outer.findings, strict=True)
        findings = [_between(low, high, question.approach.error) for low, high in pairs]
    return replace(outer, findings=findings, steady=False)


def _between(inner: Finding, outer: Finding, error: float) -> Finding:
    low, gap = min(inner.low, outer.estimate), max(outer.estimate - inner.estimate, 0)
    high = None if outer.high is None else outer.high + gap
    precise = high is not None and max(high - outer.estimate, outer.estimate - low) <= error * low
    reason: Reason = "converged" if precise else "changing"
    return replace(outer, low=low, high=high, guaranteed_low=0.0, reason=reason)
