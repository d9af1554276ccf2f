"""Chooses where to look for the leading groups, and checks what was found against the store."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...group import Group
from ...inputs.job import Job
from ...lookups.base import Lookups, Resident, finish
from ...lookups.gains import Gains
from ...lookups.growth import Growth
from ...lookups.meter import BudgetReached
from ...lookups.patch import Patch, pairs_in
from ...lookups.reading import Unsteady
from ...structures.arrays import Ints, chunks, contains
from ..formed import where_cheapest
from ..full_read import refuse_if_too_large
from ..remarks import two_sided_warning
from ..walk.frame import can_sample
from . import sources
from .naming import PAIRS_ALWAYS_LISTED, Namer
from .ranking import EFFORT, Found, Ranking
from .roots import Wanted, Wish, whole_region

_EFFORT_IN_STORE = 5e5
"""The effort around new edges, where it is all load on the store, and a caller waits for it."""
_EFFORT_PER_EDGE = 20
_EFFORT_PER_GROUP = 2000
_CROWD_SIZE = 400
"""Below this, the bounds of a ranking save more than a crowd's one patch does."""
_KEPT_FOR_CHECK = 0.15
_PAIRS_AT_ONCE = 200_000


class Listing(NamedTuple):
    groups: list[Group]
    complete: bool


def find_groups(
    store: Lookups, job: Job, wish: Wish, growth: Growth | None = None, wanted: Wanted | None = None
) -> Listing:
    """``growth`` stands in for the store's own, if the caller has already read that."""
    meter, finder = store.meter, _Finder(store, job, wish, wanted)
    if store.profile.two_sided and wish.least > 2:
        meter.load.warn(two_sided_warning(store.profile.two_sided))
        return Listing([], complete=True)
    try:
        with meter.reserving(_KEPT_FOR_CHECK):
            finder.search(growth)
        complete = finder.is_complete()
    except BudgetReached as budget:
        meter.load.warn(f"{budget.reason} ended the search, so groups may be missing. Raise it.")
        complete = False
    found = finder.ranking.result() if finder.ranking else []
    groups: list[Group] = []
    try:
        for run in chunks(np.array([len(f.members) ** 2 for f in found], np.int64), _PAIRS_AT_ONCE):
            groups += finder.namer.groups([f.members for f in finder.checked(found[run])])
    except BudgetReached as budget:
        meter.load.warn(f"{budget.reason} was reached before every group was checked. Raise it.")
        return Listing(groups, complete=False)
    if len(groups) < len(found):
        meter.load.warn("The graph changed during the search, and a group that broke is left out.")
    if groups and finder.namer.cut_pairs:
        meter.load.warn(
            f"A group has more new pairs than max_memory can hold, so new_pairs lists only its "
            f"first {PAIRS_ALWAYS_LISTED:,}. Its members and its count of new edges are complete."
        )
    return Listing(groups, complete and len(groups) == len(found))


class _Finder:
    """``lookups`` is the store, or a copy of it."""

    namer: Namer

    def __init__(self, store: Lookups, job: Job, wish: Wish, wanted: Wanted | None) -> None:
        self.ranking: Ranking | None = None
        self._store = self._lookups = store
        self._job, self._wish, self._wanted = job, wish, wanted
        self._steady, self._sampled = True, False

    def search(self, growth: Growth | None) -> None:
        job, wish, effort, new = self._job, self._wish, EFFORT, None
        if self._store.growth:
            new = self._find_gains(growth or finish(where_cheapest(self._store.growth, job)))
            in_store = self._lookups is self._store and self._store.live and not job.monitoring
            effort = (_EFFORT_IN_STORE if in_store else effort) + _EFFORT_PER_EDGE * len(new.loose)
        else:
            self._read_if_possible()
        effort = math.inf if job.method == "exact" else effort + _EFFORT_PER_GROUP * wish.most
        lookups, self.namer = self._lookups, Namer(self._lookups, new)
        self.ranking = ranking = Ranking(lookups, new, wish, effort, self._is_known)
        if job.vertex is not None:
            if len(center := self._center()):
                if new is not None and any(contains(crowd, center) for crowd in new.crowds):
                    sources.add_crowds(ranking, new, wish.least, center)
                ranking.add(iter([sources.around(lookups, center, new is not None)]))
        elif new is not None:
            sources.add_crowds(ranking, new, wish.least)
            sources.add_wholly_new(ranking, lookups, new, wish)
            sources.add_new_edges(ranking, lookups, new, wish.least)
        elif isinstance(lookups, Resident) and job.method != "walk":
            ranking.add(whole_region(lookups).roots(wish.least, timed=False))
        else:
            self._sampled = True
            sources.add_sampled(ranking, lookups, job, wish)
        ranking.run()

    def _is_known(self, clique: Ints) -> bool:
        return self._wanted is not None and not self._wanted(self.namer.names([clique])[0])

    def is_complete(self) -> bool:
        assert self.ranking is not None
        warn = self._store.meter.load.warn
        if self._sampled:
            hint = "" if self._job.method == "walk" else " A full read needs higher limits."
            warn(f"These groups grew from sampled cliques, so larger ones may be missing.{hint}")
        elif not self.ranking.complete:
            warn(
                "The search reached the limit of its effort or of max_memory, so groups may be "
                "missing. The method exact lifts the limit on effort."
            )
        return self.ranking.complete and self._steady

    def _center(self) -> Ints:
        try:
            return np.array([self._lookups.find(self._job.vertex)])
        except InputError:
            self._store.find(self._job.vertex)  # The store may know a vertex that has no edge.
            return np.empty(0, np.int64)

    def _find_gains(self, growth: Growth) -> Gains:
        if growth.is_projected and (warning := growth.sharing.warning(self._job.shows_ids)):
            growth.meter.load.warn(warning)
        self._lookups, gains = growth.now, Gains(growth, _CROWD_SIZE)
        self._steady = growth.steady
        return gains

    def _read_if_possible(self) -> None:
        """A projection takes two reads: of its rows, and of the pairs that they join."""
        job = self._job
        while not isinstance(lookups := self._lookups, Resident):
            at_vertex = job.vertex is not None and lookups.profile.indexed
            needed = not can_sample(lookups, job) or job.method == "exact"
            if at_vertex or not (needed or (job.method == "auto" and not lookups.read_obstacle())):
                return
            if job.method != "exact":
                refuse_if_too_large(lookups)
            elif lookups.read_obstacle() == "max_memory":
                raise BudgetReached("max_memory")
            try:
                self._lookups = finish(lookups.copy())
            except Unsteady as reads:
                self._lookups, self._steady = reads.both or reads.either, False
                lookups.meter.load.note_change()
            except BudgetReached as budget:
                if needed or budget.reason != "max_memory":
                    raise
                return

    def checked(self, found: list[Found]) -> list[Found]:
        """Ask the store afresh about every pair. One without an index has only just been read."""
        store = self._store
        if not (store.profile.indexed and store.live):
            return found
        with store.moment():
            cliques = (self._lookups.store_keys(each.members) for each in found)
            patches = [Patch.merging_twins(clique, [store]) for clique in cliques]
            joined = pairs_in(store, patches)
        return [
            each
            for each, patch, pairs in zip(found, patches, joined, strict=True)
            if patch.count(pairs, patch.everyone) == math.comb(len(each.members), 2)
        ]
