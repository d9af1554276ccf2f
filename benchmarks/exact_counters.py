"""Compare the exact count in memory with the exact counters on PyPI, by CPU time on one thread."""

from __future__ import annotations

import argparse
from collections.abc import Iterator

from . import counters, graphs
from .records import Records, figure, make_parser, print_machine, print_table, seconds, start


def measure(records: Records, name: str, options: argparse.Namespace) -> None:
    graph = graphs.public(name)
    with counters.saved(graph.edges) as path:
        for k in options.k:
            limit = options.limit
            for counter in (counters.OURS, *counters.rivals_for(k)):
                record = records.measure(
                    ("counter", name, k, counter),
                    counters.time_counter,
                    *(counter, path, k, graph.counts[k], limit, 1, True),
                )
                if counter != counters.OURS and "count" in record:
                    limit = min(limit, max(1.0, 1.5 * record["seconds"]))


def rows(records: Records, options: argparse.Namespace) -> Iterator[list[object]]:
    for k in options.k:
        for name in options.graphs:
            ours = records.get("counter", name, k, counters.OURS)
            rivals = [records.get("counter", name, k, rival) for rival in counters.RIVALS]
            ratios = ["", ""]
            if "count" in ours and (timed := [r for r in rivals if r and "failed" not in r]):
                best = min(timed, key=lambda record: record["seconds"])
                cold = min(record["seconds"] + record.get("loading", 0) for record in timed)
                bound = "more than " * best.get("stopped", False)
                ratios = [
                    bound + figure(best["seconds"] / ours["seconds"]),
                    bound + figure(cold / (ours["seconds"] + ours["loading"])),
                ]
            yield [name, k, seconds(ours), *map(seconds, rivals), *ratios]


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("--graphs", nargs="+", help="public graphs; all if left out")
    parser.add_argument("-k", nargs="+", type=int, default=[3, 4, 5], help="clique sizes")
    parser.add_argument(
        "--limit",
        type=float,
        default=30.0,
        help="CPU seconds for a count; a rival also stops once it is well behind another",
    )
    options = parser.parse_args()
    options.graphs = options.graphs or graphs.public_names()
    if not options.graphs:
        raise SystemExit("The public graphs are missing: set KCLIQUE_GRAPHS to their folder.")
    counters.require_rivals()
    records = start(options)
    for name in options.graphs:
        measure(records, name, options)
    print_table(
        "From an array of edges to the exact count: CPU time on one thread",
        ["Graph", "k", "kclique-db", *counters.RIVALS, "Speed-up", "With imports"],
        rows(records, options),
    )
    print_machine()


if __name__ == "__main__":
    main()
