"""``watch`` with a time, on each SQL database."""

from datetime import UTC, datetime, timedelta
from urllib.parse import urlsplit

import pytest
from support.command_line import run
from support.monitoring import samples_of
from support.ordeal import Ordeal
from support.patience import AGES, Clock
from support.watched import fake_clock, on_our_clock, ring

import kclique_db as kc
from kclique_db.monitor import formed
from kclique_db.testing.proxy import Proxy

START = datetime(2026, 3, 1)
KINDS = {
    "BIGINT": lambda at: at,
    "DOUBLE PRECISION": lambda at: at / 4,
    "DATE": lambda at: (START + timedelta(days=at)).date(),
    "TIMESTAMP": lambda at: START + timedelta(hours=at),
}


class Timed:
    def __init__(self, db, kind, **options):
        self.db, self.options = db, options
        db.edges([], extra=f", made {kind} NULL")
        db.run("CREATE INDEX edges_made ON edges (made)")

    def insert(self, rows):
        spelled = [
            (u, v, at if isinstance(at, int | float | None) else str(at)) for u, v, at in rows
        ]
        self.db.insert("edges (src, dst, made)", spelled)

    def connect(self):
        return on_our_clock(self.db.connect(time="made", **self.options))


@pytest.mark.parametrize("seed", [11, 12])
def test_the_promise_holds_on_postgres(postgres, tmp_path, seed):
    with fake_clock() as clock:
        seen = Ordeal(Timed(postgres, "timestamptz"), clock, tmp_path, seed).run(steps=14)
    assert seen["rings"]


@pytest.mark.parametrize("kind", KINDS)
def test_the_times_of_a_period_come_in_order(db, kind):
    # In MariaDB, a TIMESTAMP is an instant.
    column = "DATETIME" if (db.kind, kind) == ("mariadb", "TIMESTAMP") else kind
    time, table = KINDS[kind], Timed(db, column, where="src > 0")
    times = [9, 3, None, 5, 5, 1, 7, 8]
    table.insert([(n + 1, 99, at and time(at)) for n, at in enumerate(times)] + [(0, 1, time(4))])
    with table.connect() as graph:
        closed, open_ended = (graph.adapter.between(time(3), end) for end in (time(8), None))
        assert closed.edge_times(3, newest_first=False) == list(map(time, [3, 5, 5]))
        assert closed.edge_times(9, newest_first=True) == list(map(time, [7, 5, 5, 3]))
        assert open_ended.edge_times(1, newest_first=True) == [time(9)]


def test_a_column_that_holds_utc_in_a_session_in_berlin(postgres, tmp_path, monkeypatch):
    table = Timed(postgres, "timestamp")
    table.insert([(u, v, datetime.now(UTC).replace(tzinfo=None)) for u, v in ring(1000)])
    monkeypatch.setenv("PGTZ", "Europe/Berlin")

    def watch(*flags):
        file = tmp_path / f"{len(flags)}.prom"
        words = "--time=made", "-k6", "--name=g", "--rounds=1", "--json", "--textfile", file
        (only,) = run("watch", postgres.url, *words, *flags).records
        shown = samples_of(file.read_text())
        return len(only["groups"]), shown["warnings", "g", "6"], shown["ring_doubts", "g"]

    assert watch() == (0, 1, 1)
    assert watch("--time-zone=UTC") == (1, 0, 0)


def test_a_server_that_falls_silent_after_the_search(postgres, tmp_path, monkeypatch):
    table, server, count = (
        Timed(postgres, "timestamptz"),
        urlsplit(postgres.url),
        formed.FormedCount.run,
    )
    table.insert([(u, v, datetime.now(UTC)) for u, v in ring(1000)])

    def watch(url):
        options = {"every": 60, "lag": 0, "history": tmp_path / "h", "rounds": 1}
        (only,) = kc.watch(lambda: kc.connect(url, time="made"), 6, max_seconds=AGES, **options)
        return only

    def count_in_silence(*given):
        proxy.fall_silent()
        clock.skip_to(AGES - 1)
        return count(*given)

    with Proxy(server.hostname, server.port) as proxy, monkeypatch.context() as patch:
        clock = Clock(patch)
        patch.setattr(formed.FormedCount, "run", count_in_silence)
        failed = watch(postgres.url_with(port=proxy.port))
    good = watch(postgres.url)
    assert (bool(failed.error), failed.formed, len(failed.rings)) == (True, (), 1)
    assert (good.error, good.formed[0].estimate, good.rings) == (None, 28, failed.rings)


def test_text_ids_that_share_a_value_beside_an_infinite_time(postgres, tmp_path):
    postgres.run(
        "CREATE TABLE logins (account text, device uuid, made timestamptz)",
        "INSERT INTO logins SELECT 'u' || n, md5((n / 2)::text)::uuid, now() - interval '1 day' "
        "FROM generate_series(0, 59999) n",
        "INSERT INTO logins SELECT 'u' || n, md5('farm')::uuid, now() "
        "FROM generate_series(0, 1499) n",
        "INSERT INTO logins VALUES ('never', md5('never')::uuid, 'infinity')",
        *(f"CREATE INDEX ON logins ({c})" for c in ("account, device", "device, account", "made")),
        "ANALYZE logins",
    )
    selection = {"source": "account", "target": "device", "project": "source", "time": "made"}
    (only,) = kc.watch(lambda: postgres.connect(**selection), 3, every=60, lag=0, rounds=1)
    (farm,) = only.groups
    assert (set(farm.vertices), farm.new_edges) == ({f"u{n}" for n in range(1500)}, 1_123_500)
    assert only.formed[0].estimate == 1500 * 1499 * 1498 // 6


def test_a_time_does_not_switch_off_the_check_of_the_ends(db):
    db.run("CREATE TABLE paid (payer INT, amount INT, made INT)")
    db.insert("paid", [(n % 7, 100 * n, n) for n in range(40)])
    with pytest.raises(kc.InputError, match="amount"):
        db.connect(time="made")
