"""The test servers that the package ships, in containers."""

from urllib.parse import urlsplit

import pytest
from support.small_graphs import complete

import kclique_db as kc
from kclique_db.testing.neo4j import VERSIONS, neo4j
from kclique_db.testing.postgres import postgres

SERVERS = {"postgres": postgres, **{f"neo4j-{v}": lambda v=v: neo4j(v) for v in VERSIONS}}


def containers(engine):
    return {container.id: container for container in engine.containers.list(all=True)}


def published(container):
    ports = container.attrs["NetworkSettings"]["Ports"].values()
    return [(one["HostIp"], int(one["HostPort"])) for some in ports for one in some or ()]


@pytest.mark.parametrize("name", SERVERS)
def test_a_server_starts_on_loopback_restarts_and_is_removed(name, engine, load_edges):
    before = containers(engine)
    with SERVERS[name]() as server:
        (container,) = (new for key, new in containers(engine).items() if key not in before)
        assert published(container) == [("127.0.0.1", urlsplit(server.url).port)]
        load_edges(server.url, complete(6))
        started = container.attrs["State"]["StartedAt"]
        server.restart()
        container.reload()
        assert container.attrs["State"]["StartedAt"] != started
        assert kc.estimate(server.url, 4).estimate == 15
    assert containers(engine).keys() == before.keys()


@pytest.mark.parametrize(("vertices", "triangles"), [(5, 10), (3, 1)])
@pytest.mark.parametrize("fixture", ["empty_postgres_url", "empty_neo4j_url"])
def test_each_test_gets_an_empty_database(
    fixture, vertices, triangles, engine, load_edges, request
):
    url = request.getfixturevalue(fixture)
    assert [("127.0.0.1", urlsplit(url).port)] in map(published, containers(engine).values())
    load_edges(url, complete(vertices))
    assert kc.estimate(url, 3).estimate == triangles
