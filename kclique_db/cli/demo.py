"""``kclique-db demo``: samples a temporary SQLite graph whose count is known, and finds a ring."""

from __future__ import annotations

import argparse
import contextlib
import itertools
import math
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..graph import connect, sqlite_url
from ..grouping import groups
from ..inputs.registry import call_registered
from ..planner.options import make_question
from ..questions import Count
from ..run import stream
from ..structures.arrays import Ints, spread
from . import options
from .terminal import text_display

if TYPE_CHECKING:
    from ..files import EdgeList

_K = 4
_ERROR = 0.02
VERTICES = 60_000
"""The number of vertices in the demo's graph."""
_RING, _NEW_ROWS = 8, 2000

SUMMARY = "watch an estimate converge on a known count, and find a planted ring"
DESCRIPTION = (
    "Build a temporary SQLite graph whose count is known by formula, "
    "and stream a sampled estimate beside the truth. Then plant a ring, and name it."
)


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", **options.RUN_FLAGS["seed"])


def make_reaches(vertices: int) -> Ints:
    """Return each vertex's reach: how many of the vertices just before it are its neighbours.

    A reach is at most one more than the reach before it, so the vertices within it form a clique.
    """
    rng = np.random.default_rng(0)
    # Many small communities and a few large ones, each overlapping the one before.
    widths = np.minimum(2 + 3 * rng.pareto(1.5, vertices), 60).astype(np.int64)
    caps = np.repeat(widths, 2 * widths)[:vertices]
    caps[0] = 0
    positions = np.arange(vertices)
    reaches: Ints = positions + np.minimum.accumulate(caps - positions)
    return reaches


def true_count(reaches: Ints, k: int) -> int:
    """Count each clique at its last vertex: any k - 1 of those within reach complete one."""
    return sum(math.comb(reach, k - 1) for reach in reaches.tolist())


def make_edges(reaches: Ints) -> EdgeList:
    from ..files import EdgeList  # It loads Arrow, which other commands can do without.

    later, steps = spread(reaches)
    return EdgeList(later, later - steps - 1)


def run(arguments: argparse.Namespace) -> int:
    seed = make_question(Count, _K, options.given(vars(arguments), ["seed"])).approach.seed
    reaches = make_reaches(VERTICES)
    edges, truth = make_edges(reaches), true_count(reaches, _K)
    print(f"Building a temporary SQLite graph with {len(edges.sources):,} edges.", flush=True)
    with tempfile.TemporaryDirectory(prefix="kclique-demo-") as folder:
        url = sqlite_url(path := Path(folder) / "demo.db")
        call_registered("loaders", "sqlite", url, edges)
        print(f"By formula it has {truth:,} {_K}-cliques. Sampling to ±{_ERROR:.0%}:\n", flush=True)
        with text_display((_K,), _ERROR, truth=truth) as display, connect(url) as graph:
            display.follow(stream(graph, _K, method="walk", error=_ERROR, seed=seed))
        final = display.latest[_K]
        inside = final.low <= truth and (final.high is None or truth <= final.high)
        print(
            f"The truth, {truth:,}, is {'inside' if inside else 'outside'} the interval. "
            f"The estimate is off by {final.estimate / truth - 1:+.2%}.\n"
        )
        ring = plant_ring(path, np.random.default_rng(seed))
        print(f"Adding {_NEW_ROWS:,} rows. Among them is a ring: {', '.join(map(str, ring))}.")
        found = groups(url, _RING - 2, n=1, time="created_at", since="15m")
    print("The top group among the rows of the last 15 minutes is:", *found, sep="\n  ")
    return 0


def plant_ring(path: Path, random: np.random.Generator) -> list[int]:
    """Add a time column and new rows that hide a ring among random pairs. Return its members."""
    import sqlite3  # Other commands must start on a Python that was built without it.

    ring = sorted(random.choice(VERTICES, _RING, replace=False).tolist())
    pairs = list(itertools.combinations(ring, 2))
    rows = np.vstack([pairs, random.integers(VERTICES, size=(_NEW_ROWS - len(pairs), 2))])
    with contextlib.closing(sqlite3.connect(path)) as database, database:
        database.execute("ALTER TABLE edges ADD created_at TEXT")
        database.execute("CREATE INDEX edges_time ON edges (created_at)")
        insert = "INSERT INTO edges VALUES (?, ?, datetime('now'))"
        database.executemany(insert, random.permutation(rows).tolist())
    return ring
