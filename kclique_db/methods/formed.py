"""Counts the cliques that a period formed: those that its end has, and its start had not."""

from __future__ import annotations

from collections.abc import Callable, Generator
from dataclasses import replace
from typing import TypeAlias, cast

import numpy as np

from ..errors import InputError
from ..inputs.job import Job
from ..lookups.base import Lookups, Resident
from ..lookups.formed import Formed, HeldFormed
from ..lookups.growth import Growth
from ..lookups.neighborhood import Neighborhood
from ..lookups.reading import Unsteady
from ..structures.arrays import Ints, Mask
from ..structures.comparison import without
from .crowds import formed_in_crowds
from .exact.gained import count_gained
from .finding import Counting, Finding, changing, counted, larger, nothing_yet, pending, relay
from .full_read import follow, read, refuse_if_too_large

NOT_OF_FORMED = (
    "since gives only the total of the cliques that a period formed. For the graph of that "
    "period's rows, add within. For the graph as it once stood, use until."
)

_MOST_LISTED_PAIRS = 250_000
"""A value that joined more pairs is counted as a crowd."""
_BYTES_PER_LISTED_PAIR = 1000

_Last: TypeAlias = Generator[list[Finding], None, list[Finding]]


def count_formed(growth: Growth, job: Job, count: Callable[[Lookups, Job], Counting]) -> _Last:
    """``count`` runs the job's method on any graph."""
    if job.method == "ers":
        raise InputError("ers counts a whole graph. With since, use auto, walk or exact.")
    if job.top:
        raise InputError("top ranks a whole graph. To see who is in what is new, use groups.")
    if job.draw != "auto":
        raise InputError("With since, walks start from the new edges: leave out draw.")
    if job.executor is not None or (job.workers or 1) > 1:
        growth.meter.load.warn("What a period formed is counted in one process, without workers.")
    if not growth.is_projected or job.vertex is not None:
        return (yield from _count_listed(growth, job, count))
    growth = yield from where_cheapest(growth, job)
    growth.most_pairs = min(_MOST_LISTED_PAIRS, job.max_memory / _BYTES_PER_LISTED_PAIR)
    crowds = growth.sharing.sharers(growth.sharing.with_new_pairs(growth.most_pairs))
    if not crowds:
        return (yield from _count_listed(growth, job, count))
    counts = formed_in_crowds(growth, crowds, job.sizes[-1])

    def with_crowds(findings: list[Finding]) -> list[Finding]:
        return [_raised(finding, counts[finding.k]) for finding in findings]

    return with_crowds((yield from relay(_count_listed(growth, job, count), with_crowds)))


def where_cheapest(growth: Growth, job: Job) -> Generator[list[Finding], None, Growth]:
    """Return the growth as it is, or a copy in memory if lookups would cost more than that."""
    if not growth.now.profile.indexed:
        refuse_if_too_large(growth.now)
    if not growth.is_best_copied():
        return growth
    return (yield from relay(growth.copy(), lambda _: nothing_yet(job.sizes, "exact")))


def _raised(finding: Finding, by: int) -> Finding:
    return replace(
        finding,
        estimate=finding.estimate + by,
        low=finding.low + by,
        high=None if finding.high is None else finding.high + by,
        guaranteed_low=finding.guaranteed_low + by,
    )


def _count_listed(growth: Growth, job: Job, count: Callable[[Lookups, Job], Counting]) -> _Last:
    """Count the cliques that have one of the growth's ``new_edges``."""
    sizes = tuple(k for k in job.sizes if k > 2)
    formed, findings = Formed(growth, sizes), []
    if job.vertex is not None or not sizes:
        if not growth.now.profile.indexed:
            refuse_if_too_large(formed)
            growth = yield from relay(growth.copy(), lambda _: nothing_yet(job.sizes, "exact"))
        if job.vertex is not None:
            return (yield from _at_vertex(growth, job))
        return _as_steady([counted(2, len(growth.new_edges()), None)], growth.steady)
    waiting = nothing_yet(job.sizes[: -len(sizes)], "exact")
    counting = count(formed, replace(job, sizes=tuple(k - 2 for k in sizes)))
    outcome = yield from relay(counting, lambda update: waiting + larger(update, 2))
    if waiting:
        assert isinstance(outcome.lookups, Formed | HeldFormed)
        findings = _as_steady([counted(2, len(outcome.lookups.new), None)], growth.steady)
    return findings + larger(outcome.findings, 2)


def _at_vertex(growth: Growth, job: Job) -> _Last:
    """Count its neighbours' cliques now, and without all that is new. That is always exact."""
    center, new, steady = growth.now.find(job.vertex), growth.new_edges(), growth.steady
    findings = [counted(2, int(new.degrees(np.array([center]))[0]), None)] * (job.sizes[0] == 2)
    if not (sizes := {k - 1: k for k in job.sizes if k > 2}):
        return _as_steady(findings, steady)
    try:
        around = yield from read(Neighborhood(growth.now, center), nothing_yet(job.sizes, "exact"))
    except Unsteady as reads:
        around, steady = cast(Resident, reads.either), False
        growth.meter.load.note_change()
    keys = around.graph.keys
    joined = new.places(keys, np.full(len(keys), center)) < len(new)

    def is_new(u: Ints, v: Ints) -> Mask:
        found: Mask = joined[u] | joined[v] | (new.places(keys[u], keys[v]) < len(new))
        return found

    tallies = count_gained(around.graph, without(around.graph, is_new), sizes)
    waiting = pending(findings)
    outcome = yield from relay(follow(around, tallies), lambda update: waiting + update)
    assert outcome is not None
    return _as_steady(findings + outcome.findings, steady)


def _as_steady(findings: list[Finding], steady: bool) -> list[Finding]:
    return findings if steady else changing(findings)
