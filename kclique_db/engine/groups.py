"""Chooses where to look for the leading groups, and checks what was found against the store."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..group import Group
from ..inputs.plan import Route
from ..lookups.base import Lookups, finish
from ..lookups.gains import Gains
from ..lookups.growth import Growth
from ..lookups.meter import BudgetReached
from ..lookups.patch import Patch, pairs_in
from ..lookups.reading import despite_changes
from ..lookups.session import Opened
from ..methods.groups import sources
from ..methods.groups.details import Detailer
from ..methods.groups.naming import PAIRS_ALWAYS_LISTED, Namer
from ..methods.groups.ranking import EFFORT, Found, Ranking
from ..methods.groups.roots import Wanted, whole_region
from ..planner.counts import is_hopeless
from ..planner.others import plan_groups
from ..questions import LeadingGroups
from ..structures.arrays import Ints, chunks, contains
from .counts import find_in_copy
from .formed import where_cheapest
from .remarks import warn_if_two_sided

_EFFORT_IN_STORE = 5e5
"""A search around new edges gets less effort in a store, where it is all load and a caller
waits."""
_EFFORT_PER_EDGE = 20
_EFFORT_PER_GROUP = 2000
LEAST_CROWD = 400
"""A smaller set of vertices is searched faster by a ranking's bounds than as one crowd's patch."""
_KEPT_FOR_CHECK = 0.15
"""The share of a budget that is left for asking the store about every listed pair again."""
_PAIRS_AT_ONCE = 200_000


class Listing(NamedTuple):
    groups: list[Group]
    complete: bool


def answer(
    opened: Opened,
    question: LeadingGroups,
    wanted: Wanted | None = None,
    effort_in_store: float = _EFFORT_IN_STORE,
) -> Listing:
    """List the leading groups. One that is not ``wanted`` takes no place in the list."""
    meter, finder = opened.lookups.meter, _Finder(opened.lookups, question, wanted)
    if warn_if_two_sided(opened.lookups, question):
        return Listing([], complete=True)
    try:
        with meter.reserving(_KEPT_FOR_CHECK):
            finder.search(opened.growth, effort_in_store)
        complete = finder.is_complete()
    except BudgetReached as budget:
        meter.load.warn(
            f"The limit {budget.reason} ended the search, so groups may be missing. Raise it."
        )
        complete = False
    found = finder.ranking.result() if finder.ranking else []
    groups: list[Group] = []
    cliques: list[Ints] = []
    try:
        for run in chunks(np.array([len(f.members) ** 2 for f in found], np.int64), _PAIRS_AT_ONCE):
            cliques += (kept := [f.members for f in finder.checked(found[run])])
            groups += finder.namer.groups(kept)
    except BudgetReached as budget:
        meter.load.warn(f"{budget.reason} was reached before every group was checked. Raise it.")
        return Listing(groups, complete=False)
    if len(groups) < len(found):
        meter.load.warn(
            "The graph changed during the search. A group that had lost an edge was left out."
        )
    if groups and finder.namer.cut_pairs:
        meter.load.warn(
            f"A group has more new pairs than max_memory can hold, so new_pairs lists only its "
            f"first {PAIRS_ALWAYS_LISTED:,}. Its members and its count of new edges are complete."
        )
    if groups and opened.rows:
        groups = Detailer(finder.namer, opened.rows, question.columns).detailed(groups, cliques)
    return Listing(groups, complete and len(groups) == len(found))


def searchable(growth: Growth) -> tuple[Growth, str | None]:
    """Return the growth to search, and any warning that ``max_sharers`` may hide a group."""
    growth = finish(where_cheapest(growth))
    return growth, growth.sharing.warning() if growth.is_projected else None


def _is_known(wanted: Wanted | None, namer: Namer, clique: Ints) -> bool:
    return wanted is not None and not wanted(namer.names([clique])[0])


class _Finder:
    """One search for groups. ``_lookups`` is the store, until a read replaces it with a copy."""

    namer: Namer

    def __init__(self, store: Lookups, question: LeadingGroups, wanted: Wanted | None) -> None:
        self.ranking: Ranking | None = None
        self._store = self._lookups = store
        self._question, self._wanted = question, wanted
        self._route = Route.AROUND

    def search(self, growth: Growth | None, effort_in_store: float) -> None:
        question, missing, effort, new = self._question, self._question.missing, EFFORT, None
        if growth:
            growth, warning = searchable(growth)
            growth.meter.load.warn(*filter(None, [warning]))
            self._lookups, new = growth.now, Gains(growth, LEAST_CROWD)
            in_store = self._lookups is self._store and self._store.live
            effort = (effort_in_store if in_store else effort) + _EFFORT_PER_EDGE * len(new.loose)
        else:
            self._route = self._follow_reads()
        effort += _EFFORT_PER_GROUP * question.most
        effort = math.inf if question.approach.method == "exact" else effort
        self.namer = Namer(self._lookups, new, bool(missing))
        # A search with gaps is slower, and might run out before it met even the plain groups.
        plain = self._rank(replace(question, missing=0), new, effort, []) if missing else None
        self._rank(question, new, effort, plain.result() if plain else [])

    def _rank(
        self, question: LeadingGroups, new: Gains | None, effort: float, known: list[Found]
    ) -> Ranking:
        """Search for the leading groups, and first around those that are ``known``."""
        lookups, missing = self._lookups, question.missing
        is_known = partial(_is_known, self._wanted, self.namer)
        ranking = Ranking(lookups, new, question, effort, is_known)
        self.ranking = self.ranking or ranking
        sources.add_around(ranking, lookups, (each.members for each in known), new, missing)
        self.ranking = ranking
        if question.vertex is not None:
            if (key := find_in_copy(lookups, self._store, question.vertex)) is not None:
                center = np.array([key])
                if new is not None and any(contains(crowd, center) for crowd in new.crowds):
                    sources.add_crowds(ranking, new, question, center)
                ranking.add(iter([sources.around(lookups, center, new is not None, missing)]))
        elif new is not None:
            sources.add_crowds(ranking, new, question)
            sources.add_wholly_new(ranking, lookups, new, question)
            sources.add_new_edges(ranking, lookups, new, question)
        elif self._route is Route.WALK:
            sources.add_sampled(ranking, lookups, question, is_hopeless)
        else:
            assert lookups.resident is not None
            ranking.add(whole_region(lookups.resident).roots(question, timed=False))
        with lookups.meter.progress.stage(0.5 if missing < self._question.missing else 0.9):
            ranking.run()
        return ranking

    def is_complete(self) -> bool:
        assert self.ranking is not None
        warn = self._store.meter.load.warn
        if self._route is Route.WALK:
            is_chosen = self._question.approach.method == "walk"
            hint = "" if is_chosen else " A full read needs higher limits."
            warn(f"These groups grew from sampled cliques, so larger ones may be missing.{hint}")
        elif not self.ranking.complete:
            warn(
                "The search reached the limit of its effort or of max_memory, so groups may be "
                "missing. Use the method exact to search without a limit on effort."
            )
        return self.ranking.complete and self._store.meter.is_steady

    def _follow_reads(self) -> Route:
        """Make the reads that the planner asks for, and return the route after them."""
        meter = self._store.meter
        while (
            plan := meter.follow(plan_groups(self._lookups, self._question))
        ).route is Route.READ:
            try:
                with meter.progress.stage(0.5):
                    reading = despite_changes(self._lookups.copy(), only_sure_edges=True)
                    self._lookups = finish(reading)
            except BudgetReached as budget:
                if not (plan.optional and budget.reason == "max_memory"):
                    raise
                return Route.WALK
        return plan.route

    def checked(self, found: list[Found]) -> list[Found]:
        """Keep the groups whose pairs are still in the store. One just read needs no check."""
        store, missing = self._store, self._question.missing
        if not (store.profile.indexed and store.live):
            return found
        with store.moment():
            cliques = (self._lookups.store_keys(each.members) for each in found)
            patches = [Patch.merging_twins(clique, [store]) for clique in cliques]
            joined = pairs_in(store, patches)
        return [
            each
            for each, patch, pairs in zip(found, patches, joined, strict=True)
            if patch.count(pairs, patch.everyone) >= math.comb(len(each.members), 2) - missing
        ]
