"""Counts and watches beside a writer that moves rows and changes no edge, then on silent servers.

It exits with 1 if a promise is broken. With intervals that hold 95% of the time, that happens by
chance in under 1% of soaks.
"""

from __future__ import annotations

import argparse
import contextlib
import functools
import itertools
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
from scipy.stats import binom
from support import sql_servers
from support.disturbances import counting, holds, overstays, repeating
from support.neo4j_graphs import Space
from support.sql_databases import Database

import kclique_db as kc
from kclique_db.testing.neo4j import neo4j
from kclique_db.testing.postgres import postgres

from . import graphs
from .records import log, print_machine, print_table

_PARTS = 50
"""One transaction of the writer rewrites one row in so many."""
_WAYS = {
    "walk": {"method": "walk"},
    "subgraph by row": {"method": "subgraph", "draw": "edges", "error": 0.2},
    "subgraph by colour": {"method": "subgraph", "draw": "vertices", "error": 0.2},
    "auto": {},
    "exact": {"method": "exact"},
}
"""On so small a graph, a sample for a smaller error would often give way to a read."""
_LEAST_SHARE = 0.2
_MOST_ALARMS = 0.02
_MOST_OVERSTAY = 2.0


class Store(NamedTuple):
    url: str
    names: dict[str, Any]
    rewrite: Callable[[int], int]
    """Rewrites one part of the rows, and returns how many that was."""


@contextlib.contextmanager
def in_postgres(edges: np.ndarray) -> Iterator[Store]:
    with postgres(private=True) as server:
        db = Database("postgres", server.url)
        db.edges(edges, extra=", part INT")
        db.run(
            f"UPDATE edges SET part = (src * 31 + dst) % {_PARTS}", "CREATE INDEX ON edges (part)"
        )

        def rewrite(part: int) -> int:
            if not part:
                db.run("VACUUM edges")
            change = f"UPDATE edges SET src = dst, dst = src WHERE part = {part} RETURNING 1"
            return len(db.run(change))

        yield Store(server.url, {}, rewrite)


@contextlib.contextmanager
def in_neo4j(edges: np.ndarray) -> Iterator[Store]:
    # By default Neo4j keeps two days of logs, and this writer would fill the disk with them.
    logs = {"db.tx_log.rotation.retention_policy": "keep_none", "db.checkpoint.interval.time": "1m"}
    with neo4j(settings=logs, full_jit=True) as server:
        space = Space(server)
        space.load(edges)

        def rewrite(part: int) -> int:
            statement = (
                "MATCH (a:{V}) WHERE a.id % $parts = $part MATCH (a)-[r:{E}]->(b) "
                "CREATE (a)-[:{E}]->(b) DELETE r RETURN count(*)"
            )
            return space.run(statement, parts=_PARTS, part=part)[0][0]

        yield Store(server.url, {"labels": space.label, "types": space.type}, rewrite)
        space.driver.close()


@contextlib.contextmanager
def in_mariadb(edges: np.ndarray) -> Iterator[str]:
    with sql_servers.mariadb() as url:
        Database("mariadb", url).edges(edges)
        yield url


