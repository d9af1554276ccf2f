"""The methods ``walk`` and ``auto``: when to sample, and when to read the graph instead.

Both read a graph that holds too few cliques to sample. ``auto`` also reads whenever that should be
cheaper, which is the paper's own rule of asking no more queries than there are edges. Choices rest
on modelled costs, never on a clock, unless a time limit binds.
"""

from __future__ import annotations

from collections.abc import Generator
from contextlib import closing

from ..errors import InputError
from ..inputs.job import Job
from ..interval.sequence import samples_per_unit_variance
from ..lookups.base import Lookups, Resident
from ..lookups.meter import BudgetReached
from ..result import Path, Reason
from .exact import Tally, count_cliques
from .finding import Counting, Finding, Outcome, counted, nothing_yet
from .full_read import follow, read, refuse_if_too_large
from .walk.sampler import Sampler, can_sample

_TRIFLE = 3e5
"""Modelled microseconds that are not worth trading for an inexact answer."""
_ENTRIES_PER_WALK = 200
_KEPT_FOR_TOP = 0.2
"""The share of a budget that is left for counting the top vertices."""


def sample_or_read(lookups: Lookups, job: Job, path: Path | None = None) -> Counting:
    if not can_sample(lookups, job):
        if job.draw == "edges" and lookups.profile.indexed:
            raise InputError("This store cannot draw edges. Leave out draw, or draw vertices.")
        refuse_if_too_large(lookups)
        lookups.meter.load.warn("The graph could not be sampled in place, so it was read whole.")
        for line in lookups.profile.advice:
            lookups.meter.load.warn(line)
        memory = yield from read(lookups, nothing_yet(job.sizes, "walk", "read_then_sample"))
        if job.method == "walk":
            return (yield from sample_or_read(memory, job, "read_then_sample"))
        return (yield from _count_or_sample(memory, job, lookups.read_cost(), None))

    may_read = True
    if job.method == "auto" and reads_at_once(lookups, job):
        copy = yield from _try_read(lookups, nothing_yet(job.sizes, "exact"))
        if copy is not None:
            return (yield from _count_or_sample(copy, job, lookups.read_cost(), None))
        may_read = False

    with closing(Sampler(lookups, job, path)) as sampler:
        if sampler.empty:
            return Outcome([counted(k, 0, None) for k in job.sizes], lookups)
        while True:
            sampler.step()
            if sampler.converged:
                return _sampled(sampler, "converged")
            shown = sampler.findings()
            yield shown
            if job.top and (budget := lookups.meter.nearly_spent(_KEPT_FOR_TOP)):
                return _sampled(sampler, budget)
            if sampler.found_pocket():
                continue
            if may_read and _prefers_reading(sampler, job) and not lookups.read_obstacle():
                sampler.settle()
                if (copy := (yield from _try_read(lookups, shown))) is not None:
                    break
                may_read = False
            elif sampler.hopeless and sampler.starved:
                lookups.meter.load.warn(
                    "Cliques are too rare here to sample, and a full read does not fit the limits. "
                    "Raise them for an exact count."
                )
                return _sampled(sampler, "too_few_cliques")
    if job.method == "walk":
        lookups.meter.load.warn("Sampling would draw each edge many times, so all were counted.")
    return (yield from _count_or_sample(copy, job, lookups.read_cost(), shown))


def least_walk_cost(lookups: Lookups, job: Job) -> float:
    """Return the modelled microseconds of a walk on a kind graph, at the smallest k."""
    costs = lookups.profile.costs
    per_draw = costs.draw + 3 * costs.size + _ENTRIES_PER_WALK * costs.entry
    return samples_per_unit_variance(job.error, job.confidence) * per_draw


def reads_at_once(lookups: Lookups, job: Job) -> bool:
    """Return whether ``auto`` would not even start to sample."""
    cheap = lookups.read_cost() <= max(_TRIFLE, least_walk_cost(lookups, job))
    return cheap and not lookups.read_obstacle()


def _prefers_reading(sampler: Sampler, job: Job) -> bool:
    cost = sampler.lookups.read_cost()
    # An early forecast rests on a few walks, so some of the read's cost is spent on checking it.
    trusted = sampler.work >= cost / 6 or not sampler.starved
    return sampler.hopeless or (job.method == "auto" and trusted and sampler.work_left > cost)


def _try_read(
    lookups: Lookups, shown: list[Finding]
) -> Generator[list[Finding], None, Resident | None]:
    """Read the graph, unless it turns out larger than the store said and than memory allows."""
    try:
        return (yield from read(lookups, shown))
    except BudgetReached as budget:
        if budget.reason != "max_memory":
            raise
        return None


def _count_or_sample(
    memory: Resident, job: Job, read_cost: float, shown: list[Finding] | None
) -> Counting:
    """Count exactly if that adds little to the read, and otherwise by whichever way is faster."""
    tallies = count_cliques(memory.graph, job.sizes, bool(job.top))
    exact_work_left = 0.0

    def too_slow(tally: Tally) -> bool:
        nonlocal exact_work_left
        exact_work_left = tally.work * (1 / max(tally.progress, 1e-12) - 1)
        allowance = min(max(_TRIFLE, read_cost / 2), memory.meter.seconds_left * 1e6 / 3)
        return job.method == "auto" and exact_work_left > allowance

    outcome = yield from follow(memory, tallies, shown, too_slow)
    if outcome is None:
        with closing(Sampler(memory, job, "read_then_sample")) as sampler:
            while True:
                sampler.step()
                if sampler.converged:
                    return _sampled(sampler, "converged")
                shown = sampler.findings()
                yield shown
                if sampler.found_pocket():
                    continue
                tried = sampler.hopeless or sampler.work >= exact_work_left / 8
                if tried and sampler.work_left > exact_work_left:
                    break
        outcome = yield from follow(memory, tallies, shown)
    assert outcome is not None
    return outcome


def _sampled(sampler: Sampler, reason: Reason) -> Outcome:
    return Outcome(sampler.findings(reason), sampler.lookups, sampler.credits)
