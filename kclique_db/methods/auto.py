"""The methods ``walk`` and ``auto``: when to sample, and when to read the graph instead.

Both read a graph that holds too few cliques to sample, or a small selection of a large table.
``auto`` also reads whenever that should be cheaper, which is the paper's own rule of asking no more
queries than there are edges. Choices rest on modelled costs, never on a clock, unless a time limit
binds.
"""

from __future__ import annotations

from collections.abc import Generator
from contextlib import closing

from ..errors import InputError
from ..inputs.job import Job
from ..inputs.registry import flag_of
from ..interval.sequence import samples_per_unit_variance
from ..lookups.base import Lookups, Resident
from ..lookups.meter import BudgetReached
from ..lookups.reading import Unsteady
from ..result import FORECAST, Path, Reason
from .exact import Tally
from .finding import Counting, Finding, Outcome, nothing_yet
from .full_read import copy, count_exactly, follow, refuse_if_too_large, tallies_of
from .walk.evidence import USUAL_VARIANCE
from .walk.frame import can_sample
from .walk.measures import Measures
from .walk.sampler import Sampler

_TRIFLE = 3e5
"""Modelled microseconds that are not worth trading for an inexact answer."""
_ENTRIES_PER_WALK = 200
"""About what the lists of an edge's two ends hold in a social graph without large hubs."""
_SPENT_ON_FORECAST = 1 / 6
"""The share of a read's cost that walks may take before they give way to it."""
_MANY_READS, _LONG_RUN = 8, 1e7
"""A run is warned of if its rest should cost so many reads, and so many modelled microseconds."""
_SELECTIVE = 8
"""A filter is selective if it keeps one row in so many, or fewer."""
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
        memory = yield from copy(lookups, nothing_yet(job.sizes, "walk", "read_then_sample"))
        return (yield from _after_reading(memory, job, lookups.read_cost()))

    reader, forecast = _Reader(lookups), None
    if reads_at_once(lookups, job):
        held = yield from reader.attempt(nothing_yet(job.sizes, "exact"))
        if held is not None:
            return (yield from _after_reading(held, job, lookups.read_cost()))

    with closing(_sampler(lookups, job, path)) as sampler:
        if sampler.empty:  # A count of slots may be wrong, and a read of nothing costs nothing.
            return (yield from count_exactly(lookups, job))
        while True:
            sampler.step()
            if sampler.finished:
                return _sampled(sampler, "converged")
            if not forecast and (forecast := _costly_forecast(sampler, job, reader)):
                lookups.meter.load.warn(forecast)
            shown = sampler.findings()
            yield shown
            if job.top and (budget := lookups.meter.nearly_spent(_KEPT_FOR_TOP)):
                return _sampled(sampler, budget)
            if sampler.found_pocket():
                continue
            if not reader.failed and _prefers_reading(sampler, job) and not lookups.read_obstacle():
                sampler.settle()
                if (held := (yield from reader.attempt(shown))) is not None:
                    break
            elif sampler.hopeless and reader.unsteady:
                raise reader.unsteady
            elif sampler.hopeless and sampler.starved:
                lookups.meter.load.warn(
                    "Cliques are too rare here to sample, and a full read does not fit the limits. "
                    "Raise them for an exact count."
                )
                return _sampled(sampler, "too_few_cliques")
    if forecast:  # The run has read the graph after all.
        lookups.meter.load.warnings.remove(forecast)
    if not isinstance(held, Resident):
        return (yield from _after_reading(held, job, lookups.read_cost()))
    outcome = yield from _count_or_sample(held, job, lookups.read_cost(), shown)
    if job.method == "walk":
        lookups.meter.load.warn("Sampling would look at each edge many times, so all were read.")
    return outcome


def least_walk_cost(lookups: Lookups, job: Job) -> float:
    """Return the modelled microseconds of a walk on a kind graph, at the smallest k."""
    costs = lookups.profile.costs
    per_draw = costs.draw + 3 * costs.size + _ENTRIES_PER_WALK * costs.entry
    return samples_per_unit_variance(job.error, job.confidence) * per_draw


def reads_at_once(lookups: Lookups, job: Job) -> bool:
    """Return whether a run would not even start to sample in place."""
    cheap = job.method == "auto" and lookups.read_cost() <= max(
        _TRIFLE, least_walk_cost(lookups, job)
    )
    return (cheap or draws_are_wasteful(lookups, job)) and not lookups.read_obstacle()


