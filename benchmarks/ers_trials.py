"""Trials a second of Approximate-cliques on a graph in memory, by CPU time.

Run it as ``python -m benchmarks.ers_trials``.
"""

from __future__ import annotations

import argparse
import dataclasses
import math
import time

import numpy as np

import kclique_db as kc
from kclique_db.inputs.limits import Limits
from kclique_db.inputs.selection import Selection
from kclique_db.lookups.base import finish
from kclique_db.lookups.meter import Meter
from kclique_db.lookups.session import open_graph
from kclique_db.methods.ers.approximate_cliques import approximate_cliques
from kclique_db.methods.ers.constants import degree_threshold, paper_constants
from kclique_db.methods.ers.oracle import Oracle

from .graphs import public
from .records import figure, print_machine, print_table

REPEATS = 5
MULTISET = 500_000


def measure(graph: kc.Graph, k: int, count: int, drawn: bool) -> list[str]:
    """Time whole calls, with the assignment of cliques, and keep the median."""
    rng, rows = np.random.default_rng(1), []
    for _ in range(REPEATS + 1):
        with open_graph(graph.adapter, Meter(Limits()), Selection()) as opened:
            oracle = Oracle(opened.lookups)
            edges = 2 * (opened.lookups.profile.edges or 0)
            constants = paper_constants(oracle.slots, k, edges, count, 0.1, 0.05)
            if drawn:
                # With fewer trials than edges in E(S), each draws its edge and flips its coins.
                oracle.worth_reading_vertices = lambda questions: False
                rate = 0.5 * math.factorial(k - 2) / degree_threshold(edges) ** (k - 2)
                hits = rate * count * MULTISET / oracle.slots
                constants = dataclasses.replace(constants, s=MULTISET, t=oracle.slots, hits=hits)
            started = time.process_time()
            outcome = finish(approximate_cliques(oracle, rng, constants))
            rows.append((time.process_time() - started, outcome))
    # The first call loads the compiled code.
    seconds, outcome = sorted(rows[1:], key=lambda row: row[0])[REPEATS // 2]
    return [
        "each trial drawn" if drawn else "coins first (S = V)",
        figure(outcome.trials),
        f"{outcome.survivors / outcome.trials:.1%}",
        figure(outcome.trials / seconds / 1e6),
        figure(outcome.survivors / seconds / 1e6),
        f"{outcome.estimate / count - 1:+.1%}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--graph", default="ego-facebook")
    parser.add_argument("-k", type=int, default=3)
    options = parser.parse_args()
    known = public(options.graph)
    with kc.connect(known.edges) as graph:
        rows = [
            measure(graph, options.k, known.counts[options.k], drawn) for drawn in (True, False)
        ]
    header = ["Route", "Trials", "Survive", "Million trials/s", "Million survivors/s", "Error"]
    print_table(f"{options.graph}, k = {options.k}", header, rows)
    print_machine()


if __name__ == "__main__":
    main()
