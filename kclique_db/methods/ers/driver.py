"""One run: the estimate of m, the sizes in turn, and the two ways out that the paper allows."""

from __future__ import annotations

import dataclasses
from collections import deque
from contextlib import closing

import numpy as np

from ...inputs.job import Job
from ...lookups.base import Lookups
from ...result import Path
from ..finding import Finding, Updates
from ..full_read import read, read_and_count, refuse_if_too_large
from .counters import Counter, PaperCounter, PracticalCounter
from .estimate_edges import estimate_edges, estimate_edges_roughly
from .queries import CapReached, Queries, Steps, TooCostly

_BATCHES_PER_UPDATE_IN_MEMORY = 4


def run(lookups: Lookups, job: Job) -> Updates:
    """Count by the algorithm of Eden, Ron and Seshadhri."""
    kind = PaperCounter if job.constants == "paper" else PracticalCounter
    counters: list[Counter] = [kind(k, job) for k in job.sizes]
    must_read = not (lookups.profile.cheap_vertices and lookups.profile.indexed)
    if must_read:
        refuse_if_too_large(lookups)
    else:
        try:
            yield from _sample(lookups, job, counters, "vertex_draws")
        except CapReached:
            must_read = True
    if must_read:
        lookups = yield from read(lookups, _unfinished(counters))
        yield from _sample(lookups, job, counters, "read_then_sample")
    yield from _count_the_rest(lookups, job, counters)


def _sample(lookups: Lookups, job: Job, counters: list[Counter], path: Path) -> Updates:
    queries = Queries(lookups)
    waiting = [counter for counter in counters if counter.finding.reason is None]
    for counter in waiting:
        counter.finding = dataclasses.replace(counter.finding, path=path)
    pace = queries.batch * (_BATCHES_PER_UPDATE_IN_MEMORY if queries.in_memory else 1)
    due = 0
    for _ in _take_turns(queries, job, waiting, capped=path == "vertex_draws"):
        if queries.work >= due:
            _check_slots(lookups)
            # Updates start close together, so that a run on a small budget ends with a recent one.
            due = queries.work + min(pace, queries.work // 8)
            yield _unfinished(counters)
    _check_slots(lookups)


def _check_slots(lookups: Lookups) -> None:
    """The paper's n is fixed, so this method cannot follow vertices to new slots."""
    if lookups.renumber("vertices"):
        lookups.meter.load.warn(
            "Vertices were added or moved during the run, and ers may miss them. Use the walk."
        )


def _take_turns(queries: Queries, job: Job, counters: list[Counter], capped: bool) -> Steps[None]:
    """Give each size one call in turn. Those not worth sampling are left without a reason."""
    try:
        yield from _find_edges(queries, job, capped)
    except TooCostly:
        return
    turns = deque((counter, counter.steps(queries)) for counter in counters)
    while turns:
        counter, steps = turns.popleft()
        try:
            next(steps)
            while not counter.between_calls:
                yield
                next(steps)
        except (StopIteration, TooCostly):
            pass
        else:
            turns.append((counter, steps))
        queries.forget_vertices()
        yield


def _find_edges(queries: Queries, job: Job, capped: bool) -> Steps[None]:
    """Set the estimate of m, and with it the cap on queries."""
    if not capped:
        queries.room = max(queries.room, queries.slots)
        yield from queries.all_vertices()
        return
    rng = np.random.default_rng([job.seed, 0])
    stated = 2 * (queries.lookups.profile.edges or 0)
    if stated:
        queries.cap = stated
    if not queries.slots:
        yield from queries.all_vertices()
    elif job.constants == "paper" and not queries.in_memory:
        error, failure = min(job.error, 1 / 4) / 5, (1 - job.confidence) / 2
        queries.edges = yield from estimate_edges(queries, rng, max(error, 1e-9), failure)
    else:
        # Only a graph in memory states m exactly, but the practical constants need no more.
        queries.edges = stated or (yield from estimate_edges_roughly(queries, rng))
    queries.cap = queries.edges


def _count_the_rest(lookups: Lookups, job: Job, counters: list[Counter]) -> Updates:
    rest = {counter.k: counter for counter in counters if counter.finding.reason is None}
    if rest and (obstacle := lookups.read_obstacle()) is not None:
        lookups.meter.load.warn(
            f"The cliques are too rare to sample to this precision, and {obstacle} rules out "
            "reading the graph. Raise that limit, or allow a larger error."
        )
        for counter in rest.values():
            counter.finding = dataclasses.replace(counter.finding, reason="too_few_cliques")
    elif rest:
        with closing(read_and_count(lookups, dataclasses.replace(job, sizes=tuple(rest)))) as exact:
            for findings in exact:
                for finding in findings:
                    counter = rest[finding.k]
                    counter.finding = dataclasses.replace(
                        finding, method="ers", samples=counter.finding.samples
                    )
                if findings[0].reason is None:
                    yield _unfinished(counters)
    yield [counter.finding for counter in counters]


def _unfinished(counters: list[Counter]) -> list[Finding]:
    return [dataclasses.replace(counter.finding, reason=None) for counter in counters]
