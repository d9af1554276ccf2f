"""Long lists, and several connections. Each interval misses by chance once in ten thousand."""

import functools
import threading

import pytest
from support.small_graphs import random_graph

import kclique_db as kc
from kclique_db.testing import conformance

EDGES = random_graph(1000, 0.2, seed=1)
SAMPLED = {"method": "walk", "error": 0.1, "confidence": 0.9999, "seed": 1}
IDS = {
    "integer": "{}",
    "bigint": "({}::bigint - 500) * 1000000000000",
    "uuid": "md5({}::text)::uuid",
    "text": "translate(md5({}::text), 'abcd', 'A_é ')",
    "varchar(40)": "md5({}::text)",
}


@functools.cache
def truth(k):
    return kc.estimate(EDGES, k, method="exact").estimate


def fill(postgres, id_type, other_type=None):
    """A third of the edges get a second row, the other way round. Some rows are no edge."""
    postgres.edges(EDGES, "integer", "plain", indexed=False)
    a, b = (IDS[id_type.split()[0]].format(end) for end in ("src", "dst"))
    postgres.run(
        f"CREATE TABLE edges (note text, dst {other_type or id_type}, src {id_type})",
        f"INSERT INTO edges (src, dst) SELECT {a}, {b} FROM plain "
        f"UNION ALL SELECT {b}, {a} FROM plain WHERE (src + dst) % 3 = 0 "
        f"UNION ALL SELECT {a}, {a} FROM plain WHERE dst % 50 = 0 "
        f"UNION ALL SELECT {a}, NULL FROM plain WHERE dst % 50 = 1",
        "DROP TABLE plain",
    )
    postgres.index("edges")
    postgres.run("VACUUM ANALYZE edges")


def icu(postgres):
    if not postgres.run("SELECT 1 FROM pg_collation WHERE collname = 'en-x-icu'"):
        pytest.skip("This Postgres was built without ICU.")
    return 'text COLLATE "en-x-icu"'


@pytest.mark.parametrize("id_type", [*IDS, icu])
def test_windows_count_right_on_each_type_of_id(ctids, id_type, monkeypatch):
    fill(ctids, id_type(ctids) if callable(id_type) else id_type)
    with ctids.connect() as graph:
        kind, bounds = type(graph.adapter), []

        def ranges(self, vertices, lows, *rest, ask=kind.neighbor_ranges):
            bounds.extend(low for low in lows if low is not None)
            return ask(self, vertices, lows, *rest)

        monkeypatch.setattr(kind, "neighbor_ranges", ranges)
        result = kc.estimate(graph, 3, **SAMPLED)
    assert result.path == "edge_draws"
    assert result.low <= truth(3) <= result.high
    assert len(bounds) > 100
    assert not result.warnings


@pytest.mark.parametrize("id_type", ["text", icu])
def test_ranges_follow_the_collation_of_the_column(postgres, id_type):
    def make_graph(edges):
        postgres.edges(edges, "integer", "plain", indexed=False)
        column = id_type(postgres) if callable(id_type) else id_type
        postgres.run(
            f"CREATE TABLE edges (src {column}, dst {column})",
            "INSERT INTO edges SELECT src, dst FROM plain",
        )
        postgres.index("edges")
        assert postgres.profile(table="edges").ordered_lists
        return postgres.connect(table="edges")

    conformance.AdapterSuite().test_ranges_are_parts_of_lists(make_graph)


def test_ends_that_sort_differently_get_whole_lists(postgres):
    fill(postgres, 'text COLLATE "C"', icu(postgres))
    assert not postgres.profile().ordered_lists


def test_indexes_on_one_end_each_get_whole_lists(postgres):
    postgres.edges(indexed=False)
    postgres.run("CREATE INDEX ON edges (src)", "CREATE INDEX ON edges (dst)")
    profile = postgres.profile()
    assert profile.indexed
    assert not profile.ordered_lists
    assert "indexes on (src, dst) and (dst, src)" in profile.details["parts of long lists"]


def test_windows_keep_to_a_filter_beside_a_writer(ctids):
    fill(ctids, "integer")
    ctids.run(
        "INSERT INTO edges SELECT 'other', dst + 1, src FROM edges WHERE src % 4 = 0", "ANALYZE"
    )
    done = threading.Event()

    def write():
        for part in range(10**6):
            if done.is_set():
                return
            ctids.run(f"UPDATE edges SET note = note WHERE src = {part % 1000}")

    writer = threading.Thread(target=write)
    writer.start()
    try:
        assert ctids.profile(where="note IS NULL").ordered_lists
        with ctids.connect(where="note IS NULL") as graph:
            result = kc.estimate(graph, 4, connections=2, **SAMPLED | {"error": 0.2})
    finally:
        done.set()
        writer.join()
    assert result.low <= truth(4) <= result.high


@pytest.mark.parametrize("db", ["postgres", "sqlite", "mariadb"], indirect=True)
def test_connections_change_no_estimate(db):
    db.edges(random_graph(400, 0.05, seed=1))
    with db.connect() as graph:
        one, four = (kc.estimate(graph, 3, connections=n, **SAMPLED) for n in (1, 4))
        assert not db.is_postgres or 2 <= len(db.our_sessions()) <= 4
    assert one.estimate == four.estimate
    assert four.round_trips > one.round_trips
    assert not four.warnings
