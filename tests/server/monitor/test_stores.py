import json
import re
import secrets
from urllib.parse import urlsplit

import psycopg
import pytest
from support import real_graphs
from support.command_line import COMMAND
from support.monitoring import clique_adding, running
from support.small_graphs import complete

import kclique_db as kc
from kclique_db.cli import main
from kclique_db.files import EdgeList
from kclique_db.inputs.registry import call_registered, scheme_of
from kclique_db.monitor import watch
from kclique_db.testing.fixtures import required
from kclique_db.testing.postgres import postgres
from kclique_db.testing.proxy import Proxy

SOON = 0.001


class Stored:
    """A graph under a name of its own on a shared server."""

    def __init__(self, url):
        self.url, self.name = url, f"monitor_{secrets.token_hex(4)}"
        self.in_sql = url.startswith("postgres")
        self.flags = [url, f"--table={self.name}"]

    def add(self, edges):
        place = {"table": self.name} if self.in_sql else {"label": self.name, "type": self.name}
        rows = EdgeList(sources=edges[:, 0], targets=edges[:, 1], names=None)
        call_registered("loaders", scheme_of(self.url), self.url, rows, if_exists="append", **place)

    def connect(self):
        if self.in_sql:
            return kc.connect(self.url, table=self.name)
        return kc.connect(self.url, labels=[self.name], types=[self.name], id_property="id")


class Gate(Proxy):
    """While it is shut, it hangs up on every client."""

    shut = True

    def _serve(self, client):
        client.close() if self.shut else super()._serve(client)


@pytest.fixture
def in_postgres(postgres_url):
    yield (stored := Stored(postgres_url))
    with psycopg.connect(postgres_url) as connection:
        connection.execute(f"DROP TABLE IF EXISTS {stored.name}")


@pytest.fixture
def in_neo4j(neo4j_server):
    yield (stored := Stored(neo4j_server.url))
    with neo4j_server.driver() as driver, driver.session() as session:
        delete = "CALL (n) { DETACH DELETE n } IN TRANSACTIONS OF 200 ROWS"
        session.run(f"MATCH (n:{stored.name}) {delete}").consume()
        session.run("MATCH (n:KCliqueLoad {label: $name}) DELETE n", name=stored.name).consume()


@pytest.fixture(params=["in_postgres", "in_neo4j"])
def stored(request):
    return request.getfixturevalue(request.param)


@pytest.mark.parametrize(
    ("stored", "name", "quiet_rounds"),
    [
        ("in_postgres", "as-caida", 2),
        pytest.param("in_postgres", "ego-facebook", 101, marks=pytest.mark.slow),
        pytest.param("in_neo4j", "ego-facebook", 101, marks=pytest.mark.slow),
    ],
    indirect=["stored"],
)
def test_noise_raises_no_alarm_and_a_planted_clique_does(stored, name, quiet_rounds):
    # With the walk's intervals, chance fails this for under 1 seed in 100.
    edges = real_graphs.edges(name)
    members, planted = clique_adding(0.3, real_graphs.counts(name)[3], 3, edges, seed=1)
    stored.add(edges)
    rounds = watch(stored.connect, 3, every=SOON, method="walk", seed=1, max_seconds=300)
    quiet = [next(rounds) for _ in range(quiet_rounds)]
    assert [past.estimates[0].reason for past in quiet] == ["converged"] * quiet_rounds
    alarms = sum(past.changed for past in quiet)
    assert alarms <= quiet_rounds // 50

    stored.add(planted)
    (change,) = (risen := next(rounds)).changes
    assert change.direction == "rose"
    assert change.low < 1.33
    assert change.high > 1.3
    named = set(change.gained[: len(members)]) & set(members)
    print(f"{alarms} alarms; {len(named)} of {len(members)} members named\n{risen}")
    assert len(named) >= len(members) / 2


@pytest.mark.parametrize("name", ["email-Enron", pytest.param("dblp-2010", marks=pytest.mark.slow)])
def test_check_reads_under_a_quarter_of_what_a_count_does(in_postgres, capsys, name):
    in_postgres.add(real_graphs.edges(name))
    flags = [*in_postgres.flags, "-k3", "--seed=1"]
    assert main(["count", *flags, "--method=walk", "--json"]) == 0
    counted = json.loads(capsys.readouterr().out.splitlines()[-1])["rows_read"]
    assert main(["check", *flags, f"--critical={real_graphs.counts(name)[3] // 2}"]) == 2
    checked = int(re.search(r"rows_read=(\d+)", capsys.readouterr().out)[1])
    print(f"check read {checked:,} rows, and count {counted:,}")
    assert checked < counted / 4


def test_watch_outlives_a_restart():
    with required(postgres(private=True)) as server:
        (stored := Stored(server.url)).add(complete(10))
        with stored.connect() as graph:
            rounds = watch(graph, 3, every=SOON)
            first = next(rounds)
            server.restart()
            stored.add(complete(11))
            second = next(rounds)
    assert (first.estimates[0].estimate, second.estimates[0].estimate) == (120, 165)
    assert second.changes[0].direction == "rose"


def test_a_store_that_is_down_at_the_start_or_goes_down_only_fails_rounds(stored, tmp_path):
    stored.add(complete(10))
    server = urlsplit(stored.url)
    gate = Gate(server.hostname, server.port)
    url = stored.url.replace(f"{server.hostname}:{server.port}", f"127.0.0.1:{gate.port}")
    flags = stored.flags[1:] if stored.in_sql else [f"--label={stored.name}", "--id-property=id"]
    files = [f"--history={tmp_path / 'h'}", f"--textfile={tmp_path / 'k.prom'}"]
    lines = []

    def until(failed):
        while True:
            lines.append(process.stdout.readline())
            assert lines[-1], process.stderr.read()
            if ((latest := json.loads(lines[-1]))["error"] is not None) == failed:
                return latest

    command = [*COMMAND, "watch", url, *flags, *files, "--every=0.2", "--retries=0", "--json"]
    with gate, running(*command) as process:
        assert until(failed=True)["number"] == 1
        gate.shut = False
        first = until(failed=False)
        gate.shut = True
        gate.cut()
        until(failed=True)
        stored.add(complete(5, first=100))
        gate.shut = False
        again = until(failed=False)
        process.terminate()
        lines += process.communicate(timeout=120)
    assert process.returncode == 0
    assert first["estimates"][0]["estimate"] == 120
    assert again["changes"][0]["ratio"] == 130 / 120
    assert sorted(again["changes"][0]["gained"]) == [100, 101, 102, 103, 104]
    assert server.password not in "".join([*lines, *(f.read_text() for f in tmp_path.iterdir())])


def test_a_missing_table_ends_watch_and_makes_check_unknown(in_postgres, capsys):
    assert main(["watch", *in_postgres.flags]) == 2
    assert main(["check", *in_postgres.flags, "-w1"]) == 3
    assert in_postgres.name in capsys.readouterr().out
