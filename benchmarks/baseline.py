"""Another commit of this repository, installed under build/ and timed in a process of its own."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

from .records import BUILD, ROOT, Record, log
from .runs import time_runs


class Baseline:
    """Installs the commit unless it is there. It borrows this environment's dependencies."""

    def __init__(self, revision: str) -> None:
        self.commit = _run("git", "rev-parse", "--verify", "--short", f"{revision}^{{commit}}")
        self._folder = BUILD / "baselines" / self.commit
        if not self._folder.exists():
            self._install()

    def time_runs(self, url: str, k: int, seeds: int, options: dict[str, Any]) -> Record:
        # -P keeps the working folder, which holds the current package, off the front of the path.
        done = subprocess.run(
            [sys.executable, "-P", "-m", __name__, self._folder],
            input=json.dumps([url, k, seeds, options]),
            env=os.environ | {"PYTHONPATH": f"{self._folder}{os.pathsep}{ROOT}"},
            stdout=subprocess.PIPE,
            text=True,
        )
        if done.returncode:
            return {"failed": f"exit code {done.returncode}"}
        return json.loads(done.stdout)

    def _install(self) -> None:
        log(f"Installing {self.commit}.")
        self._folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=self._folder.parent) as scratch:
            archive, target = Path(scratch, "source.tar"), Path(scratch, "installed")
            _run("git", "archive", "--prefix=source/", f"--output={archive}", self.commit)
            _run(sys.executable, "-m", "pip", "install", "--no-deps", "--target", target, archive)
            target.rename(self._folder)


def _run(*command: str | Path) -> str:
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"No baseline, since {' '.join(map(str, command))} failed:\n{done.stderr}")
    return done.stdout.strip()


def _require_only(folder: Path) -> None:
    """Fail if the entry points or any module came from another copy.

    An editable install lends its own module wherever the baseline lacks one.
    """
    places = [distribution("kclique-db").locate_file("")]
    places += [m.__file__ for name, m in sys.modules.items() if name.split(".")[0] == "kclique_db"]
    if strays := [place for place in places if not Path(place).is_relative_to(folder)]:
        raise AssertionError(f"The baseline in {folder} used {strays[0]}.")


def main() -> None:
    folder = Path(sys.argv[1])
    _require_only(folder)
    record = time_runs(*json.load(sys.stdin))
    _require_only(folder)
    print(json.dumps(record))


if __name__ == "__main__":
    main()
