"""Queries of ``ers`` and ``walk`` against the paper's bound, on ever more copies of a graph.

Both methods get the paper's three queries only. Run it as ``python -m benchmarks.ers_scaling``.
"""

from __future__ import annotations

import argparse
import dataclasses
import statistics
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import kclique_db as kc
from kclique_db.structures.arrays import Ints, Mask, contains
from kclique_db.structures.simple_graph import SimpleGraph

from .graphs import Known, public
from .records import figure, log, print_table

K, ERROR, SEEDS = 3, 0.2, 3
METHODS = ("ers", "walk")
PICTURE = Path(__file__).parents[1] / "docs" / "images" / "ers-scaling.png"


class Copies(kc.Adapter):
    """Disjoint copies of a graph, computed on demand, so that their number costs no memory."""

    def __init__(self, known: Known, copies: int) -> None:
        self.graph = SimpleGraph.from_pages([tuple(known.edges.T.copy())])
        self.size, self.copies = known.vertices, copies
        self.lengths = np.diff(self.graph.offsets)
        self.codes = np.arange(self.size).repeat(self.lengths) * self.size + self.graph.adjacent

    def profile(self) -> kc.Profile:
        return kc.Profile(edges=self.copies * self.graph.edge_count, integer_ids=True)

    def vertex_count(self) -> int:
        return self.copies * self.size

    def vertices(self, slots: list[int]) -> list[int]:
        return slots

    def degrees(self, vertices: list[int]) -> Ints:
        return self.lengths[np.array(vertices) % self.size]

    def neighbors(self, vertices: list[int], indexes: list[int]) -> Ints:
        copy, vertex = np.divmod(vertices, self.size)
        return copy * self.size + self.graph.adjacent[self.graph.offsets[vertex] + indexes]

    def pairs(self, sources: list[int], targets: list[int]) -> Mask:
        (copy, u), (other, v) = np.divmod(sources, self.size), np.divmod(targets, self.size)
        return (copy == other) & contains(self.codes, u * self.size + v)


def measure(known: Known, copies: int) -> dict[str, float]:
    n, m, count = (copies * x for x in (known.vertices, 2 * len(known.edges), known.counts[K]))
    row = {"edges": m / 2, "bound": n / count ** (1 / K) + m ** (K / 2) / count, "error": 0.0}
    with kc.connect(Copies(known, copies)) as graph:
        for method in METHODS:
            finals = [
                kc.estimate(graph, K, method=method, error=ERROR, seed=s) for s in range(SEEDS)
            ]
            row[method] = statistics.median(sum(dataclasses.astuple(e.queries)) for e in finals)
            row["error"] = max(row["error"], *(abs(e.estimate / count - 1) for e in finals))
    log(str(row))
    return row


def plot(rows: list[dict[str, float]], title: str, path: Path) -> None:
    picture = Figure(figsize=(6.4, 4), layout="constrained")
    axes, edges = picture.subplots(), [row["edges"] for row in rows]
    axes.loglog(edges, edges, ":", color="gray", label="every edge once")
    for method in METHODS:
        axes.loglog(edges, [row[method] for row in rows], "o-", label=method)
    bound = "$n/C^{1/k} + m^{k/2}/C$"
    axes.loglog(edges, [row["bound"] for row in rows], "k--", label=bound)
    axes.set(xlabel="edges", ylabel="queries", title=title)
    axes.grid(alpha=0.3)
    axes.legend()
    picture.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--graph", default="ego-facebook")
    parser.add_argument("--steps", type=int, default=6, help="each has four times the copies")
    parser.add_argument("--picture", type=Path, default=PICTURE)
    options = parser.parse_args()
    rows = [measure(public(options.graph), 4**step) for step in range(options.steps)]
    title = f"Copies of {options.graph}, k = {K}, error {ERROR:.0%}"
    plot(rows, title, options.picture)
    print_table(
        title,
        ["Edges", "Bound", "ers", "ers / bound", "walk", "Worst error"],
        (
            [
                *map(figure, (r["edges"], r["bound"], r["ers"], r["ers"] / r["bound"], r["walk"])),
                f"{r['error']:.0%}",
            ]
            for r in rows
        ),
    )


if __name__ == "__main__":
    main()
