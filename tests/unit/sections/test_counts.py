"""`by` and `step` on files and frames, against separate counts."""

import asyncio
import threading

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy.stats import binom
from support import sections, timed
from support.verbs import TimedStore

import kclique_db as kc
from kclique_db import aio

NAMES = ["src", "dst", "at", "tenant"]
ROWS = sections.tenant_rows()
LARGE = sections.large_rows()


def frame(rows):
    return pl.DataFrame(rows, NAMES, orient="row")


def connect(rows=ROWS, **options):
    return kc.connect(frame(rows), time="at", **options)


@pytest.mark.long
@pytest.mark.parametrize("project", [None, "source"])
@pytest.mark.parametrize("seed", range(2))
def test_sections_equal_separate_counts(seed, project):
    rows = sections.tenant_rows(seed=seed, rows=90 if project else 500)
    sections.check_by(connect(rows, project=project), rows, projected=bool(project))
    sections.check_steps(connect(rows, project=project), rows, projected=bool(project))


@pytest.mark.long
@pytest.mark.parametrize("suffix", ["csv", "parquet", "parts"])
def test_files_with_text_ids_and_another_column_order(suffix, tmp_path):
    rows = [(f"u{u}", f"u{v}", *rest) for u, v, *rest in sections.tenant_rows(("EU", "NA", "x y"))]
    table, path = frame(rows)[NAMES[::-1]], tmp_path / f"rows.{suffix}"
    if suffix == "parts":
        path.mkdir()
        table[:200].write_csv(path / "a.csv")
        table[200:][NAMES].write_csv(path / "b.csv")
    else:
        getattr(table, f"write_{suffix}")(path)
    with kc.connect(path, time="at") as graph:
        sections.check_by(graph, rows)


def test_the_key_of_a_partitioned_folder_is_a_column(tmp_path):
    rows = [row for row in ROWS if row[3]]
    frame(rows).write_parquet(tmp_path / "rows", partition_by="tenant")
    found = kc.estimate(tmp_path / "rows", 3, by="tenant")
    assert [e.estimate for e in found] == [
        sections.triangles(sections.of_tenant(rows, tenant)) for tenant in (1, 2, 3)
    ]


def test_a_column_without_a_header_is_no_end(tmp_path):
    (tmp_path / "rows.txt").write_text("7 1 2\n7 2 3\n7 3 1\n8 1 2\n")
    assert [(e.by, e.estimate) for e in kc.estimate(tmp_path / "rows.txt", 3, by=1)] == [
        (7, 1),
        (8, 0),
    ]


def test_floats_are_values_but_for_nan():
    rows = pd.DataFrame({"src": 1, "dst": 2, "weight": [1.5, np.inf, np.nan]})
    assert [each.by for each in kc.estimate(rows, 2, by="weight")] == [1.5, np.inf]


def test_clustering_takes_both():
    def measures(graph):
        return [pytest.approx(nx.transitivity(graph)), pytest.approx(nx.average_clustering(graph))]

    graphs = [timed.graph_of(sections.of_tenant(ROWS, tenant)) for tenant in (1, 2, 3)]
    graphs += [timed.graph_of([row[:3] for row in ROWS], until=until) for until in (50, 100)]
    found = [*kc.clustering(connect(), by="tenant"), *kc.clustering(connect(), step=50)]
    assert [each.estimate for each in found] == [m for graph in graphs for m in measures(graph)]


def test_a_vertex_and_the_top_are_named_in_each_section():
    rows = [(f"u{u}", f"u{v}", *rest) for u, v, *rest in ROWS] + [("a", "b", 1, 4)]
    at_vertex = kc.estimate(connect(rows), 3, by="tenant", vertex="u3")
    leaders = kc.estimate(connect(rows), 3, by="tenant", top=1)
    for tenant in (1, 2, 3):
        triangles = nx.triangles(timed.graph_of(sections.of_tenant(rows, tenant)))
        assert at_vertex[tenant - 1].estimate == triangles["u3"]
        assert triangles[leaders[tenant - 1].top[0].vertex] == max(triangles.values())
    assert at_vertex[3].estimate == 0


@pytest.mark.parametrize("library", [pd, pl])
def test_results_make_a_frame_in_one_call(library):
    table = library.DataFrame(kc.estimate(connect(), [3, 4], by="tenant"))
    assert (list(table["by"]), list(table["k"])) == ([1, 1, 2, 2, 3, 3], [3, 4] * 3)


def test_asyncio_and_progress():
    shares = []
    found = asyncio.run(aio.estimate(connect(), 3, step=20, progress=shares.append))
    assert [each.until for each in found] == [20, 40, 60, 80, 100]
    assert shares == sorted(set(shares))
    assert (shares[0], shares[-1], len(shares) > 5) == (0, 1, True)


