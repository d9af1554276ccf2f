"""The time and the memory that it takes to name one very large new group, in SQLite.

Each command runs in a process of its own, and its memory is that process's peak. A group of eight
shows what the libraries alone take. The old rows are a random graph, whose vertices the new group
is drawn from.
"""

from __future__ import annotations

import argparse
import contextlib
import itertools
import json
import os
import sqlite3
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from .records import figure, log, print_machine, print_table

_OLD_ROWS, _OLD_VERTICES = 200_000, 100_000
_CASES = {
    "clique-8": (False, 8, "64MB"),
    "clique-500": (False, 500, "64MB"),
    "clique-2950": (False, 2950, "1GB"),
    "sharers-1450": (True, 1450, "256MB"),
    "sharers-2950": (True, 2950, "1GB"),
    "sharers-20000": (True, 20_000, "1GB"),
}
_COMMANDS = {
    "groups": ["groups", "--json"],
    "watch": ["watch", "--json", "--rounds=1", "--lag=0", "--no-total"],
}


def build(path: Path, projected: bool, size: int) -> None:
    random = np.random.default_rng(0)
    old = random.integers([_OLD_VERTICES, _OLD_VERTICES * (1 + 4 * projected)], size=(_OLD_ROWS, 2))
    members = random.choice(_OLD_VERTICES, size, replace=False).tolist()
    new = zip(members, itertools.repeat(-1)) if projected else itertools.combinations(members, 2)
    with contextlib.closing(sqlite3.connect(path)) as db, db:
        db.execute("CREATE TABLE edges (a INT, b INT, at INT)")
        db.executemany("INSERT INTO edges VALUES (?, ?, 1)", old.tolist())
        db.executemany("INSERT INTO edges VALUES (?, ?, 2)", new)
        for number, columns in enumerate(["a, b, at", "b, a, at", "at"]):
            db.execute(f"CREATE INDEX edges_{number} ON edges ({columns})")


def measure(path: Path, command: str, projected: bool, memory: str) -> tuple[float, float, int]:
    """Return the seconds, the peak in megabytes, and the size of the largest group named."""
    verb, *flags = _COMMANDS[command]
    flags += ["--source=a", "--target=b", "--time=at", "--since=2", "-k6", f"--max-memory={memory}"]
    words = [sys.executable, "-m", "kclique_db.cli", verb, str(path), *flags]
    started = time.perf_counter()
    child = subprocess.Popen(words + ["--project=source"] * projected, stdout=subprocess.PIPE)
    lines = [json.loads(line) for line in child.stdout]
    usage = os.wait4(child.pid, 0)[2]
    seconds = time.perf_counter() - started
    groups = lines[0]["groups"] if verb == "watch" else lines
    return seconds, usage.ru_maxrss / 1024, max((group["size"] for group in groups), default=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=_CASES, default=list(_CASES))
    rows = []
    for name in parser.parse_args().cases:
        projected, size, memory = _CASES[name]
        row: list[object] = [name, memory]
        with tempfile.TemporaryDirectory() as folder:
            build(path := Path(folder, "graph.db"), projected, size)
            for command in _COMMANDS:
                seconds, peak, named = measure(path, command, projected, memory)
                row.append(f"{figure(seconds)} s, {peak:,.0f} MB" + ", unnamed" * (named < size))
                log(f"{name}, {command}: {row[-1]}")
        rows.append(row)
    print_table(
        "One large new group", ["Case", "`--max-memory`", *map("`{}`".format, _COMMANDS)], rows
    )
    print_machine()


if __name__ == "__main__":
    main()
