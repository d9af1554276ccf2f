import csv
import math
import os

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyarrow import parquet
from support import real_graphs
from support.command_line import run, write_edges
from support.measures import by_vertex, network, quiet_table, rows_by_networkx
from support.row_store import RowStore
from support.small_graphs import complete, random_graph, two_hubs

import kclique_db as kc
from kclique_db.files import vertex_files

GRAPH = random_graph(60, 0.3, seed=2)
ODD = ["=1+1", "+47 5", "-x", "@a", "'tis", " =2", 'a "b", c', "a;=b", "é\nè", "007"]


@settings(max_examples=40)
@given(st.lists(st.tuples(st.integers(-4, 5), st.integers(-4, 5)), min_size=1, max_size=45))
def test_every_vertex_and_listed_ones_equal_networkx(rows):
    expected, zeros = rows_by_networkx(rows), (0, 0, 0, 0)
    named = {vertex for row in rows for vertex in row}
    for store in (rows, RowStore(rows)):
        assert by_vertex(quiet_table(store, [3, 4])) == dict.fromkeys(named, zeros) | expected
        listed = by_vertex(quiet_table(store, [3, 4], [5, 0, -3, 0, 9]))
        assert list(listed.items()) == [(v, expected.get(v, zeros)) for v in (5, 0, -3, 9)]


@pytest.mark.long
@pytest.mark.parametrize("name", ["as-caida", "ca-HepPh"])
def test_real_graphs(name):
    edges, counts = real_graphs.edges(name), real_graphs.counts(name)
    table = kc.per_vertex(edges, counts)
    triangles = dict(zip(table["vertex"].tolist(), table["cliques_3"].tolist(), strict=True))
    assert triangles == nx.triangles(network(edges))
    for k, count in counts.items():
        assert sum(map(int, table[f"cliques_{k}"])) == k * count
    some = table["vertex"][np.argsort(-table["degree"])[:400:20]]
    assert by_vertex(kc.per_vertex(edges, counts, some)).items() <= by_vertex(table).items()


@pytest.mark.parametrize("listed", [None, [0, 149]])
def test_counts_stay_exact_beyond_floats_and_64_bits(listed, tmp_path):
    table = kc.per_vertex(np.vstack([complete(150), [[0, 500]]]), [13, 20, 70], listed)
    with open(tmp_path / "t.parquet", "wb") as file:
        vertex_files.write_table(table, file, ".parquet")
    stored = parquet.read_table(tmp_path / "t.parquet").to_pydict()
    for k in (13, 20, 70):
        assert int(table[f"cliques_{k}"][1]) == math.comb(149, k - 1) > 2**53
        assert int(stored[f"cliques_{k}"][1]) == math.comb(149, k - 1)
    assert list(table) == ["vertex", "degree", "cliques_13", "cliques_20", "cliques_70"]


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize("name", [int, "v{}".format])
def test_one_call_makes_a_frame(frame, name):
    made = frame(kc.per_vertex([(name(u), name(v)) for u, v in GRAPH.tolist()], [3, 4]))
    assert made.shape == (60, 5)
    assert len(kc.per_vertex([(name(1), name(2))], 3, [])["vertex"]) == 0


def test_listed_vertices_share_their_requests_and_never_scan():
    store = RowStore(random_graph(600, 0.03, 1), edges=10**7)
    table = kc.per_vertex(store, 3, pd.Series(range(0, 600, 2)))
    assert table.round_trips < 10
    assert "scan" not in dict(store.calls)


@pytest.mark.long
def test_a_hub_beside_a_listed_vertex_is_not_read():
    table = kc.per_vertex(RowStore(two_hubs(200_000)), 3, [7, 8])
    assert table["cliques_3"].tolist() == [1, 1]
    assert table.rows_read < 100


def test_a_list_is_cut_to_fit_the_memory_where_a_full_read_is_refused():
    edges = random_graph(400, 0.05, 3)
    with pytest.raises(kc.LimitError, match=r"raise max_memory.*list only the vertices"):
        kc.per_vertex(RowStore(edges), 3, max_memory=40_000)
    table = kc.per_vertex(RowStore(edges), [3, 4], range(400), max_memory=40_000)
    assert by_vertex(table) == rows_by_networkx(edges)
    for listed in (None, range(400)):
        with pytest.raises(kc.LimitError, match="max_rows"):
            kc.per_vertex(RowStore(edges), 3, listed, max_rows=500)


