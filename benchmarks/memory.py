"""Measure the peak memory of whole runs with a 256 MiB cache, and of a full read for each edge.

Runs with default options are shared with benchmarks.speed, so neither repeats the other's.
"""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import ExitStack

import numpy as np

from kclique_db.methods.exact import count_cliques
from kclique_db.structures.simple_graph import PEAK_BYTES_PER_EDGE, SimpleGraph

from . import graphs, stores
from .isolation import isolated, peak_memory
from .records import Record, Records, amount, make_parser, print_machine, print_table, start

_LARGEST_READ = 2 * 10**7
_PAGE = 200_000
_HASH = np.int64(0x1E3779B97F4A7C15)
"""Odd, so multiplying by it maps 64-bit integers one to one."""


def read_and_count(name: str, edges: int, ids: str) -> Record:
    """Build and count pages of copies, as a read would deliver them. Call it in a new process."""
    base = graphs.public(name)
    copies = graphs.copies_needed(base, edges)
    list(count_cliques(SimpleGraph.from_pages([tuple(base.edges[:20_000].T)]), [4]))
    before = peak_memory()
    pages = []
    for copy in range(copies):
        for at in range(0, len(base.edges), _PAGE):
            ends = base.edges[at : at + _PAGE].T * copies + copy
            pages.append(tuple(column * (_HASH if ids == "hashed" else 1) for column in ends))
    began = time.process_time()
    graph = SimpleGraph.from_pages(pages)
    seconds = time.process_time() - began
    *_, last = count_cliques(graph, [4])
    if last.counts[4] != copies * base.counts[4]:
        raise AssertionError("The count is wrong.")
    per_edge = (peak_memory() - before) / graph.edge_count
    return {"seconds": seconds, "peak_memory": peak_memory(), "per_edge": per_edge}


def _megabytes(record: Record) -> str:
    return (
        f"failed ({record['failed']})"
        if "failed" in record
        else (f"{record['peak_memory'] / 1e6:,.0f} MB")
    )


def _run_rows(records: Records) -> Iterator[list[object]]:
    for kind, name, edges, k, label in records.keys("run"):
        if label in ("auto", "whole exact"):
            record = records.get("run", kind, name, edges, k, label)
            yield [kind, name, f"{edges:,}", k, label.split()[-1], _megabytes(record)]


def _read_rows(records: Records) -> Iterator[list[object]]:
    for name, edges, ids in records.keys("read"):
        record = records.get("read", name, edges, ids)
        each = f"{record['per_edge']:.0f}" if "per_edge" in record else ""
        yield [name, f"{edges:,}", ids, _megabytes(record), each]


def main() -> None:
    parser = make_parser(__doc__)
    stores.add_options(parser, ["postgres"], ["email-Enron"])
    parser.add_argument(
        "--measure",
        nargs="*",
        choices=("runs", "read"),
        default=("runs", "read"),
        help="runs: on a server; read: pages of edges made in the process",
    )
    parser.add_argument("--read-edges", type=amount, default=10**7, help="the size for read")
    options = parser.parse_args()
    records = start(options)
    for arguments in stores.selected(options, records) if "runs" in options.measure else ():
        with ExitStack() as stack:
            store = stores.Store(*arguments, stack)
            for k in options.k:
                key = ("run", *store.key, k, "auto")
                records.measure(key, store.time_runs, k, options.seeds, {})
            if store.edges <= _LARGEST_READ:
                key = ("run", *store.key, options.k[-1], "whole exact")
                records.measure(key, store.time_runs, options.k[-1], 1, {"method": "exact"})
    for name in options.graphs if "read" in options.measure else ():
        for ids in ("dense", "hashed"):
            case = (name, options.read_edges, ids)
            records.measure(("read", *case), isolated, read_and_count, *case)
    print_table(
        "Peak resident memory of the process, with default limits",
        ["Store", "Graph", "Edges", "k", "Method", "Peak"],
        _run_rows(records),
    )
    print_table(
        f"Holding, building and counting a full read (limits assume {PEAK_BYTES_PER_EDGE} bytes)",
        ["Graph", "Edges", "Ids", "Peak", "Bytes an edge"],
        _read_rows(records),
    )
    print_machine()


if __name__ == "__main__":
    main()
