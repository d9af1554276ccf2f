"""Dense pockets: vertices whose cliques are counted exactly, so that walks need not find them.

A large clique in a large graph is rarely met and worth very much when it is. Once a walk has met
it, its few lists cost far less than the draws that would average it out.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...interval.unseen import cliques_within_vertices
from ...lookups.base import Lookups
from ...lookups.meter import Meter
from ...questions import Count
from ...structures.arrays import Floats, Ints, Ragged, contains
from ...structures.simple_graph import SimpleGraph
from ..exact import count_cliques
from .batch import BatchResult, Leaves, pooled
from .evidence import Evidence

LEADS = 8
"""How many of the most valuable walks are followed up at a time."""

_MOST_VERTICES = 2000
"""A pocket this large has two million pairs, which a store answers in seconds."""
_OUTSTANDING = 8
"""A walk is followed up only if its draw is worth this many times the estimate."""
_LEFT_TO_WALKS = 1 / 16
"""This share of a pocket's cliques may be left to the walks. Otherwise, if the pocket held every
clique, no walk would find anything, and the interval would have no upper bound."""
_LARGEST_COUNT = 1e250
"""A count up to this can be multiplied by a weight without overflow."""


@dataclass(frozen=True)
class Pocket:
    """A dense set of sorted vertices, whose cliques were counted exactly, in all and at each.

    The share ``sampled`` of each clique is left to the walks. ``per_vertex`` is only for ``top``.
    """

    vertices: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    counts: dict[int, int] = field(default_factory=dict)
    per_vertex: dict[int, Floats] | None = None
    sampled: float = 0.0

    @property
    def is_crowd(self) -> bool:
        return len(self.vertices) > _MOST_VERTICES

    def known(self, k: int) -> float:
        return self.counts.get(k, 0) * (1 - self.sampled)

    def outside(self, leaves: Leaves) -> Leaves:
        """Remove from the leaves the part of their value that the pocket has already counted."""
        if not len(self.vertices):
            return leaves
        kept = np.asarray(~contains(self.vertices, leaves.members).all(axis=1))
        if self.sampled:
            return replace(leaves, values=leaves.values * np.where(kept, 1, self.sampled))
        return leaves.take(kept)

    def damping(self, history: Sequence[BatchResult], k: int) -> float:
        """Return the share of a walk's noise that reaches the samples.

        Cliques outside the pocket pass on all of their noise. If ``sampled`` were used for them
        too, their walks would be thinned more with every batch.
        """
        if not (self.sampled and history):
            return 1.0
        leaves = self.outside(pooled(history, k)[0])
        total = leaves.values.sum()
        return float(self.outside(leaves).values.sum() / total) if total else 1.0


def leads(leaves: Leaves) -> Ints:
    """Return the rows of the best walk from each of the most valuable draws."""
    samples = leaves.samples()
    best = np.argsort(-samples, kind="stable")[:LEADS]
    rows = [np.flatnonzero(leaves.draws == draw) for draw in best[samples[best] > 0]]
    return np.array([row[leaves.values[row].argmax()] for row in rows], np.int64)


def crowd_pocket(
    lookups: Lookups, pocket: Pocket, evidence: Evidence, question: Count
) -> Pocket | None:
    """Return a pocket for a known clique that matters, and is too large to grow a pocket in."""
    crowd = lookups.known_clique()
    size = len(crowd)
    if size <= max(_MOST_VERTICES, len(pocket.vertices)):
        return None
    cliques = {k: math.comb(size, k) for k in question.sizes}
    is_slight = cliques[evidence.k] < question.approach.error * evidence.estimate
    if is_slight or max(cliques.values()) > _LARGEST_COUNT:
        return None
    at_each = {k: np.full(size, count * k / size) for k, count in cliques.items() if question.top}
    return Pocket(crowd, cliques, at_each or None, _LEFT_TO_WALKS)


def grow_pocket(
    lookups: Lookups,
    pocket: Pocket,
    history: Sequence[BatchResult],
    evidence: Evidence,
    afresh: Callable[[float], Evidence],
    per_vertex: bool,
) -> Pocket | None:
    """Return a larger pocket, if starting over with it should end the run sooner than going on.

    ``history`` is the latest batches behind ``evidence``. ``afresh`` makes empty evidence for the
    same size, given a known count.
    """
    k, costs = evidence.k, lookups.profile.costs
    everything, draws = pooled(history, k)
    leaves = pocket.outside(everything)
    work_per_draw = sum(batch.work.total for batch in history) / draws
    rows = leads(leaves)
    rows = rows[leaves.samples()[leaves.draws[rows]] >= _OUTSTANDING * evidence.estimate]
    vertices, most = _around(lookups, leaves.members[rows], pocket.vertices)
    if len(vertices) == len(pocket.vertices):
        return None
    credited = float(leaves.values.sum() - Pocket(vertices).outside(leaves).values.sum()) / draws

    def forecast(sampled: float) -> float:
        trial = afresh((evidence.known + credited) * (1 - sampled))
        trial.add(Pocket(vertices, sampled=sampled).outside(everything).samples(), draws)
        return trial.draws_needed()

    needed = evidence.draws_needed()
    needed_then, sampled = min((forecast(share), share) for share in (0.0, _LEFT_TO_WALKS))

    def saving(cliques: float) -> float:
        # If the walks credit these vertices with more than they hold, they stand for others like
        # them, which would be left to sample.
        belief = min(1.0, cliques / credited) if credited > 0 else 0.0
        saved = belief * (needed - needed_then) - evidence.sequence.count
        return saved * work_per_draw if saved > needed / 3 else 0.0

    if not saving(most):
        return None
    bounds = lookups.degree_bounds(vertices)
    entries = np.minimum(bounds, len(vertices) * costs.pair / costs.entry).sum()
    if 2 * entries * costs.entry > saving(most) or 4 * entries > lookups.meter.rows_left:
        return None
    later = _later_neighbors(lookups, vertices)
    # Each clique lies among the later neighbours of its first vertex.
    most = sum(math.comb(length, k - 1) for length in later.lengths.tolist()) - evidence.known
    if not (allowance := saving(most) / 4):
        return None
    owners, targets = later.flatten()
    graph = SimpleGraph.from_pages([(vertices[owners], targets)])
    grown = _count(graph, lookups.meter, sorted(history[0].leaves), allowance, per_vertex)
    if not (grown and saving(grown.counts[k] - evidence.known)):
        return None
    return replace(grown, sampled=sampled)


def _later_neighbors(lookups: Lookups, vertices: Ints) -> Ragged:
    after = np.arange(1, len(vertices) + 1)
    return lookups.keep_neighbors(Ragged(vertices, after, len(vertices) - after), vertices)


def edges_among(lookups: Lookups, vertices: Ints) -> tuple[Ints, Ints]:
    """Return the two ends of each edge among sorted vertices."""
    owners, targets = _later_neighbors(lookups, vertices).flatten()
    return vertices[owners], targets


def pocket_with(
    lookups: Lookups, pocket: Pocket, more: Ints, question: Count, allowance: float
) -> Pocket | None:
    """Return the pocket with more vertices, unless it would be too large or too slow to count."""
    vertices = np.union1d(pocket.vertices, more)
    if len(vertices) > _MOST_VERTICES or len(vertices) ** 2 > lookups.meter.rows_left:
        return None
    graph = SimpleGraph.from_pages([edges_among(lookups, vertices)])
    grown = _count(graph, lookups.meter, list(question.sizes), allowance, bool(question.top))
    return grown and replace(grown, sampled=pocket.sampled)


def _around(lookups: Lookups, cliques: Ints, vertices: Ints) -> tuple[Ints, float]:
    """Add the common neighbours of each clique's first edge. Also bound the cliques that adds."""
    k = cliques.shape[1]
    cliques = cliques[lookups.degree_bounds(cliques[:, 0], deep=True) <= 8 * _MOST_VERTICES]
    common = lookups.keep_neighbors(lookups.lists(cliques[:, 0]), cliques[:, 1])
    most = 0.0
    for row, clique in enumerate(cliques):
        merged = np.union1d(vertices, np.union1d(clique, common.row(row)))
        if len(vertices) < len(merged) <= _MOST_VERTICES:
            vertices = merged
            most += cliques_within_vertices(int(common.lengths[row]) + 2, k)
    return vertices, most


def _count(
    graph: SimpleGraph, meter: Meter, sizes: list[int], allowance: float, per_vertex: bool
) -> Pocket | None:
    """Count a pocket's cliques, unless that would take more work than is allowed."""
    for tally in count_cliques(graph, sizes, per_vertex):
        if tally.done:
            # A vertex with no edge in the pocket is in none of its cliques.
            return Pocket(graph.keys, tally.counts, tally.per_vertex)
        if tally.work > allowance * tally.progress:
            break
        meter.check()
    return None
