"""What a count of 200 tenants, or of twelve months, costs a Postgres table that has no index.

The rows are those that the server's own statistics show, and each exact count is checked.
"""

from __future__ import annotations

import argparse
import time

import numpy as np
import psycopg

import kclique_db as kc

from . import graphs, postgres_store
from .load import totals
from .records import amount, figure, print_machine, print_table

_TENANTS = 200
_TABLE = """CREATE TABLE payments AS SELECT src, dst, least(src, dst) / {vertices} AS tenant,
    timestamptz '2025-01-01Z' + random() * interval '365 days' AS at
FROM edges ORDER BY random()"""
_MONTHS = {"time": "at", "step": "month"}
_RUNS = {
    "`--by tenant`": {"by": "tenant"},
    "`--step month`": _MONTHS,
    "`--step month --since`": {**_MONTHS, "since": "2025-01-01"},
    "`--step month --max-memory 200MB`": {**_MONTHS, "max_memory": 200 * 2**20},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--graph", default="email-Enron", help="the public graph to copy")
    parser.add_argument("--edges", type=amount, default="10M")
    options = parser.parse_args()
    graph, rows = graphs.copies(graphs.public(options.graph), options.edges), []
    table = _TABLE.format(vertices=graph.vertices // _TENANTS + 1)
    with postgres_store.serve(graph, indexed=False) as url:
        with psycopg.connect(url, autocommit=True) as connection:
            connection.execute(table)
            connection.execute("DROP TABLE edges")
            connection.execute("VACUUM ANALYZE payments")
        kc.estimate(url, 3, method="subgraph", seed=0)  # This loads the libraries.
        before = totals(url)
        for name, keywords in _RUNS.items():
            started = time.perf_counter()
            found = kc.estimate(url, 3, seed=1, **keywords)
            seconds, after = time.perf_counter() - started, totals(url)
            _check(url, found, graph.counts[3])
            scans = float(np.sum((after - before)[1:])) / len(graph.edges)
            exact = f"{sum(each.exact for each in found)} of {len(found)}"
            rows.append([name, f"{figure(seconds)} s", f"{scans:.2f}", exact])
            before = totals(url)
    header = ["Flags", "Time", "Rows examined, in scans", "Exact"]
    print_table(f"Triangles of {len(graph.edges):,} rows", header, rows)
    print_machine()


def _check(url: str, found: list[kc.Estimate], whole: int) -> None:
    """Compare the last section with its own count, or the steps with the whole graph's."""
    last = found[-1]
    assert all(each.reason in ("exact", "converged") for each in found)
    if last.by is not None:
        whole = int(kc.estimate(url, 3, where=f"tenant = {last.by}", method="exact").estimate)
    parts = [last] if last.since is None else found
    assert sum(each.low for each in parts) <= whole <= sum(each.high or 0 for each in parts)


if __name__ == "__main__":
    main()
