import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from support.command_line import COMMAND, write_edges
from support.monitoring import fetch, running, samples_of, wait_for
from support.receiver import webhook
from support.small_graphs import complete

from kclique_db.testing.ports import free_port

ROOT = Path(__file__).parents[3]
DOCKER = ROOT / "docker"
NAME = re.compile(r"\bkclique_(?!db)[a-z_]+")


@pytest.fixture(autouse=True)
def _installed():
    if not (shutil.which("prometheus") and shutil.which("promtool")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("apt-get install prometheus")


def promtool(*arguments, text=None):
    done = subprocess.run(["promtool", *arguments], input=text, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_shipped_configuration_and_rules_pass():
    promtool("check", "config", DOCKER / "prometheus.yml")
    promtool("test", "rules", DOCKER / "alerts.test.yml")


def test_prometheus_scrapes_watch_and_a_rise_fires_the_alert(tmp_path):
    """Vertices come in the order of their ids, so the higher end serves as the time."""
    edges = write_edges(tmp_path / "edges", complete(10))
    flags = "--name=g", "--every=2s", "--listen=0", "--time=2", "--source=1", "--target=2"
    with (
        webhook() as hook,
        running(*COMMAND, "watch", edges, *flags, "--clustering", "--notify", hook.url) as watch,
    ):
        url = watch.stderr.readline().split()[-1]
        settings = (DOCKER / "prometheus.yml").read_text().replace("15s", "200ms")
        (tmp_path / "prometheus.yml").write_text(
            settings.replace("monitor:9478", url.split("/")[2])
        )
        shutil.copy(DOCKER / "alerts.yml", tmp_path)
        address = f"127.0.0.1:{free_port()}"

        def ask(path, field):
            try:
                return json.loads(fetch(f"http://{address}/api/v1/{path}"))["data"][field]
            except OSError:
                return None

        with running(
            "prometheus",
            "--config.file=prometheus.yml",
            "--storage.tsdb.path=data",
            f"--web.listen-address={address}",
            "--log.level=error",
            cwd=tmp_path,
        ):
            (series,) = wait_for(lambda: ask("query?query=kclique_cliques", "result"))
            assert (series["metric"]["k"], series["value"][1]) == ("3", "120")
            assert ask("alerts", "alerts") == []
            os.replace(write_edges(tmp_path / "grown", complete(11)), edges)
            (alert,) = wait_for(lambda: [a for a in ask("alerts", "alerts") if "k" in a["labels"]])
        metrics = fetch(url)

    assert alert["state"] == "firing"
    assert alert["annotations"]["summary"] == "The 3-cliques of g rose"
    assert float(alert["value"]) == 165 / 120
    promtool("check", "metrics", text=metrics)

    exported = {f"kclique_{key[0]}" for key in samples_of(metrics)}
    assert set(NAME.findall((DOCKER / "alerts.yml").read_text())) <= exported
    assert set(NAME.findall((ROOT / "docs/reference/metrics.md").read_text())) == exported
