"""An exact count is of one moment, whatever happens between the pages of its read."""

import itertools
import threading

import pytest
import sqlalchemy as sa
from support.disturbances import between_pages, walk_beside
from support.small_graphs import cliques, random_graph

import kclique_db as kc

OLD, NEW = (random_graph(150, 0.3, seed) for seed in (5, 6))
BEFORE, AFTER = (len(cliques(edges, 3)) for edges in (OLD, NEW))
RELOAD = "INSERT INTO edges (src, dst) SELECT src, dst FROM spare"
SWAP = "ALTER TABLE edges RENAME TO gone; ALTER TABLE spare RENAME TO edges"
EXACT = {"method": "exact", "seed": 1}


def fill(db):
    db.edges(OLD)
    db.edges(NEW, name="spare")


def count_beside(monkeypatch, graph, write, reads=1, **options):
    with between_pages(monkeypatch, graph, write, reads):
        return kc.estimate(graph, 3, **EXACT | options)


def transaction(db, *statements):
    return lambda: db.atomically(*statements)


@pytest.mark.parametrize("db", ["postgres", "psycopg2"], indirect=True)
@pytest.mark.parametrize(
    ("change", "truths"),
    [
        (f"TRUNCATE edges; {RELOAD}", {BEFORE, AFTER}),
        (f"DELETE FROM edges; {RELOAD}", {BEFORE}),
        (SWAP, {BEFORE, AFTER}),
        ("UPDATE edges SET src = dst, dst = src", {BEFORE}),
        ("CLUSTER edges USING edges_in", {BEFORE}),
        ("ALTER TABLE edges ADD COLUMN filler float DEFAULT random()", {BEFORE}),
    ],
    ids=["truncated", "deleted", "swapped", "updated", "clustered", "rewritten"],
)
def test_postgres(db, monkeypatch, change, truths):
    fill(db)
    with db.connect(table="edges") as graph:
        result = count_beside(monkeypatch, graph, lambda: db.run(change))
    assert result.exact
    assert result.estimate in truths


def partition(db):
    db.run("CREATE TABLE edges (src int, dst int) PARTITION BY HASH (src)")
    for i in range(3):
        db.run(f"CREATE TABLE p{i} PARTITION OF edges FOR VALUES WITH (MODULUS 3, REMAINDER {i})")
    db.insert("edges", OLD)
    db.index("edges")
    db.run("CREATE TABLE kept AS SELECT src, dst FROM edges WHERE tableoid <> 'p0'::regclass")
    return len(cliques(db.run("SELECT * FROM kept"), 3))


@pytest.mark.parametrize("snapshot", [False, True])
@pytest.mark.parametrize("change", ["DETACH", "ATTACH"])
def test_a_partition_that_comes_or_goes(postgres, monkeypatch, snapshot, change):
    without = partition(postgres)
    statement = "ALTER TABLE edges DETACH PARTITION p0"
    if change == "ATTACH":
        postgres.run(statement)
        statement = "ALTER TABLE edges ATTACH PARTITION p0 FOR VALUES WITH (MODULUS 3, REMAINDER 0)"
    with postgres.connect(table="edges", snapshot=snapshot) as graph:
        try:
            outcome = count_beside(monkeypatch, graph, lambda: postgres.run(statement)).estimate
        except kc.StoreError as error:
            outcome = snapshot and "a partition came or went" in str(error)
    assert outcome in (True, BEFORE, without)


def test_a_sampled_snapshot_notices_a_detached_partition(postgres):
    partition(postgres)
    detach = "ALTER TABLE edges DETACH PARTITION p0"
    with (
        postgres.connect(table="edges", snapshot=True) as graph,
        pytest.raises(kc.StoreError, match="snapshot is lost"),
    ):
        walk_beside(graph, lambda: postgres.run(detach), error=0.01)


@pytest.mark.usefixtures("ctids")
def test_a_read_holds_no_lock_between_pages_and_nothing_afterwards(postgres, monkeypatch):
    fill(postgres)
    locks = []
    query = "SELECT mode FROM pg_locks WHERE relation = 'edges'::regclass"
    with postgres.connect(table="edges") as graph:
        with between_pages(monkeypatch, graph, lambda: locks.append(postgres.run(query))):
            for _ in kc.stream(graph, 3, **EXACT):
                assert postgres.is_quiet()
        assert locks == [[]]


@pytest.mark.parametrize("changed", [False, True])
def test_a_long_read_renews_its_snapshot(postgres, monkeypatch, changed):
    monkeypatch.setattr("kclique_db.adapters.sql.postgres.snapshots.MOMENT_SECONDS", 0)
    fill(postgres)
    change = f"DELETE FROM edges; {RELOAD}" if changed else "SELECT 1"
    with postgres.connect(table="edges") as graph:
        result = count_beside(monkeypatch, graph, lambda: postgres.run(change))
    assert result.exact
    assert result.estimate == (AFTER if changed and postgres.has_ctids else BEFORE)


