"""Times the text reader beside Arrow's and DuckDB's parsers, on a CSV of text ids."""

from __future__ import annotations

import argparse
import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
from pyarrow import csv

from kclique_db.files import read_edge_list

from .records import amount, figure, print_machine, print_table


def arrow_numbered(path: Path) -> object:
    table = csv.read_csv(path)
    return pa.chunked_array(table[0].chunks + table[1].chunks).dictionary_encode()


def seconds(read: Callable[[Path], object], path: Path) -> float:
    started = time.perf_counter()
    read(path)
    return time.perf_counter() - started


READERS: dict[str, Callable[[Path], object]] = {
    "kclique-db": read_edge_list,
    "Arrow, parsed and numbered": arrow_numbered,
    "Arrow, parsed only": csv.read_csv,
    "DuckDB, parsed only": lambda path: duckdb.read_csv(str(path)).arrow().read_all(),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=amount, default="3M")
    parser.add_argument("--ids", type=amount, default="1M")
    options = parser.parse_args()
    edges = np.random.default_rng(0).integers(options.ids, size=(options.rows, 2))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "edges.csv")
        path.write_text("source,target\n" + "".join(f"user{u},user{v}\n" for u, v in edges))
        rounds = [[seconds(read, path) for read in READERS.values()] for _ in range(5)]
    medians = (f"{figure(statistics.median(times))} s" for times in zip(*rounds, strict=True))
    title = f"{options.rows:,} rows of {options.ids:,} text ids"
    print_table(title, ["Reader", "Time"], zip(READERS, medians, strict=True))
    print_machine()


if __name__ == "__main__":
    main()
