"""Plans a count: when to sample, and when to read the graph instead.

The methods ``walk`` and ``auto`` both read a graph that holds too few cliques to sample, or a small
selection of a large table. ``auto`` also reads whenever that should be cheaper, which is the
paper's own rule of asking no more queries than there are edges. It samples a subgraph where that
should be cheaper than both, and after each step it may change its mind.
"""

from __future__ import annotations

import math
from dataclasses import replace

from ..errors import InputError
from ..inputs.plan import Plan, Route
from ..inputs.registry import flag_of
from ..interval.sequence import samples_per_unit_variance
from ..lookups.base import Lookups
from ..lookups.meter import BudgetReached
from ..lookups.reading import Unsteady
from ..methods.exact import Tally
from ..methods.walk.evidence import USUAL_VARIANCE
from ..methods.walk.pacing import Sampling
from ..questions import Count, Verdict
from ..result import FORECAST, Reason
from .reads import LONG_RUN, MANY_READS, TRIFLE, can_read, can_sample, forced_read, read, too_large
from .subgraphs import USUAL_LIST, SubgraphPlanner, is_subgraph_open

FEW_EDGES = 20_000
"""``check`` reads a graph this small, unless it is given a method."""
LEAST_HOPELESS_WORK = 6e7
"""A modelled minute. In memory a read costs nothing, and walks are still worth their while."""

_READ_WHOLE = "The graph could not be sampled in place, so it was read whole."
_MOST_LISTS = 4
"""A walk reads the list of each vertex but its last. After so many, few candidates are left."""
_SPENT_ON_FORECAST = 1 / 6
"""The share of a read's cost that walks may take before they give way to it."""
_MOST_READS = 64
"""Walks that will cost so many reads are given up."""
_SELECTIVE = 8
"""A filter is selective if it keeps one row in so many, or fewer."""
_KEPT_FOR_TOP = 0.2
"""The share of a budget that is left for counting the top vertices."""


def with_method(lookups: Lookups, question: Count) -> Count:
    """Choose the method of a question that leaves it open."""
    if not isinstance(question, Verdict):
        return question
    is_small = lookups.profile.edges is not None and lookups.profile.edges <= FEW_EDGES
    return question.by(method="walk" if lookups.profile.indexed and not is_small else "auto")


