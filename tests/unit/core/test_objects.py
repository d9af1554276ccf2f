"""What users hold in Python."""

import uuid

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse
from support import layouts

import kclique_db as kc

GRAPH = nx.karate_club_graph()
EDGES = list(GRAPH.edges())
TRIANGLES = 45
BIG = 2**62
FRAME = pd.DataFrame(EDGES, columns=["source", "target"])
MATRIX = nx.to_scipy_sparse_array(GRAPH)
HELD = {
    "pandas": FRAME,
    "pandas with more columns": FRAME.assign(w=0.5, at=pd.Timestamp(0))[
        ["at", "target", "w", "source"]
    ],
    "pandas with NA": pd.DataFrame([*EDGES, (1, None)], dtype="Int64"),
    "pandas with NaN": pd.DataFrame([*EDGES, (1, None)]),
    "signed and unsigned": (FRAME + BIG).astype({"target": "uint64"}),
    "past 63 bits": FRAME.astype("uint64") + 2**63,
    "integers and text": FRAME.astype({"target": str}),
    "categories": FRAME.map("v{}".format).astype("category"),
    "tuples": FRAME.map(lambda node: (node, "x")),
    "UUIDs": FRAME.map(lambda node: uuid.UUID(int=node)),
    "polars": pl.from_pandas(FRAME).with_columns(w=1.5),
    "lazy polars with text": pl.from_pandas(FRAME).cast(pl.String).lazy(),
    "arrow with a null": pa.table(
        {"s": [u + BIG for u, _ in EDGES] + [BIG], "t": [v + BIG for _, v in EDGES] + [None]}
    ),
    "record batch": pa.RecordBatch.from_pandas(FRAME),
    "dicts": [{"note": "x", "from": u, "to": v} for u, v in EDGES] + [{"from": 3}],
    "records": FRAME.to_records(index=False),
    "csr": MATRIX,
    "coo matrix, one triangle of it": sparse.coo_matrix(sparse.triu(MATRIX)),
    "igraph": igraph.Graph(EDGES),
    "networkx": GRAPH,
    "multidigraph": nx.MultiDiGraph(EDGES * 2),
    "generator": iter(EDGES),
}


@pytest.mark.parametrize("name", HELD)
def test_estimate_takes_whatever_connect_takes(name):
    assert kc.estimate(HELD[name], 3).estimate == TRIANGLES


def test_options_go_to_connect_or_to_the_run():
    frame = FRAME.set_axis(["x", "y"], axis=1).assign(z=FRAME.source[::-1].to_numpy()) + BIG
    [last] = kc.stream(frame, 3, source="x", target="y", top=1)
    assert (last.estimate, last.top[0].vertex, last.warnings) == (TRIANGLES, BIG, ())
    assert last.graph == "DataFrame, columns x and y"
    assert len(next(kc.sample_cliques(frame, 3, source="x", target="y"))) == 3


def test_a_stored_zero_is_no_edge():
    matrix = sparse.csr_array(([1, 1, 0], ([0, 1, 0], [1, 2, 2])), shape=(3, 3))
    assert kc.estimate(matrix, 2).estimate == 2


@pytest.mark.parametrize(
    ("held", "options", "message"),
    [
        (pd.DataFrame([(BIG, BIG + 1), (BIG, None)]), {}, "rounded away"),
        (nx.to_pandas_adjacency(GRAPH), {}, "adjacency matrix"),
        (np.array(EDGES).T, {}, "Transpose"),
        (sparse.eye(3, 4), {}, "--project"),
        (FRAME, {"source": "src", "target": "target"}, "no column 'src'"),
        (FRAME, {"where": "source > 1"}, "Filter the rows first"),
        (pd.DataFrame({"a": [1], "b": [[2, 3]]}), {}, "one id"),
        (GRAPH, {"project": "source"}, "undirected"),
        (GRAPH, {"vertex": [0, 1]}, "vertex takes one id"),
    ],
)
def test_refusals_name_the_cause(held, options, message):
    with pytest.raises(kc.InputError, match=message):
        kc.estimate(held, 3, **options)


def test_two_sided_objects_are_projected():
    women = nx.davis_southern_women_graph()
    expected = layouts.cliques(nx.bipartite.projected_graph(women, women.graph["bottom"]), 3)
    matrix = nx.bipartite.biadjacency_matrix(women, women.graph["top"])
    for held in (women, igraph.Graph.from_networkx(women), matrix):
        assert kc.estimate(held, 3, project="target").estimate == expected


def test_a_notebook_shows_results_and_ids_stay_text():
    edges = [("<b>", "x"), ("x", "y"), ("y", "<b>")]
    page = kc.estimate(edges, [2, 3], top=3)._repr_html_()
    assert "3-cliques: 1 (exact)" in page
    assert "&lt;b&gt;" in page
    assert "<b>" not in page


@pytest.mark.filterwarnings("ignore:skipped 1 row")
@pytest.mark.parametrize("blank", [False, True])
def test_a_slice_of_a_table_keeps_its_ids_and_times(blank):
    """A slice shares the buffers of its table, and starts in the middle of them."""
    rows = [(f"left out {n}", "x" * n, "2020-01-01T00:00:00") for n in range(1, 20)]
    rows += [(u, v, "2026-01-01") for u, v in ("ab", "bc", "ca", "ad", "bd")]
    rows += [("c", "d", "2026-03-01")] + [("", "a", "")] * blank
    columns = (pa.array(column, pa.large_string()) for column in zip(*rows, strict=True))
    table = pa.table(list(columns), ["src", "dst", "at"])[19:]
    assert [sorted(group.vertices) for group in kc.groups(table)] == [list("abcd")]
    with kc.connect(table, time="at") as graph:
        assert kc.estimate(graph, 3, since="2026-02-01").estimate == 2
