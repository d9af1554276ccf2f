"""Counts the cliques of one graph, by each route that the planner names in turn."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import TypeAlias

from ..inputs.plan import Plan, Route
from ..lookups.base import Lookups
from ..lookups.meter import BudgetReached
from ..lookups.reading import Unsteady
from ..methods.exact import Tally
from ..methods.finding import Counting, Finding, Outcome, nothing_yet, pending, relay, while_reading
from ..methods.subgraph.sampler import Step, SubgraphSampler
from ..methods.tallies import follow, tallies_of
from ..methods.walk.measures import ClusteringSampler
from ..methods.walk.pacing import Sampling
from ..methods.walk.sampler import Sampler
from ..planner.counts import CountPlanner
from ..planner.others import plan_after_ers, plan_ers
from ..planner.reads import can_read
from ..questions import Clustering, Count
from ..result import Path, Reason

_Leg: TypeAlias = Generator[list[Finding], None, Plan | Outcome]
"""The work on one route. It ends with the count, or with the planner's next plan."""


def count_by_plan(lookups: Lookups, question: Count) -> Counting:
    """Count by the method ``auto``, ``walk``, ``subgraph`` or ``exact``."""
    planner = CountPlanner(question)
    with ExitStack() as samplers:
        state = _CountState(lookups, question, planner, samplers)
        legs = {
            Route.WALK: state.walk,
            Route.SUBGRAPH: state.sample_subgraph,
            Route.READ: state.read,
            Route.AROUND: state.read,
            Route.EXACT: state.count_exactly,
        }
        step: Plan | Outcome = planner.first(lookups)
        while isinstance(step, Plan):
            step = yield from legs[lookups.meter.follow(step).route](step)
        return step


class _CountState:
    """What a count keeps from one route to the next, so that walks or an exact count can resume."""

    def __init__(
        self, lookups: Lookups, question: Count, planner: CountPlanner, samplers: ExitStack
    ) -> None:
        self._lookups, self._question, self._planner = lookups, question, planner
        self._samplers = samplers
        self._sampler: Sampling | None = None
        self._subgraphs: SubgraphSampler | None = None
        self._transitivity: list[Finding] = []
        """The triangles and the paths, once a subgraph has settled them."""
        self._tallies: Iterator[Tally] | None = None
        self._path: Path | None = None
        self._sampled: list[Finding] | None = None
        """The last update from samples, which is shown again while something else is done."""

    def walk(self, plan: Plan) -> _Leg:
        lookups, planner = self._lookups, self._planner
        if self._sampler is None:
            clustering = partial(ClusteringSampler, known=self._transitivity)
            kind = clustering if isinstance(self._question, Clustering) else Sampler
            self._sampler = kind(lookups, self._question, self._path)
            self._samplers.callback(self._sampler.close)
        sampler, step = self._sampler, None
        if sampler.empty:
            return planner.after_no_slots(lookups)
        while step is None:
            sampler.step()
            if sampler.finished:
                return sampler.outcome("converged")
            if not plan.then:
                planner.warn_of_cost(sampler)
            self._sampled = sampler.findings()
            yield self._sampled
            if budget := planner.budget_for_top(lookups):
                return sampler.outcome(budget)
            if not sampler.found_pocket():
                step = planner.after_batch(sampler, plan)
        return step if isinstance(step, Plan) else sampler.outcome(step)

    def sample_subgraph(self, plan: Plan) -> _Leg:
        lookups, planner = self._lookups, self._planner.subgraphs
        assert planner is not None
        sampler = self._subgraphs = self._subgraphs or SubgraphSampler(lookups, self._question)
        average = nothing_yet([2], "subgraph") * isinstance(self._question, Clustering)
        step: Step | Plan | Reason = "converged"
        while not sampler.finished and isinstance(step := planner.next_sample(sampler), Step):
            with lookups.meter.progress.stage(0.6):
                shown = self._sampled or sampler.findings() + average
                yield from while_reading(sampler.take(step), shown)
            if sampler.spreads and not sampler.finished:
                self._sampled = sampler.findings() + average
                yield self._sampled
        step = "converged" if isinstance(step, Step) else step
        if sampler.finished and average:
            self._transitivity = sampler.findings("converged")
            self._sampled = pending(self._transitivity) + average
            step = planner.after_transitivity()
        if isinstance(step, Plan):
            return step
        average = [replace(finding, reason=step) for finding in average]
        return Outcome(sampler.findings(step) + average, lookups)

    def read(self, plan: Plan) -> _Leg:
        sizes = self._question.sizes
        if self._planner.method == "exact":
            waiting = nothing_yet(sizes, "exact", "read_then_count")
        elif plan.optional:
            waiting = nothing_yet(sizes, "exact")
        else:
            waiting = nothing_yet(sizes, "walk", "read_then_sample")
        if self._sampler:
            self._sampler.settle()
        if self._subgraphs:
            self._subgraphs.release()
        try:
            copy = yield from copied(self._lookups, self._sampled or waiting)
        except (Unsteady, BudgetReached) as failure:
            return self._planner.after_failed_read(self._lookups, failure, plan.optional)
        self._samplers.close()
        self._subgraphs, self._transitivity = None, []
        self._lookups, self._sampler, self._path = copy, None, "read_then_sample"
        return self._planner.after_read(copy, plan)

    def count_exactly(self, plan: Plan) -> _Leg:
        memory, question = self._lookups.resident, self._question
        assert memory is not None
        if self._tallies is None:
            self._tallies = tallies_of(
                memory, question.sizes, question.top, at_each=isinstance(question, Clustering)
            )
        revise = partial(self._planner.after_tally, memory)
        return (yield from follow(memory, self._tallies, self._sampled, revise))


def copied(lookups: Lookups, shown: list[Finding]) -> Generator[list[Finding], None, Lookups]:
    """Copy a graph to memory, and meanwhile repeat an update with the progress of the read."""
    with lookups.meter.progress.stage(0.6):
        return (yield from while_reading(lookups.copy(), shown))


def count_by_ers(lookups: Lookups, question: Count) -> Counting:
    """Count by the paper's method: in the store, then in memory, and what is left exactly."""
    from ..methods.ers import CapReached, PaperRun

    run, store, meter = PaperRun(question), lookups, lookups.meter
    is_read = meter.follow(plan_ers(store)).route is not Route.ERS
    if not is_read:
        try:
            yield from run.sample(store, "vertex_draws", partial(can_read, store))
        except CapReached:
            is_read = True
    if is_read:
        lookups = yield from while_reading(store.read(), run.pending())
        yield from run.sample(lookups, "read_then_sample", partial(can_read, lookups))
    if rest := run.unsettled():
        if isinstance(limit := plan_after_ers(lookups), Plan):
            exact = count_by_plan(lookups, replace(question, sizes=rest).by(method="exact"))
            run.take((yield from relay(exact, run.take)).findings)
        else:
            meter.load.warn(
                f"The cliques are too rare to sample to this precision, and {limit} rules out "
                "reading the graph. Raise that limit, or allow a larger error."
            )
    return Outcome(run.findings(), store)
