"""Measure the peak memory of whole runs with a 256 MiB cache, and of a full read for each edge.

Runs with default options are shared with benchmarks.speed, so neither repeats the other's.
"""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv

import kclique_db as kc
from kclique_db.files.edge_list import PEAK_BYTES_PER_ROW
from kclique_db.structures.simple_graph import peak_bytes

from . import graphs, stores
from .isolation import isolated, peak_memory
from .records import Record, Records, amount, make_parser, print_machine, print_table, start

_LARGEST_READ = 2 * 10**7
_PAGE = 200_000
_WARM_UP = 300_000
"""Enough edges to load all the compiled code before the measurement."""
_HASH = np.int64(0x1E3779B97F4A7C15)
"""Odd, so multiplying by it maps 64-bit integers one to one."""
_INPUTS = ("dense", "hashed", "hashed, both ways", "text", "dense file", "hashed file")
"""A store's ids and rows, or the ids in a CSV file."""


class _Copies(kc.Adapter):
    """A store that makes each page of its interleaved copies of a graph when asked for it."""

    def __init__(self, base: graphs.Known, copies: int, kind: str) -> None:
        self._edges, self._copies, self._kind = base.edges, copies, kind
        self.rows = len(base.edges) * copies * (2 if "both ways" in kind else 1)

    def profile(self) -> kc.Profile:
        return kc.Profile(edges=self.rows, indexed=False, integer_ids=self._kind != "text")

    def scan(self, resume: Any, limit: int) -> Iterator[tuple[Any, Any, None]]:
        for copy in range(self._copies):
            for at in range(0, len(self._edges), _PAGE):
                ends = self._edges[at : at + _PAGE].T * self._copies + copy
                if "hashed" in self._kind:
                    ends *= _HASH
                if self._kind == "text":
                    ends = [[f"user-{end}" for end in column] for column in ends.tolist()]
                yield ends[0], ends[1], None
                if "both ways" in self._kind:
                    yield ends[1], ends[0], None

    def _unused(self, *arguments: Any) -> Any:
        raise NotImplementedError

    vertex_count = vertices = degrees = neighbors = pairs = _unused


def _source(store: _Copies, kind: str, folder: str) -> _Copies | Path:
    if "file" not in kind:
        return store
    path = Path(folder, "edges.csv")
    with path.open("wb") as file:
        for sources, targets, _ in store.scan(None, _PAGE):
            page = pa.table({"source": sources, "target": targets})
            csv.write_csv(page, file, csv.WriteOptions(include_header=not file.tell()))
    return path


def _count(source: _Copies | Path) -> float:
    with kc.connect(source) as graph:
        return kc.estimate(graph, 4, method="exact", max_memory=2**40, max_seconds=3600).estimate


def read_and_count(name: str, edges: int, kind: str) -> Record:
    """Read and count copies of a graph. Call it in a new process."""
    base = graphs.public(name)
    copies = graphs.copies_needed(base, edges)
    store = _Copies(base, copies, kind)
    warm_up = _Copies(base, graphs.copies_needed(base, _WARM_UP), kind.replace("text", "hashed"))
    with TemporaryDirectory() as folder:
        _count(_source(warm_up, kind, folder))
        source = _source(store, kind, folder)
        before, began = _restart_peak(), time.process_time()
        if _count(source) != copies * base.counts[4]:
            raise AssertionError("The count is wrong.")
        seconds, peak = time.process_time() - began, peak_memory()
    vertices = copies * base.vertices
    limit = store.rows * PEAK_BYTES_PER_ROW if "file" in kind else peak_bytes(store.rows, vertices)
    return {
        "seconds": seconds,
        "peak_memory": peak,
        "per_edge": (peak - before) / store.rows,
        "assumed": limit / store.rows,
    }


def _restart_peak() -> int:
    """Have Linux forget the peak so far, and return the peak from which the process goes on."""
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")
    return peak_memory()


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
        each = [f"{record[key]:.1f}" if key in record else "" for key in ("per_edge", "assumed")]
        yield [name, f"{edges:,}", ids, _megabytes(record), *each]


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
        for ids in _INPUTS:
            case = (name, options.read_edges, ids)
            records.measure(("read", *case), isolated, read_and_count, *case)
    print_table(
        "Peak resident memory of the process, with default limits",
        ["Store", "Graph", "Edges", "k", "Method", "Peak"],
        _run_rows(records),
    )
    print_table(
        "Holding, building and counting a full read (the limit adds what text ids take)",
        ["Graph", "Edges", "Input", "Peak", "Bytes a stored edge", "The limit assumes"],
        _read_rows(records),
    )
    print_machine()


if __name__ == "__main__":
    main()
