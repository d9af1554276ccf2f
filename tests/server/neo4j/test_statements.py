"""What the server is asked to do, and how much work that is."""

import logging
import re
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest
from kclique_db.adapters.neo4j import cypher, survey
from support.lookups import lookups_on
from support.neo4j_graphs import Space, through
from support.small_graphs import complete, random_graph

import kclique_db as kc
from kclique_db.testing.proxy import Proxy

EDGES = random_graph(100, 0.1, seed=0)


def lookups(run, ids):
    """One call of each kind, each of which sends one statement."""
    return {
        "vertices": lambda: run.vertices([0, 1, 2]),
        "edges": lambda: run.edges([0, 1, 2]),
        "degrees": lambda: run.degrees(ids),
        "neighbors": lambda: run.neighbors(ids, [0] * len(ids)),
        "pairs": lambda: run.pairs(ids, ids[::-1]),
        "pair_rows": lambda: run.pair_rows(ids, ids[::-1]),
        "scan_sample": lambda: next(run.scan_sample(1, 2, None, 10)),
        "list_sizes": lambda: run.list_sizes(ids, 2048),
        "neighbor_lists": lambda: run.neighbor_lists(ids),
        "neighbor_pages": lambda: next(run.neighbor_pages(ids[0], None, 5)),
        "scan": lambda: next(run.scan(None, 10)),
        "names": lambda: run.names(ids),
    }


def use_everything(graph, ids):
    run = graph.adapter.start_run()
    run.vertex_count()
    for lookup in lookups(run, ids).values():
        lookup()
    assert run.find(run.names(ids)[0]) == ids[0]


def some_ids(space):
    return [i for (i,) in space.run("MATCH (n:{V}) WHERE n.id < 10 RETURN id(n)")]


@pytest.fixture
def ranges_only(monkeypatch):
    monkeypatch.setattr(survey, "SMALL_STORE", 0)
    monkeypatch.setattr(survey, "MAX_LISTED", 0)
    monkeypatch.setattr(survey, "DENSE", 0)


@pytest.mark.usefixtures("ranges_only")
def test_database_hits_do_not_grow_with_the_graph(each_space, sent):
    space = each_space
    space.load(EDGES)
    ids = some_ids(space)
    use_everything(space.connect(), ids)
    space.run("MATCH (n:{V} {id: 0}) CREATE (n)-[:{E}]->(:{W})")  # Now labels must be tested.
    use_everything(space.connect(), ids)
    statements = {text: values for text, values in sent if text != cypher.CATALOG}
    assert len(statements) >= 16
    statements["MATCH (n:" + cypher.quote(space.label) + ") RETURN max(n.id)"] = {}

    before = [space.database_hits(*statement) for statement in statements.items()]
    space.load(np.vstack([EDGES + 100 * copy for copy in range(1, 31)]), if_exists="append")
    after = [space.database_hits(*statement) for statement in statements.items()]
    # A hole that is filled meanwhile adds a few hits. The scan added above shows that growth tells.
    grown = [text for text, a, b in zip(statements, before, after, strict=True) if b > a + 50]
    assert grown == list(statements)[-1:]


def test_a_pair_query_walks_the_shorter_list(each_space, sent):
    each_space.load([(0, leaf) for leaf in range(1, 3000)] + [(3000, 1)])
    run = each_space.connect(id_property="id").adapter.start_run()
    hub, leaf, other = (run.find(name) for name in (0, 1500, 3000))
    joined = run.pairs([hub, leaf, hub, other], [leaf, hub, other, hub])
    assert joined.tolist() == [True, True, False, False]
    assert each_space.database_hits(*sent[-1]) < 100
    run.list_sizes([hub], 2048)
    assert each_space.database_hits(*sent[-1]) < 10


