"""Windows and groups on each SQL database."""

import threading
from datetime import UTC, datetime, timedelta

import pytest
import sqlalchemy as sa
from support import timed
from support.command_line import run

import kclique_db as kc
from kclique_db.lookups import growth

ROWS = timed.random_rows()
SIZES = (2, 3, 4, 5)
START = datetime(2026, 3, 1)
KINDS = {
    "BIGINT": lambda at: at,
    "DATE": lambda at: (START + timedelta(days=at)).date(),
    "TIMESTAMP": lambda at: START + timedelta(hours=at),
}
only = lambda *kinds: pytest.mark.parametrize("db", kinds, indirect=True)  # noqa: E731


def store(db, rows=ROWS, kind="BIGINT", ids="BIGINT", indexed=True, on_time=True):
    column = db.quote("at")
    db.edges([], ids, indexed=False, extra=f", {column} {kind} NULL")
    write = lambda at: at if isinstance(at, int | None) else str(at)  # noqa: E731
    db.insert(f"edges (src, dst, {column})", [(u, v, write(at)) for u, v, at in rows])
    if indexed:
        db.index("edges")
    if on_time:
        db.run(f"CREATE INDEX edges_at ON edges ({column})")


def exact(graph, sizes=SIZES, **options):
    found = kc.estimate(graph, sizes, method="exact", **options)
    assert all(update.exact for update in found.values())
    return {k: update.estimate for k, update in found.items()}


@pytest.fixture
def in_place(monkeypatch):
    """Look around the new edges in the store, though these tables are cheaper to read."""
    monkeypatch.setattr(growth.Growth, "copy_cost", lambda self: 1e12 * self.now.profile.indexed)


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_time(db, kind, in_place):
    time = KINDS[kind]
    store(db, [(u, v, None if at is None else time(at)) for u, v, at in ROWS], kind)
    with db.connect(time="at") as graph:
        for since, until, within in [(80, None, False), (60, 70, False), (20, 90, True)]:
            period = {"since": time(since), "until": until and time(until), "within": within}
            assert exact(graph, **period) == timed.counts(ROWS, SIZES, since, until, within)
        assert exact(graph, until=time(50)) == timed.counts(ROWS, SIZES, until=50)
        walked = kc.estimate(
            graph, 4, since=time(60), method="walk", confidence=0.9999, error=0.2, seed=1
        )
        assert walked.low <= timed.counts(ROWS, [4], 60)[4] <= walked.high
        assert not [text for text in walked.warnings if "No index" in text]
        expected = timed.scores(timed.graph_of(ROWS), 4, timed.graph_of(ROWS, until=90))
        timed.check_groups(kc.groups(graph, 4, since=time(90)), expected, 10)


@pytest.mark.parametrize("indexed", [True, False])
def test_text_ids_a_filter_and_no_index_on_the_times(db, indexed):
    rows = [(f"u{u}", f"u{v}", at) for u, v, at in ROWS]
    store(db, rows, ids="VARCHAR(9)", indexed=indexed, on_time=False)
    kept = [row for row in rows if row[0] != "u3"]
    with db.connect(
        time="at", where="src <> :name -- a remark", parameters={"name": "u3"}
    ) as graph:
        assert exact(graph, since=70) == timed.counts(kept, SIZES, 70)
        assert exact(graph, since=70, vertex="u5") == timed.counts(kept, SIZES, 70, vertex="u5")
        listed = kc.groups(graph, 4, since=70)
    before = timed.graph_of(kept, until=70)
    timed.check_groups(listed, timed.scores(timed.graph_of(kept), 4, before), 10)
    assert any("found by a scan" in text for text in listed.warnings) == (db.kind != "duckdb")


@pytest.mark.parametrize("indexed", [True, False])
def test_a_projection(db, indexed, in_place):
    rows = timed.random_rows(40, 110)
    store(db, rows, indexed=indexed)
    with db.connect(time="at", project="source") as graph:
        assert exact(graph, since=70) == timed.counts(rows, SIZES, 70, projected=True)
        now, before = (timed.graph_of(rows, until=end, projected=True) for end in (None, 70))
        timed.check_groups(kc.groups(graph, since=70), timed.scores(now, 3, before), 10)
        timed.check_groups(kc.groups(graph), timed.scores(now, 3), 10)


