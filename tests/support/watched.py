"""Tables that gain rows on a clock of the test's own, for `watch` to follow."""

import contextlib
import itertools
import sqlite3
import time
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace
from unittest import mock

import time_machine
from kclique_db.adapters.sql.portable import sqlite_file

import kclique_db as kc

START = datetime(2026, 3, 2, tzinfo=UTC)
DAY = 86_400
SPELLINGS = {
    "text": lambda moment: moment.isoformat(),
    "naive": lambda moment: moment.replace(tzinfo=None).isoformat(" "),
    "date": lambda moment: moment.date().isoformat(),
    "seconds": lambda moment: int(moment.timestamp()),
    "milliseconds": lambda moment: round(moment.timestamp() * 1000),
}


def pairs(members):
    return list(itertools.combinations(members, 2))


def ring(first, size=8):
    return pairs(range(first, first + size))


class Clock:
    def __init__(self, traveller):
        self._traveller = traveller

    def at(self, ahead=0):
        return datetime.now(UTC) + timedelta(seconds=ahead)

    def wait(self, seconds):
        self._traveller.shift(timedelta(seconds=seconds))


@contextlib.contextmanager
def fake_clock(start=START):
    """A file's own times stay real, so the code that waits on them keeps a real clock."""
    real = SimpleNamespace(**vars(time) | {"time": time_machine.escape_hatch.time.time})
    with (
        time_machine.travel(start, tick=False) as traveller,
        mock.patch.object(sqlite_file, "time", real),
    ):
        yield Clock(traveller)


def on_our_clock(graph):
    """Have a server tell the test's time."""
    ask = graph.adapter.timeline
    graph.adapter.timeline = lambda thorough: replace(ask(thorough), now=datetime.now(UTC))
    return graph


class Table:
    """An indexed SQLite table. It starts with three-day-old rows that hold no 5-clique."""

    def __init__(self, folder, clock, spelling="text", old=600, **selection):
        self.path, self.history = folder / "graph.db", folder / "history.jsonl"
        self.clock, self.write = clock, SPELLINGS[spelling]
        self.selection = {"source": "a", "target": "b", "time": "t", **selection}
        self.run(
            "PRAGMA journal_mode = wal; CREATE TABLE e (a, b, t);"
            "CREATE INDEX ab ON e (a, b); CREATE INDEX ba ON e (b, a); CREATE INDEX t ON e (t)"
        )
        self.add([(i // 3, i // 3 + i % 3 + 1) for i in range(old)], -3 * DAY)

    def run(self, script):
        with contextlib.closing(sqlite3.connect(self.path)) as db:
            db.executescript(script)

    def add(self, edges, ahead=0, step=0):
        """With a `step`, each row is so many seconds later than the one before."""
        self.insert([(u, v, self.clock.at(ahead + n * step)) for n, (u, v) in enumerate(edges)])

    def insert(self, rows):
        rows = [(u, v, self.write(at) if isinstance(at, datetime) else at) for u, v, at in rows]
        with contextlib.closing(sqlite3.connect(self.path)) as db, db:
            db.executemany("INSERT INTO e VALUES (?, ?, ?)", rows)

    def connect(self):
        return kc.connect(self.path, **self.selection)

    def round(self, wait=60, k=6, **options):
        """Run one round as cron would, with a new watch that has only the history to go by."""
        self.clock.wait(wait)
        settings = {"every": 60, "lag": 5, "history": self.history, "rounds": 1} | options
        (only,) = kc.watch(settings.pop("connect", self.connect), k, **settings)
        return only

    def rounds(self, count, **options):
        return [self.round(**options) for _ in range(count)]


def rings_in(rounds):
    return [set(group.vertices) for past in rounds for group in past.rings]


def formed_in(rounds):
    return sum(past.formed[0].estimate for past in rounds if past.formed)
