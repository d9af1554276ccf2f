"""Chooses where to look for groups, and checks what was found against the store."""

from __future__ import annotations

import math
import numbers
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...group import Group
from ...inputs.job import Job
from ...lookups.base import Lookups, Resident, finish
from ...lookups.growth import Growth
from ...lookups.meter import BudgetReached
from ...lookups.reading import Unsteady
from ...structures.arrays import Ints, Ragged, chunks, contains, spread
from ...structures.edge_set import EdgeSet
from ..full_read import refuse_if_too_large
from ..remarks import two_sided_warning
from ..walk.frame import can_sample
from . import sources
from .ranking import EFFORT, Found, Ranking
from .roots import Wish, whole_region

_EFFORT_IN_STORE = 5e5
"""The effort around new edges, where it is all load on the store, and a caller waits for it."""
_EFFORT_PER_EDGE = 20
_EFFORT_PER_GROUP = 2000
_COST_PER_NEW_ROW = 100
"""About what it takes to see that a row is new, and to read the lists of its ends."""
_KEPT_FOR_CHECK = 0.15
_PAIRS_AT_ONCE = 200_000


class Listing(NamedTuple):
    groups: list[Group]
    complete: bool
    saw_new_rows: bool
    """False if a limit came before the groups of wholly new edges were known."""


def find_groups(store: Lookups, job: Job, wish: Wish) -> Listing:
    meter, finder = store.meter, _Finder(store, job, wish)
    if store.profile.two_sided and wish.least > 2:
        meter.load.warn(two_sided_warning(store.profile.two_sided))
        return Listing([], complete=True, saw_new_rows=True)
    try:
        with meter.reserving(_KEPT_FOR_CHECK):
            finder.search()
        complete = finder.is_complete()
    except BudgetReached as budget:
        meter.load.warn(f"{budget.reason} ended the search, so groups may be missing. Raise it.")
        complete = False
    found = finder.ranking.result() if finder.ranking else []
    groups: list[Group] = []
    try:
        for run in chunks(np.array([len(f.members) ** 2 for f in found], np.int64), _PAIRS_AT_ONCE):
            groups += finder.named(finder.checked(found[run]))
    except BudgetReached as budget:
        meter.load.warn(f"{budget.reason} was reached before every group was checked. Raise it.")
        return Listing(groups, complete=False, saw_new_rows=False)
    if len(groups) < len(found):
        meter.load.warn("The graph changed during the search, and a group that broke is left out.")
    return Listing(groups, complete and len(groups) == len(found), finder.saw_new_rows)


class _Finder:
    """``lookups`` is the store, or a copy of it."""

    def __init__(self, store: Lookups, job: Job, wish: Wish) -> None:
        self.ranking: Ranking | None = None
        self.saw_new_rows = False
        self._store = self._lookups = store
        self._job, self._wish = job, wish
        self._new: EdgeSet | None = None
        self._steady, self._sampled = True, False

    def search(self) -> None:
        job, wish, effort = self._job, self._wish, EFFORT
        if growth := self._store.growth:
            self._new = self._find_new_edges(growth)
            in_store = self._lookups is self._store and self._store.live and not job.monitoring
            effort = (_EFFORT_IN_STORE if in_store else effort) + _EFFORT_PER_EDGE * len(self._new)
        else:
            self._read_if_possible()
        effort = math.inf if job.method == "exact" else effort + _EFFORT_PER_GROUP * wish.most
        lookups, new = self._lookups, self._new
        self.ranking = ranking = Ranking(lookups, new, wish, effort)
        if job.vertex is not None:
            if len(center := self._center()):
                ranking.add(iter([sources.around(lookups, center, new is not None)]))
        elif new is not None:
            sources.add_wholly_new(ranking, lookups, new, wish)
            self.saw_new_rows = True
            sources.add_new_edges(ranking, lookups, new, wish.least)
        elif isinstance(lookups, Resident) and job.method != "walk":
            ranking.add(whole_region(lookups).roots(wish.least, timed=False))
        else:
            self._sampled = True
            sources.add_sampled(ranking, lookups, job, wish)
        self.saw_new_rows |= job.vertex is not None
        ranking.run()

    def is_complete(self) -> bool:
        assert self.ranking is not None
        warn = self._store.meter.load.warn
        if self._sampled:
            hint = "" if self._job.method == "walk" else " A full read needs higher limits."
            warn(f"These groups grew from sampled cliques, so larger ones may be missing.{hint}")
        elif not self.ranking.complete:
            warn(
                "The search reached the limit of its effort, so groups may be missing. The method "
                "exact searches to the end."
            )
        return self.ranking.complete and self._steady

    def _center(self) -> Ints:
        try:
            return np.array([self._lookups.find(self._job.vertex)])
        except InputError:
            self._store.find(self._job.vertex)  # The store may know a vertex that has no edge.
            return np.empty(0, np.int64)

    def _find_new_edges(self, growth: Growth) -> EdgeSet:
        cheaper = growth.copy_cost() < _COST_PER_NEW_ROW * growth.window_rows()
        if not growth.now.profile.indexed:
            refuse_if_too_large(growth.now)
        if not growth.now.profile.indexed or (cheaper and not growth.copy_obstacle()):
            growth = finish(growth.copy())
        self._lookups, new = growth.now, growth.new_edges()
        self._steady = growth.steady
        return new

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
        store, crowd = self._store, self._lookups.known_clique()
        if not (store.profile.indexed and store.live):
            return found
        # The sharers of one value are joined by that value's list, however many they are.
        asked = [f.members[: 0 if contains(crowd, f.members).all() else None] for f in found]
        cliques = Ragged.of([np.sort(self._lookups.store_keys(members)) for members in asked])
        owners, places = spread(cliques.lengths)
        after = cliques.starts[owners] + places + 1
        later = Ragged(cliques.data, after, cliques.lengths[owners] - places - 1)
        with store.moment():
            joined = store.keep_neighbors(later, cliques.pick(owners, places))
        broken = set(owners[joined.lengths < later.lengths].tolist())
        return [each for place, each in enumerate(found) if place not in broken]

    def named(self, found: list[Found]) -> list[Group]:
        names = iter(self._lookups.names(Ragged.of([f.members for f in found]).flatten()[1]))
        return [self._group(f, [next(names) for _ in f.members]) for f in found]

    def _group(self, found: Found, names: list[Any]) -> Group:
        order = sorted(range(len(names)), key=lambda at: _sort_key(names[at]))
        vertices = tuple(names[at] for at in order)
        if self._new is None:
            return Group(size=len(names), vertices=vertices)
        u, v = (np.argsort(order)[ends].tolist() for ends in self._new.among(found.members))
        pairs = tuple(sorted(pair for pair in zip(u, v, strict=True) if pair[0] < pair[1]))
        return Group(size=len(names), vertices=vertices, new_edges=len(pairs), new_pairs=pairs)


def _sort_key(name: Any) -> tuple[int, Any]:
    return (0, name) if isinstance(name, numbers.Real) else (1, str(name))
