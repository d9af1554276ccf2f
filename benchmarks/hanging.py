"""Graphs whose k-cliques hang on a few edges or triangles, which a run may never draw."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable

import numpy as np

from kclique_db.structures.arrays import Ints

from .graphs import Known, counted

_PART = {3: 300, 4: 100, 5: 50, 6: 30}
"""The vertices in each of a block's k - 1 parts."""


def block(k: int, density: float = 1.0) -> Ints:
    """Join k - 1 parts to each other. Each k-clique needs one of a few edges inside the first."""
    size = _PART[k]
    parts = np.arange((k - 1) * size).reshape(-1, size)
    edges = np.vstack([_joined(*two) for two in itertools.combinations(parts, 2)])
    kept = np.random.default_rng(0).random(len(edges)) < density
    return np.vstack([edges[kept], np.arange(2 * (size // 14)).reshape(-1, 2)])


def block_among_cliques(k: int) -> Ints:
    """Beside a block, small cliques hold two thirds of the count, and give most samples."""
    edges = block(k)
    size = 4 * k
    one = np.column_stack(np.triu_indices(size, 1))
    copies = 2 * counted(edges, k).counts[k] // math.comb(size, k)
    shifts = edges.max() + 1 + size * np.arange(copies)
    return np.vstack([edges, (shifts[:, None, None] + one).reshape(-1, 2)])


def rare_corners(k: int) -> Ints:
    """Join a graph with one (k - 1)-clique on each edge to many vertices that are not joined.

    No edge is rare, but from an edge of the first graph, few picks lead to its own corners.
    """
    size, width = 300, k - 1
    random, seen, corners = np.random.default_rng(0), [set() for _ in range(size)], []
    for _ in range(50_000):
        group = random.choice(size, width, replace=False).tolist()
        pairs = list(itertools.combinations(group, 2))
        if not any(v in seen[u] or seen[u] & seen[v] for u, v in pairs):
            corners += pairs
            for u in group:
                seen[u].update(set(group) - {u})
    return np.vstack([corners, _joined(np.arange(size), size + np.arange(size))])


def lone_clique(k: int) -> Ints:
    """One clique holds the whole count, among a million edges with no triangle."""
    sides = np.random.default_rng(0).integers(200_000, size=(1_000_000, 2)) * 2 + [100, 101]
    return np.vstack([sides, np.column_stack(np.triu_indices(100, 1))])


def huddle(k: int) -> Ints:
    """Most cliques need a few hubs with ids side by side, which a window mostly misses."""
    size, random = 4000, np.random.default_rng(0)
    hubs = size // 2 + np.arange(12)
    followers = random.choice(size, size // 4, replace=False)
    rows = np.vstack([random.integers(size, size=(300_000, 2)), _joined(hubs, [*hubs, *followers])])
    return np.unique(np.sort(rows[rows[:, 0] != rows[:, 1]]), axis=0)


FAMILIES: dict[str, Callable[[int], Ints]] = {
    "block": block,
    "random-block": lambda k: block(k, 0.8),
    "block-among-cliques": block_among_cliques,
    "rare-corners": rare_corners,
    "lone-clique": lone_clique,
    "huddle": huddle,
}


def build(name: str, k: int) -> Known:
    return counted(FAMILIES[name](k), k)


def _joined(first: Ints, second: Ints) -> Ints:
    return np.column_stack([np.repeat(first, len(second)), np.tile(second, len(first))])
