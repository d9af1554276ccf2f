"""Plans the route that samples a subgraph: whether to take it, and when to leave it."""

from __future__ import annotations

import math

import numpy as np

from ..inputs.plan import Plan, Route
from ..lookups.base import Lookups
from ..methods.subgraph.sampler import Step, SubgraphSampler
from ..questions import Clustering, Count, Question
from ..result import FORECAST, Reason
from .reads import LONG_RUN, MANY_READS, TRIFLE, can_read, can_sample, read
from .samples import MOST_PASSES, MOST_SHARE, SampleSizes

USUAL_LIST = 100
"""About how many entries a walk meets in each list, in a social graph without large hubs."""
_USUAL_EXCESS = {2: 1, 3: 1.5, 4: 8, 5: 14}
"""By size, how many times their least cost walks take on such a graph."""
_AMONG_HUBS = 1.6
"""A graph has hubs if they make walks this many times dearer. Its large cliques then crowd on a few
edges, so a sample for those costs about as many times more."""
_MOST_FOR_HUBS = 10
"""Hubs are not looked for if a subgraph would cost so many times more than the usual walks."""
_CLOSE = 1.25
"""Modelled times within this factor cannot be told apart."""
_FOR_EXACT = 1e6
"""For its exact answer, a read may take twice as long as a subgraph, but at most this much more."""
_PATIENCE = 5e6
"""Before a pass or a read of so many modelled microseconds, walks give a first estimate."""
_PROBES = 64


def suits_subgraph(question: Question) -> bool:
    """Return whether a sample of the whole graph's edges gives all that a question asks for."""
    is_whole = question.vertex is None and not question.period.is_formed
    if not (is_whole and isinstance(question, Count)):
        return False
    if question.approach.method == "subgraph":
        return True
    is_plain = not (question.top or isinstance(question, Clustering))
    return is_plain and question.approach.method == "auto"


def is_subgraph_open(lookups: Lookups, question: Count) -> bool:
    """Return whether a count may take this route.

    Where nothing else is possible, the transitivity without the average is better than no answer,
    and so is a monitor's count without its ranking of vertices.
    """
    approach = question.approach
    if lookups.samples is None or approach.method != "auto":
        return lookups.samples is not None and approach.method == "subgraph"
    if lookups.resident:
        return False
    can_walk = can_sample(lookups, approach.draw)
    if not (can_walk or can_read(lookups)):
        return not question.top or question.is_monitored
    is_about_walks = approach.has_workers or approach.draw != "auto"
    return suits_subgraph(question) and not (can_walk and is_about_walks)