def test_a_frame_would_lose_the_warnings_so_they_are_issued():
    with pytest.warns(UserWarning, match="1 of the 2 listed vertices had no edge.*99"):
        kc.per_vertex(GRAPH, 3, [1, 99])


@pytest.mark.parametrize(
    "options",
    [{"vertices": "ann"}, {"vertices": 7}, {"vertices": [1, None]}, {"method": "walk"}, {"top": 3}],
)
def test_bad_arguments(options):
    with pytest.raises(kc.InputError):
        kc.per_vertex(GRAPH, 3, **options)


@pytest.fixture
def odd(tmp_path):
    path = tmp_path / "odd.parquet"
    pairs = [(ODD[u], ODD[v]) for u, v in complete(len(ODD)).tolist()]
    pd.DataFrame(pairs, columns=["source", "target"]).to_parquet(path)
    return path


def test_ids_stay_text_in_a_spreadsheet_and_can_be_read_back(odd, tmp_path):
    out, again = tmp_path / "out.csv", tmp_path / "again.parquet"
    assert "3-cliques: 120 (exact)" in run("count", odd, "--per-vertex", out).out
    with open(out, newline="", encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    assert header == ["vertex", "degree", "cliques_3", "clustering"]
    assert {row[0] for row in rows} == {*("'" + name for name in ODD[:6]), *ODD[6:]}
    outcome = run("count", odd, "--vertices", out, "--per-vertex", again, "--json")
    assert (outcome.err, outcome.records[0]["vertices"]) == ("", len(ODD))
    assert by_vertex(parquet.read_table(again).to_pydict()) == dict.fromkeys(ODD, (9, 36, 1))
    assert sorted(vertex_files.read_vertices(str(again))) == sorted(ODD)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_list_in_a_file_goes_to_standard_output(tmp_path, encoding):
    (tmp_path / "some.txt").write_text('-1\r\n\r\n "2" \r\n77', encoding=encoding)
    edges = write_edges(tmp_path / "g.txt", complete(4, first=-1))
    outcome = run("count", edges, "-k", "2,4", "--vertices", tmp_path / "some.txt")
    assert outcome.out == "vertex,degree,cliques_2,cliques_4\n-1,3,3,1\n2,3,3,1\n77,0,0,0\n"
    assert "77" in outcome.err


def test_the_file_is_whole_or_unchanged(tmp_path, monkeypatch):
    edges, out = write_edges(tmp_path / "g.csv", GRAPH), tmp_path / "out.csv"
    out.write_text("earlier")
    out.chmod(0o600)
    assert run("count", edges, "--per-vertex", out, "--max-rows=5").code == 1

    def full(columns):
        yield "vertex\n"
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(vertex_files, "as_csv", full)
        assert "No space left" in run("count", edges, "--per-vertex", out).err
    assert (out.read_text(), sorted(os.listdir(tmp_path))) == ("earlier", ["g.csv", "out.csv"])
    assert run("count", edges, "--per-vertex", out, "--json").records[0]["exact"]
    assert (len(out.read_text().splitlines()), out.stat().st_mode & 0o777) == (61, 0o600)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--per-vertex g.csv", "overwrite the input"),
        ("--per-vertex out.xlsx", ".csv or .parquet"),
        ("--per-vertex none/out.csv", "writable folder"),
        ("--per-vertex out.csv --plot a.png", "no run to --plot"),
        ("--per-vertex - --json", "both go to standard output"),
        ("--vertices none.txt", "No such file"),
        ("--vertices /dev/null", "lists no vertex"),
    ],
)
def test_bad_flags(tmp_path, monkeypatch, words, cause):
    monkeypatch.chdir(tmp_path)
    outcome = run("count", write_edges(tmp_path / "g.csv", GRAPH), *words.split())
    assert (outcome.code, os.listdir()) == (2, ["g.csv"])
    assert cause in outcome.err
