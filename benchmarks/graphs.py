"""Large graphs with known counts, made from public ones."""

from __future__ import annotations

import functools
import itertools
import json
import math
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kclique_db.structures.arrays import Ints

FOLDER = Path(os.environ.get("KCLIQUE_GRAPHS", Path(__file__).parents[2] / "shared" / "graphs"))
_SUFFIX = ".txt.gz"


@dataclass(frozen=True)
class Known:
    """A simple graph and its exact clique counts by size.

    ``edges`` has a row for each edge, the lower id first. Ids run from 0 to ``vertices - 1``.
    """

    edges: Ints
    vertices: int
    counts: dict[int, int]


def public_names() -> list[str]:
    """Return the names of the public graphs, the one with the fewest edges first."""
    return [file.removesuffix(_SUFFIX) for file in _catalog() if file.endswith(_SUFFIX)]


@functools.cache
def public(name: str) -> Known:
    """Read a public graph, such as ``"email-Enron"``. The caller must not change it."""
    if name not in public_names():
        raise SystemExit(f"There is no graph {name!r}. Choose from {', '.join(public_names())}.")
    ids, ranks = np.unique(np.loadtxt(FOLDER / (name + _SUFFIX), np.int64), return_inverse=True)
    counts = {int(k): count for k, count in _catalog()[name + _SUFFIX]["cliques"].items()}
    return Known(np.sort(ranks.reshape(-1, 2), axis=1), len(ids), counts)


def copies_needed(graph: Known, edges: int) -> int:
    """Return the number of copies that comes nearest to ``edges`` edges."""
    return max(1, round(edges / len(graph.edges)))


def shuffled_copies(graph: Known, edges: int, seed: int = 0) -> Known:
    """Return disjoint copies with about ``edges`` edges in all, with ids and rows shuffled."""
    copies = copies_needed(graph, edges)
    random = np.random.default_rng(seed)
    ids = random.permutation(copies * graph.vertices).reshape(copies, -1)
    codes = np.empty((copies, len(graph.edges)), np.int64)
    for row, names in zip(codes, ids, strict=True):
        row[:] = _pack(names[graph.edges])
    counts = {k: copies * count for k, count in graph.counts.items()}
    return Known(_shuffle_and_unpack(codes.ravel(), random), ids.size, counts)


def with_clique(graph: Known, size: int, seed: int = 0) -> Known:
    """Add a separate clique of ``size`` vertices, and shuffle ids and rows."""
    random = np.random.default_rng(seed)
    ids = random.permutation(graph.vertices + size)
    clique = graph.vertices + np.column_stack(np.triu_indices(size, 1))
    codes = np.concatenate([_pack(ids[graph.edges]), _pack(ids[clique])])
    counts = {k: count + math.comb(size, k) for k, count in graph.counts.items()}
    return Known(_shuffle_and_unpack(codes, random), len(ids), counts)


def clique_size(graph: Known, k: int, share: float) -> int:
    """Return the smallest clique that, once added, holds ``share`` of all k-cliques."""
    wanted = graph.counts[k] * share / (1 - share)
    return next(size for size in itertools.count(k) if math.comb(size, k) >= wanted)


def two_hubs(leaves: int) -> Known:
    """Return two adjacent hubs that share their leaves: a triangle for each, and no 4-clique."""
    rim = np.arange(2, leaves + 2)
    spokes = [np.column_stack([np.full(leaves, hub), rim]) for hub in (0, 1)]
    counts = {3: leaves} | dict.fromkeys(range(4, 11), 0)
    return Known(np.vstack([[[0, 1]], *spokes]), leaves + 2, counts)


def unpack(codes: Ints) -> Ints:
    """Turn each ``source << 32 | target`` into a row."""
    edges = np.empty((len(codes), 2), np.int64)
    np.right_shift(codes, 32, out=edges[:, 0])
    np.bitwise_and(codes, 0xFFFFFFFF, out=edges[:, 1])
    return edges


def _pack(edges: Ints) -> Ints:
    return np.minimum(*edges.T) << 32 | np.maximum(*edges.T)


def _shuffle_and_unpack(codes: Ints, random: np.random.Generator) -> Ints:
    random.shuffle(codes)
    return unpack(codes)


@functools.cache
def _catalog() -> dict[str, dict]:
    if not (FOLDER / "counts.json").exists():
        raise SystemExit("The public graphs are missing: set KCLIQUE_GRAPHS to their folder.")
    entries = json.loads((FOLDER / "counts.json").read_text())
    return dict(sorted(entries.items(), key=lambda item: item[1]["edges"]))
