"""Types the monitoring page's first steps, on other ports and at a faster pace."""

import os
import re
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest
from support.monitoring import running, wait_for

from kclique_db.testing.ports import free_port

ROOT = Path(__file__).parents[3]
STEPS = (ROOT / "docs" / "monitoring.md").read_text().split("\n## ")[1]


def test_a_new_user_gets_to_the_ring_and_a_firing_alert(tmp_path):
    if not all(map(shutil.which, ("prometheus", "promtool", "sqlite3"))):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("apt-get install prometheus sqlite3")
    text = STEPS.replace("every 10s", "every 2s --rounds 60").replace("/5s/", "/200ms/")
    text = re.sub(r"(?<!monitor:)9478", str(free_port()), text).replace("9091", str(free_port()))
    make, watch, serve, plant, ask = map(
        textwrap.dedent, re.findall(r"```sh\n(.*?)```", text, re.DOTALL)
    )
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    settings = {"cwd": tmp_path, "env": os.environ | {"REPO": str(ROOT), "PATH": path}}

    def shell(command):
        return subprocess.run(
            command, shell=True, capture_output=True, text=True, **settings
        ).stdout

    subprocess.run(make, shell=True, check=True, **settings)
    with (
        running("sh", "-c", f"exec {watch}", **settings) as monitor,
        running("sh", "-c", serve.replace("\nprometheus ", "\nexec prometheus "), **settings),
    ):
        wait_for(lambda: "=> 0" in shell(ask.replace("ALERTS", "kclique_new_group_size")))
        assert not shell(ask).strip()
        subprocess.run(plant, shell=True, check=True, **settings)
        (printed,) = re.findall(r"new group: .*", STEPS)
        assert next(line for line in monitor.stdout if "new group:" in line).strip() == printed
        wait_for(lambda: len(shell(ask).strip().splitlines()) == 2)
        firing = re.findall(r'alertname="(\w+)", alertstate="firing"', shell(ask))
    assert sorted(firing) == ["CliqueNewGroup", "CliqueNewRing"]
