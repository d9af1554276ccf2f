"""Lists every maximal clique of a patch in which enough of the pairs are recent.

This is the search of Bron and Kerbosch with Tomita's pivot. A branch is cut where no clique in it
could reach the share of recent pairs, which soon ends the search of an old community.
"""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from ...adapter import Time
from ...lookups.gains import Gains
from ...lookups.patch import Pairs, Patch, pairs_in, patch_around
from ...structures.arrays import Ints
from ...structures.bit_rows import members
from .gaps import GapStep, gaps_among

MOST_PER_VERTEX = 100
"""A clique is passed over once each of its vertices is in this many listed ones."""


class Rule(NamedTuple):
    """A group of ``least`` or more vertices passes if this ``share`` of its edges is recent.

    It may lack up to ``missing`` of its pairs.
    """

    least: int
    share: Fraction
    missing: int = 0

    def needed(self, size: int, gaps: int | None = None) -> int:
        """Return how many edges must be recent. If the gaps are not known, that is the fewest."""
        edges = size * (size - 1) // 2 - (self.missing if gaps is None else gaps)
        return -(-edges * self.share.numerator // self.share.denominator)

    @property
    def core_degree(self) -> int:
        """A d for which every clique that passes has a d-core of recent pairs.

        Taking out the vertex with the fewest never lowers the share, so the least size decides. A
        graph with no d-core has at most d - 1 edges for each vertex, less a few.
        """
        size, needed = self.least, self.needed(self.least)
        return next(d for d in itertools.count() if d * size - d * (d + 1) // 2 >= needed)


class ListedCliques:
    """The cliques listed so far. ``tangled`` says that ``MOST_PER_VERTEX`` has cut a branch."""

    def __init__(self) -> None:
        self.tangled = False
        self.at_vertices: Counter[int] = Counter()
        self.seen: set[bytes] = set()


class Site(NamedTuple):
    """A patch to list cliques in, with its ``joined`` and its ``recent`` pairs.

    A listed clique has all of ``held``, and one of the pairs ``own`` if those are given. They are
    the new pairs of a ``crowd``. The patch must have every vertex that could join such a clique.
    """

    patch: Patch
    joined: Pairs
    recent: Pairs
    held: int = 0
    own: Pairs | None = None
    crowd: Ints | None = None


def site_of_crowd(gains: Gains, crowd: Ints, recent_from: Time) -> Site:
    patch = patch_around(gains.growth, [crowd], recent_from)
    [joined] = pairs_in(gains.growth.now, [patch])
    [recent] = gains.pairs_since(recent_from, [patch], [joined])
    return Site(patch, joined, recent, own=gains.pairs_of(crowd, patch, joined), crowd=crowd)


class TooSlow(Exception):
    """Raised by ``spend``, to end a listing that has had its share of the work."""


class _State(NamedTuple):
    """``left`` may still be added. ``done`` could be too, but its cliques have been listed."""

    chosen: int
    left: int
    done: int
    recent: int
    """The recent pairs among ``chosen``, unless it has twins."""


@dataclass
class Enumeration:
    """Lists one site. ``spend`` is told how many vertices each step looks at, and may raise."""

    site: Site
    rule: Rule
    listed: ListedCliques
    spend: Callable[[int], None]

    def __iter__(self) -> Iterator[tuple[int, int]]:
        """Yield the bits of each clique that was not listed before, and its recent pairs."""
        (patch, _, recent, held, *_), listed = self.site, self.listed
        keys = patch.keys.tolist()
        self._spare = patch.everyone
        if listed.at_vertices:
            full = (v for v, key in enumerate(keys) if listed.at_vertices[key] >= MOST_PER_VERTEX)
            self._spare ^= sum(1 << v for v in full)
        stack = [iter([_State(held, patch.everyone ^ held, 0, patch.count(recent, held))])]
        while stack:
            if (state := next(stack[-1], None)) is None:
                stack.pop()
            elif state.left:
                stack.append(self._branches(state))
            elif not state.done and (count := self._passing(state.chosen)) is not None:
                name = patch.vertices(state.chosen).tobytes()
                if name in listed.seen or self._is_tangled(state.chosen):
                    continue
                listed.seen.add(name)
                for v in members(state.chosen):
                    listed.at_vertices[keys[v]] += 1
                    if listed.at_vertices[keys[v]] == MOST_PER_VERTEX:
                        self._spare ^= 1 << v
                yield state.chosen, count

    def _passing(self, clique: int) -> int | None:
        patch = self.site.patch
        size, count = patch.vertex_count(clique), patch.count(self.site.recent, clique)
        gaps = gaps_among(self.site.joined.rows, clique) if self.rule.missing else 0
        passes = size >= self.rule.least and count >= self.rule.needed(size, gaps)
        return count if passes and self._has_own_pair(clique) else None

    def _has_own_pair(self, bits: int) -> bool:
        own = self.site.own
        return own is None or any(own.rows[v] & bits or own.within >> v & 1 for v in members(bits))

    def _is_tangled(self, bits: int) -> bool:
        is_full = not bits & self._spare
        self.listed.tangled |= is_full
        return is_full

    def _branches(self, state: _State) -> Iterator[_State]:
        chosen, left, done, count = state
        links, recent = self.site.joined.rows, self.site.recent.rows
        candidates, others = members(left), members(done)
        self.spend(len(candidates) + len(others))
        degrees = {v: (links[v] & left).bit_count() for v in (*others, *candidates)}
        pivot = max(degrees, key=degrees.__getitem__)
        if degrees[pivot] == len(candidates) or not self._has_own_pair(chosen | left):
            return  # In the first case, a vertex that is done would join every clique here.
        if certain := [v for v in candidates if degrees[v] == len(candidates) - 1]:
            for v in certain:
                count += (recent[v] & chosen).bit_count()
                chosen, left, done = chosen | 1 << v, left ^ 1 << v, done & links[v]
            yield _State(chosen, left, done, count)
            return
        if not (chosen | left) & self.site.patch.merged:
            # A maximal clique leaves no candidate over, and each vertex rules out only so many.
            ruled_out = sorted((len(candidates) - degrees[v] for v in candidates), reverse=True)
            totals = enumerate(itertools.accumulate(ruled_out), 1)
            fewest = next(added for added, total in totals if total >= len(candidates))
            most = max(map(degrees.__getitem__, candidates)) + 1
            if not may_pass(self.rule, recent, chosen, left, count, range(fewest, most + 1)):
                return
        options = members(left & ~links[pivot])
        for v in sorted(options, key=degrees.__getitem__, reverse=True):
            if self._is_tangled(chosen | left):
                return
            gained = (recent[v] & chosen).bit_count()
            yield _State(chosen | 1 << v, left & links[v], done & links[v], count + gained)
            left, done = left ^ 1 << v, done | 1 << v


class GapEnumeration(Enumeration):
    """The same for groups that may lack some pairs. Its patch must have no twins."""

    def _branches(self, state: _State) -> Iterator[_State]:
        (patch, joined, recent, *_), rule = self.site, self.rule
        self.spend(3 * (state.chosen | state.left | state.done).bit_count())
        step = GapStep(joined.rows, rule.missing, rule.least, *state[:3])
        chosen, left = step.chosen, step.left
        if step.is_dead or not self._has_own_pair(chosen | left):
            return
        count = patch.count(recent, chosen)
        if not left:
            yield _State(chosen, 0, 0, count)
        elif may_pass(rule, recent.rows, chosen, left, count, range(1, step.most_added() + 1)):
            for branch in step.branches():
                if self._is_tangled(chosen | left):
                    return
                yield _State(*branch, 0)


def may_pass(
    rule: Rule, recent: list[int], chosen: int, left: int, count: int, added: range
) -> bool:
    """Return whether ``chosen``, with its ``count`` of recent pairs, could pass with more vertices.

    The number of those must lie in ``added``.
    """
    size = chosen.bit_count()
    least = max(added.start, rule.least - size)
    if least >= added.stop:
        return False
    if count >= rule.needed(size + least):
        return True
    outer, ends = [], []
    for v in members(left):
        if row := recent[v]:
            outer.append(gain := (row & chosen).bit_count())
            ends.append(2 * gain + (row & left).bit_count())
    outer.sort(reverse=True)
    ends.sort(reverse=True)
    for more in range(least, added.stop):
        gained = min(sum(ends[:more]) // 2, sum(outer[:more]) + more * (more - 1) // 2)
        if count + gained >= rule.needed(size + more):
            return True
        if more >= len(ends):
            break
    return False
