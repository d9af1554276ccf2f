"""Finds every ring: a maximal clique with a new edge, in which enough of the pairs are recent.

Nothing is ranked or capped here. The search either reaches every new edge, or raises.
"""

from __future__ import annotations

import contextlib
import hashlib
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...adapter import Time
from ...group import Group
from ...lookups.gains import Gains
from ...lookups.growth import Growth
from ...lookups.meter import BudgetReached
from ...lookups.neighborhood import common_neighbor_bounds, common_neighbors
from ...lookups.patch import Patch, pairs_in
from ...lookups.stored_rows import StoredRows
from ...structures.arrays import Ints, chunks, contains
from .details import Detailer
from .enumeration import (
    Enumeration,
    GapEnumeration,
    ListedCliques,
    Rule,
    Site,
    TooSlow,
    may_pass,
    site_of_crowd,
)
from .gaps import MOST_WIDENED, around_cliques, widened
from .naming import Namer
from .roots import Wanted

LEAST_CROWD = 16
"""About this many vertices with new pairs among them are searched as one crowd."""
_EDGES_AT_ONCE = 2**16
_ENTRIES_AT_ONCE = 50_000
FIRST_TRY_WORK = 200_000
"""A site is put off after this much work, so that it cannot keep the easy ones from their turn."""
_MOST_GAP_WORK = 50 * FIRST_TRY_WORK
"""After this much work, a site is searched without gaps."""
_NAMED_AT_ONCE = 500
_BYTES_PER_MEMBER = 200
_KEPT_FOR_NAMES = 0.1
_HELD = 0b11
"""An edge's patch starts with the edge's two ends, which every listed clique must have."""


class RoundIsFull(Exception):
    """The caller has all the rings that it asked for, and there may be more."""


class RingQuestion(NamedTuple):
    """What a search for rings wants. A pair is recent if it had no row before ``recent_from``."""

    rule: Rule
    recent_from: Time
    wanted: Wanted
    most: int
    vertex: Any = None


