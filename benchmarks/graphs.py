"""The public graphs, and ways to make larger ones whose counts are known."""

from __future__ import annotations

import functools
import itertools
import json
import math
import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import numpy.typing as npt

import kclique_db as kc
from kclique_db.structures.arrays import Ints

FOLDER = Path(os.environ.get("KCLIQUE_GRAPHS", Path(__file__).parents[2] / "shared" / "graphs"))
ROWS_AT_ONCE = 2**18
_SUFFIX = ".txt.gz"


@dataclass(frozen=True)
class Known:
    """A simple graph and those of its exact clique counts that are known, by size.

    ``edges`` has a row for each edge, the lower id first. Ids run from 0 to ``vertices - 1``.
    """

    edges: Ints
    vertices: int
    counts: dict[int, int]


def public_names() -> list[str]:
    """Return the names of the public graphs that are present, the smallest first."""
    return [file.removesuffix(_SUFFIX) for file in _catalog() if file.endswith(_SUFFIX)]


@functools.cache
def public(name: str) -> Known:
    """Read a public graph, such as ``"email-Enron"``. The caller must not change it."""
    if not public_names():
        raise SystemExit(f"{name} needs the public graphs: set KCLIQUE_GRAPHS to their folder.")
    if name not in public_names():
        raise SystemExit(f"There is no graph {name!r}. Choose from {', '.join(public_names())}.")
    ids, ranks = np.unique(np.loadtxt(FOLDER / (name + _SUFFIX), np.int64), return_inverse=True)
    counts = {int(k): count for k, count in _catalog()[name + _SUFFIX]["cliques"].items()}
    return Known(np.sort(ranks.reshape(-1, 2), axis=1), len(ids), counts)


def copies_needed(graph: Known, edges: int) -> int:
    """Return the number of copies that comes nearest to ``edges`` edges."""
    return max(1, round(edges / len(graph.edges)))


def copies(graph: Known, edges: int) -> Known:
    """Return disjoint copies with about ``edges`` edges in all, one after the other."""
    number = copies_needed(graph, edges)
    shifts = np.arange(number, dtype=np.int32) * graph.vertices
    rows = (shifts[:, None, None] + graph.edges.astype(np.int32)).reshape(-1, 2)
    counts = {k: number * count for k, count in graph.counts.items()}
    return Known(rows, number * graph.vertices, counts)


def shuffled(graph: Known, seed: int = 0) -> Known:
    """Permute the ids and the rows."""
    random = np.random.default_rng(seed)
    codes = _renamed(graph.edges, random.permutation(graph.vertices))
    random.shuffle(codes)
    return replace(graph, edges=unpack(codes, graph.edges.dtype))


def in_order(graph: Known) -> Known:
    """Sort the rows."""
    codes = _renamed(graph.edges, np.arange(graph.vertices))
    codes.sort()
    return replace(graph, edges=unpack(codes, graph.edges.dtype))


def shuffled_copies(graph: Known, edges: int, seed: int = 0) -> Known:
    return shuffled(copies(graph, edges), seed)


def with_clique(graph: Known, size: int, seed: int = 0) -> Known:
    """Add a separate clique of ``size`` vertices, and shuffle ids and rows."""
    clique = graph.vertices + np.column_stack(np.triu_indices(size, 1))
    counts = {k: count + math.comb(size, k) for k, count in graph.counts.items()}
    return shuffled(Known(np.vstack([graph.edges, clique]), graph.vertices + size, counts), seed)


def counted(edges: Ints, k: int) -> Known:
    """Count the k-cliques of a small graph."""
    count = int(kc.estimate(edges, k, method="exact").estimate)
    return Known(edges, int(edges.max()) + 1, {k: count})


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


def pack(edges: Ints) -> Ints:
    """Turn each row of 64-bit ids into ``lower << 32 | higher``."""
    return np.minimum(*edges.T) << 32 | np.maximum(*edges.T)


def unpack(codes: Ints, dtype: npt.DTypeLike = np.int64) -> Ints:
    """Turn each ``source << 32 | target`` into a row."""
    edges = np.empty((len(codes), 2), dtype)
    np.right_shift(codes, 32, out=edges[:, 0])
    np.bitwise_and(codes, 0xFFFFFFFF, out=edges[:, 1])
    return edges


def _renamed(edges: Ints, ids: Ints) -> Ints:
    codes = np.empty(len(edges), np.int64)
    for start in range(0, len(edges), ROWS_AT_ONCE):
        rows = slice(start, start + ROWS_AT_ONCE)
        codes[rows] = pack(ids.take(edges[rows]))
    return codes


@functools.cache
def _catalog() -> dict[str, dict]:
    if not (FOLDER / "counts.json").exists():
        return {}
    entries = json.loads((FOLDER / "counts.json").read_text())
    return dict(sorted(entries.items(), key=lambda item: item[1]["edges"]))
