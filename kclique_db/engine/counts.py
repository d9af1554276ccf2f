"""Answers a count or the clustering: of the whole graph, at one vertex, or of what is new."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import closing
from functools import partial

import numpy as np

from ..errors import InputError
from ..inputs.plan import Route
from ..lookups.base import Lookups
from ..lookups.neighborhood import Neighborhood, Star
from ..lookups.reading import Unsteady
from ..lookups.session import Opened
from ..methods.clustering import warn_of_lone_vertices, with_exact_measures
from ..methods.finding import (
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
from ..methods.walk.measures import triangles_of
from ..planner.counts import with_method
from ..planner.others import plan_vertex
from ..planner.reads import plan_zero
from ..questions import Clustering, Count
from .formed import count_formed
from .remarks import remarked, with_zero_cause
from .routes import copied, count_by_ers, count_by_plan
from .top import with_top
from .unsteady import count_between

_NO_EDGES = "That vertex has no edges in this graph. Check its id."


def answer(opened: Opened, question: Count) -> Updates:
    lookups, at_vertex = opened.lookups, question.vertex is not None
    if zero := plan_zero(lookups, question):
        lookups.meter.follow(zero)
        yield remarked([counted(k, 0, None) for k in question.sizes], opened, at_vertex)
        return
    with closing(_updates(opened, question)) as updates:
        for findings in updates:
            yield remarked(findings, opened, at_vertex)


def _updates(opened: Opened, question: Count) -> Updates:
    if opened.growth:
        yield (yield from count_formed(opened.growth, question, _count))
        return
    lookups, question = opened.lookups, with_method(opened.lookups, question)
    if question.vertex is not None:
        yield (yield from _steadily(lookups, question, _at_named_vertex)).findings
        return
    if isinstance(question, Clustering):
        warn_of_lone_vertices(lookups)
    outcome = yield from _count(lookups, question)
    findings = with_zero_cause(outcome, lookups)
    if not question.top:
        yield findings
        return
    if question.approach.method == "ers":
        # Its trials find too few cliques to rank vertices by, so walks nominate them.
        scouting = _count(lookups, question.by(method="auto", constants="practical"))
        outcome = yield from relay(scouting, lambda _: pending(findings))
    yield from with_top(findings, outcome, question, partial(_at_vertex, one_moment=False))


def _steadily(
    lookups: Lookups, question: Count, count: Callable[[Lookups, Count], Counting]
) -> Counting:
    try:
        return (yield from count(lookups, question))
    except Unsteady as error:
        reads = error.with_traceback(None)  # The traceback holds the earlier reads.
    return (yield from count_between(reads, question, count))


def _count(lookups: Lookups, question: Count) -> Counting:
    return _steadily(lookups, question, _by_method)


def _by_method(lookups: Lookups, question: Count) -> Counting:
    by_ers = question.approach.method == "ers"
    if not isinstance(question, Clustering):
        return (yield from (count_by_ers if by_ers else count_by_plan)(lookups, question))
    outcome = yield from count_by_plan(lookups, question)
    if outcome.at_vertices is not None:
        return with_exact_measures(outcome)
    if not by_ers:
        return outcome
    others = outcome.findings[1:]
    counting = count_by_ers(outcome.lookups, triangles_of(question))
    triangles = yield from relay(counting, lambda update: update + pending(others))
    return Outcome(triangles.findings + others, outcome.lookups)


def _at_named_vertex(store: Lookups, question: Count) -> Counting:
    lookups = store
    if store.meter.follow(plan_vertex(store)).route is Route.READ:
        lookups = yield from copied(store, nothing_yet(question.sizes, "exact"))
    if (key := find_in_copy(lookups, store, question.vertex)) is None:
        store.meter.load.warn(_NO_EDGES)
        return Outcome([counted(k, 0) for k in question.sizes], store)
    lookups.note_crowd_at(np.array([key]))
    return (yield from _at_vertex(lookups, question, key))


def find_in_copy(copy: Lookups, store: Lookups, name: object) -> int | None:
    """Return a vertex's key in a copy, or ``None`` if the store knows it but it has no edge."""
    try:
        return copy.find(name)
    except InputError:
        store.find(name)
        return None


def _at_vertex(lookups: Lookups, question: Count, key: int, one_moment: bool = True) -> Counting:
    """A vertex's k-cliques are the (k-1)-cliques among its neighbours."""
    around, sizes = Neighborhood(lookups, key, one_moment), question.sizes
    if not around.vertex_slots():
        lookups.meter.load.warn(_NO_EDGES)
    degree = [counted(2, around.vertex_slots(), None)] if sizes[0] == 2 else []
    if degree and around.live:
        star = _count(Star(lookups, key), question.count_of([2]).by(method="exact"))
        degree = (yield from relay(star, lambda _: nothing_yet(sizes, "exact"))).findings
    if sizes == (2,):
        return Outcome(degree, lookups)
    among = question.count_of(k - 1 for k in sizes if k > 2).by(draw="auto")

    def restated(update: list[Finding]) -> list[Finding]:
        paths = [counted(2, math.comb(around.vertex_slots(), 2), None)]
        return larger(update, 1) + paths * isinstance(question, Clustering)

    outcome = yield from relay(_count(around, among), lambda u: pending(degree + restated(u)))
    return Outcome(degree + restated(outcome.findings), lookups)