class SubgraphPlanner:
    """Weighs a subgraph against walks and a read, before the first sample and after each.

    Attributes
    ----------
    cost, walk_cost
        What is left to pay on this route and on walks, as far as is known.
    may_read
        False once a read has failed.
    """

    def __init__(self, lookups: Lookups, question: Count) -> None:
        self._lookups, self._question = lookups, question
        self._sizes = SampleSizes(lookups, question)
        self._is_auto = question.approach.method == "auto"
        self.cost = self.walk_cost = math.inf
        self.may_read = True
        self._has_warned = False

    def first(self, least_walk: float) -> Plan | None:
        """Begin with a subgraph if it was asked for, or should be the cheapest on a usual graph."""
        lookups, step = self._lookups, self._sizes.next_step()
        if not self._is_auto:
            return self.plan("The method subgraph was asked for.", step.cost if step else 0)
        can_walk = can_sample(lookups, self._question.approach.draw)
        if step is None or (step.total > MOST_SHARE and (can_walk or can_read(lookups))):
            return None
        self.cost = step.cost
        if can_walk:
            return self._against_walks(step, least_walk)
        reason = "Walks are not possible, and a read would cost more or not fit."
        return None if self._is_read_cheaper() else self.plan(reason)

    def _against_walks(self, step: Step, least_walk: float) -> Plan | None:
        """Return a plan if the first sample, or a read among hubs, should beat the walks."""
        lookups, size = self._lookups, min(self._question.sizes[-1], 5)
        self.walk_cost = least_walk * _USUAL_EXCESS[size]
        is_contest = TRIFLE < step.cost < _MOST_FOR_HUBS * self.walk_cost
        hubs = _cost_of_hubs(lookups) if is_contest else 1
        self.walk_cost *= hubs
        if hubs > _AMONG_HUBS and size > 4:
            self.cost *= _AMONG_HUBS
            if self._is_read_cheaper() and self._sizes.read_cost() < self.walk_cost:
                plan = read(lookups, "Among hubs, that should cost the least.", optional=True)
                return _with_first_estimate(plan, lookups.read_cost())
        elif hubs <= _AMONG_HUBS and lookups.profile.chained_lists:
            return None  # A short chain costs no more than a few draws.
        # One pass meets each page once and in order, so it is the lighter load at a close time.
        most = self.walk_cost * (_CLOSE if step.passes == 1 else 1 / _CLOSE)
        if self._is_read_cheaper() or self.cost > most:
            return None
        plan = self.plan("That should cost less than walks or a read.")
        return _with_first_estimate(plan, step.cost if step.passes else 0)

    def plan(self, reason: str, cost: float | None = None) -> Plan:
        """Take this route. A store that an index would spare its passes is told so."""
        advice = () if can_sample(self._lookups, "auto") else self._lookups.profile.advice
        warning = "The graph could not be looked up in place, so each sample takes a full pass."
        return Plan(Route.SUBGRAPH, cost or self.cost, reason, advice and (warning, *advice))

    def beats(self, walk_cost: float) -> bool:
        """Return whether walks that have so much left to pay should give way to a subgraph."""
        return _CLOSE * self.cost < walk_cost and not self._is_worth_reading()

    def next_sample(self, sampler: SubgraphSampler) -> Step | Plan | Reason:
        """Return the next sample to take, or another plan, or a reason to stop."""
        lookups, step = self._lookups, self._sizes.next_step(sampler)
        if step and not sampler.spreads:
            return step
        step = step if step and sampler.passes + step.passes <= MOST_PASSES else None
        self.cost = step.cost if step else math.inf
        can_walk, may_read = can_sample(lookups, "auto"), self.may_read and can_read(lookups)
        if can_walk and sampler.spoilt and not self._sizes.ways:
            warning = "The graph changed while a subgraph was sampled, so walks were used."
            return Plan(Route.WALK, 0, "No sample of the edges could be trusted.", (warning,))
        least = min(self.cost, self._sizes.read_cost() if may_read else math.inf)
        if self._is_auto and can_walk and _CLOSE**2 * self.walk_cost < least:
            return Plan(Route.WALK, self.walk_cost, "Walks may cost less than a larger sample.")
        is_whole = step is None or step.total > MOST_SHARE
        if (may_read and is_whole) or (self._is_auto and self._is_worth_reading()):
            return read(lookups, "A large enough sample would cost about as much.", optional=True)
        if step is None:
            return self._end(sampler)
        if step.passes > MANY_READS and step.cost > LONG_RUN and not self._has_warned:
            self._has_warned = True
            lookups.meter.load.warn(
                f"{FORECAST} about {step.passes} more passes over the graph, or roughly "
                f"{step.cost / 1e6:,.0f} s. Raise --max-memory or --error."
            )
        return step

    def after_transitivity(self) -> Plan | Reason:
        """A subgraph says nothing of the average clustering, which takes walks or a read."""
        if can_sample(self._lookups, self._question.approach.draw):
            return Plan(Route.WALK, 0, "The average clustering needs vertices to be drawn.")
        if obstacle := self._lookups.read_obstacle() if self.may_read else "max_memory":
            return obstacle
        return read(self._lookups, "The average clustering needs every edge.")

    def _is_read_cheaper(self) -> bool:
        """Before any sample, that can be told only of a store whose size is known."""
        profile = self._lookups.profile
        is_known = profile.edges is not None or not profile.filters_samples
        return is_known and self._is_worth_reading()

    def _is_worth_reading(self) -> bool:
        most = max(TRIFLE, self.cost + min(self.cost, _FOR_EXACT))
        return self.may_read and can_read(self._lookups) and self._sizes.read_cost() <= most

    def _end(self, sampler: SubgraphSampler) -> Reason:
        """Say why no further sample is worth taking, where a read is not possible either."""
        limit = self._sizes.obstacle or self._lookups.read_obstacle() or "max_memory"
        if limit != "max_memory" or not sampler.spreads:
            return limit
        self._lookups.meter.load.warn(
            "The samples that fit in memory hold too few cliques to reach this error in "
            f"{MOST_PASSES} passes. Raise max_memory, or allow a larger error."
        )
        return "too_few_cliques" if sampler.starved else limit


def _with_first_estimate(plan: Plan, silence: float) -> Plan:
    """Put a batch of walks before a plan that would give no estimate for too many microseconds."""
    if silence <= _PATIENCE:
        return plan
    return Plan(Route.WALK, 0, "A few walks give a first estimate.", then=plan)


def _cost_of_hubs(lookups: Lookups) -> float:
    """Return how many times dearer walks are here, judged by the lists at the ends of a few edges.

    The cache makes up for a part of a list's length. The edges are the same on every run.
    """
    if not (slots := lookups.edge_slots()):
        return 1.0
    _, sources, targets = lookups.edges(np.random.default_rng(0).integers(slots, size=_PROBES))
    lengths = lookups.degree_bounds(np.append(sources, targets))
    return math.sqrt(max(float(lengths.sum()) / max(len(lengths), 1) / USUAL_LIST, 1))
