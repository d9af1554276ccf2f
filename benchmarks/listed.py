"""Times exact counts at listed vertices against those at every vertex, on one Postgres table.

The table has 2 million edges among 200,000 vertices, and some of those are hubs.
"""

from __future__ import annotations

import statistics
import time
import warnings

import numpy as np
import psycopg

import kclique_db as kc
from kclique_db.testing.postgres import postgres

from .records import figure, print_machine, print_table

_VERTICES, _EDGES, _REPEATS = 200_000, 2_000_000, 5


def load(url: str, id_type: str) -> None:
    """Half of the edges join near neighbours, so that there are cliques to count."""
    random = np.random.default_rng(0)
    weights = np.arange(8, _VERTICES + 8) ** -0.7
    sources, far = random.choice(_VERTICES, (2, _EDGES), p=weights / weights.sum())
    near = (sources + random.integers(1, 12, _EDGES)) % _VERTICES
    ends = random.permutation(_VERTICES)[
        [sources, np.where(random.random(_EDGES) < 0.5, near, far)]
    ]
    with psycopg.connect(url, autocommit=True) as db:
        db.execute(f"DROP TABLE IF EXISTS edges; CREATE TABLE edges (src {id_type}, dst {id_type})")
        with db.cursor().copy("COPY edges FROM STDIN") as rows:
            rows.write("".join(f"{u}\t{v}\n" for u, v in ends.T.tolist()))
        for columns in ("src, dst", "dst, src"):
            db.execute(f"CREATE INDEX ON edges ({columns})")
        db.execute("VACUUM ANALYZE edges")


def seconds(url: str, listed: int | None) -> float:
    """Return the median time. A first run is left out, since it loads the compiled code."""
    times = []
    for _ in range(_REPEATS + 1):
        started = time.perf_counter()
        kc.per_vertex(url, 3, listed and range(listed))
        times.append(time.perf_counter() - started)
    return statistics.median(times[1:])


def main() -> None:
    warnings.filterwarnings("ignore", ".*had no edge")
    lists, rows = [None, 100, 1000, 10_000, 100_000], []
    with postgres(private=True) as server:
        for id_type in ("bigint", "text"):
            load(server.url, id_type)
            rows.append([id_type, *(f"{figure(seconds(server.url, n))} s" for n in lists)])
    print_table("Listed vertices", ["Ids", "Every vertex", *(f"{n:,}" for n in lists[1:])], rows)
    print_machine()


if __name__ == "__main__":
    main()