class CountPlanner:
    """Gives a count its first plan, and another after each thing that the count learns."""

    def __init__(self, question: Count) -> None:
        self._question, self._approach = question, question.approach
        self.method = question.approach.method
        self._draws = samples_per_unit_variance(self._approach.error, self._approach.confidence)
        self._has_walked = False
        self._failure: Unsteady | BudgetReached | None = None
        """Why an optional read failed. It is not tried again."""
        self._forecast: str | None = None
        self._allowance = 0.0
        """What an exact count in memory may cost before walks are tried."""
        self.subgraphs: SubgraphPlanner | None = None
        """This is set if the count may sample a subgraph of the graph that it is on."""
        self._exact_cost: float | None = None
        """What is left of an exact count that was paused to try walks."""

    def first(self, lookups: Lookups) -> Plan:
        self._has_walked = False
        if self.method == "exact":
            if not lookups.profile.indexed:
                return forced_read(lookups)
            if (limit := lookups.read_obstacle()) == "max_memory":
                return self.after_failed_read(lookups, BudgetReached("max_memory"), False)
            doubt = f" {limit} is likely to end the read first." if limit else ""
            return read(lookups, f"An exact count needs every edge.{doubt}")
        can_walk = can_sample(lookups, self._approach.draw)
        would_draw = lookups.profile.indexed or self.method == "subgraph"
        if self._approach.draw == "edges" and would_draw and not can_walk:
            raise InputError("This store cannot draw edges. Leave out draw, or draw vertices.")
        if subgraph := self.weigh_subgraph(lookups):
            return subgraph
        if not can_walk:
            is_usual = lookups.profile.filters_samples and not lookups.profile.advice
            plan = forced_read(lookups, None if is_usual else _READ_WHOLE)
            return replace(plan, optional=self.subgraphs is not None)
        least = self._least_walk(lookups)
        if self.draws_are_wasteful(lookups):
            reason = "Most rows that are picked at random would not pass the filter."
        elif self.method != "auto":
            return Plan(Route.WALK, least, f"The method {self.method} was asked for.")
        elif lookups.read_cost() <= max(TRIFLE, least):
            reason = "Reading the graph costs little, or less than sampling it would."
        else:
            return Plan(
                Route.WALK,
                least,
                "Sampling through the indexes may cost less than reading the graph.",
            )
        if obstacle := lookups.read_obstacle():
            return Plan(Route.WALK, least, f"{obstacle} does not allow a read.")
        return read(lookups, reason, optional=True)

    def _least_walk(self, lookups: Lookups) -> float:
        costs, lists = lookups.profile.costs, min(max(self._question.sizes[-1] - 1, 2), _MOST_LISTS)
        return self._draws * (costs.draw + 3 * costs.size + lists * USUAL_LIST * costs.entry)

    def weigh_subgraph(self, lookups: Lookups) -> Plan | None:
        """Return a plan if the count should begin with a subgraph."""
        if not is_subgraph_open(lookups, self._question):
            return None
        self.subgraphs = SubgraphPlanner(lookups, self._question)
        return self.subgraphs.first(self._least_walk(lookups))

    def draws_are_wasteful(self, lookups: Lookups) -> bool:
        """Behind a selective filter, draws can throw away more rows than a read examines."""
        per_edge = lookups.profile.drawn_rows if self._approach.draw == "auto" else 1.0
        thrown = USUAL_VARIANCE * self._draws * per_edge
        return per_edge >= _SELECTIVE and thrown >= lookups.read_rows()

    def after_no_slots(self, lookups: Lookups) -> Plan:
        """A count of slots may be wrong, and a read of nothing costs nothing."""
        self.method = "exact"
        return self.first(lookups)

    def after_read(self, copy: Lookups, plan: Plan) -> Plan:
        """A projection's first copy holds only its rows, so it may be sampled or read in turn."""
        warnings = copy.meter.load.warnings
        warnings[:] = [text for text in warnings if not text.startswith(FORECAST)]
        self._forecast = self._failure = self.subgraphs = None
        if not copy.resident or (self.method == "walk" and not self._has_walked):
            return self.first(copy)
        self._allowance = max(TRIFLE, plan.cost / 2)
        warning = "Sampling would look at each edge many times, so all were read."
        return Plan(Route.EXACT, 0, "The graph is in memory.", (warning,) * (self.method == "walk"))

    def after_failed_read(
        self, lookups: Lookups, failure: Unsteady | BudgetReached, optional: bool
    ) -> Plan:
        """Go on sampling if the graph kept changing, or turned out too large for memory."""
        is_too_large = isinstance(failure, BudgetReached) and failure.reason == "max_memory"
        if is_too_large and self.method == "exact":
            lookups.meter.load.warn(f"{too_large(lookups)}, or sample it with the method auto.")
        if not (optional and (is_too_large or isinstance(failure, Unsteady))):
            raise failure
        self._failure = failure.with_traceback(None)
        can_walk = can_sample(lookups, self._approach.draw)
        if self.subgraphs:
            self.subgraphs.may_read = False
            if is_too_large and (self.method == "subgraph" or not can_walk):
                warnings = lookups.meter.load.warnings
                warnings[:] = [text for text in warnings if text != _READ_WHOLE]
                return self.subgraphs.plan("The read failed.")
        if not can_walk:
            raise failure
        warning = "The graph changed while it was read, so it was sampled."
        return Plan(Route.WALK, 0, "The read failed.", (warning,) * (not is_too_large))

    def after_tally(self, memory: Lookups, tally: Tally) -> Plan | None:
        """Count exactly if that adds little to the read. Otherwise see whether walks are faster."""
        if self.method == "exact" or self._exact_cost is not None:
            return None
        left = tally.work * (1 / max(tally.progress, 1e-12) - 1)
        if left <= min(self._allowance, memory.meter.seconds_left * 1e6 / 3):
            return None
        self._exact_cost = left
        return Plan(Route.WALK, left, "An exact count would be slow.")

    def budget_for_top(self, lookups: Lookups) -> Reason | None:
        """Name a budget whose rest is needed for the top vertices, so that the walks must end."""
        is_needed = self._question.top and self._exact_cost is None
        return lookups.meter.nearly_spent(_KEPT_FOR_TOP) if is_needed else None

    def after_batch(self, sampler: Sampling, plan: Plan) -> Plan | Reason | None:
        """Return another plan, a reason to stop, or ``None`` to go on walking."""
        lookups, hopeless = sampler.lookups, is_hopeless(sampler)
        self._has_walked = True
        if plan.then:
            return plan.then
        if (exact := self._exact_cost) is not None:
            is_slower = (hopeless or sampler.work >= exact / 8) and sampler.work_left > exact
            return Plan(Route.EXACT, exact, "Walks would be slower.") if is_slower else None

        # An early forecast rests on a few walks, so some of a read's cost is spent on checking it.
        # The further it lies beyond that cost, the less checking it needs.
        def is_trusted(cost: float) -> bool:
            beyond = 1.0 if sampler.starved else max(sampler.work_left / max(cost, 1.0), 1.0)
            return hopeless or sampler.work * beyond >= cost * _SPENT_ON_FORECAST

        if subgraphs := self.subgraphs:
            subgraphs.walk_cost = math.inf if hopeless else sampler.work_left
            if self.expects_subgraph(sampler) and is_trusted(subgraphs.cost):
                return subgraphs.plan("The walks that are left would cost more.")
        if is_trusted(lookups.read_cost()) and self.expects_read(sampler):
            return read(lookups, "The walks that are left would cost more.", optional=True)
        if hopeless and isinstance(self._failure, Unsteady):
            raise self._failure
        if hopeless and sampler.starved:
            lookups.meter.load.warn(
                "Cliques are too rare here to sample, and a full read does not fit the limits. "
                "Raise them for an exact count."
            )
            return "too_few_cliques"
        return None

    def expects_subgraph(self, sampler: Sampling) -> bool:
        """Return whether the walks will give way to a subgraph, if their forecast holds."""
        return self.subgraphs is not None and self.subgraphs.beats(sampler.work_left)

    def expects_read(self, sampler: Sampling) -> bool:
        """Return whether the walks will give way to a read, if their present forecast holds."""
        cheaper = sampler.work_left > sampler.lookups.read_cost() and not sampler.in_crowd
        wanted = is_hopeless(sampler) or (self.method == "auto" and cheaper)
        return wanted and not self._failure and can_read(sampler.lookups)

    def warn_of_cost(self, sampler: Sampling) -> None:
        """Warn once of walks that will cost many reads."""
        lookups, hopeless = sampler.lookups, is_hopeless(sampler)
        cost, left = lookups.read_cost(), sampler.work_left
        is_sure = sampler.work >= cost * _SPENT_ON_FORECAST and (hopeless or not sampler.starved)
        if self._forecast or not (cost and is_sure and left > max(MANY_READS * cost, LONG_RUN)):
            return
        if isinstance(self._failure, Unsteady):
            fix = (
                "The graph changed while it was read, so use --snapshot or count at a quieter time"
            )
        elif obstacle := "max_memory" if self._failure else lookups.read_obstacle():
            fix = f"Raise {flag_of(obstacle)} to allow one read"
        elif self.method == "walk" and not hopeless:
            fix = "Use --method auto to allow one read"
        else:
            return
        self._forecast = (
            f"{FORECAST} about {left / cost:,.0f} reads of the whole graph, or roughly "
            f"{left / 1e6:,.0f} s. {fix}, or raise --error."
        )
        lookups.meter.load.warn(self._forecast)


def is_hopeless(sampler: Sampling) -> bool:
    """Return whether walks would draw every slot several times, or cost very many full reads."""
    cost = sampler.lookups.read_cost()
    most_work = max(_MOST_READS * cost, LEAST_HOPELESS_WORK)
    for slots, draws, draws_left, work, work_left in sampler.forecasts():
        most_draws = max(4 * slots, 2**21)
        too_many = draws >= 2**14 and draws + draws_left > most_draws
        too_long = work >= most_work / 16 and work + work_left > most_work
        if (draws >= most_draws / 64 or work >= cost / 2) and (too_many or too_long):
            return True
    return False
