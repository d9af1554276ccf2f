"""Runs each kind of work once while the image is built, so that Numba's compiled code is in it."""

import tempfile
from pathlib import Path

import numpy as np

import kclique_db as kc

# Small graphs are counted without compiled code, and each range of ids has a path of its own.
edges = np.random.default_rng(0).integers(2000, size=(300_000, 2))
with tempfile.TemporaryDirectory() as folder:
    words = Path(folder, "words.csv")
    rows = (f"v{u},v{v},{row}\n" for row, (u, v) in enumerate(edges.tolist()))
    words.write_text("source,target,at\n" + "".join(rows))
    for store in (edges, edges * 2**40, words):
        with kc.connect(store) as graph:
            for method in ("exact", "walk", "subgraph"):
                kc.estimate(graph, [3, 4], method=method, error=0.3, seed=0)
            kc.estimate(graph, 3, method="subgraph", draw="vertices", error=0.3, seed=0)
            kc.per_vertex(graph, [3, 4])
            list(kc.clustering(graph, seed=0))
            kc.groups(graph, 4, seed=0)
    kc.estimate(words, 3, error=0.3, seed=0, max_memory=2**23)
    with kc.connect(words, time="at") as graph:
        kc.estimate(graph, [3, 5], since=len(edges) - 5000, method="walk", error=0.3, seed=0)
        list(kc.watch(graph, 5, every=1, rounds=1, since=len(edges) - 5000))
kc.estimate(edges * 2 + [0, 1], 3)
