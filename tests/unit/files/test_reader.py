import bz2
import gzip
import lzma
import os
import random
import threading

import numpy as np
import pytest
from support import real_graphs

from kclique_db import InputError
from kclique_db.files import blocks, read_edge_list
from kclique_db.files.rows import RowReader

NUMBERS = [(1, 2), (2, 3), (3, 1)]
WORDS = [("ann", "bob"), ("bob", "cy"), ("cy", "ann")]


def pairs(edges):
    rows = zip(edges.sources.tolist(), edges.targets.tolist(), strict=True)
    return [(edges.names[u], edges.names[v]) if edges.names else (u, v) for u, v in rows]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "graph"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_edge_list(path, **options)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "1 2\n2 3\n3 1",
        "1\t2\r\n2\t3\r\n3\t1\r\n\x1a",
        "1,2\r2,3\r3,1\r",
        "1;2;0,5\n2;3;1,5\n3;1;2,5\n",
        "1 2 0,5\n2 3 1,5\n3 1 2,5\n",
        "1,2,a;b\n2,3,c;d\n3,1,e;f\n",
        "  1   2 \n2\t3\n\n   \n3 \t 1\n",
        "1\t\t2\n2\t\t3\n3\t\t1\n",
        "1, 2\n2, 3\n3, 1\n,\n,\n",
        '"1","2"\n"2","3"\n"3" , "1"\n',
        "# a, b; c\n% d\n1 2\n#4 5\n2 3 # why\n3 1\n",
        "1 2 {}\n2 3 {'weight': 3, 'a': 1}\n3 1 {}\n",
        "1.0,2.0\n2,3.00\n3.0,1\n",
        "1.000 2.000\n2.000 3.000\n3.000 1.000\n",
        "1.000000000000000000e+00 2.0e+00\n2 3\n3 1\n",
        "a,b\n1,2\n2,3\n3,1\n",
        "From Node\tTo Node\n1\t2\n2\t3\n3\t1\n",
        "weight,Target ,SOURCE\n.5,2,1\n7,3,2\n7,1,3\n",
        "id,start_time,end_time,user_1,user_2\n7,0,0,1,2\n8,0,0,2,3\n9,0,0,3,1\n",
        "source_name,source_id,target_name,target_id\na,1,b,2\nb,2,c,3\nc,3,a,1\n",
        ":TYPE,:START_ID,:END_ID\nT,1,2\nT,2,3\nT,3,1\n",
        ",source,target\n0,1,2\n1,2,3\n2,3,1\n",
        '"from" "to"\n"1" 1 2\n"2" 2 3\n"3" 3 1\n',
        "# time src dst\n9 1 2\n9 2 3\n9 3 1\n",
        "src,dst\n1,2\n\ufeffsrc,dst\n2,3\n3,1\n",
        "sep=;\nsrc;dst\n1;2\n2;3\n3;1\n",
        "```csv\n1,2\n2,3\n3,1\n```\n",
        " src | dst \n-----+-----\n   1 |   2\n   2 |   3\n   3 |   1\n(3 rows)\n",
        'src,dst,note\n1,2,"two\n# lines, ""quoted"""\n2,3\n3,1,5" disk\n',
        "%%MatrixMarket matrix coordinate pattern symmetric\n% note\n3 3 3\n1 2\n2 3\n3 1\n",
    ],
)
def test_numeric_forms(read, text):
    edges = read(text)
    assert (pairs(edges), edges.warnings) == (NUMBERS, ())