class RingSearch:
    """One search for rings. It adds to ``rings`` as it goes, so a limit loses none of them.

    Where a search with gaps is too large or too slow, the rings without any are still found, and
    ``allowed_gaps`` turns False.
    """

    def __init__(self, growth: Growth, question: RingQuestion) -> None:
        self.rings: list[Group] = []
        self.listed = ListedCliques()
        self.allowed_gaps = True
        self._members: list[Ints] = []
        self._growth, self._question = growth, question
        self._meter = growth.meter
        self._unnamed: list[tuple[Ints, int]] = []
        self._searched: set[bytes] = set()
        self._later: list[Callable[[], Site]] = []
        self._bytes = 0
        self._center: Ints | None = None

    def run(self) -> None:
        """Raises ``BudgetReached`` or ``RoundIsFull`` unless every ring has been found."""
        self._gains = gains = Gains(self._growth, LEAST_CROWD)
        self._namer = Namer(self._growth.now, gains, bool(self._question.rule.missing))
        if (vertex := self._question.vertex) is not None:
            keys = self._growth.now.find_all([vertex])
            self._center = np.array([key for key in keys if key is not None], np.int64)
        try:
            with self._meter.reserving(_KEPT_FOR_NAMES):
                self._search()
        except BudgetReached:
            with contextlib.suppress(BudgetReached):
                self._name()
            raise
        self._name()

    def add_details(self, rows: StoredRows, columns: tuple[str, ...]) -> None:
        """Look up what lies behind the rings, once the search has had all that it needs."""
        if self.rings:
            self.rings = Detailer(self._namer, rows, columns).detailed(self.rings, self._members)

    def _search(self) -> None:
        for crowd in self._gains.crowds:
            try:
                self._list(self._site_of_crowd(crowd), FIRST_TRY_WORK * len(crowd) / LEAST_CROWD)
            except (TooSlow, BudgetReached):
                self._meter.check()
                self._later.append(lambda crowd=crowd: self._site_of_crowd(crowd))  # type: ignore[misc]
        for patches in self._patches_of_edges():
            for site in self._sites_of_edges(patches):
                try:
                    self._list(site, FIRST_TRY_WORK)
                except TooSlow:
                    self._later.append(lambda p=site.patch: self._sites_of_edges([p])[0])  # type: ignore[misc]
        self._name()
        for make_site in self._later:
            self._list(make_site(), math.inf)

    def _site_of_crowd(self, crowd: Ints) -> Site:
        return site_of_crowd(self._gains, crowd, self._question.recent_from)

    def _patches_of_edges(self) -> Iterator[list[Patch]]:
        gains, rule = self._gains, self._question.rule
        if gains.knows_all_since(self._question.recent_from):
            # Wholly new cliques are few and matter most, so a limit should not keep them out.
            degree = rule.least - 1 - rule.missing
            yield from self._patches_of(gains.core(degree))
            if rule.core_degree < degree:
                yield from self._patches_of(gains.core(rule.core_degree))
        else:
            yield from self._patches_of(gains.loose)

    def _patches_of(self, edges: Ints) -> Iterator[list[Patch]]:
        """Yield each edge with its common neighbours, the cheapest edges first."""
        now, rule = self._growth.now, self._question.rule
        least = rule.least - 2 - rule.missing
        if self._center is not None and not rule.missing:
            near = np.union1d(self._center, now.lists(self._center).flatten()[1])
            edges = edges[contains(near, edges).all(axis=1)]
        for start in range(0, len(edges), _EDGES_AT_ONCE):
            some = edges[start : start + _EDGES_AT_ONCE]
            bounds = common_neighbor_bounds(now, some)
            order = np.argsort(bounds, kind="stable")[np.count_nonzero(bounds < least) :]
            for run in chunks(bounds[order] + 8, _ENTRIES_AT_ONCE):
                ends = some[order[run]]
                common = common_neighbors(now, ends)
                rows = np.flatnonzero(common.lengths >= least).tolist()
                keys = (np.append(ends[row], common.row(row)) for row in rows)
                yield [Patch(each) for each in keys if self._is_first(each)]

    def _is_first(self, keys: Ints) -> bool:
        """Two edges with the same patch lie in all of its maximal cliques, so search it once.

        That does not hold for groups with gaps, so there each edge is searched.
        """
        searched = keys[:2] if self._question.rule.missing else keys
        name = hashlib.blake2b(np.sort(searched).tobytes(), digest_size=16).digest()
        is_first = name not in self._searched
        self._searched.add(name)
        return is_first

    def _sites_of_edges(self, patches: list[Patch]) -> list[Site]:
        gains, (rule, recent_from, *_) = self._gains, self._question
        if gains.knows_all_since(recent_from) and not rule.missing:
            # The recent pairs are at hand, and spare most patches their lookups.
            listed = zip(patches, gains.pairs_since(recent_from, patches), strict=True)
            kept = [(patch, recent) for patch, recent in listed if _may_hold(rule, recent.rows)]
            patches, recents = [patch for patch, _ in kept], [recent for _, recent in kept]
            joined = pairs_in(self._growth.now, patches)
        else:
            joined = pairs_in(self._growth.now, patches)
            recents = gains.pairs_since(recent_from, patches, joined)
        return [Site(*parts, _HELD) for parts in zip(patches, joined, recents, strict=True)]

    def _list(self, site: Site, work: float) -> None:
        """List a site's rings, or raise ``TooSlow`` after so much work."""
        rule = self._question.rule
        if rule.missing:
            try:
                if wide := self._widened(site):
                    return self._enumerate(GapEnumeration, wide, rule, min(work, _MOST_GAP_WORK))
            except TooSlow:
                if work < _MOST_GAP_WORK:
                    raise
            self.allowed_gaps = False
        return self._enumerate(Enumeration, site, rule._replace(missing=0), work)

    def _widened(self, site: Site) -> Site | None:
        """Add the vertices that could be in a group with gaps here, unless they are too many."""
        now, (rule, recent_from, *_) = self._growth.now, self._question
        core, held = site.patch.vertices(site.patch.everyone), site.held.bit_count()
        if len(core) > MOST_WIDENED:
            return None
        around = around_cliques(now, core, held, rule.least, rule.missing)
        if len(core) + len(around) > MOST_WIDENED:
            return None
        patch = Patch(widened(site.patch.keys[:held], core, around))
        [joined] = pairs_in(now, [patch])
        [recent] = self._gains.pairs_since(recent_from, [patch], [joined])
        own = None if site.crowd is None else self._gains.pairs_of(site.crowd, patch, joined)
        return Site(patch, joined, recent, site.held, own)

    def _enumerate(self, kind: type[Enumeration], site: Site, rule: Rule, work: float) -> None:
        def spend(amount: int) -> None:
            nonlocal work
            self._meter.check()
            if (work := work - amount) < 0:
                raise TooSlow

        for bits, recent in kind(site, rule, self.listed, spend):
            clique = site.patch.vertices(bits)
            if self._center is None or contains(clique, self._center).any():
                self._unnamed.append((clique, recent))
            if len(self._unnamed) >= _NAMED_AT_ONCE:
                self._name()

    def _name(self) -> None:
        found, self._unnamed = self._unnamed, []
        names = self._namer.names([clique for clique, _ in found])
        fresh = [each for each, own in zip(found, names, strict=True) if self._question.wanted(own)]
        groups = self._namer.groups([clique for clique, _ in fresh])
        for group, (clique, recent) in zip(groups, fresh, strict=True):
            is_full = self._bytes > self._meter.limits.max_memory / 4
            if is_full or len(self.rings) >= self._question.most:
                raise RoundIsFull
            self.rings.append(replace(group, ring=True, recent_edges=recent))
            self._members.append(clique)
            self._bytes += _BYTES_PER_MEMBER * group.size


def _may_hold(rule: Rule, recent: list[int]) -> bool:
    left = (1 << len(recent)) - 1 ^ _HELD
    return may_pass(rule, recent, _HELD, left, 1, range(len(recent) - 1))
