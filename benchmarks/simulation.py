"""Simulate runs on billions of edges, with a product graph that is computed and never stored.

One factor is a public graph. The other is what a random set of another's vertices induces, just
large enough for the size, so degrees rise with the edges. No database is involved: rows and
requests are counted, and the time on Postgres is modelled from them.
"""

from __future__ import annotations

import math
import statistics
from collections.abc import Iterator
from typing import Any
from unittest import mock

import numpy as np

from kclique_db.engine.runner import Run
from kclique_db.methods.exact import count_cliques
from kclique_db.structures.arrays import Ints
from kclique_db.structures.simple_graph import SimpleGraph

from . import graphs
from .isolation import isolated
from .product_graph import ProductGraph
from .records import (
    Record,
    Records,
    amount,
    figure,
    make_parser,
    print_machine,
    print_table,
    seconds,
    start,
)
from .runs import SPARE_SEED, time_runs, worst_error


def induced(graph: graphs.Known, edges: int) -> Ints:
    """Return the first ``edges`` edges to appear as vertices arrive in a fixed random order."""
    arrival = np.random.default_rng(0).permutation(graph.vertices)[graph.edges].max(axis=1)
    return graph.edges[arrival.argsort(kind="stable")[:edges]]


def simulate(first: str, second: str, edges: int, k: int, seeds: int, limit: float) -> Record:
    whole = graphs.public(first)
    part = induced(graphs.public(second), max(1, round(edges / (2 * len(whole.edges)))))
    factors = [SimpleGraph.from_pages([tuple(rows.T)]) for rows in (whole.edges, part)]
    *_, tally = count_cliques(factors[1], [k])
    count = math.factorial(k) * whole.counts[k] * tally.counts[k]
    adapter = ProductGraph(*factors)
    facts = {"edges": adapter.edge_slots(), "vertices": adapter.vertex_count(), "count": count}
    loads = []

    steps = Run.steps

    def noted(run: Run[Any], answer: Any) -> Iterator[Any]:
        try:
            yield from steps(run, answer)
        finally:
            if run.question.approach.seed != SPARE_SEED:
                loads.append(run.meter.load)

    with mock.patch.object(Run, "steps", noted):
        record = time_runs(adapter, k, seeds, {"method": "walk", "max_seconds": limit})
    return facts | record | {"modelled": statistics.median(load.cost for load in loads) / 1e6}


def _rows(records: Records) -> Iterator[list[object]]:
    for first, second, k, edges in records.keys("simulation"):
        record = records.get("simulation", first, second, k, edges)
        cells = [f"{first} × {second}", k, f"{record.get('edges', edges):,}"]
        if "runs" not in record:
            yield [*cells, *[""] * 9, seconds(record)]
            continue
        yield [
            *cells,
            figure(2 * record["edges"] / record["vertices"]),
            f"{record['count']:.3g}",
            f"{worst_error(record['runs'], record['count']):.1%}",
            figure(record["samples"]),
            figure(record["rows"]),
            f"{record['rows'] / (2 * record['edges']):.2%}",
            figure(record["round_trips"]),
            f"{figure(record['modelled'])} s",
            f"{record['peak_memory'] / 1e6:,.0f} MB",
            seconds(record),
        ]


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument(
        "--factors", nargs=2, default=["email-Enron", "ego-facebook"], help="public graphs"
    )
    parser.add_argument(
        "--edges", nargs="+", type=amount, default=[10**8, 10**9, 10**10], help="such as 1B"
    )
    parser.add_argument("-k", nargs="+", type=int, default=[3, 4], help="clique sizes")
    parser.add_argument("--seeds", type=int, default=3, help="runs behind each median")
    parser.add_argument("--limit", type=float, default=600.0, help="most seconds for a run")
    options = parser.parse_args()
    records = start(options)
    for k in options.k:
        for edges in options.edges:
            arguments = (*options.factors, edges, k, options.seeds, options.limit)
            key = ("simulation", *options.factors, k, edges)
            records.measure(key, isolated, simulate, *arguments)
    print_table(
        "Simulation: walks to ±5% on a product graph, with no database",
        [
            "Factors",
            "k",
            "Edges",
            "Mean degree",
            "Cliques",
            "Worst error",
            "Draws",
            "Rows read",
            "Entries read",
            "Requests",
            "Modelled time",
            "Peak memory",
            "Time here",
        ],
        _rows(records),
    )
    print_machine()


if __name__ == "__main__":
    main()
