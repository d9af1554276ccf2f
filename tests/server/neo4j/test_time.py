"""Windows and groups on Neo4j."""

from datetime import UTC, datetime, timedelta, timezone
from types import SimpleNamespace

import pytest
from support import timed
from support.ordeal import Ordeal
from support.watched import fake_clock, on_our_clock

import kclique_db as kc
from kclique_db.lookups import fetch, growth

ROWS = timed.random_rows()
SIZES = (2, 3, 4, 5)
START = datetime(2026, 3, 1, tzinfo=UTC)
KINDS = {
    "number": lambda at: at,
    "date": lambda at: (START + timedelta(days=at)).date(),
    "local": lambda at: (START + timedelta(hours=at)).replace(tzinfo=None),
    "zoned": lambda at: (START + timedelta(hours=at)).astimezone(timezone(timedelta(hours=-5))),
}


@pytest.fixture
def store(space):
    def store(rows, indexed="E", kind="E"):
        space.run("CREATE INDEX timed_ids IF NOT EXISTS FOR (n:{V}) ON (n.id)")
        space.run("CALL db.awaitIndexes()")
        space.run(
            "UNWIND $ids AS id MERGE (:{V} {id: id})", ids=list({i for r in rows for i in r[:2]})
        )
        space.run(
            "UNWIND $rows AS row MATCH (a:{V} {id: row[0]}) MATCH (b:{V} {id: row[1]}) "
            f"CREATE (a)-[:{{{kind}}} {{at: row[2]}}]->(b)",
            rows=rows,
        )
        for letter in indexed:
            space.run(
                f"CREATE INDEX timed_{letter} IF NOT EXISTS FOR ()-[r:{{{letter}}}]-() ON (r.at)"
            )
        space.run("CALL db.awaitIndexes()")

    yield store
    ours = "name = 'timed_ids' OR properties = ['at']"
    for (name,) in space.run(f"SHOW INDEXES YIELD name, properties WHERE {ours} RETURN name"):
        space.run(f"DROP INDEX `{name}`")


@pytest.fixture
def in_place(monkeypatch):
    monkeypatch.setattr(growth.Growth, "copy_cost", lambda self: 1e12)


def exact(graph, sizes=SIZES, **options):
    found = kc.estimate(graph, sizes, method="exact", **options)
    assert all(update.exact for update in found.values())
    return {k: update.estimate for k, update in found.items()}


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_time(space, store, kind, in_place, monkeypatch):
    monkeypatch.setattr(fetch, "SCAN_PAGE_ROWS", 70)
    time = KINDS[kind]
    store([(u, v, None if at is None else time(at)) for u, v, at in ROWS])
    graph = space.connect(time="at", id_property="id")
    for since, until, within in [(80, None, False), (60, 70, False), (20, 90, True)]:
        period = {"since": time(since), "until": until and time(until), "within": within}
        assert exact(graph, **period) == timed.counts(ROWS, SIZES, since, until, within)
    assert exact(graph, until=time(50)) == timed.counts(ROWS, SIZES, until=50)
    listed = kc.groups(graph, 4, since=time(90))
    expected = timed.scores(timed.graph_of(ROWS), 4, timed.graph_of(ROWS, until=90))
    timed.check_groups(listed, expected, 10)
    assert listed.warnings == ()


def test_two_types_and_a_filter_before_and_after_the_advised_index(space, store):
    store(ROWS[::2])
    store(ROWS[1::2], kind="F")
    kept = [row for row in ROWS if 3 not in row[:2]]
    options = {"vertex_where": "n.id <> $out", "parameters": {"out": 3}, "time": "at"}
    graph = space.connect(types=[space.names["E"], space.names["F"]], **options)
    assert exact(graph, since=70) == timed.counts(kept, SIZES, 70)
    (warning,) = kc.estimate(graph, 3, since=70).warnings
    space.run(warning[warning.index("CREATE") :])
    space.run("CALL db.awaitIndexes()")
    assert exact(graph, since=70) == timed.counts(kept, SIZES, 70)
    assert kc.estimate(graph, 3, since=70).warnings == ()


def test_a_projection(space, store, in_place):
    rows = [(u, 100 + v, at) for u, v, at in timed.random_rows(40, 110)]
    store(rows)
    graph = space.connect(time="at", id_property="id", project="source")
    assert exact(graph, since=70) == timed.counts(rows, SIZES, 70, projected=True)
    now, before = (timed.graph_of(rows, until=end, projected=True) for end in (None, 70))
    timed.check_groups(kc.groups(graph, since=70), timed.scores(now, 3, before), 10)


def test_a_span(space, store):
    store([(row, 9, datetime.now(UTC) - timedelta(minutes=ago)) for row, ago in enumerate([5, 30])])
    assert exact(space.connect(time="at"), [2], since="15m") == {2: 1}


@pytest.mark.parametrize("values", [["2026-03-01"], [7, START]])
@pytest.mark.parametrize("indexed", ["E", ""])
def test_values_that_a_comparison_would_pass_over(space, store, values, indexed):
    store([(row, 9, value) for row, value in enumerate(values)], indexed)
    with pytest.raises(kc.InputError, match=r"holds (both|'2026)"):
        kc.estimate(space.connect(time="at"), 3, since=1)


@pytest.mark.slow
@pytest.mark.parametrize("name", timed.PUBLIC)
def test_the_public_windows(space, store, name):
    store(timed.public_rows(name))
    timed.check_public(space.connect(time="at"), name)


def test_each_release_reads_a_window_through_its_index(each_space, in_place):
    each_space.run(
        "CREATE (a:{V})-[:{E} {at: 1}]->(:{V})-[:{E} {at: 1}]->(c:{V}), (c)-[:{E} {at: 2}]->(a)"
    )
    each_space.run("CREATE INDEX timed FOR ()-[r:{E}]-() ON (r.at)")
    try:
        each_space.run("CALL db.awaitIndexes()")
        result = kc.estimate(each_space.connect(time="at"), 3, since=2)
    finally:
        each_space.run("DROP INDEX timed")
    assert (result.estimate, result.warnings) == (1, ())


@pytest.mark.parametrize("indexed", ["EF", ""])
@pytest.mark.parametrize("kind", KINDS)
def test_the_times_of_a_period_come_in_order(space, store, kind, indexed):
    time = KINDS[kind]
    store([(1, 2, time(at)) for at in (9, 3, 5, 1)], indexed)
    store([(1, 3, time(at)) for at in (5, 7, 8)], "", kind="F")
    adapter = space.connect(types=[space.type, space.names["F"]], time="at").adapter
    adapter.timeline(thorough=False)
    closed, open_ended = (adapter.between(time(3), end) for end in (time(8), None))
    assert closed.edge_times(3, newest_first=False) == list(map(time, [3, 5, 5]))
    assert closed.edge_times(9, newest_first=True) == list(map(time, [7, 5, 5, 3]))
    assert open_ended.edge_times(1, newest_first=True) == [time(9)]


def test_the_promise_of_watch_holds(space, store, tmp_path):
    def connect():
        return on_our_clock(space.connect(time="at", id_property="id"))

    with fake_clock() as clock:
        graph = SimpleNamespace(insert=store, connect=connect)
        seen = Ordeal(graph, clock, tmp_path, seed=13, tight=(1000, 4000)).run(steps=14)
    assert seen["rings"]
