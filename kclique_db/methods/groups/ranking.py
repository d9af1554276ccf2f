"""Lists groups in the order of their scores, and looks only at the roots that could hold the next.

A group is listed once no root's bound is above its score. A root that has been searched goes back
with the score of its best group as its bound, since a later listing may rule that group out.
"""

from __future__ import annotations

import bisect
import heapq
import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ...lookups.base import Lookups, finish
from ...lookups.gains import Gains
from ...lookups.meter import BudgetReached
from ...lookups.neighborhood import InducedSubgraph
from ...lookups.patch import Patch
from ...questions import LeadingGroups
from ...structures.arrays import Ints, Mask, Ragged, contains
from ...structures.bit_rows import bits_of, members
from .gaps import MOST_WIDENED, around_cliques, could_grow, gaps_among, widened
from .roots import Region, Root, Score, best_case, links_of
from .search import GapSearch, RootSearch

EFFORT = 5e6
"""Modelled microseconds that ``auto`` spends on a search, beyond reading what it searches."""

MOST_CANDIDATES = 400
"""A root with more candidates is read as a ``Region``, whose own roots have far fewer."""
_ROOTS_AT_ONCE = 64
_PAIRS_AT_ONCE = 2**20
_LOOK_COST, _SEARCH_COST, _PAIR_COST = 60.0, 150.0, 0.03
"""Modelled microseconds to bound a root, to set its search up, and for each pair in its matrix."""
_SEARCHES = 40
"""The effort pays for this many of the longest searches, so one dense root cannot take it all."""
_ELSEWHERE, _OVERTIME = 0.25, 0.4
"""Once the effort is spent, quick searches fill the list. After a further ``_ELSEWHERE`` of the
effort they avoid roots like those that were cut short, and after ``_OVERTIME`` they stop."""
_BYTES_PER_MEMBER = 150
_SHARE_FOR_ROOTS = 0.25


class Found(NamedTuple):
    score: Score
    members: Ints


