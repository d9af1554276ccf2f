"""`by`, `step` and the rows behind groups on Neo4j, and the times of a pattern's variables."""

import threading
from datetime import UTC, datetime, timedelta

import pytest
from kclique_db.adapters.neo4j import survey
from support import details, gaps, sections, timed
from support.receiver import webhook

import kclique_db as kc

ROWS = sections.tenant_rows()
VALUES = "{at: row[2], tenant: row[3], number: row[3], memo: row[4]}"
MODELS = {
    "relationship": (f"CREATE (a)-[:{{E}} {VALUES}]->(b)", "()-[p:{E}]-()", None),
    "node": (
        f"CREATE (a)-[:{{E}}]->(:{{W}} {VALUES})-[:{{F}}]->(b)",
        "(p:{W})",
        "(a:{V})-[:{E}]->(p:{W})-[:{F}]->(b:{V})",
    ),
    "hop": (
        f"CREATE (a)-[:{{E}}]->(:{{W}})-[:{{F}} {VALUES}]->(b)",
        "()-[p:{F}]-()",
        "(a:{V})-[:{E}]->(:{W})-[p:{F}]->(b:{V})",
    ),
}
"""How a row is stored, what to index, and the pattern that finds it."""


def hour(at):
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(hours=490_000 + at)


class Store:
    def __init__(self, space):
        self.space, self.prefix = space, ""

    def add(self, rows, model="relationship", far=""):
        ends = {row[0] for row in rows} | {row[1] for row in rows if not far}
        self.space.run("UNWIND $ids AS id MERGE (:{V} {id: id})", ids=list(ends))
        self.space.run(
            "UNWIND $rows AS row MATCH (a:{V} {id: row[0]}) "
            f"MERGE (b:{{{far or 'V'}}} {{id: row[1]}}) {MODELS[model][0]}",
            rows=list(map(list, rows)),
        )

    def open(self, rows, model="relationship", indexed=True, far="", **options):
        _, carrier, pattern = MODELS[model]
        self.space.run("CREATE INDEX properties_ids IF NOT EXISTS FOR (n:{V}) ON (n.id)")
        if indexed:
            self.space.run(f"CREATE INDEX properties_at FOR {carrier} ON (p.at)")
        self.space.run("CALL db.awaitIndexes()")
        self.add(rows, model, far)
        if pattern:
            self.prefix = "p."
            options |= {"pattern": pattern.format(**self.space.names), "types": None}
        return self.space.connect(**{"time": f"{self.prefix}at", "id_property": "id"} | options)


def opened(space):
    yield Store(space)
    for name in ("properties_ids", "properties_at"):
        space.run(f"DROP INDEX {name} IF EXISTS")


@pytest.fixture
def store(space):
    yield from opened(space)


@pytest.fixture
def each_store(each_space):
    yield from opened(each_space)


@pytest.mark.parametrize(
    ("model", "indexed"), [("relationship", True), ("node", True), ("hop", True), ("node", False)]
)
def test_sections_equal_separate_counts(store, model, indexed):
    rows = [(u, v, None if at is None else hour(at), tenant) for u, v, at, tenant in ROWS]
    graph = store.open(rows, model, indexed)
    sections.check_by(graph, ROWS, f"{store.prefix}tenant", hour)
    sections.check_steps(graph, ROWS, "20h", hour)


def test_sections_of_relationships_whose_ids_are_sparse(store, monkeypatch):
    monkeypatch.setattr(survey, "DENSE", 2)
    sections.check_by(store.open(ROWS, indexed=False), ROWS)


def test_samples_and_runs_of_their_own_hold(store):
    graph = store.open(rows := sections.large_rows())
    values, steps = sections.check_sampled(graph, rows, max_memory=1_000_000)
    assert values[0].path == steps[-1].path == "by_color"
    values, _ = sections.check_sampled(graph, rows, max_memory=400_000, method="walk")
    assert values[0].path == "edge_draws"


