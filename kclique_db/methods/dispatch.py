"""Runs the method that a job names, on the whole graph or at one vertex."""

from __future__ import annotations

from contextlib import closing
from dataclasses import replace

from ..inputs.job import Job
from ..lookups.base import Lookups
from ..lookups.neighborhood import Neighborhood
from .auto import sample_or_read
from .finding import Counting, Finding, Outcome, Updates, counted, nothing_yet, relay
from .full_read import count_exactly, read, refuse_if_too_large
from .top import with_top


def run(lookups: Lookups, job: Job) -> Updates:
    if job.method == "ers" and (job.executor is not None or (job.workers or 1) > 1):
        lookups.meter.load.warn("Only walks are spread over workers, so ers ran without them.")
    if job.vertex is not None:
        if not lookups.profile.indexed:
            refuse_if_too_large(lookups)
            lookups = yield from read(lookups, nothing_yet(job.sizes, "exact"))
        yield from _at_vertex(lookups, job, lookups.find(job.vertex))
        return
    outcome = yield from _count(lookups, job)
    if not job.top:
        yield outcome.findings
        return
    findings = outcome.findings
    if job.method == "ers":
        # Its trials find too few cliques to rank vertices by, so walks nominate them.
        scouting = sample_or_read(lookups, replace(job, method="auto", constants="practical"))
        shown = [replace(finding, reason=None) for finding in findings]
        outcome = yield from relay(scouting, lambda _: shown)
    yield from with_top(findings, outcome, job, _at_vertex)


def _count(lookups: Lookups, job: Job) -> Counting:
    if job.method == "exact":
        return (yield from count_exactly(lookups, job))
    if job.method != "ers":
        return (yield from sample_or_read(lookups, job))
    from . import ers

    with closing(ers.run(lookups, job)) as updates:
        for update in updates:
            if update[0].reason:
                return Outcome(update, lookups)
            yield update
    raise AssertionError("The method ended without a last update.")


def _at_vertex(lookups: Lookups, job: Job, key: int) -> Updates:
    around = Neighborhood(lookups, key)
    degree = [counted(2, around.vertex_slots(), None)] if job.sizes[0] == 2 else []
    if not around.vertex_slots():
        lookups.meter.load.warn("That vertex has no edges in this graph. Check its id.")
    if job.sizes == (2,):
        yield degree
        return
    sizes = tuple(k - 1 for k in job.sizes if k > 2)
    counting = _count(around, replace(job, sizes=sizes, vertex=None, draw="auto"))
    pending = [replace(finding, reason=None) for finding in degree]
    outcome = yield from relay(counting, lambda update: pending + _one_larger(update))
    yield degree + _one_larger(outcome.findings)


def _one_larger(findings: list[Finding]) -> list[Finding]:
    return [replace(finding, k=finding.k + 1) for finding in findings]
