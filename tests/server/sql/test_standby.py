"""Counts on a real hot standby. Each sampled check has a false-alarm rate of about 1e-4."""

import contextlib

import pytest
import sqlalchemy as sa
from support import sql_servers
from support.disturbances import between_pages, holds, walk_beside
from support.small_graphs import cliques, random_graph
from support.sql_databases import Database, check_counts, wait_until

import kclique_db as kc
from kclique_db.testing.fixtures import required

EDGES = random_graph(150, 0.3, seed=5)
TRIANGLES = len(cliques(EDGES, 3))


def has_replayed(standby, place):
    with contextlib.suppress(sa.exc.OperationalError):  # This too can conflict with recovery.
        return standby.run(f"SELECT pg_last_wal_replay_lsn() >= '{place}'")[0][0]
    return False


@pytest.fixture(scope="module")
def servers():
    with required(sql_servers.primary_and_standby()) as urls:
        primary, standby = (Database("postgres", url) for url in urls)
        primary.edges(EDGES)

        def replay(*statements):
            # A commit makes the primary send all that came before it.
            primary.run(*statements, "CREATE TABLE mark (); DROP TABLE mark")
            [(place,)] = primary.run("SELECT pg_current_wal_lsn()::text")
            wait_until(lambda: has_replayed(standby, place))

        replay()
        yield standby, lambda: replay("UPDATE edges SET src = dst, dst = src", "VACUUM edges")


@pytest.mark.parametrize("snapshot", [False, True])
def test_at_rest(servers, snapshot):
    standby, _ = servers
    assert standby.run("SELECT pg_is_in_recovery()") == [(True,)]
    strict = {"options": "-c default_transaction_isolation=serializable"}
    with kc.connect(standby.url_with(query=strict), snapshot=snapshot) as graph:
        check_counts(graph, TRIANGLES, None)


def test_a_walk_beside_recovery(servers):
    standby, conflict = servers
    with standby.connect() as graph:
        assert holds(walk_beside(graph, conflict, times=2), TRIANGLES)


def test_a_conflict_makes_a_read_start_over(servers, monkeypatch):
    standby, conflict = servers
    with standby.connect() as graph, between_pages(monkeypatch, graph, conflict):
        result = kc.estimate(graph, 3, method="exact")
    assert (result.estimate, result.exact) == (TRIANGLES, True)


def test_a_conflict_that_ends_a_snapshot_is_named(servers):
    standby, conflict = servers
    with (
        standby.connect(snapshot=True) as graph,
        pytest.raises(kc.StoreError, match=r"conflict with recovery.*hot_standby_feedback"),
    ):
        walk_beside(graph, conflict, error=0.01)