@pytest.mark.parametrize(
    ("text", "expected", "warning"),
    [
        ("My graph\n\nsrc,dst\n1,2\n2,3\n3,1\n", NUMBERS, "skipped line 1"),
        ("Graph 7\n\n1 2\n2 3\n3 1\n", NUMBERS, "skipped line 1"),
        ("Made,today\nRows,3\n\na,b\n1,2\n2,3\n3,1\n", NUMBERS, "and 1 more"),
        ("src,dst\n(id),(id)\n1,2\n2,3\n3,1\n", NUMBERS, "skipped line 2"),
        ("1 2\n2 3 0.5\n3 1\n", NUMBERS, "line 2 has 3 fields"),
        ("1,2\n4,\n2,3\nNULL,4\n\\N,5\n3,1\n", NUMBERS, "3 rows with an empty or NULL end"),
        ("1\t2\t9\n4\t\t9\n2\t3\t9\n3\t1\t9\n", NUMBERS, "first on line 2"),
        ("weight,p,q\n9,1,2\n9,2,3\n9,3,1\n", NUMBERS, "'p' and 'q'"),
        (",0,1\n0,1,2\n1,2,3\n2,3,1\n", NUMBERS, "'0' and '1'"),
        ("from,to\nann,bob\nbob,cy\ncy,ann\n", WORDS, "took line 1"),
        ("user1,user2\nann,bob\nbob,cy\ncy,ann\n", WORDS, "took line 1"),
        ("p q weight\nann bob 1\nbob cy 2\ncy ann 3\n", WORDS, "took line 1"),
        ("Friends\nann,bob\nbob,cy\ncy,ann\n", WORDS, "skipped line 1"),
        ("Friends of mine\n\nann bob\nbob cy\ncy ann\n", WORDS, "skipped line 1"),
        ("wer,wen\nann,bob\nbob,cy\ncy,ann\n", [("wer", "wen"), *WORDS], "Give --header"),
        ("ann bob\n#bob dan\nbob cy\ncy ann\n", WORDS, "line 2 for a comment"),
        ("1 2\n2 3\n3 l\n", [("1", "2"), ("2", "3"), ("3", "l")], "line 3 has the id 'l'"),
        ("1.1 1.10\n", [("1.1", "1.10")], "not a whole number"),
        ("Zoë,a b\nZoe\u0308,a\xa0b\n", [("Zoë", "a b")] * 2, "look the same"),
        ("", [], "no edges"),
        ("source,target\n", [], "no edges"),
    ],
)
def test_what_is_assumed_is_reported(read, text, expected, warning):
    edges = read(text)
    assert pairs(edges) == expected
    assert any(warning in note for note in edges.warnings), edges.warnings


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 01\n01 +1\n", [("1", "01"), ("01", "+1")]),
        ("0 -0\n", [("0", "-0")]),
        (f"{2**63} 1\n1.0 {2**64 + 1}\n", [(str(2**63), "1"), ("1", str(2**64 + 1))]),
        (f"{2**63 - 1} {-(2**63)}\n", [(2**63 - 1, -(2**63))]),
        ("1e+05 7\n", [(100_000, 7)]),
        ("12e3 ab\nab 12000\n", [("12e3", "ab"), ("ab", "12000")]),
        ("node1 node2\nnode2 node3\n", [("node1", "node2"), ("node2", "node3")]),
        ("a b\nb A\n", [("a", "b"), ("b", "A")]),
        ("NA,ZA\nZA,BW\n", [("NA", "ZA"), ("ZA", "BW")]),
        ('"Lee, A","B ""b"""\n"Lee, A",C D\n', [("Lee, A", 'B "b"'), ("Lee, A", "C D")]),
        ('"A, B" "C D"\n"C D" e\n', [("A, B", "C D"), ("C D", "e")]),
        ("Lee, A\tRay, B\nRay, B\tOz, C\n", [("Lee, A", "Ray, B"), ("Ray, B", "Oz, C")]),
        ('"Al" Y,b\nb,c\n', [('"Al" Y', "b"), ("b", "c")]),
        ('"#a","#b"\n"#b",c\n', [("#a", "#b"), ("#b", "c")]),
        ("Room # 1,a\na,b\n", [("Room # 1", "a"), ("a", "b")]),
    ],
)
def test_ids_are_kept_as_written(read, text, expected):
    edges = read(text)
    assert (pairs(edges), edges.warnings) == (expected, ())


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("x,p,q\n0,1,2\n0,2,3\n0,3,1\n", {"source": "P", "target": "q"}, NUMBERS),
        ("e 1 2\ne 2 3\ne 3 1\n", {"source": "2", "target": 3}, NUMBERS),
        ("# x p q\n0 1 2\n0 2 3\n0 3 1\n", {"source": "p", "target": "q"}, NUMBERS),
        ("1 2 7 8\n2 3 7\n3 1\n", {"source": 1, "target": 2}, NUMBERS),
        ("3\n1 2\n2 3\n3 1\n", {"header": True}, NUMBERS),
        ("0,1\n1,2\n2,3\n3,1\n", {"header": True}, NUMBERS),
        ("1,2\n1,2\n2,3\n3,1\n", {"header": True}, NUMBERS),
        ("1:2\n2:3\n3:1\n", {"delimiter": ":"}, NUMBERS),
        ("wer,wen\nann,bob\nbob,cy\ncy,ann\n", {"header": True}, WORDS),
        ("from to\n", {"header": False}, [("from", "to")]),
        ("é,ü\n".encode("cp1252"), {"encoding": "cp1252"}, [("é", "ü")]),
    ],
)
def test_options_settle_doubts(read, text, options, expected):
    edges = read(text, **options)
    assert (pairs(edges), edges.warnings) == (expected, ())


