"""Replays a public graph into Postgres in 100 rounds of `watch`, with 50 rings planted in it.

The rounds are equal spans of the graph's own times. A ring has 6 to 10 of the graph's vertices.
Half of the rings form within a minute, and half gain their pairs one by one over five rounds. Each
round is a new watch that carries on from the history, as under cron, with its clock set to the
end of that span. The exit code is 1 if a planted ring does not reach the receiver.
"""

from __future__ import annotations

import argparse
import itertools
import os
import statistics
import sys
import tempfile
from pathlib import Path

import numpy as np
import psycopg
import time_machine

import kclique_db as kc
from kclique_db.testing.postgres import postgres

from .records import figure, log, print_machine, print_table

_GRAPHS = ("CollegeMsg", "bitcoin-otc")
_ROUNDS, _RINGS, _K = 100, 50, 6
_SLOW_ROUNDS, _LOOK_BACK_ROUNDS = 5, 6


def planted(rows: np.ndarray, span: float, seed: int) -> tuple[list[set[int]], np.ndarray]:
    random, vertices = np.random.default_rng(seed), np.unique(rows[:, :2])
    rings, added = [], []
    for number in range(_RINGS):
        members = random.choice(vertices, random.integers(_K, 11), replace=False).tolist()
        pairs = random.permutation(list(itertools.combinations(members, 2)))
        start = rows[:, 2].min() + random.uniform(0, (_ROUNDS - _SLOW_ROUNDS - 1) * span)
        times = start + np.linspace(0, _SLOW_ROUNDS * span if number % 2 else 60, len(pairs))
        rings.append(set(members))
        added.append(np.column_stack([pairs, times.astype(np.int64)]))
    return rings, np.vstack(added)


def replay(url: str, rows: np.ndarray, span: float, look_back: float | None) -> tuple[list, list]:
    """Return the rounds, and the members of each ring that was sent."""
    sent, rounds, first = [], [], int(rows[:, 2].min())
    numbers = (rows[:, 2] - first) // span
    with psycopg.connect(url, autocommit=True) as db, tempfile.TemporaryDirectory() as folder:
        db.execute("DROP TABLE IF EXISTS edges; CREATE TABLE edges (src int, dst int, at bigint)")
        for columns in ("src, dst", "dst, src", "at"):
            db.execute(f"CREATE INDEX ON edges ({columns})")
        for number in range(_ROUNDS):
            insert = "INSERT INTO edges SELECT * FROM unnest(%s::int[], %s::int[], %s::bigint[])"
            db.execute(insert, rows[numbers == number].T.tolist())
            db.execute("ANALYZE edges")
            with time_machine.travel(first + (number + 1) * span):
                rounds += kc.watch(
                    lambda: kc.connect(url, table="edges", time="at", since=first),
                    _K,
                    every=span,
                    lag=0,
                    rounds=1,
                    look_back=look_back,
                    total=False,
                    history=Path(folder, "history.jsonl"),
                    notify=lambda message: sent.append(set(message["vertices"])),
                )
    assert not any(r.error or r.skipped or r.backlog_seconds for r in rounds)
    return rounds, sent


def measure(url: str, name: str, seed: int) -> list[object]:
    path = Path(os.environ.get("KCLIQUE_GRAPHS", "../shared/graphs"), "timed", f"{name}.csv.gz")
    rows = np.genfromtxt(path, np.int64, delimiter=",", skip_header=1)[:, [0, 1, -1]]
    span = (np.ptp(rows[:, 2]) + 1) / _ROUNDS
    rings, added = planted(rows, span, seed)
    rounds, sent = replay(url, np.vstack([rows, added]), span, _LOOK_BACK_ROUNDS * span)
    arrived = sum(any(ring <= group for group in sent) for ring in rings)
    others = [group for group in sent if not any(ring <= group for ring in rings)]
    parts = sum(any(2 * len(group & ring) > len(group) for ring in rings) for group in others)
    seconds = statistics.median(past.duration_seconds for past in rounds)
    log(f"{name}: {arrived} of {_RINGS} arrived")
    plain, unplanted = replay(url, rows, span, None)
    busy = [sum(bool(getattr(past, kind)) for past in plain) for kind in ("rings", "groups")]
    figures = [arrived, parts, len(others) - parts, f"{figure(seconds)} s", len(unplanted), *busy]
    return [name, f"{figure(span / 86400)} days", *figures]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    seed = parser.parse_args().seed
    with postgres(private=True) as server:
        rows = [measure(server.url, name, seed) for name in _GRAPHS]
    header = [
        "Graph",
        "A round",
        "Arrived",
        "Parts of planted rings",
        "Other rings",
        "Median round",
    ]
    plain = ["Rings with none planted, and no look-back", "Rounds with one", "Rounds with a group"]
    print_table("Planted rings", [*header, *plain], rows)
    print_machine()
    sys.exit(any(row[2] < _RINGS for row in rows))


if __name__ == "__main__":
    main()
