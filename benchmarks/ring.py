"""How soon ``groups`` names a ring of 8 among 10,000 new rows, beside the time of a full read.

The other new rows are edges of the graph itself, held back when the store was built. So they fall
in its dense places as often as the old ones do. Each try has its own ring and its own window.
Tries take turns: a whole ring, and then one that lacks two pairs and is found with ``missing``.
"""

from __future__ import annotations

import argparse
import itertools
import statistics
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import psycopg

import kclique_db as kc
from kclique_db.testing.neo4j import Neo4jServer

from . import graphs, neo4j_store, postgres_store, speed_graphs
from .graphs import Known
from .records import MEMORY, amount, figure, log, print_machine, print_table

_RING, _NEW_ROWS, _K, _GAPS = 8, 10_000, 6, 2
_SIZES = {"postgres": [10**7, 10**8], "neo4j": [3 * 10**6, 3 * 10**7]}
_ADD = """UNWIND $rows AS row MATCH (a) WHERE id(a) = row[0] MATCH (b) WHERE id(b) = row[1]
CREATE (a)-[:EDGE {at: datetime()}]->(b)"""


@contextmanager
def postgres(graph: Known) -> Iterator[tuple]:
    with postgres_store.serve(graph) as url, psycopg.connect(url, autocommit=True) as connection:
        connection.execute("ALTER TABLE edges ADD at timestamptz DEFAULT '2020-01-01'")
        connection.execute("CREATE INDEX ON edges (at)")
        connection.execute("ANALYZE edges")

        def add(rows: np.ndarray) -> None:
            insert = "INSERT INTO edges SELECT unnest(%s::int[]), unnest(%s::int[]), now()"
            connection.execute(insert, rows.T.tolist())

        yield url, add


@contextmanager
def neo4j(graph: Known) -> Iterator[tuple]:
    with neo4j_store.serve(graph) as url, Neo4jServer(url).driver() as driver:
        driver.execute_query("CREATE INDEX FOR ()-[r:EDGE]-() ON (r.at)")
        driver.execute_query("CALL db.awaitIndexes(1800)")
        yield url, lambda rows: driver.execute_query(_ADD, rows=rows.tolist())


def measure(kind: str, recipe: speed_graphs.Recipe, tries: int) -> list[object]:
    graph, random = graphs.shuffled(recipe.build()), np.random.default_rng(0)
    others = _NEW_ROWS - _RING * (_RING - 1) // 2
    windows = 2 * (tries + 1)
    held_back, old = np.split(graph.edges, [windows * others])
    searches: dict[int, list[float]] = {0: [], _GAPS: []}
    counts, first = [], Counter[int]()
    with {"postgres": postgres, "neo4j": neo4j}[kind](replace(graph, edges=old)) as (url, add):
        for rows, missing in zip(np.split(held_back, windows), itertools.cycle(searches)):
            ring, since = random.choice(graph.vertices, _RING, replace=False), datetime.now(UTC)
            pairs = random.permutation(list(itertools.combinations(ring, 2)))[missing:]
            add(random.permutation(np.vstack([rows, pairs])))
            started = time.perf_counter()
            found = kc.groups(url, _K, time="at", since=since, missing=missing)
            searches[missing].append(time.perf_counter() - started)
            log(f"{searches[missing][-1]:.2f} s, {found.rows_read:,} rows: {found[0]}")
            if len(searches[missing]) > 1:  # The first try loads the libraries.
                named = {int(str(name).rpartition(":")[2]) for name in found[0].vertices}
                first[missing] += named == set(ring.tolist())
            if len(counts) < 4:
                counts.append(kc.estimate(url, 3, time="at", since=since).elapsed_seconds)
        read = kc.estimate(url, 2, method="exact", max_memory=MEMORY // 2)
    assert read.exact
    row: list[object] = [kind, recipe.name, f"{recipe.edges:,}"]
    for missing, (_, *seconds) in searches.items():
        times = f"{figure(statistics.median(seconds))} s, at most {figure(max(seconds))}"
        row += [f"{first[missing]} of {tries}", times]
    return [*row, f"{figure(statistics.median(counts[1:]))} s", f"{figure(read.elapsed_seconds)} s"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stores", nargs="+", choices=_SIZES, default=list(_SIZES))
    parser.add_argument(
        "--graphs", nargs="+", help="graph500-SCALE, or a public graph to copy (email-Enron)"
    )
    parser.add_argument("--edges", nargs="+", type=amount, help="the sizes of those copies")
    parser.add_argument("--tries", type=int, default=20)
    options = parser.parse_args()
    rows = [
        measure(kind, recipe, options.tries)
        for kind in options.stores
        for name in options.graphs or speed_graphs.default_names(kind)[-1:]
        for recipe in speed_graphs.recipes(name, options.edges or _SIZES[kind])
    ]
    header = ["Store", "Graph", "Edges", "Ring first", "`groups`", "With two gaps", "`--missing 2`"]
    print_table("A ring among new rows", [*header, "`count`, k = 3", "Full read"], rows)
    print_machine()


if __name__ == "__main__":
    main()
