"""URLs, credentials, names that do not exist, and copies in other processes."""

import logging
import multiprocessing
import pickle
import traceback
from concurrent.futures import ProcessPoolExecutor
from urllib.parse import quote, urlsplit

import pytest
from support.small_graphs import complete, random_graph

import kclique_db as kc
from kclique_db.testing.ports import free_port

PASSWORD = "s3cr@t/p?ss#w:rd 9"
PIECES = ["s3cr", "w:rd", "w%3Ard"]


@pytest.fixture(autouse=True)
def no_credentials(monkeypatch):
    for name in ("NEO4J_USERNAME", "NEO4J_USER", "NEO4J_PASSWORD", "NEO4J_DATABASE"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def place(private_space):
    """The address of a K4 that the user ann may read."""
    private_space.load(complete(4))
    private_space.run(
        "CREATE OR REPLACE USER ann SET PASSWORD $text CHANGE NOT REQUIRED", text=PASSWORD
    )
    return f"127.0.0.1:{urlsplit(private_space.url).port}"


def triangles(store, **options):
    with kc.connect(store, **options) as graph:
        return kc.estimate(graph, 3, method="exact").estimate


def test_each_source_of_credentials(place, monkeypatch, tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    assert triangles(f"bolt://ann:{PASSWORD}@{place}") == 4
    assert triangles(f"neo4j://ann:{quote(PASSWORD, safe='')}@{place}/neo4j") == 4
    (tmp_path / "password").write_bytes(PASSWORD.encode() + b"\r\n")
    assert triangles(f"bolt://ann@{place}", password_file=tmp_path / "password") == 4
    monkeypatch.setenv("NEO4J_USERNAME", "ann")
    monkeypatch.setenv("NEO4J_PASSWORD", PASSWORD)
    assert triangles(f"neo4j://{place}", database="neo4j") == 4
    assert "LOGON" in caplog.text
    assert not [piece for piece in PIECES if piece in caplog.text]


def test_no_failure_shows_the_password(place, caplog, capfd):
    caplog.set_level(logging.DEBUG)
    closed = f"127.0.0.1:{free_port()}"
    failures = [
        (f"bolt://bob:{PASSWORD}@{place}", kc.InputError, "Check the user and password"),
        (f"neo4j://cy:{quote(PASSWORD, safe='')}@{place}", kc.InputError, "Unauthorized"),
        (f"bolt://ann:{PASSWORD}@{place}/nowhere", kc.InputError, "SHOW DATABASES"),
        (f"bolt://ann:{PASSWORD}@{closed}", kc.StoreError, "Cannot reach Neo4j at bolt://127"),
        (f"neo4j://ann:{PASSWORD}@{closed}", kc.StoreError, "Cannot reach"),
        (f"bolt+s://ann:{PASSWORD}@{place}", kc.StoreError, "TLS"),
        (f"bolt+x://ann:{PASSWORD}@{place}", kc.InputError, "starts with one of"),
        (f"bolt://ann:{PASSWORD}@127.0.0.1:99999", kc.InputError, "no valid host and port"),
        (f"bolt://ann:{quote(PASSWORD, safe='')}", kc.InputError, "no valid host and port"),
        (f"bolt://{place}?password={PASSWORD}", kc.InputError, "NEO4J_PASSWORD"),
        (f"bolt://{place}", kc.InputError, "NEO4J_PASSWORD"),
    ]
    shown = ""
    for url, kind, message in failures:
        with pytest.raises(kind, match=message) as caught:
            kc.connect(url)
        shown += "".join(traceback.format_exception(caught.value))
    shown += caplog.text + "".join(capfd.readouterr())
    assert not [piece for piece in PIECES if piece in shown]


def test_a_caller_s_driver_stays_open(space):
    space.load(complete(4))
    assert triangles(space.driver, labels=space.label) == 4
    assert len(space.rows()) == 6
    with pytest.raises(kc.InputError, match="Connect with a URL"):
        pickle.dumps(space.connect(space.driver).adapter.start_run())


def test_a_name_that_does_not_exist_lists_those_that_do(private_space):
    space = private_space
    space.load(complete(4))
    for option, right in (("labels", space.label), ("types", space.type), ("id_property", "id")):
        with pytest.raises(kc.InputError, match=f"Did you mean '{right}'. It has .*'{right}'"):
            space.connect(**{option: right.swapcase()})
    with pytest.raises(kc.InputError, match="not empty"):
        space.connect(labels=[""])
    graph = space.connect()
    space.run("MATCH (n:{V}) DETACH DELETE n")
    with pytest.raises(kc.InputError, match="has no label"):
        kc.estimate(graph, 3)


def test_ids_are_element_ids_or_a_property(space):
    space.load([(1, 2), (2, 3), (3, 1), (1, 4), (4, 2), (1, 5), (5, 3)])
    ((element_id,),) = space.run("MATCH (n:{V} {id: 1}) RETURN elementId(n)")
    for key, name in ((None, element_id), ("id", 1)):
        graph = space.connect(id_property=key)
        assert kc.estimate(graph, 3, method="exact", top=1).top[0].vertex == name
        assert kc.estimate(graph, 3, method="exact", vertex=str(name)).estimate == 3
        with pytest.raises(kc.InputError, match="nobody"):
            kc.estimate(graph, 3, vertex="nobody")
    space.run("CREATE (:{V} {id: 1})")
    with pytest.raises(kc.InputError, match="More than one node"):
        kc.estimate(graph, 3, vertex=1)


def test_worker_processes_reconnect(space):
    graph = space.graph(random_graph(100, 0.2, seed=0))
    run = graph.adapter.start_run()
    _, sources, _ = run.edges(list(range(run.edge_slots())))
    ids = sources[:20].tolist()
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert pool.submit(run.degrees, ids).result() == run.degrees(ids) != [0] * 20
