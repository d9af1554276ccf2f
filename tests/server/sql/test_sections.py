"""`by` and `step` on each SQL database, against separate counts."""

import uuid
from datetime import UTC, datetime, timedelta

import pytest
import sqlalchemy as sa
from support import sections

import kclique_db as kc

ROWS = sections.tenant_rows()
LARGE = sections.large_rows()
only = lambda *kinds: pytest.mark.parametrize("db", kinds, indirect=True)  # noqa: E731


def store(db, rows=ROWS, ids="BIGINT", time="BIGINT", tenant="INT", indexed=True):
    db.edges([], ids, indexed=False, extra=f", made {time} NULL, tenant {tenant}")
    write = lambda value: value if isinstance(value, int | None) else str(value)  # noqa: E731
    db.insert("edges (src, dst, made, tenant)", [list(map(write, row)) for row in rows])
    if indexed:
        db.index("edges")
        db.run("CREATE INDEX edges_made ON edges (made)")


def connect(db, **options):
    return db.connect(**{"source": "src", "target": "dst", "time": "made"} | options)


def test_sections_equal_separate_counts(db):
    store(db)
    with connect(db) as graph:
        sections.check_by(graph, ROWS)
        sections.check_steps(graph, ROWS)


def test_text_ids_and_timestamps_with_no_index(db):
    """Over 1,000 rows, the first and the last time are not known before the pass."""
    rows = sections.tenant_rows(("a'b", "x:y", "z%"), rows=1300, vertices=70)
    rows = [(f"u{u}", f"u{v}", at, tenant) for u, v, at, tenant in rows]
    zone = UTC if db.kind in ("sqlite", "mariadb") else None
    stored = [(u, v, None if at is None else hour(at), tenant) for u, v, at, tenant in rows]
    store(db, stored, "VARCHAR(9)", "TIMESTAMP", "VARCHAR(9)", indexed=False)
    with connect(db) as graph:
        sections.check_by(graph, rows, time=lambda at: hour(at, zone))
        sections.check_steps(graph, rows, "20h", lambda at: hour(at, zone))


def hour(at, zone=None):
    """The hours count from a multiple of 20 since 1970."""
    return datetime(1970, 1, 1, tzinfo=zone) + timedelta(hours=490_000 + at)


@only("postgres", "sqlite")
@pytest.mark.parametrize("project", ["source", "target"])
def test_a_projection(db, project):
    rows = sections.tenant_rows(rows=90)
    store(db, rows if project == "source" else [(v, u, *rest) for u, v, *rest in rows])
    with connect(db, project=project) as graph:
        sections.check_by(graph, rows, projected=True)
        sections.check_steps(graph, rows, projected=True)


def test_a_filter_a_view_and_uuids(postgres):
    name = lambda number: number and str(uuid.UUID(int=number))  # noqa: E731
    rows = [(name(u + 1), name(v + 1), at, name(tenant)) for u, v, at, tenant in ROWS]
    store(postgres, rows, "UUID", tenant="UUID")
    postgres.run("CREATE VIEW seen AS SELECT * FROM edges")
    with connect(postgres, table="seen", where="tenant <> :t", parameters={"t": name(2)}) as graph:
        sections.check_by(graph, [row for row in rows if row[3] != name(2)])


@pytest.mark.parametrize(
    ("db", "kind", "values"),
    [
        ("mariadb", "VARCHAR(9) COLLATE utf8mb4_general_ci", ("Acme", "acme ")),
        ("sqlite", "TEXT COLLATE NOCASE", ("Acme", "ACME")),
        ("duckdb", "TEXT COLLATE NOCASE", ("Acme", "ACME")),
        ("postgres", "NUMERIC", ("1.5", "1.50")),
        ("postgres", "REAL", ("0", "-0")),
        ("postgres", "INTERVAL", ("1 day", "24 hours")),
    ],
    indirect=["db"],
)
def test_values_that_the_server_finds_equal_are_one(db, kind, values):
    store(db, [(1, 2, 0, values[0]), (2, 3, 0, values[1]), (3, 1, 0, values[0])], tenant=kind)
    with connect(db) as graph:
        assert [each.estimate for each in kc.estimate(graph, 3, by="tenant")] == [1]


@only("postgres", "duckdb")
def test_true_and_false_stay_booleans(db):
    store(db, [(1, 2, 0, "true"), (2, 3, 0, "false")], tenant="BOOLEAN")
    with connect(db) as graph:
        assert [repr(each.by) for each in kc.estimate(graph, 3, by="tenant")] == ["False", "True"]


@pytest.mark.parametrize("ends", [["-infinity"], ["-infinity", "infinity"]])
def test_steps_run_between_the_finite_times(postgres, ends):
    times = ["2026-01-05", "2026-02-05", *ends]
    store(postgres, [(0, v, at, 1) for v, at in enumerate(times, 1)], time="DATE")
    with connect(postgres) as graph:
        assert [each.estimate for each in kc.estimate(graph, 2, step="month")] == [2, 3]


@only("postgres", "sqlite")
@pytest.mark.parametrize("indexed", [True, False])
def test_samples_hold_and_one_pass_serves_them(db, indexed):
    store(db, LARGE, indexed=indexed)
    with connect(db) as graph:
        values, steps = sections.check_sampled(graph, LARGE, max_memory=1_000_000)
    assert values[0].path == steps[-1].path == "by_color"
    assert max(values[-1].rows_read, steps[-1].rows_read) < 1.5 * len(LARGE)


def test_the_server_examines_the_rows_about_once(postgres):
    store(postgres, LARGE, indexed=False)
    for options in ({"by": "tenant"}, {"step": 10}, {"step": 10, "since": 0}):
        before = postgres.examined()
        with connect(postgres) as graph:
            assert all(each.exact for each in kc.estimate(graph, 3, **options))
        assert len(LARGE) <= postgres.examined() - before < 1.5 * len(LARGE)


@only("postgres", "sqlite")
def test_sections_that_do_not_fit_get_runs_of_their_own(db):
    store(db, LARGE)
    with connect(db) as graph:
        values, steps = sections.check_sampled(graph, LARGE, max_memory=400_000, method="walk")
    assert {values[0].path, steps[-1].path} <= {"edge_draws", "vertex_draws"}


def test_a_store_too_large_for_the_budget_gives_each_section_a_reason(postgres):
    store(postgres, LARGE, indexed=False)
    with connect(postgres) as graph:
        found = kc.estimate(graph, 3, by="tenant", max_rows=20_000)
    assert {(each.reason, each.has_estimate) for each in found} == {("max_rows", False)}
    assert found[-1].rows_read <= 20_000
    with connect(postgres) as graph, pytest.raises(kc.LimitError, match="index the times"):
        kc.estimate(graph, 3, step=10, max_rows=20_000)


def test_a_missing_column_is_named(db):
    store(db, ROWS[:5])
    with connect(db) as graph, pytest.raises(kc.InputError, match=r"no column 'tennant'.*tenant"):
        kc.estimate(graph, 3, by="tennant")


def test_a_view_is_split_on_an_engine_with_one_connection(postgres):
    store(postgres)
    postgres.run("CREATE VIEW seen AS SELECT * FROM edges")
    engine = sa.create_engine(postgres.driver_url, pool_size=1, max_overflow=0, pool_timeout=5)
    with kc.connect(engine, table="seen", source="src", target="dst", time="made") as graph:
        sections.check_by(graph, ROWS)
    engine.dispose()
