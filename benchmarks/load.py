"""What runs cost Postgres by its own statistics, beside one scan of the table."""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable

import numpy as np
import psycopg

import kclique_db as kc

from . import graphs
from .postgres_store import scan, serve
from .records import amount, print_table

_TOTALS = """SELECT heap_blks_read + heap_blks_hit + coalesce(idx_blks_read + idx_blks_hit, 0),
    seq_tup_read, (SELECT coalesce(sum(idx_tup_read), 0)::bigint FROM pg_stat_user_indexes)
FROM pg_statio_user_tables JOIN pg_stat_user_tables USING (relid)"""


def totals(url: str) -> np.ndarray:
    time.sleep(1.5)  # A session reports its counts as it ends.
    with psycopg.connect(url) as connection:
        return np.array(connection.execute(_TOTALS).fetchone())


def count(k: int, method: str) -> Callable[[str], int]:
    def run(url: str) -> int:
        with kc.connect(url) as graph:
            return kc.estimate(graph, k, method=method, seed=1).rows_read

    return run


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--graph", default="email-Enron", help="the public graph to copy")
    parser.add_argument("--edges", type=amount, default="10M")
    options = parser.parse_args()
    graph = graphs.shuffled_copies(graphs.public(options.graph), options.edges)
    runs = {
        "One sequential scan": scan,
        "`exact`": count(3, "exact"),
        **{f"`{way}`, k = {k}": count(k, way) for way in ("walk", "subgraph") for k in (3, 4)},
    }
    rows = []
    with serve(graph) as url:
        before = totals(url)
        for name, run in runs.items():
            reported, after = run(url), totals(url)
            rows.append(
                [name, *(f"{n:,}" for n in after - before), f"{reported:,}" if reported else ""]
            )
            before = after
    header = ["Run", "Buffers", "Rows scanned", "Index tuples", "`rows_read`"]
    print_table(f"{len(graph.edges):,} edges of {options.graph}", header, rows)


if __name__ == "__main__":
    main()
