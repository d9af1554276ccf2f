"""Says what a run would do, from the store's catalogue and a few small batches of walks."""

from __future__ import annotations

import math
from collections.abc import Iterable
from contextlib import closing
from typing import Any, TypeAlias

from .ends.kinds import PROJECT
from .engine import counts
from .engine.runner import prepare
from .errors import LimitError
from .inputs.plan import Plan, Route
from .lookups.base import Lookups, finish
from .lookups.meter import BudgetReached
from .lookups.session import Opened
from .methods.walk.sampler import Sampler
from .planner.counts import CountPlanner
from .planner.reads import can_sample
from .planner.samples import SampleSizes
from .questions import Count

_Report: TypeAlias = dict[str, str | list[str]]
_PILOT_BATCHES = 3


class _Planned(Exception):
    """Stops a run at its first plan."""


def inspect_graph(graph: Any, k: int | Iterable[int], **options: Any) -> _Report:
    """Return lines to print, by heading."""
    run = prepare(Count, graph, k, {**options, "executor": None, "workers": None})
    try:
        report = run.result(_report)
    except BudgetReached as budget:
        raise LimitError(
            f"The store could not be inspected within {budget.reason}. Raise that limit, or see "
            "whether the store is answering."
        ) from None
    if warnings := run.meter.load.warnings:
        report["warnings"] = warnings
    return {"graph": run.description, **report}


def _report(opened: Opened, question: Count) -> _Report:
    lookups, profile = opened.lookups, opened.lookups.profile
    report: _Report = {**profile.details}
    report.setdefault("edges", f"about {_rough(lookups.expected_edges())}")
    obstacle = lookups.read_obstacle()
    report["full read"] = (
        f"about {_rough(lookups.read_cost() / 1e6)} s and {_rough(lookups.read_bytes() / 2**20)} MB"
    ) + (f", which {obstacle} does not allow" if obstacle else "")
    report["rows examined"] = f"about {_rough(lookups.read_rows())} for a full read"
    route, plan, reason = _first_plan(opened, question)
    if route is Route.ZERO:
        plan += f", as the graph is two-sided: {profile.two_sided}"
        return report | {"plan": plan, "advice": [PROJECT]}
    if opened.growth:
        report["rows examined"] = f"about {_rough(opened.growth.copy_rows())} for a full read"
        report["new rows"] = f"about {_rough(opened.growth.window_rows())}"
    elif route is Route.SUBGRAPH:
        report |= _first_sample(lookups, question)
    elif not can_sample(lookups, question.approach.draw):
        cause = (
            "there is no way to pick rows at random" if profile.indexed else "an index is missing"
        )
        report["sampling"] = f"not possible: {cause}"
    elif route is Route.READ and CountPlanner(question).draws_are_wasteful(lookups):
        report["sampling"] = "in memory, as most draws would miss the filter"
    elif (later := _pilot(lookups, question, report)) and route is Route.WALK:
        route, plan = later, f"{plan}, then {later.value}"
        other = "a read" if later is Route.READ else "a subgraph"
        reason = f"A run starts with walks, and the trial shows that they will give way to {other}."
    if route is Route.ERS and "sampled run" in report:
        report["sampling"] = "by ers, from vertex draws"
        report["sampled run"] = f"not forecast for ers. Walks would take {report['sampled run']}"
    report |= {"plan": plan, "reason": reason}
    if route is Route.READ and (how := profile.details.get("read by")):
        report["load"] = f"this run will read by {how}"
    return report | ({"advice": list(profile.advice)} if profile.advice else {})


def _first_plan(opened: Opened, question: Count) -> tuple[Route | None, str, str]:
    """Begin the very run that a count would make. Return its first route, in words too, and why."""

    def stop(plan: Plan) -> None:
        raise _Planned(plan)

    meter = opened.lookups.meter
    meter.on_plan, warnings = stop, list(meter.load.warnings)
    try:
        finish(counts.answer(opened, question))
    except _Planned as planned:
        plan: Plan = planned.args[0]
        words = (Route.WALK if plan.route is Route.ERS else plan.route).value
        return plan.route, words, plan.reason
    except (LimitError, BudgetReached) as refusal:
        meter.check()
        said = meter.load.warnings[len(warnings) :] or [str(refusal).partition("\n")[0]]
        reason = " ".join(said)
        return None, "stop, and say why", reason
    raise AssertionError("A run ended without a plan.")


def _first_sample(lookups: Lookups, question: Count) -> _Report:
    if (step := SampleSizes(lookups, question).next_step()) is None:
        return {"sampling": "the limits do not allow even one sample"}
    way = "by row" if step.way == "by_row" else "by colour"
    how = "in a pass over all rows" if step.passes else "by lookups"
    edges = _rough(step.share * lookups.expected_edges())
    return {
        "sampling": f"a subgraph {way}, {how}, starting with about {edges} edges",
        "sampled run": f"about {_rough(step.cost / 1e6)} s, if the graph has the usual cliques",
    }


def _pilot(lookups: Lookups, question: Count, report: _Report) -> Route | None:
    """Report on a few batches of walks, and return the route that they would give way to."""
    meter, surveyed = lookups.meter, lookups.meter.load.rows
    try:
        with closing(Sampler(lookups, question)) as sampler:
            if sampler.empty:
                return Route.READ
            for _ in range(_PILOT_BATCHES):
                sampler.step()
    except BudgetReached as budget:
        report["sampling"] = f"{budget.reason} does not allow even a trial batch"
        return None
    work = sampler.work + sampler.work_left
    rows = surveyed + (meter.load.rows - surveyed) * work / sampler.work
    cost = f"about {_rough(work / 1e6)} s and at most about {_rough(rows)} rows"
    if sampler.starved:
        cost = f"perhaps {_rough(work / 1e6)} s, but too few walks found a clique to tell"
    source = "edge" if sampler.findings()[0].path == "edge_draws" else "vertex"
    goal = f"k = {', '.join(map(str, question.sizes))}, ±{question.approach.error * 100:g}%"
    report["sampling"] = f"walks from {source} draws"
    report["sampled run"] = f"{cost} ({goal}, from {sampler.draws} draws)"
    planner = CountPlanner(question)
    if (first := planner.weigh_subgraph(lookups)) and first.then:
        return first.then.route
    if planner.expects_subgraph(sampler):
        return Route.SUBGRAPH
    return Route.READ if planner.expects_read(sampler) else None


def _rough(number: float) -> str:
    """Write a number to two significant digits."""
    if number <= 0:
        return "0"
    digits = 1 - math.floor(math.log10(number))
    return f"{round(number, digits):,.{min(max(digits, 0), 3)}f}"
