"""``watch`` with a time, on SQLite. Each round is a new process's first, as under cron."""

import json
import time
from datetime import UTC, datetime, timedelta

import pytest
from support import timed
from support.command_line import run
from support.monitoring import samples_of
from support.sql_databases import Database

import kclique_db as kc


class Watched:
    def __init__(self, folder, column):
        self.db, self.column = Database("sqlite", f"sqlite:///{folder}/graph.db"), column
        self.history, self.metrics = folder / "history.jsonl", folder / "metrics.prom"
        self.db.edges([], "TEXT", extra=", at TEXT, id INTEGER PRIMARY KEY")
        self.db.run("CREATE INDEX edges_at ON edges (at)")

    def add(self, edges, ago=0):
        at = (datetime.now(UTC) - timedelta(seconds=ago)).isoformat()
        self.db.insert("edges (src, dst, at)", [(f"user{u}", f"user{v}", at) for u, v, *_ in edges])

    def run(self, *flags):
        files = "--history", self.history, "--textfile", self.metrics
        return run(
            "watch",
            self.db.url,
            "--time",
            self.column,
            "-k4",
            "--name=g",
            "--rounds=1",
            "--lag=0",
            *files,
            *flags,
        )

    def round(self, *flags):
        self.run(*flags)
        return list(kc.read_history(self.history))[-1]


@pytest.fixture(params=["at", "id"])
def watched(request, tmp_path):
    watched = Watched(tmp_path, request.param)
    watched.add(timed.ring(range(5), 0), ago=86400)
    yield watched
    watched.db.engine.dispose()


def sizes(past):
    return [group.size for group in past.groups]


def formed(past):
    return past.formed[0].estimate


@pytest.mark.long
def test_a_group_is_announced_once_and_again_when_it_grows(watched):
    assert (formed(first := watched.round()), first.groups) == (0, ())
    watched.add(timed.ring(range(10, 16), 0))
    second = watched.round()
    assert (formed(second), second.since) == (15, first.until)
    assert second.groups[0].vertices == tuple(f"user{member}" for member in range(10, 16))
    figures = samples_of(watched.metrics.read_text())
    assert (figures["new_group_size", "g"], figures["formed_cliques", "g", "4"]) == (6, 15)
    watched.add(timed.ring(range(10, 16), 0))
    assert (formed(third := watched.round()), third.groups) == (0, ())
    assert samples_of(watched.metrics.read_text())["new_group_size", "g"] == 0
    watched.add([(member, 16) for member in range(10, 16)])
    assert "new group: 7 vertices, 6 of 21 edges new: user10, user11" in watched.run().out


@pytest.mark.long
def test_a_failed_round_leaves_its_rows_to_the_next(watched):
    watched.round()
    watched.add(timed.ring(range(10, 16), 0))
    assert "next round will take them" in watched.round("--max-rows=9").error
    watched.add(timed.ring(range(20, 25), 0))
    assert (formed(latest := watched.round()), sizes(latest)) == (20, [6, 5])


@pytest.mark.long
def test_a_row_that_commits_within_the_lag_is_counted_once(watched):
    """The ring's rows are older than the round that cannot see them, by their time or their key."""
    rounds = [watched.round("--lag=1h")]
    watched.db.run(f"INSERT INTO edges VALUES ('a', 'b', '{datetime.now(UTC)}', 1000)")
    rounds.append(watched.round("--lag=1h"))
    late = timed.ring(range(10, 16), datetime.now(UTC) - timedelta(minutes=1))
    watched.db.insert("edges", [(u, v, str(at), 500 + n) for n, (u, v, at) in enumerate(late)])
    rounds += [
        watched.round("--lag=1h"),
        watched.round("--lag=1h"),
        watched.round(),
        watched.round(),
    ]
    assert [sizes(past) for past in rounds] == [[], [], [6], [], [], []]
    assert [formed(past) for past in rounds] == [0, 0, 0, 0, 15, 0]


@pytest.mark.long
def test_top_0_keeps_ids_out_of_everything_and_still_announces_once(watched):
    watched.round("--top=0", "--lag=1h")
    watched.add(timed.ring(range(10, 16), 0))
    outcomes = [watched.run("--top=0", "--lag=1h") for _ in range(2)]
    assert ["new group: 6 vertices" in outcome.out for outcome in outcomes] == [True, False]
    texts = [watched.history.read_text(), watched.metrics.read_text(), *map(repr, outcomes)]
    assert not [text for text in texts if "user1" in text]


def test_a_table_that_starts_empty(watched):
    watched.db.run("DELETE FROM edges")
    assert watched.round().error is None
    watched.add(timed.ring(range(4), 0))
    assert (formed(latest := watched.round()), sizes(latest)) == (1, [4])


def test_since_says_where_the_first_round_starts(watched):
    start = "--since=2d" if watched.column == "at" else "--since=0"
    assert [sizes(watched.round(start)) for _ in range(2)] == [[5], []]


def test_a_history_without_windows_is_followed_from_its_last_round(tmp_path):
    watched = Watched(tmp_path, "at")
    watched.add([(1, 2)], ago=86400)
    run("watch", watched.db.url, "-k4", "--name=g", "--rounds=1", "--history", watched.history)
    line = json.loads(watched.history.read_text())
    line["time"] = (datetime.now(UTC) - timedelta(hours=3)).isoformat()
    watched.history.write_text(json.dumps(line) + "\n")
    watched.add(timed.ring(range(10, 16), 0), ago=7200)
    assert sizes(watched.round()) == [6]


@pytest.mark.long
def test_in_python_without_a_history(watched):
    with watched.db.connect(time=watched.column) as graph:
        rounds = kc.watch(graph, 4, every=0.01, lag=0, rounds=3)
        next(rounds)
        time.sleep(0.001)
        watched.add(timed.ring(range(10, 16), 0))
        assert [(formed(past), sizes(past)) for past in rounds] == [(15, [6]), (0, [])]
        with pytest.raises(kc.InputError, match="leave out until"):
            next(kc.watch(graph, 4, every=1, until=5))


def test_a_key_that_starts_over_is_followed_with_a_warning(tmp_path):
    watched = Watched(tmp_path, "id")
    watched.add(timed.ring(range(30), 0))
    watched.round()
    watched.db.run("DELETE FROM edges")
    watched.add([(1, 2)])
    assert "has gone back" in watched.round().warnings[0]
    watched.add(timed.ring(range(40, 44), 0))
    assert (formed(latest := watched.round()), sizes(latest)) == (1, [4])


@pytest.mark.long
def test_groups_met_again_within_the_lag_do_not_crowd_out_a_new_one(watched):
    watched.round("--lag=1h")
    for first in range(100, 200, 10):
        watched.add(timed.ring(range(first, first + 6), 0))
    assert sizes(watched.round("--lag=1h")) == [6] * 10
    watched.add(timed.ring(range(40, 44), 0))
    assert sizes(watched.round("--lag=1h")) == [4]
