"""Times the clustering coefficients against an export, and listed vertices against single calls."""

from __future__ import annotations

import argparse
import statistics
import time

import numpy as np

import kclique_db as kc

from . import counters, graphs, postgres_store, speed_graphs
from .records import CORES, amount, figure, log, print_machine, print_table, seconds

_RIVALS = ("networkit", "igraph")
_LISTED = 1000


def sample(url: str, seeds: int) -> list[list[object]]:
    """The first run loads the libraries."""
    times = []
    for seed in [seeds, *range(seeds)]:
        started = time.perf_counter()
        *_, transitivity, average = kc.clustering(url, seed=seed)
        times.append(time.perf_counter() - started)
        log(f"{times[-1]:.2f} s, {average.rows_read:,} rows: {transitivity}; {average}")
        assert transitivity.reason in ("converged", "exact")
    return [["`clustering`, both to ±5%", f"{figure(statistics.median(times[1:]))} s"]]


def listed(url: str, vertices: int) -> list[list[object]]:
    """The separate calls share one open graph, so none of them pays for connecting."""
    names = np.random.default_rng(0).choice(vertices, _LISTED, replace=False).tolist()
    with kc.connect(url) as graph:
        kc.per_vertex(graph, 3, range(_LISTED))
        started = time.perf_counter()
        table = kc.per_vertex(graph, 3, names)
        middle = time.perf_counter()
        alone = [kc.estimate(graph, 3, vertex=name) for name in names]
        ended = time.perf_counter()
    for count, single in zip(table["cliques_3"].tolist(), alone, strict=True):
        assert count == single.estimate or not single.exact
    return [
        [f"`per_vertex` at {_LISTED:,} listed vertices", f"{figure(middle - started)} s"],
        [f"{_LISTED:,} calls of `estimate` with `vertex`", f"{figure(ended - middle)} s"],
    ]


def measure(recipe: speed_graphs.Recipe, seeds: int, limit: float) -> list[list[object]]:
    graph = graphs.shuffled(recipe.build())
    with postgres_store.serve(graph) as url:
        rows = sample(url, seeds) + listed(url, graph.vertices)
        del graph
        started = time.perf_counter()
        edges = postgres_store.export(url)
        rows.append(["An export", f"{figure(time.perf_counter() - started)} s"])
    # The server has stopped, so that each library has all of the memory.
    with counters.saved(edges) as path:
        del edges
        for name in _RIVALS:
            record = counters.time_counter(name, path, 3, recipe.counts.get(3), limit, CORES)
            rows.append([f"Then {name}", seconds(record)])
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--graph",
        default=speed_graphs.default_names("postgres")[-1],
        help="graph500-SCALE, or a public graph to copy",
    )
    parser.add_argument("--edges", type=amount, default=10**8, help="the size of those copies")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--limit", type=float, default=600, help="seconds for each library")
    options = parser.parse_args()
    [recipe] = speed_graphs.recipes(options.graph, [options.edges])
    rows = measure(recipe, options.seeds, options.limit)
    print_table(f"{recipe.name} in Postgres, {recipe.edges:,} edges", ["What", "Time"], rows)
    print_machine()


if __name__ == "__main__":
    main()
