"""Graphs whose k-cliques hang on a few edges or triangles, which a run may never draw or pick."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable

import numpy as np

from kclique_db.structures.arrays import Ints, sorted_distinct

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
    """Most cliques need a few hubs with ids side by side, which an id range mostly misses."""
    size, random = 4000, np.random.default_rng(0)
    hubs = size // 2 + np.arange(12)
    followers = random.choice(size, size // 4, replace=False)
    rows = np.vstack([random.integers(size, size=(300_000, 2)), _joined(hubs, [*hubs, *followers])])
    return _simple(rows)


def _teams(people: int, each: int, random: np.random.Generator) -> list[Ints]:
    """Small cliques of 3 to 10 people: the ordinary part of a graph, which gives most samples."""
    ends = {size: np.triu_indices(size, 1) for size in range(3, 11)}
    teams = {size: random.integers(people, size=(each, size)) for size in ends}
    return [
        np.column_stack([teams[s][:, i].ravel(), teams[s][:, j].ravel()])
        for s, (i, j) in ends.items()
    ]


def _celebrities(
    hubs: Ints, fans: Ints, follows: int, random: np.random.Generator, density: float = 1.0
) -> list[Ints]:
    followed = hubs[random.random((len(fans), len(hubs))).argsort(1)[:, :follows]]
    among = hubs[np.column_stack(np.triu_indices(len(hubs), 1))]
    among = among[random.random(len(among)) < density]
    return [among, np.column_stack([np.repeat(fans, follows), followed.ravel()])]


def _teams_beside(rows: list[Ints], k: int, people: int, random: np.random.Generator) -> Ints:
    """Add teams that hold about three fifths of the k-cliques, and scatter the ids."""
    cliques = counted(_simple(np.vstack(rows)), k).counts[k]
    each = math.ceil(1.5 * cliques / sum(math.comb(size, k) for size in range(3, 11)))
    edges = np.vstack([*rows, *_teams(people, each, random)])
    return _simple(random.permutation(edges.max() + 1)[edges])


def core(k: int, people: int = 300_000) -> Ints:
    """Celebrities are all joined, and each fan follows too few of them to be in a k-clique."""
    random, hubs = np.random.default_rng(0), people + np.arange({3: 80, 4: 44, 5: 30, 6: 24}[k])
    return _teams_beside(_celebrities(hubs, np.arange(people), k - 2, random), k, people, random)


def core_behind_stars(k: int) -> Ints:
    """A loose core is far from the largest hubs: 300 others have more fans, and no clique."""
    random, people = np.random.default_rng(0), 200_000
    rows = _celebrities(people + np.arange(40), np.arange(20_000), max(k - 2, 2), random, 0.85)
    stars = np.repeat(people + 40 + np.arange(300), 2500)
    rows.append(np.column_stack([stars, random.integers(20_000, people, size=len(stars))]))
    return _teams_beside(rows, k, people, random)


def many_cores(k: int) -> Ints:
    """Forty small cores each hold too little of the count to matter alone."""
    random, people = np.random.default_rng(0), 240_000
    hubs, fans = np.split(people + np.arange(40 * 16), 40), np.split(np.arange(people), 40)
    rows = [part for two in zip(hubs, fans, strict=True) for part in _celebrities(*two, 2, random)]
    return _teams_beside(rows, k, people, random)


def brokers(k: int, people: int = 750_000, count: int = 5) -> Ints:
    """Camps of hubs are joined across, and each k-clique needs a broker, who is joined to all."""
    random, size = np.random.default_rng(0), {3: 150, 4: 30, 5: 13, 6: 8}[k]
    hubs = people + np.arange((k - 1) * size)
    between = hubs[-1] + 1 + np.arange(count)
    rows = [_joined(*two) for two in itertools.combinations(np.split(hubs, k - 1), 2)]
    rows += [_joined(between, hubs), np.column_stack([np.arange(people), np.resize(hubs, people)])]
    return _teams_beside(rows, k, people, random)


def cartel(k: int) -> Ints:
    """A few insiders are all joined, and joined to many larger hubs that are not joined at all."""
    random, people = np.random.default_rng(0), 600_000
    insiders = people + np.arange({3: 24, 4: 14, 5: 12, 6: 11}[k])
    hubs = insiders[-1] + 1 + np.arange(400)
    rows = [insiders[np.column_stack(np.triu_indices(len(insiders), 1))], _joined(insiders, hubs)]
    rows.append(np.column_stack([np.arange(people), np.resize(hubs, people)]))
    return _teams_beside(rows, k, people, random)


FAMILIES: dict[str, Callable[[int], Ints]] = {
    "block": block,
    "random-block": lambda k: block(k, 0.8),
    "block-among-cliques": block_among_cliques,
    "rare-corners": rare_corners,
    "lone-clique": lone_clique,
    "huddle": huddle,
    "core": core,
    "core-behind-stars": core_behind_stars,
    "many-cores": many_cores,
    "brokers": brokers,
    "lone-broker": lambda k: brokers(k, count=1),
    "cartel": cartel,
}


def build(name: str, k: int) -> Known:
    return counted(FAMILIES[name](k), k)


def _joined(first: Ints, second: Ints) -> Ints:
    return np.column_stack([np.repeat(first, len(second)), np.tile(second, len(first))])


def _simple(rows: Ints) -> Ints:
    low, high = np.sort(rows[rows[:, 0] != rows[:, 1]]).T
    return np.column_stack(np.divmod(sorted_distinct(low << 32 | high), 2**32))