def soak(
    store: Store, edges: int, truth: int, runs: int, methods: list[str]
) -> Iterator[tuple[list[Any], bool]]:
    """Yield the table's rows, each with whether it keeps the promise."""
    parts = itertools.cycle(range(_PARTS))
    with kc.connect(store.url, **store.names) as graph:
        calm = {m: kc.estimate(graph, 3, seed=0, **way).rows_read for m, way in _WAYS.items()}
        with repeating(lambda: store.rewrite(next(parts))) as writes:

            def share_during(action: Callable[[], Any]) -> tuple[Any, float]:
                start = len(writes) + 1  # The write under way may be nearly done.
                return action(), sum(writes[start:]) / edges

            def rate_for(rows: int, share: float) -> float:
                """Return the rate at which the writer has this share of a run of so many rows.

                The writer speeds up as the server warms, so it is timed anew for each method.
                """
                return rows * share_during(lambda: time.sleep(5))[1] / 5 / share

            def slowly(rate: float, action: Callable[[float], Any]) -> tuple[Any, float]:
                """Lower the rate until the writer has had its share of a run."""
                while (outcome := share_during(lambda: action(rate)))[1] < _LEAST_SHARE:  # noqa: B023
                    rate /= 2
                return outcome

            for method in methods:
                rate, shares, results = rate_for(calm[method], 2 * _LEAST_SHARE), [], []

                def count(seed: int, rate: float) -> None:
                    options = {**_WAYS[method], "seed": seed, "max_rate": rate}  # noqa: B023
                    results.append(kc.estimate(graph, 3, **options))  # noqa: B023

                for seed in range(runs if method == "walk" else runs // 2):
                    shares.append(slowly(rate, functools.partial(count, seed))[1])
                yield _judge_counts(method, results, truth, min(shares))

            rate = rate_for(calm["walk"], 3 * _LEAST_SHARE)
            options = {"method": "walk", "seed": 1, "max_rate": rate}
            rounds = kc.watch(graph, 3, every=0.001, rounds=runs + 1, **options)
            watched = [share_during(lambda: next(rounds)) for _ in range(runs + 1)]
    alarms = sum(bool(past.changed or past.error) for past, _ in watched)
    least = min(share for _, share in watched)
    yield ["watch", runs, f"{least:.0%}", *[""] * 5, alarms], alarms <= _MOST_ALARMS * runs


def _judge_counts(
    method: str, results: list[kc.Estimate], truth: int, share: float
) -> tuple[list[Any], bool]:
    """Runs that were repeated more slowly are all judged."""
    open_ended = [result for result in results if result.high is None]
    held = sum(holds(result, truth) for result in results)
    held += sum(result.low <= truth and bool(result.warnings) for result in open_ended)
    exact = [result.estimate for result in results if result.exact]
    wrong = sum(count != truth for count in exact)
    bias = np.mean([result.estimate for result in results]) / truth - 1
    row = [
        method,
        len(results),
        f"{share:.0%}",
        held,
        len(open_ended),
        f"{bias:+.2%}",
        len(exact),
        wrong,
        "",
    ]
    log(str(row))
    return row, held >= binom.ppf(0.001, len(results), 0.95) and not wrong


def worst_overstay(url: str, points: range, **names: Any) -> float:
    late = []
    for method, start in itertools.product(("walk", "exact"), range(0, len(points), 8)):
        call = counting(method, **names)
        call(url, 60)
        late += overstays(url, call, 2, points[start : start + 8]).values()
    return max(late)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100, help="walks, other counts, and rounds")
    parser.add_argument("--graph", help="a public graph, in place of a generated one with hubs")
    stores = {"postgres": in_postgres, "neo4j": in_neo4j}
    parser.add_argument("--stores", nargs="+", choices=stores, default=list(stores))
    parser.add_argument("--methods", nargs="+", choices=_WAYS, default=list(_WAYS))
    options = parser.parse_args()
    if options.graph:
        edges, truth = (known := graphs.public(options.graph)).edges, known.counts[3]
    else:
        made = nx.powerlaw_cluster_graph(6000, 6, 0.6, seed=1)
        edges, truth = np.array(made.edges), sum(nx.triangles(made).values()) // 3

    rows, late, kept = [], {}, True
    for name in options.stores:
        with stores[name](edges) as store:
            late[name] = worst_overstay(store.url, range(24), **store.names)
            if name == "postgres":
                late["postgres, snapshot"] = worst_overstay(store.url, range(24), snapshot=True)
                other = store.url.replace("postgresql:", "postgresql+psycopg2:")
                late["postgres, psycopg2"] = worst_overstay(other, range(0, 96, 4))
            for row, good in soak(store, len(edges), truth, options.runs, options.methods):
                rows.append([name, *row])
                kept &= good
    with in_mariadb(edges) as url:
        late["mariadb"] = worst_overstay(url, range(0, 96, 4))
    header = ["Store", "Method", "Runs", "Least rewritten", "Held", "No upper end", "Bias"]
    print_table(
        f"{len(edges):,} edges, {truth:,} triangles", [*header, "Exact", "Wrong", "Alarms"], rows
    )
    overstayed = [[name, f"{seconds:.2f} s"] for name, seconds in late.items()]
    print_table("Silent servers", ["Store", "Longest past max_seconds"], overstayed)
    print_machine()
    return int(not kept or max(late.values()) > _MOST_OVERSTAY)


if __name__ == "__main__":
    sys.exit(main())
