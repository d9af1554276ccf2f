"""Runs the method that a job names, on the whole graph or at one vertex."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from functools import partial

from ..errors import InputError
from ..inputs.job import FEW_EDGES, Job
from ..lookups.base import Lookups
from ..lookups.neighborhood import Neighborhood, Star
from ..lookups.reading import Unsteady
from .auto import sample_or_read
from .clustering import warn_of_lone_vertices, with_exact_measures
from .finding import (
    Counting,
    Finding,
    Outcome,
    Updates,
    counted,
    larger,
    nothing_yet,
    pending,
    relay,
)
from .formed import NOT_OF_FORMED, count_formed
from .full_read import copy, count_exactly, refuse_if_too_large
from .remarks import remarked, two_sided, with_zero_cause
from .top import with_top
from .unsteady import count_between
from .walk.measures import triangles_job

_NO_EDGES = "That vertex has no edges in this graph. Check its id."


def run(lookups: Lookups, job: Job) -> Updates:
    evidence = lookups.profile.two_sided
    if evidence and job.sizes[0] > 2:
        yield two_sided([counted(k, 0, None) for k in job.sizes], evidence)
        return
    with closing(_run(lookups, job)) as updates:
        for findings in updates:
            yield remarked(findings, lookups, job)


def _run(lookups: Lookups, job: Job) -> Updates:
    if job.method == "ers" and (job.executor is not None or (job.workers or 1) > 1):
        lookups.meter.load.warn("Only walks are spread over workers, so ers ran without them.")
    if lookups.growth:
        if job.measures:
            raise InputError(NOT_OF_FORMED)
        yield (yield from count_formed(lookups.growth, job, _count))
        return
    if job.hurried:
        few = lookups.profile.edges is not None and lookups.profile.edges <= FEW_EDGES
        job = replace(job, method="walk" if lookups.profile.indexed and not few else "auto")
    if job.vertex is not None:
        yield (yield from _steadily(lookups, job, _at_named_vertex)).findings
        return
    if job.measures:
        warn_of_lone_vertices(lookups)
    outcome = yield from _count(lookups, job)
    findings = with_zero_cause(outcome, lookups)
    if not job.top:
        yield findings
        return
    if job.method == "ers":
        # Its trials find too few cliques to rank vertices by, so walks nominate them.
        scouting = _count(lookups, replace(job, method="auto", constants="practical"))
        outcome = yield from relay(scouting, lambda _: pending(findings))
    yield from with_top(findings, outcome, job, partial(_at_vertex, one_moment=False))


def _steadily(lookups: Lookups, job: Job, count: Callable[[Lookups, Job], Counting]) -> Counting:
    try:
        return (yield from count(lookups, job))
    except Unsteady as error:
        reads = error.with_traceback(None)  # Its frames hold the earlier reads.
    return (yield from count_between(reads, job, count))


def _count(lookups: Lookups, job: Job) -> Counting:
    return _steadily(lookups, job, _by_method)


def _by_method(lookups: Lookups, job: Job) -> Counting:
    if job.method == "ers" and not job.measures:
        return (yield from _by_ers(lookups, job))
    count = count_exactly if job.method == "exact" else sample_or_read
    outcome = yield from count(lookups, job)
    if not job.measures:
        return outcome
    if outcome.at_vertices is not None:
        return with_exact_measures(outcome)
    if job.method != "ers":
        return outcome
    others = outcome.findings[1:]
    counting = _by_ers(outcome.lookups, triangles_job(job))
    triangles = yield from relay(counting, lambda update: update + pending(others))
    return Outcome(triangles.findings + others, outcome.lookups)


def _by_ers(lookups: Lookups, job: Job) -> Counting:
    from . import ers

    with closing(ers.run(lookups, job)) as updates:
        for update in updates:
            if update[0].reason:
                return Outcome(update, lookups)
            yield update
    raise AssertionError("The method ended without a last update.")


def _at_named_vertex(lookups: Lookups, job: Job) -> Counting:
    if lookups.profile.indexed:
        return (yield from _at_vertex(lookups, job, lookups.find(job.vertex)))
    refuse_if_too_large(lookups)
    memory = yield from copy(lookups, nothing_yet(job.sizes, "exact"))
    try:
        key = memory.find(job.vertex)
    except InputError:
        lookups.find(job.vertex)  # The store may know a vertex that has no edge.
        lookups.meter.load.warn(_NO_EDGES)
        return Outcome([counted(k, 0) for k in job.sizes], lookups)
    return (yield from _at_vertex(memory, job, key))


def _at_vertex(lookups: Lookups, job: Job, key: int, one_moment: bool = True) -> Counting:
    around = Neighborhood(lookups, key, one_moment)
    if not around.vertex_slots():
        lookups.meter.load.warn(_NO_EDGES)
    degree = [counted(2, around.vertex_slots(), None)] if job.sizes[0] == 2 else []
    if degree and around.live:
        star = _count(Star(lookups, key), replace(job, sizes=(2,), method="exact"))
        degree = (yield from relay(star, lambda _: nothing_yet(job.sizes, "exact"))).findings
    if job.sizes == (2,):
        return Outcome(degree, lookups)
    sizes = tuple(k - 1 for k in job.sizes if k > 2)
    among = replace(job, sizes=sizes, vertex=None, draw="auto", measures=False, by_vertex=False)

    def restated(update: list[Finding]) -> list[Finding]:
        paths = [counted(2, math.comb(around.vertex_slots(), 2), None)] * job.measures
        return larger(update, 1) + paths

    outcome = yield from relay(_count(around, among), lambda u: pending(degree + restated(u)))
    return Outcome(degree + restated(outcome.findings), lookups)
