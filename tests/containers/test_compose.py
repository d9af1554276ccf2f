"""The compose stack, from nothing to a firing alert."""

import json
import os
import secrets
import shutil
import subprocess

import pytest
from support.monitoring import fetch, wait_for
from support.small_graphs import complete
from support.stand_ins import ROOT

import kclique_db as kc
from kclique_db.testing.ports import free_port

PORTS = {"postgres": 5432, "neo4j": 7687, "prometheus": 9090}
PASSWORD = secrets.token_hex(8)


@pytest.fixture
def ports():
    return {service: free_port() for service in PORTS}


@pytest.fixture
def compose(image, ports, tmp_path):
    """The stack under a name and on ports of its own, so that it disturbs no other."""
    lines = [
        f"  {service}: {{ports: !override ['127.0.0.1:{ports[service]}:{inside}']}}"
        for service, inside in PORTS.items()
    ]
    own = tmp_path / "own.yaml"
    own.write_text("\n".join(["services:", *lines, f"  monitor: {{image: '{image}'}}"]))
    command = [found] if (found := shutil.which("docker-compose")) else ["docker", "compose"]
    command += ["--file", ROOT / "docker" / "compose.yaml", "--file", own, "--profile=monitor"]
    command += [f"--project-name=kclique-test-{secrets.token_hex(4)}"]

    def compose(*words):
        variables = os.environ | {"KCLIQUE_PASSWORD": PASSWORD}
        done = subprocess.run(
            [*command, *words], env=variables, capture_output=True, text=True, timeout=600
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    yield compose
    print(compose("logs", "--tail=30"))
    compose("down", "--volumes", "--timeout=1")


def test_a_rise_fires_an_alert(compose, ports, load_edges):
    def ask(path):
        return json.loads(fetch(f"http://127.0.0.1:{ports['prometheus']}/api/v1/{path}"))["data"]

    def triangles():
        return [row["value"][1] for row in ask("query?query=kclique_cliques{k='3'}")["result"]]

    def firing():
        alerts = [alert for alert in ask("alerts")["alerts"] if alert["state"] == "firing"]
        return [alert["annotations"]["summary"] for alert in alerts]

    compose("up", "--wait", "postgres", "neo4j")
    sql = f"postgresql://kclique:{PASSWORD}@127.0.0.1:{ports['postgres']}/kclique"
    graph = f"bolt://neo4j:{PASSWORD}@127.0.0.1:{ports['neo4j']}"
    load_edges(graph, complete(5))
    assert kc.estimate(graph, 3).estimate == 10

    compose("up", "--detach", "--no-build")
    wait_for(lambda: "There is no table" in compose("logs", "monitor"))
    load_edges(sql, complete(10))
    wait_for(lambda: triangles() == ["120"])
    assert firing() == []

    load_edges(sql, complete(11))
    wait_for(lambda: "The 3-cliques of demo rose" in firing(), seconds=180)
    assert triangles() == ["165"]

    compose("restart", "monitor")
    history = "exec", "-T", "monitor", "cat", "/data/history.jsonl"
    wait_for(lambda: len(compose(*history).splitlines()) >= 3)
    numbers = [json.loads(line)["number"] for line in compose(*history).splitlines()]
    assert numbers == list(range(1, len(numbers) + 1))
