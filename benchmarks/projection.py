"""How soon a projection of accounts that share a value gives its first estimate, and its last."""

from __future__ import annotations

import argparse
import statistics
import time
from typing import Any

import numpy as np
import psycopg

import kclique_db as kc

from . import neo4j_store, postgres_store
from .graphs import Known
from .records import amount, figure, print_machine, print_table

_PLACEHOLDER_SHARE = 0.02
_SECONDS = 60
_AS_TEXT = (
    "CREATE TABLE texts AS SELECT md5(src::text)::uuid AS src, '+47 ' || dst AS dst FROM edges",
    "CREATE INDEX ON texts (src, dst)",
    "CREATE INDEX ON texts (dst, src)",
    "VACUUM ANALYZE texts",
)


def memberships(rows: int) -> Known:
    """Accounts have two values on average. Values have 1 to 50 sharers, but for a placeholder."""
    random = np.random.default_rng(0)
    accounts, crowd = rows // 2, int(rows * _PLACEHOLDER_SHARE)
    sharers = np.append(crowd, random.zipf(2.2, rows).clip(1, 50))
    values = random.permutation(np.repeat(np.arange(len(sharers)), sharers)[:rows])
    edges = np.column_stack([random.integers(accounts, size=rows), accounts + values])
    return Known(edges, int(edges.max()) + 1, {})


def timed(url: str, seed: int, options: dict[str, Any]) -> tuple[float, float, kc.Estimate]:
    started, first = time.perf_counter(), np.inf
    for update in kc.stream(url, 3, project="source", seed=seed, max_seconds=_SECONDS, **options):
        if update.has_estimate:
            first = min(first, time.perf_counter() - started)
    return first, time.perf_counter() - started, update


def measure(name: str, url: str, **options: Any) -> list[list[str]]:
    rows = []
    kc.estimate(url, 3, project="source", max_seconds=5, **options)  # Loads the libraries.
    for most in (100, None):
        runs = [timed(url, seed, options | {"max_sharers": most}) for seed in range(3)]
        first, whole, results = zip(*runs, strict=True)
        times = (f"{figure(statistics.median(seconds))} s" for seconds in (first, whole))
        ends = ", ".join(f"{result.estimate:.3g} ({result.reason})" for result in results)
        rows.append([name, str(most or "none"), *times, ends])
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=amount, default="10M")
    parser.add_argument("--store", choices=["postgres", "neo4j"], action="append")
    options = parser.parse_args()
    graph, rows = memberships(options.rows), []
    if "postgres" in (options.store or ["postgres"]):
        with postgres_store.serve(graph) as url:
            rows += measure("Postgres, integers", url, table="edges")
            with psycopg.connect(url, autocommit=True) as connection:
                for statement in _AS_TEXT:
                    connection.execute(statement)
            rows += measure("Postgres, UUIDs and text", url, table="texts")
    if "neo4j" in (options.store or ["neo4j"]):
        with neo4j_store.serve(graph) as url:
            rows += measure("Neo4j", url)
    header = ["Store", "`max_sharers`", "First estimate", "Whole run", "Estimates"]
    print_table(f"Triangles of {options.rows:,} rows, projected", header, rows)
    print_machine()


if __name__ == "__main__":
    main()
