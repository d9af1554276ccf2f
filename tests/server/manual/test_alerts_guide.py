"""Types the guide to alerts, on other ports and at a faster pace."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support.monitoring import running, wait_for
from support.receiver import webhook

from kclique_db.testing.ports import free_port

ROOT = Path(__file__).parents[3]
GUIDE = (ROOT / "docs" / "guides" / "alerts.md").read_text()
PROGRAMS = ("sqlite3", "prometheus", "prometheus-alertmanager")


def test_a_new_user_gets_to_the_ring_and_a_delivered_alert(tmp_path):
    if not all(map(shutil.which, PROGRAMS)):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"Install {', '.join(PROGRAMS)}.")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    settings = {"cwd": tmp_path, "env": os.environ | {"REPO": str(ROOT), "PATH": path}}

    def shell(command):
        done = subprocess.run(command, shell=True, capture_output=True, text=True, **settings)
        return done.stdout

    def started(block):
        last_is_the_process = re.sub(r"^(?=prometheus|kclique-db)", "exec ", block, flags=re.M)
        return running("sh", "-c", last_is_the_process, **settings)

    with webhook() as hook:
        ports = {port: str(free_port()) for port in ("9478", "9091", "9094")}
        faster = {"every 10s": "every 2s --rounds 60", ": 5s": ": 200ms"}
        ours = {"http://127.0.0.1:8099": hook.url, **ports, **faster}
        text = re.sub("|".join(ours), lambda match: ours[match[0]], GUIDE)
        make, watch, route, scrape, plant, ask = re.findall(r"```sh\n(.*?)```", text, re.DOTALL)
        subprocess.run(make, shell=True, check=True, **settings)
        with started(watch) as monitor, started(route), started(scrape):
            query = f"promtool query instant http://127.0.0.1:{ports['9091']} kclique_new_ring_size"
            wait_for(lambda: "=> 0" in shell(query))
            assert "Clique" not in shell(ask)
            subprocess.run(plant, shell=True, check=True, **settings)
            (printed,) = re.findall(r"new group: .*", GUIDE)
            assert next(line for line in monitor.stdout if "new group:" in line).strip() == printed
            wait_for(lambda: len(hook.taken) >= 2)
            listed = re.findall(r"^Clique\w+", shell(ask), re.MULTILINE)
    delivered = {message["groupLabels"]["alertname"] for message in hook.taken}
    assert delivered == set(listed) == {"CliqueNewGroup", "CliqueNewRing"}
