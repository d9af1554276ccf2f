"""Looks for cliques among hubs, which walks can start on and still never find.

Take celebrities who follow one another. An edge between two has thousands of common neighbours,
nearly all of them fans, so a walk's few picks miss the other celebrities. But hubs are the ends of
many drawn edges, so the run knows them. A *look* reads the graph among the known hubs around the
edges with the most common neighbours, and compares its cliques with what walks found there.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...lookups.base import SHALLOW_CAP, Lookups
from ...structures.arrays import Floats, Ints, Mask, Ragged, contains
from .batch import BatchResult, Sightings, pooled
from .pocket import Pocket, edges_among

_EDGES = 4
"""A look follows up this many of the edges with the most common neighbours."""
_FEWEST, _MOST = 48, 512
_SHARE_OF_WORK = 0.02
"""A look takes as many hubs, within that range, as this share of the run's work pays for."""
_KNOWN_PER_TAKEN = 12
_PROBES = 1024
_DEVIATIONS = 3.0
_FAR_BELOW = 4


@dataclass
class Hubs:
    """The hubs that a run has met, and the cliques among those that it last looked at."""

    met: Sightings = field(default_factory=Sightings)
    vertices: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    _edges_then: set[tuple[int, int]] = field(default_factory=set)
    _cliques: dict[int, tuple[float, float]] = field(default_factory=dict)
    """By size: about how many lie among ``vertices`` and not in the pocket, and the error."""
    _alike: float = 1.0
    """How many such sets of hubs the edges that led here stand for."""

    def forget_look(self) -> None:
        self._edges_then, self._cliques = set(), {}

    def look(
        self,
        lookups: Lookups,
        pocket: Pocket,
        sizes: Sequence[int],
        spent: tuple[int, float],
        random: np.random.Generator,
    ) -> None:
        """Look again if the leading edges have changed. ``spent`` is the draws and their work."""
        draws, work = spent
        rows = np.flatnonzero(~contains(pocket.vertices, self.met.edges).all(axis=1))[:_EDGES]
        edges = self.met.edges[rows]
        if not {(u, v) for u, v in edges.tolist()} - self._edges_then:
            return
        count = _affordable(lookups, work)
        known = self.met.hubs[: _KNOWN_PER_TAKEN * count]
        if lookups.meter.rows_left < 4 * count**2 + 2 * _EDGES * len(known):
            return
        self._edges_then = {(u, v) for u, v in edges.tolist()}
        self.vertices = _around(lookups, edges, known, count)
        first, second = map(self.vertices.searchsorted, edges_among(lookups, self.vertices))
        joined = np.zeros((len(self.vertices),) * 2, np.bool_)
        joined[first, second] = joined[second, first] = True
        counted = contains(pocket.vertices, self.vertices)
        self._cliques = _probe(joined, counted, sizes, random)
        inside = contains(self.vertices, edges).all(axis=1)
        self._alike = max(self.met.weights[rows][inside].sum() / draws / max(len(first), 1), 1.0)

    def unfound(self, k: int, history: Sequence[BatchResult], pocket: Pocket) -> float:
        """Return the cliques here that walks have missed, where chance does not explain that."""
        cliques, error = self._cliques.get(k, (0.0, 0.0))
        if not cliques:
            return 0.0
        leaves, draws = pooled(history, k)
        here = contains(self.vertices, leaves.members).all(axis=1)
        here &= ~contains(pocket.vertices, leaves.members).all(axis=1)
        samples = np.bincount(leaves.draws[here], leaves.values[here]) / draws
        found = float(samples.sum())
        if _FAR_BELOW * found < cliques * self._alike:
            return cliques * self._alike - found
        # Had the walks found all of them, their samples would have spread this much.
        spread = math.hypot(*samples[samples > 0].tolist()) * math.sqrt(cliques / found)
        return (cliques - found) * (cliques - found > _DEVIATIONS * math.hypot(spread, error))


def _affordable(lookups: Lookups, work: float) -> int:
    pair = lookups.profile.costs.pair
    pair += lookups.profile.chained_lists * SHALLOW_CAP * lookups.profile.costs.entry
    return int(np.clip(math.sqrt(2 * _SHARE_OF_WORK * work / pair), _FEWEST, _MOST))


def _around(lookups: Lookups, edges: Ints, known: Ints, count: int) -> Ints:
    """Take each edge in turn, with the ``known`` hubs that are joined to both of its ends."""
    ordered, rank = np.sort(known), np.argsort(known)
    common = Ragged.of([ordered]).take(np.zeros(len(edges), np.int64))
    for ends in edges.T:
        common = lookups.keep_neighbors(common, ends)
    parts = [
        np.append(edge, known[np.sort(rank[ordered.searchsorted(row)])])
        for edge, row in zip(edges, common.rows(), strict=True)
    ]
    return np.sort(np.array(list(dict.fromkeys(np.concatenate(parts).tolist()))[:count], np.int64))


def _probe(
    joined: Mask, counted: Mask, sizes: Sequence[int], random: np.random.Generator
) -> dict[int, tuple[float, float]]:
    """Estimate a small graph's cliques that are not all ``counted``, by Knuth's random descents."""
    left, inside = np.ones((_PROBES, len(joined)), np.bool_), np.ones(_PROBES, np.bool_)
    weights: Floats = np.ones(_PROBES)
    found = {}
    for k in range(1, sizes[-1] + 1):
        ranks = left.cumsum(axis=1, dtype=np.int16)
        weights = weights * ranks[:, -1] / k
        if not weights.any():
            break
        chosen = (random.random(_PROBES) * ranks[:, -1]).astype(np.int16)
        picks = (ranks > chosen[:, None]).argmax(axis=1)
        left &= joined[picks]
        inside &= counted[picks]
        if k in sizes and k > 2:
            values = np.where(inside, 0, weights)
            found[k] = float(values.mean()), float(values.std()) / math.sqrt(_PROBES)
    return found