def test_a_read_that_loses_its_connection(postgres, monkeypatch):
    fill(postgres)

    def write():
        postgres.run(f"DELETE FROM edges; {RELOAD}")
        postgres.terminate("application_name = 'kclique-db'")

    with postgres.connect(table="edges") as graph:
        result = count_beside(monkeypatch, graph, write)
    assert (result.estimate, result.exact, result.retries) == (AFTER, True, 1)


def test_an_engine_whose_hook_has_begun_a_transaction(postgres, monkeypatch):
    """The hook's setting must outlive our own transactions' ends."""
    fill(postgres)
    engine = sa.create_engine(postgres.driver_url)
    hook = "SELECT set_config('app.least', '0', true)"
    sa.event.listen(engine, "checkout", lambda connection, *_: connection.execute(hook))
    with kc.connect(engine, table="edges", where="src >= current_setting('app.least')::int") as g:
        result = count_beside(monkeypatch, g, lambda: postgres.run(f"DELETE FROM edges; {RELOAD}"))
    engine.dispose()
    assert result.exact
    assert result.estimate in (BEFORE, AFTER)


@pytest.mark.parametrize(
    ("db", "setup"),
    [
        ("sqlite", "PRAGMA journal_mode = wal"),
        ("sqlite", "PRAGMA journal_mode = delete"),
        ("mariadb", "ALTER TABLE edges ENGINE = InnoDB"),
        ("mariadb", "ALTER TABLE edges ENGINE = MyISAM"),
    ],
    indirect=["db"],
)
@pytest.mark.parametrize("emptying", ["DELETE FROM edges", "TRUNCATE edges"])
def test_other_databases(db, monkeypatch, setup, emptying):
    fill(db)
    db.run(setup)
    write = transaction(db, "DELETE FROM edges" if db.kind == "sqlite" else emptying, RELOAD)
    with db.connect(table="edges") as graph:
        result = count_beside(monkeypatch, graph, write)
    assert result.exact
    assert result.estimate in (BEFORE, AFTER)


def test_a_table_that_is_never_still_is_not_called_exact(mariadb, monkeypatch):
    mariadb.edges(OLD)
    mariadb.run("ALTER TABLE edges ENGINE = MyISAM")
    doomed = itertools.count(149, -1)
    with mariadb.connect() as graph:
        delete = lambda: mariadb.run(f"DELETE FROM edges WHERE dst = {next(doomed)}")  # noqa: E731
        result = count_beside(monkeypatch, graph, delete, reads=9)
    assert not result.exact
    assert "kept changing" in result.warnings[0]
    assert result.low <= len(cliques(OLD[OLD[:, 1] < 148], 3)) <= result.high


@pytest.mark.parametrize("db", ["postgres", "psycopg2", "sqlite", "mariadb"], indirect=True)
def test_the_cliques_at_one_vertex(db, monkeypatch):
    fill(db)
    if db.kind == "sqlite":
        db.run("PRAGMA journal_mode = wal")
    truths = {sum(7 in clique for clique in cliques(edges, 3)) for edges in (OLD, NEW)}
    with db.connect(table="edges") as graph:
        kind, calls = type(graph.adapter), itertools.count()
        lists, write = kind.neighbor_lists, transaction(db, "DELETE FROM edges", RELOAD)

        def disturbed(self, vertices):
            if len(vertices) > 1 and not next(calls):
                write()
            return lists(self, vertices)

        monkeypatch.setattr(kind, "neighbor_lists", disturbed)
        result = kc.estimate(graph, 3, vertex=7, **EXACT)
    assert next(calls) > 0
    assert result.exact
    assert result.estimate in truths


@pytest.mark.parametrize("db", ["postgres", "psycopg2"], indirect=True)
@pytest.mark.parametrize("table", ["edges", "links"])
def test_a_partition_that_is_being_reloaded_as_the_read_begins(db, monkeypatch, table):
    partition(db)
    db.run("CREATE VIEW links AS SELECT * FROM edges", "CREATE TABLE copy AS SELECT * FROM p0")
    with db.connect(table=table) as graph, db.engine.connect() as writer:
        kind, commit = type(graph.adapter), threading.Timer(0.5, writer.exec_driver_sql, ["COMMIT"])
        scan = kind.scan

        def disturbed(self, resume, limit):
            if not commit.ident:
                writer.exec_driver_sql("BEGIN; TRUNCATE p0; INSERT INTO p0 SELECT * FROM copy")
                commit.start()
            return scan(self, resume, limit)

        monkeypatch.setattr(kind, "scan", disturbed)
        result = kc.estimate(graph, 3, **EXACT)
        commit.join()
    assert (result.estimate, result.exact) == (BEFORE, True)
