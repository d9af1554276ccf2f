"""The container fixtures and the compose file, as far as they go without an engine.

Both libraries are real. Only the client that would speak HTTP to the engine is replaced.
tests/containers has the tests on a real engine.
"""

from pathlib import Path
from unittest import mock

import pytest
import yaml

import docker
from kclique_db.cli.program import build_parser
from kclique_db.testing import neo4j, postgres
from kclique_db.testing._neo4j_container import variable_for
from kclique_db.testing.servers import docker_answers

COMPOSE = yaml.safe_load((Path(__file__).parents[3] / "docker" / "compose.yaml").read_text())


class Started(Exception):
    """Ends a fixture at the point where the engine would run its container."""


@pytest.fixture
def engine(monkeypatch):
    client = docker.DockerClient.__new__(docker.DockerClient)
    client.api = api = mock.MagicMock(_version="1.47", base_url="http+docker://localhost")
    api.inspect_image.return_value = {"Id": "pulled"}
    api.inspect_container.return_value = {"Id": "made", "State": {"Status": "created"}}
    api.start.side_effect = Started
    monkeypatch.setattr(docker, "from_env", lambda **_: client)
    monkeypatch.setattr("testcontainers.core.utils.inside_container", lambda: False)
    monkeypatch.setenv("DOCKER_HOST", "unix:///nowhere.sock")
    for name in ("RYUK_DISABLED", "HOST_OVERRIDE"):
        monkeypatch.delenv(f"TESTCONTAINERS_{name}", raising=False)
    return api


def created(engine, fixture, inside):
    """Return the request for the fixture's only container, and the port that it publishes."""
    with pytest.raises(Started), fixture:
        pass
    (call,) = engine.create_container.call_args_list
    ((port, (binding,)),) = call.kwargs["host_config"]["PortBindings"].items()
    assert (port, binding["HostIp"]) == (f"{inside}/tcp", "127.0.0.1")
    assert engine.remove_container.call_args.args == ("made",)
    return call.kwargs, binding["HostPort"]


@pytest.mark.parametrize("version", neo4j.VERSIONS)
def test_the_graph_container(engine, version):
    fixture = neo4j.neo4j(version, heap="2g", settings={"db.tx_state.memory_allocation": "ON_HEAP"})
    request, port = created(engine, fixture, 7687)
    variables = request["environment"]
    assert request["image"] == f"neo4j:{version}-community"
    assert variables["NEO4J_server_bolt_advertised__address"] == f"127.0.0.1:{port}"
    assert variables["NEO4J_server_memory_heap_max__size"] == "2g"
    assert variables["NEO4J_db_tx__state_memory__allocation"] == "ON_HEAP"
    assert variables["NEO4J_dbms_usage__report_enabled"] == "false"
    discovery = variables.get("NEO4J_server_fleet__discovery_enabled")
    assert discovery == (None if version.startswith("5.") else "false")


def test_the_postgres_container(engine):
    request, _ = created(engine, postgres.postgres(settings={"work_mem": "8MB"}), 5432)
    assert request["image"] == postgres.IMAGE
    assert "--work_mem=8MB" in request["command"]
    assert request["environment"]["POSTGRES_USER"] == "kclique"
    assert len(request["environment"]["POSTGRES_PASSWORD"]) == 24


def test_an_engine_on_another_host_is_passed_over(engine):
    assert docker_answers()
    engine.base_url = "https://builder.invalid:2376"
    assert not docker_answers()


def test_the_compose_file_agrees_with_what_is_tested():
    services = COMPOSE["services"]
    ports = [port for service in services.values() for port in service.get("ports", ())]
    assert {port.partition(":")[0] for port in ports} == {"127.0.0.1"}
    assert services["postgres"]["image"] == postgres.IMAGE
    assert services["neo4j"]["image"] == f"neo4j:{neo4j.VERSIONS[-1]}-community"
    # An unknown key stops the server, so each must be one that a real server has accepted.
    tested = {variable_for(k): v for k, v in neo4j._settings(neo4j.VERSIONS[-1], 7687).items()}
    given = {k: v for k, v in services["neo4j"]["environment"].items() if k != "NEO4J_AUTH"}
    assert given.items() <= tested.items()
    assert build_parser().parse_args(services["monitor"]["command"]).k == (3, 4)
