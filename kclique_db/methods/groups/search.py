"""Finds the best maximal cliques under one root. A set of its candidates is the bits of an integer.

This is the search of Bron and Kerbosch with Tomita's pivot. A branch is cut where a colouring shows
that it cannot beat the floor, or where it lies mostly inside a group that is already listed.
"""

from __future__ import annotations

import heapq
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeAlias

from ...structures.bit_rows import colour_count, members
from .gaps import GapStep
from .roots import Score

_State: TypeAlias = tuple[int, int, int, Score]
"""The chosen candidates, those left to try, those that are done, and the score so far."""

_STEP_COST = 4.0
_MEMBER_COST = 0.7
"""Modelled microseconds for a step, and for each candidate that it looks at."""
_BITS_PER_COST = 1000
"""Sets of this many bits take twice as long."""
_STEPS_BETWEEN_CHECKS = 256


@dataclass(kw_only=True)
class RootSearch:
    """One root's search. ``found`` is a heap of scores, each with its chosen candidates.

    Attributes
    ----------
    links, new_links
        Each candidate's neighbours among the others, and those over a new edge, given a window.
    gains
        Each candidate's new edges to the held vertices.
    start
        The score of the held vertices alone.
    listed
        For each group that is listed: how many of the held vertices it has, and which candidates.
    is_ruled_out
        Whether a clique must not be listed, as when a vertex other than the candidates joins it.
    """

    links: list[int]
    new_links: list[int] | None
    gains: list[int]
    start: Score
    least: int
    floor: Score
    listed: list[tuple[int, int]]
    is_ruled_out: Callable[[int], bool]
    work: float = 0.0
    found: list[tuple[Score, int]] = field(default_factory=list)

    def run(self, count: int, allowance: float, check: Callable[[], object]) -> bool:
        """Find the ``count`` best cliques above the floor. Return False if work ran out first."""
        stack, steps = [self._first_state()], 0
        price = _MEMBER_COST * (1 + len(self.links) / _BITS_PER_COST)
        while stack:
            # The first descent is always made, so that even a costly root gives some group.
            if self.work > allowance and (self.found or steps > len(self.links)):
                return False
            steps += 1
            if not steps % _STEPS_BETWEEN_CHECKS:
                check()
            chosen, left, done, score = stack.pop()
            self.work += _STEP_COST + price * ((left | done).bit_count() + len(self.listed))
            if left:
                stack += self._branches(chosen, left, done, score)
            elif not done and self._may_rank(chosen, 0, score, 0):
                self.work += _STEP_COST * score[1]
                if not self.is_ruled_out(chosen):
                    self._keep(score, chosen, count)
        return True

    def _first_state(self) -> _State:
        return 0, (1 << len(self.links)) - 1, 0, self.start

    def _keep(self, score: Score, chosen: int, count: int) -> None:
        heapq.heappush(self.found, (score, chosen))
        if len(self.found) > count:
            heapq.heappop(self.found)
        if len(self.found) == count:
            self.floor = self.found[0][0]

    def _branches(self, chosen: int, left: int, done: int, score: Score) -> list[_State]:
        """Return the next states, with the most promising last."""
        links, count = self.links, left.bit_count()
        if not self._may_rank(chosen, left, score, count):
            return []
        degrees = {v: (links[v] & left).bit_count() for v in members(left | done)}
        pivot = max(degrees, key=degrees.__getitem__)
        if degrees[pivot] == count:  # A vertex that is done would join every clique here.
            return []
        if certain := [v for v in members(left) if degrees[v] == count - 1]:
            for v in certain:
                score = self._with(v, chosen, score)
                chosen, left, done = chosen | 1 << v, left ^ 1 << v, done & links[v]
            return [(chosen, left, done, score)]
        if not self._may_rank(chosen, left, score, colour_count(links, left)):
            return []
        states = []
        options = {v: self._with(v, chosen, score) for v in members(left & ~links[pivot])}
        for v in sorted(options, key=lambda v: (options[v], degrees[v]), reverse=True):
            states.append((chosen | 1 << v, left & links[v], done & links[v], options[v]))
            left, done = left ^ 1 << v, done | 1 << v
        return states[::-1]

    def _with(self, v: int, chosen: int, score: Score) -> Score:
        new = self.gains[v] + (self.new_links[v] & chosen).bit_count() if self.new_links else 0
        return score[0] + new, score[1] + 1

    def _may_rank(self, chosen: int, left: int, score: Score, most: int) -> bool:
        """Return whether adding up to ``most`` of those ``left`` could give a group to list."""
        new, size = score
        for held, candidates in self.listed:
            inside = held + (chosen & candidates).bit_count()
            outside = size - inside + min((left & ~candidates).bit_count(), most)
            if inside > outside:
                return False
            most = min(most, 2 * outside - size)
        if self.new_links is not None:
            ends = sum(
                2 * (self.gains[v] + (self.new_links[v] & chosen).bit_count())
                + (self.new_links[v] & left).bit_count()
                for v in members(left)
            )
            if not (new := new + min(ends // 2, size * most + most * (most - 1) // 2)):
                return False
        return size + most >= self.least and (new, size + most) > self.floor


@dataclass(kw_only=True)
class GapSearch(RootSearch):
    """The same for groups that may lack ``missing`` pairs. The ``held`` vertices are bits too."""

    missing: int
    held: int

    def _first_state(self) -> _State:
        everyone = (1 << len(self.links)) - 1
        return self.held, everyone ^ self.held, 0, self._score(self.held)

    def _branches(self, chosen: int, left: int, done: int, score: Score) -> list[_State]:
        least = max(self.least, self.floor[1] + 1 if self.new_links is None else 0)
        self.work += 3 * _MEMBER_COST * (chosen | left | done).bit_count()
        step = GapStep(self.links, self.missing, least, chosen, left, done)
        chosen, left, score = step.chosen, step.left, self._score(step.chosen)
        if step.is_dead or not self._may_rank(chosen, left, score, step.most_added()):
            return []
        if not left:
            return [(chosen, 0, 0, score)]
        states = [
            (*state, self._with((state[0] ^ chosen).bit_length() - 1, chosen, score))
            for state in step.branches()
        ]
        return states[::-1]

    def _score(self, bits: int) -> Score:
        rows = self.new_links
        ends = sum((rows[v] & bits).bit_count() for v in members(bits)) if rows else 0
        return ends // 2, bits.bit_count()