def test_beside_a_writer_only_the_sections_that_changed_are_inexact(store):
    graph, stop = store.open(ROWS), threading.Event()

    def write():
        while not stop.is_set():
            store.space.run(
                "MATCH (:{V})-[r:{E}]->() WHERE r.tenant IN [3, 4] "
                "SET r.tenant = CASE WHEN rand() < 0.5 THEN 3 ELSE 4 END"
            )

    writer = threading.Thread(target=write)
    writer.start()
    try:
        found = kc.estimate(graph, 3, by="tenant", max_rate=1000)
    finally:
        stop.set()
        writer.join()
    assert [each.reason for each in found] == ["exact", "exact", "changing", "changing"]
    assert found[0].estimate == sections.triangles(sections.of_tenant(ROWS, 1))
    assert "kept changing" in " ".join(found[2].warnings)


@pytest.mark.parametrize("model", ["relationship", "node"])
def test_rows_steps_and_values_on_each_release(each_store, model):
    graph = each_store.open(details.PAYMENTS, model)
    details.check_payments(graph, prefix=each_store.prefix, since=52)
    formed = kc.estimate(graph, 3, step=25, since=25)
    assert [each.estimate for each in formed] == [0, 4, 1]
    assert len(kc.estimate(graph, 3, by=f"{each_store.prefix}memo")) == 8


def test_what_a_projection_shares(store):
    graph = store.open(details.SHARED, far="X", project="source")
    details.check_shared(graph)
    details.check_shared(graph, since=0)


@pytest.mark.parametrize("model", ["node", "hop"])
def test_windows_and_groups_of_a_pattern(store, model):
    rows = timed.random_rows(12, 60)
    graph = store.open(rows, model, where="p.at IS NULL OR p.at >= 0")
    for period in ({"until": 60}, {"since": 60}, {"since": 30, "until": 80, "within": True}):
        found = kc.estimate(graph, (2, 3, 4), method="exact", **period)
        assert {k: each.estimate for k, each in found.items()} == timed.counts(
            rows, (2, 3, 4), **period
        )
        assert not found[3].warnings
    now, before = timed.graph_of(rows), timed.graph_of(rows, until=90)
    listed = kc.groups(graph, 5, n=999, all=True, missing=2, since=90, method="exact")
    timed.check_groups(listed, gaps.scores(now, 5, 2, before), 999, distinct=False)


def test_a_pattern_finds_its_new_rows_through_the_index(store, sent):
    old = [(n, n + 1, 0) for n in range(100, 3000)]
    graph = store.open([*old, *details.PAYMENTS], "node")
    found = kc.groups(graph, 4, since=52)
    assert (found[0].vertices, found.warnings) == (details.RING, ())
    assert found.rows_read < len(old)
    sent.clear()
    assert kc.estimate(graph, 3, since=50, within=True, vertex=1).estimate == 3
    lookups = [statement for statement in sent if "COLLECT { WITH _n" in statement[0]]
    assert 0 < max(store.space.database_hits(*statement) for statement in lookups) < 1000
    store.space.run("DROP INDEX properties_at")
    assert (
        f"FOR (r:`{store.space.names['W']}`) ON (r.`at`)" in kc.groups(graph, since=52).warnings[0]
    )


def test_a_ring_of_payments_reaches_a_receiver_with_them(store):
    graph = store.open([(8, 9, datetime(2020, 1, 1, tzinfo=UTC), 0)], "node")
    with webhook() as hook:
        rounds = kc.watch(graph, 3, every=0.01, rounds=2, lag=0, show="p.number", notify=hook.url)
        next(rounds)
        now = datetime.now(UTC)
        store.add([(10, 11, now, 100), (11, 12, now, 200), (12, 10, now, 300)], "node")
        [past] = rounds
    [message] = hook.taken
    assert (message["vertices"], past.error, past.doubts) == ([10, 11, 12], None, ())
    assert [row["columns"]["p.number"] for row in message["rows"]] == ["100", "200", "300"]


@pytest.mark.parametrize(
    ("pattern", "time", "words"),
    [
        ("(a)-->(p:{W})-->(b)", "at", "such as p.at"),
        ("(a)-->(p)-->(b)", "p.at", "give p one label"),
        ("(a)-->(p:{W})-->(b)", "p.whenever", "no property 'whenever'"),
        ("(a)-[p:{E}*2]->(b)", "p.at", "one node or relationship of the pattern"),
    ],
)
def test_a_time_that_a_pattern_cannot_have_is_refused(store, pattern, time, words):
    store.add([(1, 2, 0)], "node")
    with pytest.raises(kc.InputError, match=words):
        store.space.connect(types=None, pattern=pattern.format(**store.space.names), time=time)