def test_rows_read_covers_what_pairs_of_hubs_walk(each_space, sent):
    each_space.load([(hub, leaf) for hub in range(4) for leaf in range(4, 1500)])
    with lookups_on(each_space.connect(id_property="id")) as lookups:
        hubs, before = np.array([lookups.find(hub) for hub in range(4)]), lookups.meter.load.rows
        assert not lookups.pairs(hubs[:2], hubs[2:]).any()
        counted = lookups.meter.load.rows - before
    assert "EXISTS" in sent[-1][0]
    assert 0.9 < each_space.database_hits(*sent[-1]) / counted < 1.1


@pytest.mark.usefixtures("ranges_only")
def test_each_lookup_is_one_round_trip(space):
    space.load(EDGES)
    with Proxy("127.0.0.1", urlsplit(space.url).port) as proxy:
        run = space.connect(through(space.url, proxy.port)).adapter.start_run()
        run.vertex_count()
        trips = {}
        for name, lookup in lookups(run, some_ids(space)).items():
            before = proxy.round_trips
            lookup()
            trips[name] = proxy.round_trips - before
        del trips["scan"]  # Two, where the ids are scattered.
        assert trips == dict.fromkeys(trips, 1)
        assert proxy.connections == 1


def test_no_notice_reaches_the_log(each_space, caplog, recwarn):
    caplog.set_level(logging.DEBUG, "neo4j.notifications")
    each_space.load(EDGES)
    each_space.load(EDGES, if_exists="replace")
    use_everything(each_space.connect(), some_ids(each_space))
    use_everything(each_space.connect(id_property="id"), some_ids(each_space))
    use_everything(each_space.connect(labels=None), some_ids(each_space))
    assert [record.getMessage() for record in caplog.records] == []
    assert not recwarn.list
    with each_space.driver.session(notifications_min_severity="WARNING") as session:
        session.run("MATCH (n) WHERE id(n) = 0 RETURN 1").consume()
    assert "deprecated" in caplog.text


def test_counting_cannot_write(space, monkeypatch):
    graph = space.graph(complete(4))
    monkeypatch.setattr(cypher, "CATALOG", f"CREATE (:{space.label})")
    with pytest.raises(kc.StoreError, match="AccessMode"):
        kc.estimate(graph, 3)


@pytest.mark.parametrize(
    "name",
    [
        "a`) DETACH DELETE x //",
        r"a\u0060) DETACH DELETE x //",
        "\\u005Cu0060 \\\\u0060 \\user 'é\" {x} $ids\n\\",
    ],
)
def test_any_text_works_as_a_name(each_space, name):
    each_space.load(complete(3))
    odd = Space(each_space.server, each_space.label + name)
    try:
        odd.load(complete(5))
        odd.load(complete(4), if_exists="replace")
        odd.run(f"MATCH (n:{{V}}) SET n.{cypher.quote(name)} = n.id + 10")
        assert odd.run("MATCH (n:{V})-[r]->() RETURN DISTINCT labels(n), type(r)") == [
            [[odd.label], odd.type]
        ]
        graph = odd.connect(id_property=name)
        assert kc.estimate(graph, 3, method="exact").estimate == 4
        assert kc.estimate(graph, 3, method="exact", vertex=12).estimate == 3
        use_everything(graph, some_ids(odd))
    finally:
        odd.close()
    assert len(each_space.rows()) == 3


def test_the_docs_list_each_statement():
    page = (Path(__file__).parents[3] / "docs/reference/neo4j.md").read_text()
    statements = cypher.Statements(("L",), ("T",))
    lookups = ["vertices", "sizes", "degrees", "lists", "slice", "pairs", "edges", "edge_range"]
    texts = [getattr(statements, name)() for name in lookups]
    texts += [statements.find(None), statements.find("key"), cypher.CATALOG, cypher.PROPERTY_KEYS]
    texts += [cypher.NAMES, cypher.ELEMENT_IDS, cypher.id_range("(x:L)"), cypher.id_list("(x:L)")]
    texts += [cypher.id_range_by_scan("(x)"), cypher.counts(["(x:L)", "(:L)-[x:T]->()"])]
    flat = re.sub(r"\s+", " ", page)
    assert [text for text in texts if re.sub(r"`|\b_", "", text) not in flat] == []
