"""Takes the samples that the planner names, and keeps an interval for each size."""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...lookups.base import Lookups
from ...lookups.samples import NoRows
from ...questions import Clustering, Count
from ...result import Reason
from ...structures.arrays import Ints
from ..finding import Finding, nothing_yet
from ..walk.changes import ChangeDetector
from ..walk.evidence import risks_of
from ..walk.measures import triangles_of
from .census import Census, busiest_degrees, census_of_edges, census_of_paths
from .keeping import USUAL_VERTICES, Kept, Way, keep_by_colour, keep_by_row
from .repeats import RepeatChecker
from .spread import Goal, Observed, Spread, chances_by_colour, chances_by_row

_BRANCHES = 30
"""Counting in memory may add one part in so many to the variance that the error allows."""
_WITNESSES = 128
_TELLING_ROWS = 30
"""So many rows in a sample say more of the graph's size than a store's rough guess does."""
_TRUSTED = 10
"""With fewer cliques in the samples, too little is known of the variance for an upper bound."""
_MOVED = (
    "The graph changed during a pass, so the sample may lack rows that moved, and the count may be "
    "too low. Count when nothing writes, or on Postgres use a snapshot."
)


class Step(NamedTuple):
    """A sample to take, and what it and any further ones should cost until the goal is met.

    ``share`` is each row's chance, and ``total`` the sum of the shares up to that end. ``asked``
    is the number of cliques to ask about for repeated rows, if some were seen. ``passes`` is 0
    where rows are looked up.
    """

    way: Way
    share: float
    cost: float
    total: float
    passes: int
    asked: int = 0


def goal_of(question: Count) -> Goal:
    question = triangles_of(question) if isinstance(question, Clustering) else question
    return Goal(question.approach.error, risks_of(question).last)


