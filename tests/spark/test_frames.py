"""Which frames are counted, how their ends are found, and what is refused."""

import re
from pathlib import Path

import networkx as nx
import pyarrow as pa
import pytest

import kclique_db as kc

TRIANGLE = "(1, 2), (2, 3), (3, 1)"
CLUB = nx.karate_club_graph()


@pytest.fixture
def club(spark):
    sources, targets = zip(*CLUB.edges, strict=True)
    return spark.createDataFrame(pa.table({"src": sources, "dst": targets}))


def triangles(frame, **options):
    result = kc.estimate(frame, 3, method="exact", **options)
    assert result.exact
    return result.estimate


def test_the_example_in_the_manual(spark, club, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    folder = str(tmp_path / "follows")
    club.toDF("follower_id", "followee_id").write.parquet(folder)
    page = (Path(__file__).parents[2] / "docs/reference/spark.md").read_text()
    [code] = re.findall(r"^```python spark\n(.*?)^```", page, re.DOTALL | re.MULTILINE)
    exec(code.replace("/data/follows", folder), {})
    assert "45" in capsys.readouterr().out


def test_every_verb_gives_real_ids(club):
    named = club.selectExpr("concat('é', src) src", "concat('é', dst) dst")
    table = kc.per_vertex(named, 3)
    found = dict(zip(table["vertex"], table["cliques_3"], strict=True))
    assert found == {f"é{vertex}": count for vertex, count in nx.triangles(CLUB).items()}
    assert {frozenset(group.vertices) for group in kc.groups(club, k=5, n=1)} <= {
        frozenset(clique) for clique in nx.find_cliques(CLUB)
    }


@pytest.mark.parametrize("kind", ["int", "string", "double", "decimal(38, 0)"])
def test_a_vertex_is_found_by_its_number_or_its_text(club, kind):
    with kc.connect(club.selectExpr(f"cast(src AS {kind})", f"cast(dst AS {kind})")) as graph:
        assert triangles(graph, vertex=33) == triangles(graph, vertex="33") == 15
        for stranger in ("nobody", 7.5):
            with pytest.raises(kc.InputError, match=str(stranger)):
                triangles(graph, vertex=stranger)


def test_a_vertex_is_found_by_any_spelling_that_its_collation_allows(values):
    frame = values("('a', 'B'), ('b', 'c'), ('C', 'A')", "src COLLATE UTF8_LCASE")
    assert triangles(frame, vertex="a") == triangles(frame, vertex="A") == 1


@pytest.mark.parametrize("names", [("a.b", "c d"), ("`", "x`y.`z"), ("id", "id"), ("a", "A")])
def test_any_column_name_works(values, names):
    frame = values(TRIANGLE).selectExpr("7", "*").toDF("target", *names)
    assert triangles(frame, source=names[0], target=names[1]) == 1


def test_the_ends_are_found_by_their_values(club):
    frame = club.selectExpr("src / 7 + 0.01", "src", "array(1)", "dst").toDF("w", "x", "y", "z")
    result = kc.estimate(frame, 3)
    assert result.estimate == 45
    assert any("took the columns 'x' and 'z'" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("missing", "kind"), [("NULL", "int"), ("''", "string"), ("double('NaN')", "double")]
)
def test_a_row_with_a_missing_end_is_skipped(values, missing, kind):
    rows = re.sub(r"\d", rf"{kind}(\g<0>)", f"{TRIANGLE}, (1, ?), (?, 2), (?, ?)")
    result = kc.estimate(values(rows.replace("?", missing)), 3)
    assert result.estimate == 1
    assert "skipped 3 rows with a missing end." in result.warnings


def test_an_empty_frame_has_no_cliques(club):
    assert triangles(club.where("src < 0")) == 0


def test_two_kinds_of_vertex_are_not_merged_in_silence(values):
    typed = values(TRIANGLE).selectExpr("*", "'user' src_type", "'group' dst_type")
    assert triangles(typed) == 0
    for frame in (typed, values(TRIANGLE).toDF("user_id", "product_id")):
        result = kc.estimate(frame, 3, source=1, target=2)
        assert any("different kinds of vertex" in warning for warning in result.warnings)


def test_a_projection_a_time_and_unlike_ends_are_counted_on_a_copy(values):
    assert triangles(values("(1, 9), (2, 9), (3, 9)"), project="source") == 1
    timed = values(TRIANGLE).selectExpr("*", "src AS at")
    assert [triangles(timed, time="at", until=until) for until in (3, 4)] == [0, 1]
    assert triangles(values(TRIANGLE, "double(src)", "string(dst)")) == 1


def test_a_copy_keeps_to_max_memory(cliques):
    with pytest.raises(kc.LimitError, match="max_memory"):
        kc.connect(cliques(1000), project="source", max_memory=10_000)


def test_what_is_refused(spark, values):
    refusals = {
        "streaming DataFrame .* spark.read": spark.readStream.format("rate").load(),
        "SparkSession is not a pyspark.sql.DataFrame": spark,
        "spark:// URL is not": "spark://127.0.0.1",
        "needs two columns": spark.range(3),
        "No row has both": values(TRIANGLE, target="int(NULL)"),
        "floats so large": values("(1, 2), (2, 16777216)", "float(src)", "float(dst)"),
        "each cell must hold one id": values(TRIANGLE, target="array(dst)"),
    }
    for message, store in refusals.items():
        with pytest.raises(kc.InputError, match=message):
            kc.estimate(store, 3)
    with pytest.raises(kc.InputError, match=r"no column 'from'\. There are 'src'"):
        kc.connect(values(TRIANGLE), source="from", target="dst")


def test_a_failed_job_is_told_without_its_stack_trace(spark, club, tmp_path):
    club.coalesce(1).write.parquet(str(tmp_path / "gone"))
    frame = spark.read.parquet(str(tmp_path / "gone"))
    next(tmp_path.glob("gone/*.parquet")).unlink()
    failing = spark.range(2_000_000).selectExpr("id src", "if(id < 9, 1, raise_error('no')) dst")
    for store, options, cause in [
        (frame, {}, "FILE_NOT_EXIST"),
        (frame, {"project": "source"}, "FILE_NOT_EXIST"),
        (failing, {}, "USER_RAISED_EXCEPTION"),
    ]:
        with pytest.raises(kc.StoreError, match=cause) as raised:
            triangles(store, **options)
        assert "\n" not in str(raised.value)
