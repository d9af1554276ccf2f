"""Formats other than a plain edge list: read through their libraries, or refused by name."""

import gzip
import io
import sys
import zipfile

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from support import command_line, layouts

import kclique_db as kc

GRAPH = nx.relabel_nodes(nx.karate_club_graph(), lambda node: f"v{node}")
NUMBERED = nx.Graph(nx.karate_club_graph().edges)
TRIANGLES = 45
FRAME = pd.DataFrame(
    [(i / 4, *edge) for i, edge in enumerate(GRAPH.edges)], columns=["w", "src", "dst"]
)
CSV = FRAME.to_csv(index=False).encode()


def archive(path, **members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as file:
        for name, content in members.items():
            file.writestr(name, content)


def sif(path):
    lines = ("\t".join([u, "pp", *others]) if others else u for u, others in _later(GRAPH))
    path.write_text("\n".join(lines))


def _later(graph):
    return [(line.split()[0], line.split()[1:]) for line in nx.generate_adjlist(graph)]


WRITERS = {
    "g.parquet": FRAME.to_parquet,
    "g.parquet.gz": lambda path: path.write_bytes(gzip.compress(FRAME.to_parquet())),
    "g.feather": FRAME.to_feather,
    "g.xlsx": FRAME.to_excel,
    "g.zip": lambda path: archive(path, **{"README": b"hello", "data/g.csv": CSV}),
    "g.csv.zst": lambda path: path.write_bytes(pa.compress(CSV, "zstd", asbytes=True)),
    "g.graphml": lambda path: nx.write_graphml(GRAPH, path),
    "g.graphml.gz": lambda path: nx.write_graphml(GRAPH, path),
    "g.gml": lambda path: nx.write_gml(GRAPH, path),
    "g.net": lambda path: nx.write_pajek(nx.Graph(GRAPH.edges), path),
    "g.sif": sif,
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_format_is_read_with_its_ids(tmp_path, name):
    WRITERS[name](path := tmp_path / name)
    result = kc.estimate(path, 3, top=1)
    assert (result.estimate, result.top[0].vertex) == (TRIANGLES, "v0")
    assert name in result.graph


@pytest.mark.parametrize("name", [name for name in WRITERS if name not in ("g.sif", "g.net")])
def test_half_a_file_is_refused(tmp_path, name):
    WRITERS[name](path := tmp_path / name)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(kc.InputError, match=name):
        kc.connect(path)


def test_a_missing_extra_gives_its_command(tmp_path, monkeypatch):
    FRAME.to_excel(path := tmp_path / "g.xlsx")
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(kc.InputError, match=r"pip install '\.\[excel\]'"):
        kc.connect(path)


def test_one_of_several_sheets_or_members_is_named(tmp_path):
    with pd.ExcelWriter(book := tmp_path / "g.xlsx") as writer:
        FRAME[:3].to_excel(writer, sheet_name="few")
        FRAME.to_excel(writer, sheet_name="all")
    archive(packed := tmp_path / "g.zip", few=b"1 2\n", all=CSV)
    for path in (book, packed):
        with pytest.raises(kc.InputError, match="--table: one of 'few', 'all'"):
            kc.connect(path)
        assert kc.estimate(path, 3, table="all").estimate == TRIANGLES
    assert command_line.run("load", packed, tmp_path / "g.db", "--member", "all").code == 0


def test_ids_that_a_sheet_has_rounded_are_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active.append([2.0**60, 1])
    book.save(path := tmp_path / "g.xlsx")
    with pytest.raises(kc.InputError, match="rounded"):
        kc.connect(path)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [("cp1252", "Köln Kàln K€ln"), ("cp1251", "Иван Иваи Олег"), ("shift_jis", "東京 京都 大阪")],
)
def test_a_legacy_code_page_keeps_ids_apart(tmp_path, encoding, names):
    a, b, c = names.split()
    (path := tmp_path / "g.csv").write_bytes(f"{a};{b}\r\n{b};{c}\r\n{c};{a}\r\n".encode(encoding))
    assert kc.estimate(path, 3).estimate == 1


def lines(rows, delimiter=" "):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows).encode()


def saved(save, array):
    save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


WEIGHTS = nx.to_numpy_array(GRAPH)
METIS = [[34, 78], *([v + 1 for v in NUMBERED[u]] for u in range(34))]
DIMACS = [["c", "a club"], ["p", "edge", 34, 78], *(["e", *edge] for edge in NUMBERED.edges)]
SHAPES = [
    ("adjacency matrix", saved(np.savetxt, WEIGHTS)),
    ("adjacency matrix", nx.to_pandas_adjacency(GRAPH).to_csv().encode()),
    ("adjacency matrix", nx.to_pandas_adjacency(NUMBERED, dtype=int).to_csv().encode()),
    ("adjacency matrix", lines(nx.to_numpy_array(nx.cycle_graph(900), dtype=int))),
    ("METIS", lines(METIS)),
    ("DIMACS", lines(DIMACS)),
    ("NumPy", saved(np.save, np.array(NUMBERED.edges))),
    ("JSON", lines([list(edge)] for edge in NUMBERED.edges)),
    ("brackets", lines([edge] for edge in GRAPH.edges)),
]
LISTS = [
    ("adjacency list", lines([u, *others] for u, others in _later(NUMBERED))),
    ("adjacency list", lines(([u, *GRAPH[u]] for u in GRAPH), ";")),
    ("adjacency list", lines([u, (u + 1) % 20, (u + 2) % 20] for u in range(20))),
    ("2 x m", lines(np.array(NUMBERED.edges).T)),
    ("hold spaces", lines([f"Dr {u}", f"Dr {v}", {}] for u, v in GRAPH.edges)),
    ("begin with #", lines([("src", "dst"), *((f"#{u}", f"#{v}") for u, v in GRAPH.edges)], ",")),
]


@pytest.mark.parametrize(("name", "content"), SHAPES + LISTS, ids=[s[0] for s in SHAPES + LISTS])
def test_another_shape_is_refused_by_name(tmp_path, name, content):
    (path := tmp_path / "g").write_bytes(content)
    choices = [{}, {"source": 1, "target": 2}] if (name, content) in SHAPES else [{}]
    for options in choices:
        with pytest.raises(kc.InputError, match=name) as refusal:
            kc.connect(path, **options)
        assert not {"--source", "--encoding"} & set(str(refusal.value).split())


def test_a_rectangular_matrix_market_file_can_be_projected(tmp_path):
    rows = sorted(set(layouts.memberships()))
    banner = f"%%MatrixMarket matrix coordinate pattern general\n150 90 {len(rows)}\n".encode()
    (path := tmp_path / "g.mtx").write_bytes(banner + lines(rows))
    expected = layouts.cliques(layouts.projected(rows), 3)
    assert kc.estimate(path, 3, project="source").estimate == expected


def test_two_id_spaces_are_not_loaded_into_one(tmp_path):
    (path := tmp_path / "g").write_text("% bip\n1 2\n2 3\n1 3\n")
    outcome = command_line.run("load", path, tmp_path / "g.db")
    assert outcome.code == 2
    assert "two kinds" in outcome.err
