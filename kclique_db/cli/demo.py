"""``kclique-db demo``: samples a temporary SQLite graph whose count is known."""

from __future__ import annotations

import argparse
import math
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..graph import connect, sqlite_url
from ..inputs.job import make_job
from ..inputs.registry import call_registered
from ..run import stream
from ..structures.arrays import Ints, spread
from . import options
from .parser import Subparsers
from .terminal import text_display

if TYPE_CHECKING:
    from ..files import EdgeList

_K = 4
_ERROR = 0.02
_VERTICES = 60_000


def add_parser(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "demo",
        help="watch an estimate converge on a known count",
        description="Build a temporary SQLite graph whose count is known by formula, "
        "and stream a sampled estimate beside the truth.",
    )
    parser.add_argument("--seed", **options.RUN_FLAGS["seed"])
    parser.set_defaults(run=run)


def make_reaches(vertices: int) -> Ints:
    """Return how many of the vertices just before it each vertex is joined to.

    A reach is at most one more than the last, so the vertices within it form a clique.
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
    job = make_job(_K, options.run_keywords(arguments))
    reaches = make_reaches(_VERTICES)
    edges, truth = make_edges(reaches), true_count(reaches, _K)
    print(f"Building a temporary SQLite graph with {len(edges.sources):,} edges.", flush=True)
    with tempfile.TemporaryDirectory(prefix="kclique-demo-") as folder:
        url = sqlite_url(Path(folder) / "demo.db")
        call_registered("loaders", "sqlite", url, edges)
        print(f"By formula it has {truth:,} {_K}-cliques. Sampling to ±{_ERROR:.0%}:\n", flush=True)
        with text_display(job.sizes, _ERROR, truth=truth) as display, connect(url) as graph:
            display.follow(stream(graph, _K, method="walk", error=_ERROR, seed=job.seed))
    final = display.latest[_K]
    inside = final.low <= truth and (final.high is None or truth <= final.high)
    print(
        f"The truth, {truth:,}, is {'inside' if inside else 'outside'} the interval. "
        f"The estimate is off by {final.estimate / truth - 1:+.2%}.\n\n"
        "Now your own graph:\n"
        "  kclique-db count postgresql://USER@HOST/DATABASE --table TABLE -k 4\n"
        "  kclique-db count neo4j://HOST --label LABEL --type TYPE -k 4"
    )
    return 0