MATRIX = "%%MatrixMarket matrix coordinate pattern general\n"
REFUSED = [
    ("1 2\n3\n4 5\n", {}, "line 2 has 1 field"),
    ("7\n1 2\n2 3\n", {}, "line 1 has 1 field"),
    ("1,2\n2,3\n3 1\n", {}, "line 3 has 1 field"),
    ("to\nann\nbob\n", {}, "line 1 has 1 field"),
    ("from,to\na,b\nLee, Ann,b\n", {}, "line 3 has 3 fields"),
    ("src,dst\n1,000,2\n1,001,3\n", {}, "line 2 has 3 fields"),
    ("a b\nb c\nAnn Lee c\n", {}, "line 3 has 3 fields"),
    ("1 2 3 4\n2 3 4\n3 4\n", {}, "adjacency list"),
    ("0 1 1\n1 0 1\n1 1 0\n", {}, "adjacency matrix"),
    ("id,p,q,r\n1,2,3,4\n", {}, "'id', 'p', 'q', 'r'"),
    ("Lee, A;Ray, B\nRay, B;Oz, C\n", {}, "--delimiter"),
    ("from,to\n,a\n,b\n", {}, "no row has both"),
    ('a,b\nc,"d\ne,f\n', {}, "line 2 opens a quote"),
    ('a,b\nc,"d\ne",f\n', {}, "line 2 has a line break"),
    ("#a,#b\nc,#a\n", {}, "line 1 could be a comment"),
    ("1 2\n1.000 2\n", {}, "line 2 .* 1 or 1000"),
    ("1,2\n1.23457E+11,2\n", {}, "line 2 .* rounded"),
    ("9007199254740994.0 2\n", {}, "rounded"),
    ('1000,2\n"1,000",3\n', {}, "line 2 has the id '1,000', and the file also has 1000"),
    ("12 a\n12.0 b\n", {}, "line 2 has the id '12.0'"),
    ("a b\n" + "x" * 5000 + " b\n", {}, "line 2 has an id longer"),
    ("1 2\n" + "x" * 4_000_001, {}, "line 2 is longer"),
    (b"a,\xc3\xa9\r\nc,d\r\nJos\xe9,a\r\n", {}, "line 3 has the byte 0xe9.*--encoding"),
    (b"a,b\nc\0,d\n", {}, "line 2 has a NUL"),
    ("1 2\n".encode("utf-16-le"), {}, "--encoding utf-16-le"),
    (gzip.compress(b"1 2\n" * 999)[:-9], {}, "cut short"),
    (gzip.compress(b"1 2\n")[:-8] + bytes(8), {}, "damaged"),
    ('{"nodes": [], "links": []}', {}, "JSON"),
    (MATRIX + "3 3 2\n1 2\n", {}, "announces 2 entries, but there are 1"),
    (MATRIX + "3 4 1\n1 2\n", {}, "3 by 4"),
    (MATRIX + "1 2\n", {}, "line 2 should give"),
    (MATRIX.replace("coordinate", "array") + "1 1\n1\n", {}, "coordinate form"),
    ("p,q\n1,2\n", {"source": "p", "target": "r"}, "no column 'r'. Line 1 has 'p', 'q'"),
    ("1 2\n", {"source": 1, "target": 3}, "needs fields 1 and 3"),
    ("1 2\n", {"source": 0, "target": 1}, "numbered from 1"),
    ("1 2\n", {"source": 1, "target": 1}, "same column"),
    ("1 2\n", {"source": 1}, "both"),
    ("1 2\n", {"delimiter": "tabs"}, "one character"),
    ("1 2\n", {"encoding": "hex"}, "no encoding"),
]