def draws_are_wasteful(lookups: Lookups, job: Job) -> bool:
    """Behind a selective filter, the rows that draws throw away can outnumber those of a read."""
    per_edge = lookups.profile.drawn_rows if job.draw == "auto" else 1.0
    thrown = USUAL_VARIANCE * samples_per_unit_variance(job.error, job.confidence) * per_edge
    return per_edge >= _SELECTIVE and thrown >= lookups.read_rows()


def _sampler(lookups: Lookups, job: Job, path: Path | None) -> Sampler | Measures:
    return (Measures if job.measures else Sampler)(lookups, job, path)


def _prefers_reading(sampler: Sampler | Measures, job: Job) -> bool:
    cost = sampler.lookups.read_cost()
    # An early forecast rests on a few walks, so some of the read's cost is spent on checking it.
    # The further it lies beyond that cost, the less checking it needs.
    beyond = 1.0 if sampler.starved else max(sampler.work_left / max(cost, 1.0), 1.0)
    trusted = sampler.work * beyond >= cost * _SPENT_ON_FORECAST
    cheaper = trusted and sampler.work_left > cost and not sampler.in_crowd
    return sampler.hopeless or (job.method == "auto" and cheaper)


def _costly_forecast(sampler: Sampler | Measures, job: Job, reader: _Reader) -> str | None:
    """Warn of a run that will cost many reads of the graph, unless it is about to read instead."""
    lookups = sampler.lookups
    cost, left = lookups.read_cost(), sampler.work_left
    is_costly = (
        left > max(_MANY_READS * cost, _LONG_RUN) and sampler.work >= cost * _SPENT_ON_FORECAST
    )
    if not (cost and is_costly) or (sampler.starved and not sampler.hopeless):
        return None
    if reader.failed and reader.unsteady:
        fix = "The graph changed while it was read, so use --snapshot or count at a quieter time"
    elif obstacle := "max_memory" if reader.failed else lookups.read_obstacle():
        fix = f"Raise {flag_of(obstacle)} to allow one read"
    elif job.method == "walk" and not sampler.hopeless:
        fix = "Use --method auto to allow one read"
    else:
        return None
    return (
        f"{FORECAST} about {left / cost:,.0f} reads of the whole graph, or roughly "
        f"{left / 1e6:,.0f} s. {fix}, or raise --error."
    )


class _Reader:
    """Reads a graph that could also be sampled, and remembers if that failed."""

    def __init__(self, lookups: Lookups) -> None:
        self._lookups = lookups
        self.failed = False
        self.unsteady: Unsteady | None = None

    def attempt(self, shown: list[Finding]) -> Generator[list[Finding], None, Lookups | None]:
        """Return ``None`` if the graph keeps changing, or turns out too large for memory."""
        try:
            return (yield from copy(self._lookups, shown))
        except Unsteady as error:
            self.unsteady = error.with_traceback(None)
            self._lookups.meter.load.warn("The graph changed while it was read, so it was sampled.")
        except BudgetReached as budget:
            if budget.reason != "max_memory":
                raise
        self.failed = True
        return None


def _after_reading(memory: Lookups, job: Job, read_cost: float) -> Counting:
    if job.method == "walk" or not isinstance(memory, Resident):
        return sample_or_read(memory, job, "read_then_sample")
    return _count_or_sample(memory, job, read_cost, None)


def _count_or_sample(
    memory: Resident, job: Job, read_cost: float, shown: list[Finding] | None
) -> Counting:
    """Count exactly if that adds little to the read, and otherwise by whichever way is faster."""
    tallies = tallies_of(memory, job)
    exact_work_left = 0.0

    def too_slow(tally: Tally) -> bool:
        nonlocal exact_work_left
        exact_work_left = tally.work * (1 / max(tally.progress, 1e-12) - 1)
        allowance = min(max(_TRIFLE, read_cost / 2), memory.meter.seconds_left * 1e6 / 3)
        return exact_work_left > allowance

    outcome = yield from follow(memory, tallies, shown, too_slow)
    if outcome is None:
        with closing(_sampler(memory, job, "read_then_sample")) as sampler:
            while True:
                sampler.step()
                if sampler.finished:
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


def _sampled(sampler: Sampler | Measures, reason: Reason) -> Outcome:
    credits = sampler.credits if isinstance(sampler, Sampler) else None
    return Outcome(sampler.findings(reason), sampler.lookups, credits)