class SubgraphSampler:
    """One run's samples. A sample by row grows, and samples by colour are pooled.

    For the clustering, its findings are the triangles and the paths of two edges.

    Attributes
    ----------
    way, share
        How the latest sample was kept. The way is ``None`` if there is no sample to build on.
    spoilt
        The ways that a writer has made unsafe.
    rows, vertices_per_edge
        About how many rows the graph has, and how many vertices the latest sample has an edge.
    """

    def __init__(self, lookups: Lookups, question: Count) -> None:
        self._with_paths, self._goal = isinstance(question, Clustering), goal_of(question)
        self._question = triangles_of(question) if self._with_paths else question
        self.lookups = lookups
        self.spreads: list[Spread] = []
        self.way: Way | None = None
        self.spoilt: list[Way] = []
        self.share = self.rows = 0.0
        self.checker = RepeatChecker(lookups, self._goal)
        self.vertices_per_edge = USUAL_VERTICES
        self.passes = 0
        self._random = np.random.default_rng((question.approach.seed, 5))
        self._changes = ChangeDetector(lookups, self._question)
        self._by_row: Kept | None = None
        self._censuses: list[Census] = []
        self._findings = nothing_yet(question.sizes + (2,) * self._with_paths, "subgraph")
        self._looks = 0

    @property
    def finished(self) -> bool:
        return bool(self.spreads) and all(map(self._is_converged, self.spreads))

    @property
    def starved(self) -> bool:
        return any(spread.found < _TRUSTED for spread in self.spreads)

    @property
    def listed(self) -> int:
        """How many cliques of each size could be asked about."""
        return min(len(census.listed) for census in self._censuses)

    def take(self, step: Step) -> Generator[float, None, None]:
        """Take a sample, and yield the share that is done whenever it is safe to pause."""
        kept = self._by_row
        if not (kept and step.way == "by_row" and step.share == kept.share):
            kept = yield from self._keep(step)
        if kept is None:
            self.spoilt.append(step.way)
        else:
            yield from self.add(kept, step.way, step.asked)

    def add(self, kept: Kept, way: Way, asked: int = 0) -> Generator[float, None, None]:
        """Count a sample that has been fetched, and bring the findings up to date."""
        spreads = self.spreads if kept is self._by_row else (yield from self._count(kept, way))
        if way == "by_row":
            pairs = zip(spreads, self._censuses, strict=True)
            spreads = [self.checker.corrected(*pair, kept, asked) for pair in pairs]
        edges = kept.graph.edge_count + self._findings[0].samples * (way == self.way == "by_color")
        self._looks += 1
        self.way, self.share, self.spreads = way, kept.share, spreads
        self._by_row = kept if way == "by_row" else None
        self._findings = [
            replace(self._finding(*terms), path=way, samples=edges)
            for terms in zip(self._findings, spreads, self._censuses, strict=True)
        ]
        if self.finished and way == "by_row":
            self._changes.compare_lists()

    def release(self) -> None:
        """Give up the memory of a sample by row. Should the run come back, it starts a new one."""
        if self._by_row:
            self._by_row = self.way = None

    def findings(self, reason: Reason | None = None) -> list[Finding]:
        """With a ``reason``, this is the run's last update."""
        found = [replace(finding, reason=reason) for finding in self._findings]
        for place, spread in enumerate(self.spreads if reason else ()):
            if self._is_converged(spread):
                found[place] = replace(
                    _bounded(found[place], spread, self._goal.risk), reason="converged"
                )
        return found

    def _keep(self, step: Step) -> Generator[float, None, Kept | None]:
        """Return ``None`` if a writer has spoilt this way, and the store has another."""
        lookups = self.lookups
        if step.way == "by_row":
            try:
                return (yield from keep_by_row(lookups, self._by_row, step.share, self._random))
            except NoRows:
                return None
        self.release()
        kept = yield from keep_by_colour(lookups, round(1 / step.share), self._random)
        self.passes += 1
        if not kept.steady and lookups.profile.indexed:
            return None
        lookups.meter.load.warn(*[_MOVED] * (not kept.steady))
        return kept

    def _count(self, kept: Kept, way: Way) -> Generator[float, None, list[Spread]]:
        from .counting import take_census  # Imports Numba.

        graph, sizes, random = kept.graph, self._question.sizes, self._random
        chances = chances_by_row(kept.share, sizes[-1])
        if way == "by_color":
            chances = chances_by_colour(1 / kept.share, sizes[-1])
        branches = {k: _BRANCHES * self._goal.precision for k in sizes if k > 2}
        found = {2: census_of_edges(graph, random)}
        for _ in take_census(graph, branches, random, found) if branches else ():
            self.lookups.meter.check()
            yield 1.0
        busiest = {k: found[k].at_busiest() / chances[k] for k in range(3, sizes[-1])}
        busiest[2] = busiest_degrees(graph) / chances[2]
        self._censuses = [found[k] for k in sizes]
        self._censuses += [census_of_paths(graph, random)] if self._with_paths else []
        pooled, spreads = self.spreads if way == self.way == "by_color" else [], []
        for place, census in enumerate(self._censuses):
            k = census.listed.shape[1]
            # Two vertices make up to three paths with each neighbour, but only one triangle.
            times = 3 if place == len(sizes) else 1
            around = {j: times * busiest[k - j + 1] for j in range(2, k)}
            new = Observed(chances, census.count, census.noise, census.overlaps(random), around)
            spreads.append(Spread(k, [*(pooled[place].samples if pooled else ()), new]))
        self._note_size(kept, way, found[2].listed[:_WITNESSES])
        return spreads

    def _note_size(self, kept: Kept, way: Way, some_edges: Ints) -> None:
        """Learn how large the graph is, and warn if that has changed during the run."""
        graph, lookups = kept.graph, self.lookups
        if way != self.way:
            self._changes.forget_hits()
        if way == "by_color":
            self._changes.add_hits(graph.edge_count, kept.share)
        else:
            self._changes.add_hits(kept.rows, kept.exposure)
            if not self._by_row:
                self._changes.note_lists(*graph.keys[some_edges.T])
        self.rows = max(kept.rows, 1) / kept.exposure
        self.vertices_per_edge = graph.vertex_count / max(graph.edge_count, 1)
        is_telling = kept.rows >= _TELLING_ROWS or not lookups.expected_edges()
        if is_telling and not 0.5 < lookups.expected_edges() / self.rows < 2:
            lookups.profile = replace(lookups.profile, edges=round(self.rows))

    def _is_converged(self, spread: Spread) -> bool:
        return spread.found >= _TRUSTED and self._goal.is_met(spread)

    def _finding(self, earlier: Finding, spread: Spread, census: Census) -> Finding:
        """Each look gets a share of the risk, and those add up to 1 however many there are."""
        share, estimate = 1 / (self._looks * (self._looks + 1)), spread.estimate
        risks = risks_of(self._question)
        # By Markov's inequality, an unbiased estimate is seldom many times the truth.
        certain = share * risks.bets * estimate
        certain = min(max(certain, census.seen, earlier.guaranteed_low), estimate)
        progress = self._goal.error * estimate / spread.margins(self._goal.risk).above
        found = replace(
            earlier, estimate=estimate, guaranteed_low=certain, progress=min(progress, 1)
        )
        return _bounded(found, spread, risks.earlier * share)


def _bounded(finding: Finding, spread: Spread, risk: float) -> Finding:
    if spread.found < _TRUSTED:
        return replace(finding, low=finding.guaranteed_low, high=None)
    below, above = spread.margins(risk)
    low = max(finding.estimate - below, finding.guaranteed_low)
    return replace(finding, low=low, high=finding.estimate + above)
