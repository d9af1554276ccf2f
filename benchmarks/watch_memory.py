"""Measures whether the memory of `kclique-db watch` grows from round to round. Linux only.

python benchmarks/watch_memory.py postgresql://localhost/app --table edges -k 3 --method walk

The arguments go to `watch`, which also keeps a history and serves metrics. The exit code is 1 if
its memory, threads or open files grew.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

ALLOWED_GROWTH_MB = 5


def usage(pid: int) -> tuple[float, int, int]:
    """Return a process's resident megabytes, threads and open files."""
    pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
    threads, files = (len(os.listdir(f"/proc/{pid}/{name}")) for name in ("task", "fd"))
    return pages * os.sysconf("SC_PAGESIZE") / 2**20, threads, files


def measure(flags: list[str], rounds: int) -> list[tuple[float, int, int]]:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "kclique_db.cli", "watch", "--every=1ms", *flags]
        command += ["--json", "--listen=0", f"--history={folder}/h", f"--textfile={folder}/k.prom"]
        readings, alarms, failures = [], 0, 0
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            try:
                for _, line in zip(range(rounds), process.stdout, strict=False):
                    readings.append(usage(process.pid))
                    latest = json.loads(line)
                    failures += latest["error"] is not None
                    alarms += any(c["direction"] != "indistinct" for c in latest["changes"])
            finally:
                process.terminate()
    if len(readings) < rounds:
        sys.exit(f"watch ended after {len(readings)} rounds.")
    print(f"{rounds} rounds: {failures} failed, {alarms} reported a change")
    return readings


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--rounds", type=int, default=200)
    arguments, flags = parser.parse_known_args()
    if arguments.rounds < 20:
        parser.error("--rounds must be 20 or more")
    readings = measure(flags, arguments.rounds)
    size = len(readings) // 4
    quarters = []
    print("| Rounds | Median resident MB | Threads | Open files |\n|---|---|---|---|")
    for start in range(0, 4 * size, size):
        columns = zip(*readings[start : start + size], strict=True)
        megabytes, threads, files = map(statistics.median_low, columns)
        quarters.append((megabytes, threads, files))
        print(f"| {start + 1} to {start + size} | {megabytes:.1f} | {threads} | {files} |")
    # The first quarter loads code and fills the allocator's pools. A round in flight holds a
    # connection or two more than one that has just ended.
    growth = (last - first for first, last in zip(quarters[1], quarters[3], strict=True))
    return int(
        any(grown > limit for grown, limit in zip(growth, (ALLOWED_GROWTH_MB, 2, 2), strict=True))
    )


if __name__ == "__main__":
    sys.exit(main())
