"""Says what a run would do, from the store's catalogue and a few small batches of walks."""

from __future__ import annotations

import math
from collections.abc import Iterable
from contextlib import closing
from dataclasses import replace
from typing import Unpack

from .ends.kinds import PROJECT
from .errors import LimitError
from .graph import Graph, describe, lookups_of
from .inputs.job import Job, Options, make_job
from .lookups.base import Lookups
from .lookups.growth import Growth
from .lookups.meter import BudgetReached
from .methods.auto import draws_are_wasteful, reads_at_once
from .methods.walk.frame import can_sample
from .methods.walk.sampler import Sampler

_PILOT_BATCHES = 3
_READ = "read the graph once"


def inspect_graph(
    graph: Graph, k: int | Iterable[int], **options: Unpack[Options]
) -> dict[str, str | list[str]]:
    """Return lines to print, by heading."""
    job = replace(make_job(k, options), executor=None, workers=None)
    try:
        return _report(graph, job)
    except BudgetReached as budget:
        raise LimitError(
            f"The store could not be inspected within {budget.reason}. Raise that limit, or see "
            "whether the store is answering."
        ) from None


def _report(graph: Graph, job: Job) -> dict[str, str | list[str]]:
    with lookups_of(graph, job) as lookups:
        profile = lookups.profile
        report: dict[str, str | list[str]] = {"graph": describe(graph, profile), **profile.details}
        report.setdefault("edges", f"about {_rough(lookups.expected_edges())}")
        obstacle = lookups.read_obstacle()
        report["full read"] = (
            f"about {_rough(lookups.read_cost() / 1e6)} s "
            f"and {_rough(lookups.read_bytes() / 2**20)} MB"
        ) + (f", which {obstacle} does not allow" if obstacle else "")
        report["rows examined"] = f"about {_rough(lookups.read_rows())} for a full read"
        if profile.two_sided and job.sizes[0] > 2:
            report["plan"] = f"answer 0, as the graph is two-sided: {profile.two_sided}"
            report["advice"] = [PROJECT]
            return report
        if lookups.growth:
            report |= _on_new_rows(lookups.growth)
        elif can_sample(lookups, job):
            report |= _pilot(lookups, job)
        else:
            cause = "no way to draw at random" if profile.indexed else "an index is missing"
            report["sampling"] = f"not possible in place: {cause}"
            stops = obstacle in ("max_memory", "max_rows")
            report["plan"] = "stop, and say why" if stops else _READ
        exact = job.method == "exact" and not lookups.growth
        if exact and obstacle not in ("max_memory", "max_rows"):
            report["plan"] = _READ
        if report.get("plan") == _READ and (route := profile.details.get("read by")):
            report["load"] = f"this run will read by {route}"
    for heading, lines in (("warnings", profile.warnings), ("advice", profile.advice)):
        if lines:
            report[heading] = list(lines)
    return report


def _on_new_rows(growth: Growth) -> dict[str, str | list[str]]:
    plan = "read the new rows, and look around them" if growth.now.profile.indexed else _READ
    return {"new rows": f"about {_rough(growth.window_rows())}", "plan": plan}


def _pilot(lookups: Lookups, job: Job) -> dict[str, str | list[str]]:
    meter = lookups.meter
    at_once = reads_at_once(lookups, job)
    if draws_are_wasteful(lookups, job) and at_once:
        return {"sampling": "in memory, as most draws would miss the filter", "plan": _READ}
    surveyed = meter.load.rows
    try:
        with closing(Sampler(lookups, job)) as sampler:
            if sampler.empty:
                return {"plan": _READ}
            for _ in range(_PILOT_BATCHES):
                sampler.step()
            source = "edge" if sampler.findings()[0].path == "edge_draws" else "vertex"
    except BudgetReached as budget:
        sampling = f"{budget.reason} does not allow even a trial batch"
        return {"sampling": sampling, "plan": _READ if at_once else "sample"}
    work = sampler.work + sampler.work_left
    rows = surveyed + (meter.load.rows - surveyed) * work / sampler.work
    sizes = ", ".join(map(str, job.sizes))
    cost = f"about {_rough(work / 1e6)} s and at most about {_rough(rows)} rows"
    if sampler.starved:
        cost = f"perhaps {_rough(work / 1e6)} s, but too few walks found a clique to tell"
    reads = at_once or (sampler.work_left > lookups.read_cost() and not lookups.read_obstacle())
    if job.method != "auto":
        reads = job.method == "exact"
    return {
        "sampling": f"walks from {source} draws",
        "sampled run": f"{cost} (k = {sizes}, ±{job.error * 100:g}%, from {sampler.draws} draws)",
        "plan": _READ if reads else "sample",
    }


def _rough(number: float) -> str:
    """Write a number to two significant digits."""
    if number <= 0:
        return "0"
    digits = 1 - math.floor(math.log10(number))
    return f"{round(number, digits):,.{min(max(digits, 0), 3)}f}"