class Ranking:
    """A best-first search of roots, which may spend ``effort`` modelled microseconds.

    ``complete`` turns False once anything is skipped. A clique that ``is_known`` is not listed.
    """

    def __init__(
        self,
        lookups: Lookups,
        new: Gains | None,
        wanted: LeadingGroups,
        effort: float,
        is_known: Callable[[Ints], bool] = lambda vertices: False,
    ) -> None:
        self.complete = True
        self._lookups, self._new, self._wanted, self._effort = lookups, new, wanted, effort
        self._is_known = is_known
        self._load = lookups.meter.load
        self._cost_at_start, self._bytes = self._load.cost, 0
        self._order = itertools.count()
        self._roots: list[tuple[Score, int, Root, bool, Iterator[Root] | None]] = []
        self._found: list[Found] = []
        """Those that wait to be listed, the best last."""
        self._seen: set[bytes] = set()
        self._marks = np.empty(0, np.int64)
        self._visited: set[int] = set()
        """The vertices of the roots whose search was cut short."""
        self._listed: list[Found] = []
        self._groups_of: dict[int, list[int]] = defaultdict(list)

    @property
    def effort_left(self) -> float:
        return self._effort - (self._load.cost - self._cost_at_start)

    def renew_effort(self) -> None:
        self._cost_at_start = self._load.cost

    def add(self, roots: Iterator[Root]) -> None:
        """Take roots that come in falling order of their bounds, each only when it is needed."""
        if (root := next(roots, None)) is not None:
            self._push(root, False, roots)

    def reserve_bytes(self, nbytes: int) -> bool:
        """Count bytes that waiting roots will hold, and say whether they fit."""
        self._bytes += nbytes
        fits = self._bytes < self._lookups.meter.limits.max_memory * _SHARE_FOR_ROOTS
        self._bytes -= nbytes * (not fits)
        self.complete &= fits
        return fits

    def first_met(self, marks: Ints) -> Mask:
        """Return whether each mark of a root is new, and remember them all."""
        is_first = np.zeros(len(marks), np.bool_)
        is_first[np.unique(marks, return_index=True)[1]] = True
        is_first &= ~contains(self._marks, marks)
        self._marks = np.sort(np.append(self._marks, marks[is_first]), kind="stable")
        return is_first

    def offer(self, found: Found) -> None:
        """Take a maximal clique that was found elsewhere."""
        may_rank = self._wanted.distinct or found.score > self._floor
        if may_rank and not self._is_known(found.members):
            self._keep(found)

    def search_now(self, root: Root) -> None:
        """Search a root whatever its bound, so that no limit can keep its groups out."""
        self._search([root])

    def run(self) -> None:
        batch = 1
        while len(self._listed) < self._wanted.most:
            hurried = self.effort_left <= 0
            spent = (self._load.cost - self._cost_at_start) / self._effort
            self._lookups.meter.progress.step(max(spent, len(self._listed) / self._wanted.most))
            ahead = self._roots and (not self._found or self._best_bound > self._found[-1].score)
            self.complete &= not (ahead and hurried)
            if self._found and (hurried or not ahead):
                self._list(self._found.pop())
            elif ahead and self.effort_left > -_OVERTIME * self._effort:
                self._search(self._next_roots(1 if hurried else batch))
                batch = min(2 * batch, _ROOTS_AT_ONCE)
            else:
                break

    def result(self) -> list[Found]:
        """Return the best that are known, even if a limit has ended the search."""
        known = sorted([*self._listed, *self._found[::-1]], key=lambda f: f.score, reverse=True)
        self._listed, self._groups_of = [], defaultdict(list)
        for found in known:
            if len(self._listed) < self._wanted.most:
                self._list(found)
        return self._listed

    @property
    def _best_bound(self) -> Score:
        return self._roots[0][2].bound

    @property
    def _floor(self) -> Score:
        """The score that a group must beat to be listed, if every waiting group is listed."""
        places = self._wanted.most - len(self._listed)
        return self._found[-places].score if places <= len(self._found) else (0, 0)

    def _push(self, root: Root, looked_at: bool, source: Iterator[Root] | None = None) -> None:
        key = -root.bound[0], -root.bound[1]
        heapq.heappush(self._roots, (key, next(self._order), root, looked_at, source))

    def _list(self, found: Found) -> None:
        if self._wanted.distinct:
            if 2 * max(self._overlaps(found.members).values(), default=0) > len(found.members):
                return
            for vertex in found.members.tolist():
                self._groups_of[vertex].append(len(self._listed))
        self._listed.append(found)

    def _overlaps(self, vertices: Ints) -> Counter[int]:
        """Count these vertices in each listed group, by its place."""
        places = filter(None, map(self._groups_of.get, vertices.tolist()))
        return Counter(itertools.chain.from_iterable(places))

    def _next_roots(self, most: int) -> list[Root]:
        """Take the best roots that can share their lookups, and first tighten their bounds."""
        roots: list[Root] = []
        pairs = 0
        for _ in range(4 * most):
            if not self._roots or len(roots) == most or pairs > _PAIRS_AT_ONCE:
                break
            _, _, root, looked_at, source = self._roots[0]
            if roots and (root.region is not roots[0].region or root.bound <= self._floor):
                break
            heapq.heappop(self._roots)
            if source is not None:
                self.add(source)
            if (bound := self._tightened(root, looked_at)) == root.bound:
                roots.append(root)
                pairs += len(root.candidates) ** 2
            elif bound is not None:
                self._push(root._replace(bound=bound), True)
        self._lookups.meter.check()
        return roots

    def _tightened(self, root: Root, looked_at: bool) -> Score | None:
        """Bound a root by what is known without a lookup. ``None`` if it has nothing to list."""
        everyone = np.sort(np.append(root.held, root.candidates))
        self._load.cost += _LOOK_COST + len(everyone) / 4
        if self._wanted.distinct and self.effort_left < -_ELSEWHERE * self._effort:
            vertices = everyone.tolist()
            if 2 * len(self._visited.intersection(vertices)) > len(vertices):
                self.complete = False
                return None
        (new, size), held, missing = root.bound, self._overlaps(root.held), self._wanted.missing
        for place, inside in self._overlaps(everyone).items():
            outside = len(everyone) - inside + missing
            if held[place] > outside:
                return None
            size = min(size, 2 * outside)
        if self._new is not None:
            new = min(new, best_case(size, timed=True)[0])
            if not looked_at:
                self._load.cost += _PAIR_COST * float(self._new.degrees(everyone).sum())
                beside = self._new.most_beside(everyone, missing) if missing else 0
                new = min(new, self._new.most_among(everyone) + beside)
        return (new, size) if size >= self._wanted.least and (new or self._new is None) else None

    def _search(self, roots: list[Root]) -> None:
        small = []
        for root in roots:
            if root.region or len(root.candidates) <= MOST_CANDIDATES:
                small.append(root)
            else:
                self._expand(root)
        if self._wanted.missing:
            for root in small:
                self._search_with_gaps(root)
        elif small:
            for root, links in zip(small, links_of(self._lookups, small), strict=True):
                self._search_one(root, links)

    def _expand(self, root: Root) -> None:
        among = InducedSubgraph(self._lookups, root.candidates)
        if among.read_cost() > max(self.effort_left, 0) or among.read_obstacle():
            self.complete = False
            self._grow_greedily(root)
            return
        copy = finish(among.read())
        self._load.cost += _PAIR_COST * 20 * copy.graph.edge_count
        region = Region(root.held, copy, copy.graph.keys)
        parts = region.roots(self._wanted, self._new is not None)
        most = root.bound[0]
        self.add(part._replace(bound=(min(part.bound[0], most), part.bound[1])) for part in parts)

    def _grow_greedily(self, root: Root) -> None:
        """Add candidates one by one, those with new edges first, until few enough are left."""
        held, left = root.held, root.candidates
        while len(left) > MOST_CANDIDATES and self.effort_left > -_OVERTIME * self._effort:
            place = int(self._new.degrees(left).argmax()) if self._new is not None else 0
            held = np.append(held, left[place])
            left = self._lookups.keep_neighbors(Ragged.of([left]), held[-1:]).row(0)
            self._load.cost += _LOOK_COST + len(left) / 4
        if len(left) <= MOST_CANDIDATES:
            self._search([root._replace(held=held, candidates=left)])

    def _search_one(self, root: Root, links: list[int]) -> None:
        def can_grow(clique: Ints, bits: int) -> bool:
            region = root.region
            return region is not None and region.can_grow(clique[len(region.held) :])

        self._run_search(root, root, links, RootSearch, can_grow)

    def _search_with_gaps(self, root: Root) -> None:
        """Search a root together with the vertices around it, all as candidates."""
        lookups, missing = self._lookups, self._wanted.missing
        core, around = np.sort(np.append(root.held, root.candidates)), root.held[:0]
        most = MOST_WIDENED if math.isfinite(self._effort) else math.inf
        if fits := len(core) <= most:
            least = max(self._wanted.least, self._floor[1] + 1 if self._new is None else 0)
            around = around_cliques(lookups, core, len(root.held), least, missing)
        if not (fits := fits and len(core) + len(around) <= most):
            self.complete, around = False, around[:0]
        keys = widened(root.held, core, around)
        [links] = lookups.links(Ragged.of([keys]))
        held = (1 << len(root.held)) - 1
        if gaps_among(links, held) > missing:  # The store has changed.
            return

        def can_grow(group: Ints, bits: int) -> bool:
            return fits and could_grow(lookups, np.sort(group), missing - gaps_among(links, bits))

        search = partial(GapSearch, missing=missing, held=held)
        self._run_search(root, Root(root.bound, keys[:0], keys), links, search, can_grow)

    def _run_search(
        self,
        root: Root,
        searched: Root,
        links: list[int],
        make_search: Callable[..., RootSearch],
        can_grow: Callable[[Ints, int], bool],
    ) -> None:
        """Search for a root's groups. The bits of ``links`` are the candidates of ``searched``."""
        held, candidates = searched.held, searched.candidates

        def chosen(bits: int) -> Ints:
            return np.append(held, candidates[list(members(bits))])

        def is_ruled_out(bits: int) -> bool:
            return can_grow(clique := chosen(bits), bits) or self._is_known(clique)

        new_links, gains, new = self._new_links(searched)
        floor, inside = self._floor, self._overlaps(held)
        search = make_search(
            links=links,
            new_links=new_links,
            gains=gains,
            start=(new, len(held)),
            least=self._wanted.least,
            floor=floor,
            listed=[
                (inside[place], bits_of(contains(self._listed[place].members, candidates)))
                for place in inside | self._overlaps(candidates)
            ],
            is_ruled_out=is_ruled_out,
        )
        allowance = self._effort / _SEARCHES if self.effort_left > 0 else 0
        try:
            count = 1 if self._wanted.distinct else self._wanted.most
            finished = search.run(count, allowance, self._lookups.meter.check)
        finally:
            self._load.cost += search.work + _SEARCH_COST + _PAIR_COST * len(links) ** 2
            for score, bits in search.found:
                self._keep(Found(score, np.sort(chosen(bits))))
        if not finished:
            self.complete = False
            self._visited.update(candidates.tolist())
        if self._wanted.distinct and (search.found or (finished and floor > (0, 0))):
            self._push(root._replace(bound=min(search.floor, root.bound)), True)

    def _new_links(self, root: Root) -> tuple[list[int] | None, list[int], int]:
        """Return the new edges among the candidates, from each to the held, and among those."""
        if self._new is None:
            return None, [], 0
        patch, count = Patch(np.append(root.candidates, root.held)), len(root.candidates)
        [new] = self._new.pairs_since(self._new.growth.since, [patch])
        candidates, rows = (1 << count) - 1, new.rows[:count]
        among_held = patch.count(new, patch.everyone ^ candidates)
        to_held = [(row >> count).bit_count() for row in rows]
        return [row & candidates for row in rows], to_held, among_held

    def _keep(self, found: Found) -> None:
        if (name := found.members.tobytes()) in self._seen:
            return
        self._seen.add(name)
        bisect.insort_left(self._found, found, key=lambda each: each.score)
        self._bytes += _BYTES_PER_MEMBER * len(found.members)
        if not self._wanted.distinct and len(self._found) > self._wanted.most:
            self._bytes -= _BYTES_PER_MEMBER * len(self._found[0].members)
            self._seen.remove(self._found.pop(0).members.tobytes())
        if self._bytes > self._lookups.meter.limits.max_memory:
            raise BudgetReached("max_memory")
