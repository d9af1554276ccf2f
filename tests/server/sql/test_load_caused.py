"""What a run says of its load, against what the server counted."""

import json

import pytest
from support import command_line
from support.disturbances import SURE, holds
from support.small_graphs import cliques, random_graph
from support.sql_servers import MYSQLD

import kclique_db as kc

TENANT = random_graph(60, 0.4, seed=7)
TRIANGLES = len(cliques(TENANT, 3))
TENANTS = 200
BOTH_WAYS = ("tenant, src, dst", "tenant, dst, src")
INDEXES = {"leading": BOTH_WAYS, "apart": ("tenant", "src, dst", "dst, src"), "only": ("tenant",)}


def fill(db, indexes, id_type="INT"):
    """Tenants have ids of their own, and their rows are mixed."""
    db.edges(TENANT, name="one", indexed=False)
    db.run("CREATE TABLE numbers (n INT)")
    db.insert("numbers", [(n,) for n in range(TENANTS)])
    if id_type:
        db.edges([], id_type, indexed=False, extra=", tenant INT")
    db.run(
        "INSERT INTO edges (src, dst, tenant) SELECT src + 100 * n, dst + 100 * n, n "
        "FROM one, numbers ORDER BY src, dst",
        *(f"CREATE INDEX by_{i} ON edges ({keys})" for i, keys in enumerate(indexes)),
    )


def count_tenant(db, where="tenant = 107", **options):
    with db.connect(table="edges", where=where) as graph:
        result = kc.estimate(graph, 3, **SURE | options)
    assert holds(result, TRIANGLES)
    return result


def inspect(db, *words):
    return json.loads(command_line.run("inspect", db.url, "--table=edges", "--json", *words).out)


@pytest.mark.parametrize("indexes", INDEXES.values(), ids=INDEXES)
def test_one_tenant_on_postgres(postgres, indexes):
    fill(postgres, indexes)
    postgres.run("ANALYZE edges")
    before = postgres.examined()
    for options in (
        {"method": "auto"},
        {"method": "walk"},
        {"method": "exact", "max_rows": 2 * len(TENANT)},
        {"method": "exact", "max_rate": 2000},
    ):
        reported = count_tenant(postgres, **options).rows_read
        caused, before = (after := postgres.examined()) - before, after
        assert len(TENANT) <= caused <= 5 * len(TENANT)
        assert reported == pytest.approx(float(caused), rel=0.1)
    assert "index" in inspect(postgres, "--where=tenant = 107")["load"]


@pytest.mark.parametrize(
    "where", ["tenant IN (107, -1)", "tenant = 107 OR tenant = -1", "tenant BETWEEN 107 AND 107"]
)
def test_other_filters_without_statistics(postgres, where):
    fill(postgres, BOTH_WAYS, "TEXT")
    before = postgres.examined()
    count_tenant(postgres, where, method="auto")
    assert postgres.examined() - before <= 5 * len(TENANT)


def test_a_tenant_with_a_partition_of_its_own(postgres):
    postgres.run(
        "CREATE TABLE edges (src int, dst int, tenant int) PARTITION BY LIST (tenant)",
        *(f"CREATE TABLE t{n} PARTITION OF edges FOR VALUES IN ({n})" for n in range(TENANTS)),
    )
    fill(postgres, ("src, dst", "dst, src"), None)
    before = postgres.examined()
    count_tenant(postgres, method="auto")
    assert postgres.examined() - before <= 5 * len(TENANT)


@pytest.mark.parametrize("indexes", INDEXES.values(), ids=INDEXES)
def test_one_tenant_on_mariadb(mariadb, indexes):
    def examined():
        counter = "Innodb_rows_read" if MYSQLD else "Rows_read"
        return int(mariadb.run(f"SHOW GLOBAL STATUS LIKE '{counter}'")[0][1])

    fill(mariadb, indexes)
    for method in ("auto", "walk"):
        before = examined()
        count_tenant(mariadb, method=method)
        assert len(TENANT) <= examined() - before <= 5 * len(TENANT)


@pytest.mark.parametrize("db", ["postgres", "psycopg2", "sqlite", "mariadb"], indirect=True)
def test_a_budget_counts_the_rows_that_a_filter_skips(db):
    fill(db, ())
    stored = TENANTS * len(TENANT)
    if db.is_postgres:
        db.run("ANALYZE edges")
    with pytest.raises(kc.LimitError, match="max_rows"):
        count_tenant(db, method="auto", max_rows=10_000)
    assert count_tenant(db, method="auto").rows_read >= 0.8 * stored
    assert "scan" in inspect(db, "--where=tenant = 107")["load"]
    db.run("CREATE INDEX by_tenant ON edges (tenant)")
    assert count_tenant(db, method="auto", max_rows=10_000).rows_read <= 5 * len(TENANT)


@pytest.mark.parametrize("budget", [None, 30_000])
def test_a_walk_reports_the_entries_that_it_counts(postgres, budget):
    fill(postgres, ("src, dst", "dst, src"))
    postgres.run("VACUUM ANALYZE edges")
    before = postgres.examined()
    with postgres.connect(table="edges") as graph:
        result = kc.estimate(graph, 4, method="walk", error=0.1, seed=1, max_rows=budget)
    caused = postgres.examined() - before
    assert 0.95 * float(caused) <= result.rows_read <= 1.5 * float(caused)
    assert budget is None or caused <= 1.05 * budget


@pytest.mark.parametrize("hidden_by", ["a view", "a policy"])
def test_a_filter_that_the_run_cannot_see(postgres, role, hidden_by):
    name, url = role
    fill(postgres, ())
    postgres.run(
        "ANALYZE edges",
        "CREATE VIEW mine AS SELECT src, dst FROM edges WHERE tenant = 107",
        "CREATE POLICY mine ON edges USING (tenant = 107)",
        "ALTER TABLE edges ENABLE ROW LEVEL SECURITY",
        f"GRANT SELECT ON edges, mine TO {name}",
    )
    with kc.connect(url, table="mine" if hidden_by == "a view" else "edges") as graph:
        with pytest.raises(kc.LimitError, match="max_rows"):
            kc.estimate(graph, 3, max_rows=10_000)
        postgres.run("CREATE INDEX ON edges (tenant)")
        assert kc.estimate(graph, 3, max_rows=10_000).estimate == TRIANGLES


def test_a_survey_keeps_to_the_rate(postgres):
    fill(postgres, ("src, dst", "dst, src"))
    with postgres.connect(table="edges") as graph:
        assert next(kc.stream(graph, 3, method="exact", max_rate=2000)).rows_read <= 2000
