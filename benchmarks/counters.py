"""Exact counters, each timed from an array of edges to the count.

The array is a simple graph with ids from 0, so the other counters have nothing to clean up.
"""

from __future__ import annotations

import importlib.util
import resource
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from kclique_db.structures.arrays import Ints

from .isolation import isolated, stop_after
from .records import MEMORY, Record


def _kclique_db(edges: Ints, k: int, threads: int) -> int:
    from kclique_db.methods.exact import count_cliques
    from kclique_db.structures.simple_graph import SimpleGraph

    *_, last = count_cliques(SimpleGraph.from_pages([(edges[:, 0], edges[:, 1])]), [k])
    return last.counts[k]


def _networkit(edges: Ints, k: int, threads: int) -> int:
    import networkit

    networkit.setNumberOfThreads(threads)
    degrees = np.bincount(edges.ravel())
    graph = networkit.GraphFromCoo(tuple(np.ascontiguousarray(edges.T)), n=len(degrees))
    clustering = networkit.centrality.LocalClusteringCoefficient(graph, turbo=True).run().scores()
    return int(np.rint(np.array(clustering) * (degrees * (degrees - 1) // 2)).sum()) // 3


def _igraph(edges: Ints, k: int, threads: int) -> int:
    import igraph

    degrees = np.bincount(edges.ravel())
    graph = igraph.Graph(n=len(degrees), edges=edges)
    if k == 3:
        return round(graph.transitivity_undirected() * int(degrees @ (degrees - 1)) / 6)
    return len(graph.cliques(k, k))


def _duckdb(edges: Ints, k: int, threads: int) -> int:
    import duckdb

    degrees = np.bincount(edges.ravel())
    ranks = np.empty(len(degrees), np.int32)
    ranks[degrees.argsort()] = np.arange(len(degrees))
    u, v = ranks[edges.T]
    with tempfile.TemporaryDirectory() as spill:
        connection = duckdb.connect(config={"threads": threads, "temp_directory": spill})
        connection.register("pairs", {"src": np.minimum(u, v), "dst": np.maximum(u, v)})
        connection.execute("CREATE TABLE edges AS FROM pairs ORDER BY src, dst")
        # As written, partial cliques stream past hash tables of edges and are never stored.
        connection.execute("SET disabled_optimizers = 'join_order,build_side_probe_side'")
        return connection.execute(self_join(k)).fetchall()[0][0]


def _pivoterpy(edges: Ints, k: int, threads: int) -> int:
    import pivoterpy

    pairs = list(zip(*edges.T.tolist(), strict=True))
    graph = pivoterpy.Graph(pairs, int(edges.max()) + 1)
    counts = pivoterpy.pivoter(graph, procs=threads, min_k=k, max_k=k).global_counts
    return counts[k] if k < len(counts) else 0


OURS = "kclique_db"
_COUNTERS = {
    OURS: _kclique_db,
    "networkit": _networkit,
    "igraph": _igraph,
    "duckdb": _duckdb,
    "pivoterpy": _pivoterpy,
}
RIVALS = tuple(name for name in _COUNTERS if name != OURS)


def rivals_for(k: int) -> tuple[str, ...]:
    """Return the counters that can count k-cliques, the fastest on a large graph first."""
    return (
        ("duckdb", "networkit", "igraph", "pivoterpy")
        if k == 3
        else ("pivoterpy", "duckdb", "igraph")
    )


def require_rivals() -> None:
    if missing := [name for name in RIVALS if importlib.util.find_spec(name) is None]:
        raise SystemExit(f"Install the counters to compare with: pip install {' '.join(missing)}")


def self_join(k: int, table: str = "edges") -> str:
    """Return SQL that counts the k-cliques of a table whose edges form no directed cycle."""
    vertices, joins = ["e0_1.src", "e0_1.dst"], []
    for new in range(2, k):
        step = f"e{new - 1}_{new}"
        joins.append(f"JOIN {table} {step} ON {step}.src = {vertices[-1]}")
        for old, vertex in enumerate(vertices[:-1]):
            check = f"e{old}_{new}"
            joins.append(
                f"JOIN {table} {check} ON {check}.src = {vertex} AND {check}.dst = {step}.dst"
            )
        vertices.append(f"{step}.dst")
    return f"SELECT count(*) FROM {table} e0_1 {' '.join(joins)}"


@contextmanager
def saved(edges: Ints) -> Iterator[Path]:
    """Keep edges in a temporary file, for ``time_counter``."""
    with tempfile.TemporaryDirectory(prefix="kclique-edges-") as folder:
        np.save(path := Path(folder, "edges.npy"), edges)
        yield path


def time_counter(
    name: str,
    edges: Path,
    k: int,
    expected: int | None,
    limit: float,
    threads: int,
    cpu: bool = False,
) -> Record:
    """Time one count in a new process, by CPU time or the clock, and check it if it is known."""
    record = {"seconds": limit} | isolated(_time, name, edges, k, limit, threads, cpu)
    if expected is not None and record.get("count", expected) != expected:
        return {"failed": f"counted {record['count']:,} for {expected:,}"}
    return record


def _time(name: str, path: Path, k: int, limit: float, threads: int, cpu: bool) -> Record:
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY * 3 // 4,) * 2)
    clock, count = time.process_time if cpu else time.perf_counter, _COUNTERS[name]
    edges = np.load(path).astype(np.int64, copy=False)
    # Enough small cliques that every counter loads all of its code.
    clique = np.column_stack(np.triu_indices(6, 1))
    warm_up = np.concatenate([clique + 6 * copy for copy in range(500)])
    began = clock()
    count(warm_up, k, threads)
    loaded = clock()
    stop_after(limit, cpu)
    answer = count(edges, k, threads)
    return {"seconds": clock() - loaded, "loading": loaded - began, "count": answer}
