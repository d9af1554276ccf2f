"""Drives `watch` through a seeded run of mishaps, and holds it to its promise by brute force."""

import contextlib
import itertools
import random
import shutil
from collections import Counter
from datetime import UTC, datetime

import pytest

import kclique_db as kc
from kclique_db.monitor import history, new_rows, outbox, state
from support import timed
from support.monitoring import wait_for
from support.receiver import webhook
from support.watched import pairs

K, EVERY, LAG = 4, 60, 10
KILL_POINTS = [
    (new_rows.NewRowTracker, "count"),
    (outbox.Outbox, "settle"),
    (history.History, "append"),
    (state.StateFiles, "write"),
]


class Killed(BaseException):
    pass


def seconds(time):
    return time.timestamp() if isinstance(time, datetime) else time


class Ordeal:
    """`store` has `insert` and `connect`. Its times are timestamps, or Unix seconds."""

    def __init__(self, store, clock, folder, seed, tight=(400, 1500)):
        self.store, self.clock, self.tight = store, clock, tight
        self.folder, self.random = folder / "watch", random.Random(seed)
        self.folder.mkdir()
        self.look_back = self.random.choice([None, 600])
        self.rows, self.seen, self.fresh = [], Counter(), itertools.count(1000, 20)
        self.watch, self.limit, self.is_down, self.is_refusing = None, None, False, False
        self.last_seen = None
        self.pending, self.owed, self.cliques, self.visible = {}, {}, set(), {}
        self.loses_rows, self.has_lost_rows = seed % 3 == 2, False

    def run(self, steps):
        self.add([self.random.sample(range(30), 2) for _ in range(70)], ahead=-5000)
        with webhook() as self.hook:
            self.hook.answer = lambda message: 500 if self.is_refusing else 200
            self.round()
            for _ in range(steps):
                for _ in range(self.random.randrange(3)):
                    self.clock.wait(self.random.randrange(20))
                    self.seen[(name := self.random.choice(self.WRITES)).__name__] += 1
                    name(self)
                if self.random.random() < 0.5:
                    self.seen[(name := self.random.choice(self.MISHAPS)).__name__] += 1
                    name(self)
                self.round()
            self.is_down = self.is_refusing = False
            self.limit = None
            self.restart()
            self.clock.wait(4000)
            for _ in range(4):
                last = self.round()
            wait_for(lambda: not self.round().undelivered)
            self.watch.close()
        assert (last.error, last.unsearched_since, last.backlog_seconds) == (None, None, 0)
        self.check()
        return self.seen

    def add(self, edges, ahead=0, step=0):
        now = int(self.clock.at(ahead).timestamp())
        rows = [(u, v, now + int(n * step)) for n, (u, v) in enumerate(edges)]
        self.store.insert([(u, v, datetime.fromtimestamp(at, UTC)) for u, v, at in rows])
        self.rows += rows

    def a_ring(self):
        first = next(self.fresh)
        outside = self.random.sample(range(30), self.random.randrange(3))
        return pairs([*range(first, first + self.random.randrange(4, 7)), *outside])

    def traffic(self):
        self.add([self.random.sample(range(30), 2) for _ in range(self.random.randrange(1, 9))])

    def burst(self):
        edges = [pair for _ in range(self.random.randrange(1, 14)) for pair in self.a_ring()]
        self.random.shuffle(edges)
        step = self.random.choice([0, 0.3])
        self.add(edges, step=step)
        self.clock.wait(int(len(edges) * step))

    def slow_ring(self):
        self.add(edges := self.a_ring(), step=15)
        self.seen["future rows"] += len(edges)

    def late(self):
        self.add(self.a_ring(), ahead=-self.random.randrange(LAG))

    def too_late(self):
        if self.loses_rows:
            self.has_lost_rows = True
            self.add(self.a_ring(), ahead=-900)

    def future(self):
        self.add(self.a_ring()[: self.random.choice([1, 99])], ahead=self.random.randrange(3600))

    def outage(self):
        self.is_down = not self.is_down and self.random.random() < 0.7

    def refusals(self):
        self.is_refusing = not self.is_refusing

    def budget(self):
        self.limit = self.random.choice([None, *self.tight])
        self.restart()

    def rotation(self):
        self.restart()
        with contextlib.suppress(FileNotFoundError):
            (self.folder / "history").rename(self.folder / f"old-{self.seen['rotation']:03}")

    def kill(self):
        """Whatever the watch writes once it is dying is undone, as if it had had no time to."""
        copy = self.folder.with_name("killed")

        def die(*arguments):
            if not copy.exists():
                shutil.copytree(self.folder, copy, ignore=shutil.ignore_patterns("*.tmp"))
            raise Killed

        def write(files, kind, fields, write=state.StateFiles.write):
            (die if kind == "state" else write)(files, kind, fields)

        with pytest.MonkeyPatch.context() as patch, contextlib.suppress(Killed):
            owner, method = self.random.choice(KILL_POINTS)
            patch.setattr(owner, method, write if method == "write" else die)
            self.round()
        self.restart()
        if copy.exists():
            shutil.rmtree(self.folder)
            copy.rename(self.folder)

    def restart(self):
        if self.watch:
            self.watch.close()
        self.watch = None

    WRITES = (traffic, traffic, burst, burst, slow_ring, late, too_late, future)
    MISHAPS = (outage, outage, refusals, budget, budget, rotation, kill, kill, restart)

    def connect(self):
        if self.is_down:
            raise kc.StoreError("down")
        return self.store.connect()

    def round(self):
        self.clock.wait(EVERY)
        now = self.clock.at().timestamp()
        self.visible[now] = list(self.rows)
        self.cliques |= timed.scores(timed.graph_of(self.rows), K).keys()
        if self.last_seen is not None:
            since = self.last_seen - LAG
            recent_from = min(since, now - (self.look_back or 0))
            self.pending |= timed.rings(self.rows, K, since, recent_from)
        self.last_seen = now
        self.watch = self.watch or kc.watch(
            self.connect,
            K,
            every=1e-3,
            lag=LAG,
            look_back=self.look_back,
            history=self.folder / "history",
            notify=self.hook.url,
            max_rows=self.limit,
            method="exact",
        )
        latest = next(self.watch)
        self.seen["rounds behind"] += latest.unsearched_since is not None and not self.is_down
        if latest.unsearched_since is None:
            # One that grew before its turn came is judged as the larger group.
            maximal = timed.scores(timed.graph_of(self.rows), K)
            self.owed |= {ring: now for ring in self.pending if ring in maximal}
            self.pending = {}
        return latest

    def check(self):
        files = [*sorted(self.folder.glob("old-*")), self.folder / "history"]
        rounds = [past for file in files for past in kc.read_history(file)]
        assert [past.number for past in rounds] == list(range(1, len(rounds) + 1))
        good = [past for past in rounds if past.error is None]
        skipped = [span for past in rounds for span in past.skipped]
        logged = {frozenset(ring.vertices) for past in good for ring in past.rings}
        delivered = set(self.hook.rings)
        assert logged <= delivered <= self.cliques
        assert len({message["id"] for message in self.hook.taken}) == len(delivered)
        for ring in self.owed.keys() - logged:
            times = [at for u, v, at in self.rows if u in ring and v in ring]
            assert any(seconds(a) <= at < seconds(b) for a, b in skipped for at in times), ring
        self.seen.update({"rings": len(self.owed), "skipped": len(skipped)})

        in_holes = 0
        for earlier, past in itertools.pairwise(good):
            if past.since != earlier.until:
                hole = seconds(earlier.until), seconds(past.since)
                in_holes += timed.counts(self.rows, [K], *hole)[K]
                assert any("could not be counted" in text for text in past.warnings)
            if past.formed:
                window = seconds(past.since), seconds(past.until)
                expected = timed.counts(self.visible[past.time.timestamp()], [K], *window)
                assert past.formed[0].estimate == expected[K]
        if not self.has_lost_rows:
            self.seen["added up"] += 1
            total = in_holes + sum(past.formed[0].estimate for past in good if past.formed)
            assert total == good[-1].estimates[0].estimate - good[0].estimates[0].estimate
            assert not [text for past in rounds for text in past.warnings if "exact total" in text]