@only("postgres", "sqlite", "mariadb", "psycopg2")
def test_inspect_prints_the_index_that_then_serves(db):
    store(db, on_time=False)
    (statement,) = run("inspect", db.url, "--time=at", "--json").records[0]["advice"]
    db.run(statement)
    report = run("inspect", db.url, "--time=at", "--since=90", "--json").records[0]
    assert "advice" not in report
    assert report["time"] == "at"


@only("postgres", "sqlite")
@pytest.mark.parametrize("name", timed.PUBLIC)
def test_the_public_windows(db, name):
    def as_time(seconds):
        return datetime.fromtimestamp(seconds, UTC)

    store(db, [(u, v, as_time(at)) for u, v, at in timed.public_rows(name)], "TIMESTAMPTZ")
    with db.connect(time="at") as graph:
        timed.check_public(graph, name, as_time)


@only("postgres", "psycopg2", "mariadb")
@pytest.mark.parametrize("zone", ["+09:00", "-08:00"])
def test_a_span_follows_the_servers_clock_and_zone(db, zone):
    setting = (
        "SET GLOBAL time_zone" if db.kind == "mariadb" else "ALTER ROLE CURRENT_USER SET timezone"
    )
    store(db, [], "DATETIME" if db.kind == "mariadb" else "TIMESTAMP")
    try:
        db.run(f"{setting} = '{zone}'")
        db.engine.dispose()
        for row, minutes in enumerate([5, 30, 600]):
            at = f"LOCALTIMESTAMP - INTERVAL '{minutes}' MINUTE"
            db.run(f"INSERT INTO edges (src, dst, at) VALUES ({row}, 9, {at})")
        hour_ago = datetime.now(UTC) - timedelta(hours=1)
        results = [kc.estimate(db.url, 2, time="at", since=at) for at in ("15m", hour_ago)]
    finally:
        db.run(f"{setting} = DEFAULT")
        db.engine.dispose()
    assert [result.estimate for result in results] == [1, 2]
    assert "has no time zone" in results[0].warnings[0]


def test_sqlite_text_in_any_spelling(sqlite):
    texts = [
        "2026-03-01 11:59:59.9999",
        "2026-03-01T12:00:00Z",
        "2026-03-01 12:00",
        "2026-03-02T01:30:00.25+13:00",
        "2026-03-01T04:45:00-08:00",
        "2026-03-01 13:00:00",
        "",
        None,
    ]
    store(sqlite, [(row, 9, text) for row, text in enumerate(texts)], "TEXT")
    with sqlite.connect(time="at") as graph:
        assert exact(graph, [2], since="2026-03-01T12:00Z", until="2026-03-01T13:00Z") == {2: 4}
        assert exact(graph, [2], since="2026-03-01T12:00Z") == {2: 5}
        assert exact(graph, [2], until="2026-03-01T12:00Z") == {2: 3}


@pytest.mark.parametrize("values", [["1/3/2026"], [7, "2026-03-01"]])
def test_sqlite_values_that_have_no_order(sqlite, values):
    store(sqlite, [(row, 9, value) for row, value in enumerate(values)], "TIMESTAMP")
    with pytest.raises(kc.InputError, match=r"holds (both|the text)"):
        kc.estimate(sqlite.url, 3, time="at", since=1)


def test_a_column_that_is_missing_or_holds_no_times(db):
    store(db, [(1, 2, "red")], "VARCHAR(9)")
    with pytest.raises(kc.InputError, match="no column 'when'"):
        db.connect(time="when")
    with pytest.raises(kc.InputError, match="timestamps, dates or rising numbers"):
        kc.estimate(db.url, 3, time="at", since=1)


