"""A Neo4j server that holds one graph in its cache, and a user's other ways to count it."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import duckdb
import numpy as np
from neo4j import Query
from neo4j.exceptions import ClientError

import kclique_db as kc
from kclique_db.structures.arrays import Ints
from kclique_db.testing.neo4j import Neo4jServer, neo4j

from .graphs import Known, unpack
from .records import CORES

_BYTES_PER_EDGE = 50
_IDS_AT_ONCE = 250_000
_WARM_UP_SECONDS = 8
_HIGHEST_ID = "MATCH ()-[r:EDGE]->() WITH r ORDER BY r DESC LIMIT 1 RETURN id(r)"
_RANGE = """
UNWIND range($first, $last) AS i MATCH (a)-[r]->(b) WHERE id(r) = i
RETURN collect(id(a) * 4294967296 + id(b))
"""


@contextmanager
def serve(graph: Known) -> Iterator[str]:
    """Yield the URL of a new, warmed-up server with ``(:Vertex)-[:EDGE]->(:Vertex)``."""
    cache = len(graph.edges) * _BYTES_PER_EDGE + 2**28
    with tempfile.TemporaryDirectory(prefix="kclique-import-") as folder:
        nodes, edges = Path(folder, "nodes.csv"), Path(folder, "edges.csv")
        _write_csv(nodes, {":ID": np.arange(graph.vertices)})
        _write_csv(edges, dict(zip((":START_ID", ":END_ID"), graph.edges.T.copy(), strict=True)))
        del graph
        with neo4j(
            settings={"server.memory.pagecache.size": f"{cache >> 20}m"},
            heap="4g",
            import_arguments=[
                f"--nodes=Vertex={nodes}",
                f"--relationships=EDGE={edges}",
                "--id-type=actual",
            ],
            full_jit=True,
        ) as server:
            with server.driver() as driver:
                # The first fills the cache with relationships, the second with nodes and groups.
                driver.execute_query("MATCH ()-[r]->() RETURN max(id(endNode(r)))")
                driver.execute_query("MATCH (n) RETURN max(COUNT { (n)-[:EDGE]-() })")
            with kc.connect(server.url) as handle:
                kc.estimate(handle, 4, method="walk", error=0.01, max_seconds=_WARM_UP_SECONDS)
            yield server.url


def query(url: str, k: int, limit: float) -> int | None:
    """Count by Cypher, or return ``None`` after ``limit`` seconds.

    Every relationship points to the higher id, so each clique is found once. Each level narrows a
    list of common neighbours, so no relationship is looked for twice.
    """
    text = "MATCH (a)-[:EDGE]->(w) WITH a, collect(w) AS common "
    narrow = "UNWIND common AS v MATCH (v)-[:EDGE]->(w) WHERE w IN common "
    for _ in range(k - 3):
        text += "UNWIND common AS v WITH COLLECT { MATCH (v)-[:EDGE]->(w) WHERE w IN common "
        text += "RETURN w } AS common "
    text += narrow + "RETURN count(*)"
    with Neo4jServer(url).driver() as driver, driver.session(database="neo4j") as session:
        try:
            return session.run(Query(text, timeout=limit)).single(strict=True)[0]
        except ClientError as error:
            if "TimedOut" not in (error.code or ""):
                raise
            return None


def export(url: str) -> Ints:
    """Read ranges of relationship ids as one list each, over a connection for each core."""
    with Neo4jServer(url).driver() as driver, ThreadPoolExecutor(CORES) as pool:

        def read(first: int) -> Ints:
            with driver.session(database="neo4j") as session:
                result = session.run(_RANGE, first=first, last=first + _IDS_AT_ONCE - 1)
                return np.array(result.single(strict=True)[0], np.int64)

        highest = driver.execute_query(_HIGHEST_ID).records[0][0]
        return unpack(np.concatenate(list(pool.map(read, range(0, highest + 1, _IDS_AT_ONCE)))))


def _write_csv(path: Path, columns: dict[str, Ints]) -> None:
    with duckdb.connect() as connection:
        connection.register("columns", columns)
        connection.table("columns").write_csv(str(path), header=True)