@pytest.mark.long
def test_one_pass_serves_samples_and_small_sections_stay_whole():
    values, steps = sections.check_sampled(connect(LARGE), LARGE, max_memory=1_000_000)
    assert [each.path for each in values] == ["by_color", "by_color", "read_then_count"]
    assert values[-1].rows_read == steps[-1].rows_read == len(LARGE)


@pytest.mark.long
def test_a_shared_sample_is_unbiased_and_holds():
    """A fair estimator fails either check about once in 1,000 choices of the seeds."""
    graph, truth = connect(LARGE), sections.triangles(sections.of_tenant(LARGE, 1))
    options = {"by": "tenant", "max_memory": 500_000, "error": 0.4}
    found = [kc.estimate(graph, 3, seed=seed, **options)[0] for seed in range(100)]
    assert {each.path for each in found} == {"by_color"}
    assert sum(each.low <= truth <= each.high for each in found) >= binom.ppf(0.001, 100, 0.95)
    errors = np.array([each.estimate for each in found]) / truth - 1
    assert abs(errors.mean()) < 3.3 * errors.std() / 10 < 0.03


def test_exact_counts_take_further_passes_and_not_one_each():
    rows = sections.tenant_rows(range(1, 41), vertices=20, rows=8000)
    found = kc.estimate(connect(rows), 3, by="tenant", method="exact", max_memory=120_000)
    truths = [sections.triangles(sections.of_tenant(rows, tenant)) for tenant in range(1, 41)]
    assert [each.estimate for each in found] == truths
    assert 2 * len(rows) < max(each.rows_read for each in found) <= 4 * len(rows)


def test_steps_that_did_not_fit_share_a_further_pass():
    found = kc.estimate(connect(LARGE), 3, step=5, until=25, method="exact", max_memory=200_000)
    rows = [row[:3] for row in LARGE]
    assert [e.estimate for e in found] == [sections.triangles(rows, until=e.until) for e in found]
    assert found[-1].rows_read < 3 * sum(row[2] < 25 for row in rows)


@pytest.mark.long
def test_sections_share_a_budget_and_each_says_how_far_it_got():
    found = kc.estimate(connect(LARGE), 3, by="tenant", max_rows=20_000, error=0.001, seed=1)
    assert max(each.rows_read for each in found) <= 20_000
    assert [each.by for each in found] == [1, 2, 3]
    assert found[0].reason == "max_rows"
    assert "some values may be missing" in found[0].warnings[0]


def test_a_cancel_keeps_the_sections_that_were_counted():
    cancel, found = threading.Event(), []
    for each in kc.stream(connect(), 3, by="tenant", cancel=cancel):
        found.append(each)
        cancel.set()
    assert [each.reason for each in found] == ["exact", "interrupted", "interrupted"]
    assert not found[1].has_estimate


def test_another_adapter_counts_each_step_by_itself():
    rows = [(u, v, at) for at, (u, v, *_) in enumerate(ROWS[:100])]
    found = kc.estimate(TimedStore([row[:2] for row in rows]), 3, step=50, since=0)
    assert [each.estimate for each in found] == [
        timed.counts(rows, [3], since, since + 50)[3] for since in (0, 50)
    ]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"by": "tenant", "step": 5}, "by and step cannot be used together"),
        ({"by": ["tenant", "at"]}, "by takes one column"),
        ({"by": "nothing"}, "no column 'nothing'"),
        ({"step": "fortnight"}, "step must be day"),
        ({"step": 0}, "step must be day"),
        ({"step": "day"}, "so many of those numbers"),
        ({"step": 0.01}, "more than 1,000 such steps"),
        ({"step": 5, "since": 5, "top": 1}, "top ranks a whole graph"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(kc.InputError, match=words):
        kc.estimate(connect(), 3, **options)


def test_refusals_that_depend_on_the_rows():
    with pytest.raises(kc.InputError, match="at most 1,000 different values"):
        kc.estimate(connect([(1, 2, 0, tenant) for tenant in range(1001)]), 3, by="tenant")
    with pytest.raises(kc.InputError, match="No selected row has a value"):
        kc.estimate(connect([(1, 2, 0, None)]), 3, by="tenant")
    with pytest.raises(kc.InputError, match="step need"):
        kc.estimate(frame(ROWS), 3, step=5)
    with pytest.raises(kc.InputError, match="lists or records"):
        kc.estimate([{"src": 1, "dst": 2, "tags": [1]}], 3, by="tags")


@pytest.mark.parametrize("option", [{"by": "tenant"}, {"step": 5}])
@pytest.mark.parametrize("verb", [kc.groups, kc.per_vertex, kc.sample_cliques])
def test_other_verbs_refuse_them_by_name(verb, option):
    with pytest.raises(kc.InputError, match=next(iter(option))):
        next(iter(verb(connect(), 3, **option)))