@pytest.mark.parametrize(
    "layout",
    [
        ["CREATE TABLE edges (src int, dst int, at int)", "CREATE INDEX ON edges (at)"],
        [
            "CREATE TABLE edges (src int, dst int, at int)",
            "CREATE INDEX ON edges USING brin (at) WITH (pages_per_range = 4)",
        ],
        [
            "CREATE TABLE edges (src int, dst int, at int) PARTITION BY RANGE (at)",
            "CREATE TABLE early PARTITION OF edges FOR VALUES FROM (0) TO (100000)",
            "CREATE TABLE late PARTITION OF edges DEFAULT",
            "CREATE INDEX ON edges (at)",
        ],
    ],
    ids=["btree", "brin", "partitions"],
)
def test_the_load_follows_the_new_rows(postgres, layout):
    postgres.run(*layout, "INSERT INTO edges SELECT i, i + 1, i FROM generate_series(1, 400000) i")
    postgres.insert("edges", timed.ring(range(100, 900, 100), 500_000))
    postgres.index("edges")
    postgres.run("VACUUM ANALYZE edges")
    before = postgres.examined()
    with postgres.connect(time="at", since=399_900, source="src", target="dst") as graph:
        count, within = (kc.estimate(graph, 6, within=within) for within in (False, True))
        listed = kc.groups(graph, 6)
    assert (count.estimate, within.estimate, listed[0].new_edges) == (28, 28, 28)
    assert (count.warnings, listed.warnings) == ((), ())
    read_whole = ("The graph could not be sampled in place, so it was read whole.",)
    assert within.warnings[:1] == (() if postgres.has_ctids else read_whole)
    assert postgres.examined() - before < 100_000


def test_the_rings_of_shared_identifiers(postgres):
    rings = {"phone": range(101, 107), "email": range(201, 206), "device": range(301, 305)}
    postgres.run("CREATE TABLE identifiers (customer_id int, value text)")
    postgres.insert(
        "identifiers",
        [
            (
                who,
                kind
                if who in ring
                else "unknown"
                if kind == "phone" and who > 850
                else f"{kind}{who}",
            )
            for kind, ring in rings.items()
            for who in range(1, 1001)
        ],
    )
    listed = kc.groups(postgres.url, 4, table="identifiers", project="source", max_sharers=20)
    assert [group.vertices for group in listed] == list(map(tuple, rings.values()))


@only("postgres", "sqlite")
def test_an_exact_count_beside_a_writer_is_of_one_moment(db, in_place):
    """Each commit adds the two edges that close one triangle, and opens the next for them."""
    if db.kind == "sqlite":
        db.run("PRAGMA journal_mode = wal")
    store(db, [(0, 1, 0)])
    done = threading.Event()

    def write():
        for step in range(2, 10**9):
            db.insert("edges", [(step, step - 1, step), (step, step - 2, step)])
            if done.wait(0.002):
                return

    writer = threading.Thread(target=write)
    writer.start()
    try:
        with db.connect(time="at") as graph:
            results = [kc.estimate(graph, [2, 3], since=1, method="exact") for _ in range(15)]
    finally:
        done.set()
        writer.join()
    assert results[-1][3].estimate > results[0][3].estimate
    assert all(r[3].exact and 2 * r[3].estimate == r[2].estimate for r in results)


@pytest.mark.parametrize("project", [None, "source"])
def test_a_snapshot_several_connections_and_an_engine_with_only_one(postgres, project, in_place):
    rows = timed.random_rows(40, 110) if project else ROWS
    store(postgres, rows)
    expected = timed.counts(rows, SIZES, 70, projected=bool(project))
    with postgres.connect(time="at", project=project, snapshot=True) as graph:
        assert exact(graph, since=70, connections=3) == expected
    engine = sa.create_engine(postgres.driver_url, pool_size=1, max_overflow=0, pool_timeout=1)
    with kc.connect(engine, time="at", project=project) as graph:
        assert exact(graph, since=70, retries=0) == expected
        assert kc.groups(graph, since=70, retries=0).complete
    engine.dispose()


@only("sqlite", "mariadb", "psycopg2")
def test_times_that_only_some_rows_in_the_middle_have(db):
    old = [(row, row + 1, None) for row in range(10, 1210)]
    store(db, [*old, *timed.ring(range(4), 5), *old], on_time=False)
    result = kc.estimate(db.url, 3, time="at", since=1)
    assert result.estimate == 4
    assert not [text for text in result.warnings if "taken to be old" in text]