@pytest.mark.parametrize(("content", "options", "message"), REFUSED, ids=[c[2] for c in REFUSED])
def test_refusals_name_the_cause(read, content, options, message):
    with pytest.raises(InputError, match=f"graph: .*{message}"):
        read(content, **options)


def test_paths_that_cannot_be_read(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_edge_list(tmp_path / "none.txt")
    with pytest.raises(InputError, match="folder"):
        read_edge_list(tmp_path)


@pytest.mark.parametrize("compress", [bytes, gzip.compress, bz2.compress, lzma.compress])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le"])
def test_encodings_and_compressions_through_a_pipe(tmp_path, compress, encoding):
    os.mkfifo(path := tmp_path / "pipe")
    content = compress("\ufeffé,僵\r\n僵,b\r\n".encode(encoding))
    writer = threading.Thread(target=path.write_bytes, args=[content])
    writer.start()
    assert pairs(read_edge_list(path)) == [("é", "僵"), ("僵", "b")]
    writer.join()


@pytest.mark.long
@pytest.mark.parametrize("seed", range(16))
def test_random_files_read_back_over_many_blocks(read, monkeypatch, seed):
    rng = random.Random(seed)
    monkeypatch.setattr(blocks, "BLOCK_BYTES", rng.choice([7, 64, 500]))
    odd = rng.choice([[], ["007"], [str(2**63), "x", "é"]])
    ids = [str(rng.randint(-(10**digits), 10**digits)) for digits in range(19)] * 9 + odd
    expected = [(rng.choice(ids), rng.choice(ids)) for _ in range(600)]
    delimiter, end = rng.choice([" ", "\t", ",", ";", ", "]), rng.choice(["\n", "\r\n", "\r"])
    extra = rng.choice([[], ["0.5"]])
    lines = [delimiter.join([*row, *extra]) for row in expected]
    for _ in range(5):
        lines.insert(rng.randrange(len(lines)), rng.choice(["", "# 1 2", "% 3"]))
    assert [(str(u), str(v)) for u, v in pairs(read(end.join(lines)))] == expected
    with pytest.raises(InputError, match=f"line {len(lines) + 1} has 1 field"):
        read(end.join([*lines, "5"]))
    with pytest.raises(InputError, match=f"line {len(lines) + 1} has the byte"):
        read(end.join([*lines, ""]).encode() + b"\xff 1", encoding="utf-8")


@pytest.mark.long
def test_arbitrary_text_is_read_or_refused(read):
    rng = random.Random(0)
    pieces = [
        *'12 ,;\t"#%-.|\n\n\n\n',
        "0",
        "a",
        "é",
        "from",
        "to",
        "NULL",
        "sep=",
        "1e+999",
        "\xa0",
    ]
    choices = [{}, {}, {"header": True}, {"header": False}, {"source": "to", "target": 1}]
    for _ in range(1000):
        text = "".join(rng.choices(pieces, k=rng.randrange(25)))
        try:
            edges = read(text, **rng.choice(choices))
        except InputError:
            continue
        assert len(pairs(edges)) <= text.count("\n") + 1


def test_clean_rows_take_the_fast_path(read, monkeypatch):
    class Unused(RowReader):
        def rows(self, first_line, text):
            pytest.fail(f"{text!r} was split row by row")

    monkeypatch.setattr("kclique_db.files.text.RowReader", Unused)
    assert pairs(read("# note\n# more\n1 2\n2 3\n3 1\n")) == NUMBERS
    assert pairs(read("src,dst,note\n1,2,é\n2,3,\n3,1,0.5\n")) == NUMBERS


RAW = [
    "ca-HepTh.txt",
    "email-dnc.edges",
    "lastfm_asia_edges.csv",
    "out.foodweb-baydry",
    "polblogs.mtx",
]


@pytest.mark.long
@pytest.mark.parametrize("name", ["as-caida", *(f"raw/{name}" for name in RAW)])
def test_published_files(name):
    edges = read_edge_list(real_graphs.path(name))
    rows = np.sort(np.column_stack([edges.sources, edges.targets]), axis=1)
    assert len(np.unique(rows[rows[:, 0] != rows[:, 1]], axis=0)) == real_graphs.counts(name)[2]
    assert (edges.names, edges.warnings) == (None, ())
