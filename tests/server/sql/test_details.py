"""The rows behind groups, and groups with gaps, on each SQL database."""

from datetime import UTC, datetime, timedelta

import pytest
from support import details, gaps, timed

import kclique_db as kc

only = lambda *kinds: pytest.mark.parametrize("db", kinds, indirect=True)  # noqa: E731


def store(db, rows, ids="BIGINT", time="BIGINT", indexed=True):
    db.edges([], ids, indexed=False, extra=f", made {time} NULL, number INT, memo VARCHAR(20)")
    db.insert("edges (src, dst, made, number, memo)", rows)
    if indexed:
        db.index("edges")
        db.run("CREATE INDEX edges_made ON edges (made)")


def connect(db, **options):
    return db.connect(source="src", target="dst", time="made", **options)


def test_the_rows_behind_a_group(db):
    store(db, details.PAYMENTS)
    with connect(db) as graph:
        details.check_payments(graph)
        details.check_payments(graph, since=52)
        details.check_payments(graph, vertex=1)


def test_text_ids_and_timestamps_with_no_index(db):
    def time(at, zone=UTC if db.kind in ("sqlite", "mariadb") else None):
        return datetime(2026, 3, 1, tzinfo=zone) + timedelta(hours=at)

    rows = [(f"u{u}", f"u{v}", str(time(at, None)), *rest) for u, v, at, *rest in details.PAYMENTS]
    store(db, rows, "VARCHAR(9)", "TIMESTAMP", indexed=False)
    with connect(db) as graph:
        details.check_payments(graph, "u{}".format, time)


@only("postgres", "sqlite")
@pytest.mark.parametrize("indexed", [True, False])
@pytest.mark.parametrize("project", ["source", "target"])
def test_what_a_projection_shares(db, project, indexed):
    turned = [(v, u, *rest) for u, v, *rest in details.SHARED]
    store(db, details.SHARED if project == "source" else turned, indexed=indexed)
    with connect(db, project=project) as graph:
        details.check_shared(graph, project == "target")
        details.check_shared(graph, project == "target", since=0)


def test_only_the_groups_rows_are_examined(postgres):
    store(postgres, [*details.PAYMENTS, *((n, n + 1, 0, 0, "") for n in range(100, 20_000))])
    postgres.run("ANALYZE edges")
    with connect(postgres) as graph:
        found = kc.groups(graph, 4, since=52, show="memo")
    assert len(found[0].rows) == 10
    assert found.rows_read < 5000


def test_a_column_that_the_user_may_not_read_is_refused(postgres, role):
    store(postgres, details.PAYMENTS)
    postgres.run(f"GRANT SELECT (src, dst) ON edges TO {role[0]}")
    with pytest.raises(kc.InputError, match="no column 'memo' that this user may read"):
        kc.groups(role[1], 4, show="memo")


@only("postgres", "sqlite")
def test_groups_with_gaps_equal_brute_force(db):
    rows = timed.random_rows(12, 60)
    store(db, [(*row, 0, "") for row in rows])
    now, before = timed.graph_of(rows), timed.graph_of(rows, until=90)
    with connect(db) as graph:
        listed = kc.groups(graph, 5, n=999, all=True, missing=2, since=90, method="exact")
    timed.check_groups(listed, gaps.scores(now, 5, 2, before), 999, distinct=False)
    assert len(listed) > 5


def test_three_rings_of_shared_identifiers(postgres):
    postgres.run(
        "CREATE TABLE identifiers (customer_id int, kind text, value text)",
        "INSERT INTO identifiers SELECT c, kind, kind || ' ' || c FROM generate_series(1, 900) c, "
        "unnest(ARRAY['phone', 'email', 'device']) kind",
        "UPDATE identifiers SET value = CASE kind WHEN 'phone' THEN 'a' WHEN 'email' THEN 'b' "
        "ELSE 'c' END "
        "WHERE (kind, customer_id / 10) IN (('phone', 1), ('email', 2), ('device', 3)) "
        "AND customer_id % 10 < 7 - customer_id / 10",
        "UPDATE identifiers SET value = 'unknown' WHERE kind = 'phone' AND customer_id > 750",
    )
    options = {"source": "customer_id", "target": "value", "project": "source"}
    found = kc.groups(postgres.url, 4, max_sharers=20, **options)
    assert [(group.size, group.shared) for group in found] == [
        (6, ("a",)),
        (5, ("b",)),
        (4, ("c",)),
    ]
