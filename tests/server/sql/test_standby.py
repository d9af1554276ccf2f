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
def cluster():
    with required(sql_servers.primary_and_standby()) as urls:
        primary, standby = (Database("postgres", url) for url in urls)
        primary.edges(EDGES)

        def replay(*statements):
            # A commit makes the primary send all that came before it.
            primary.run(*statements, "CREATE TABLE mark (); DROP TABLE mark")
            [(place,)] = primary.run("SELECT pg_current_wal_lsn()::text")
            wait_until(lambda: has_replayed(standby, place))

        replay()
        yield primary, standby, replay


@pytest.fixture
def servers(cluster):
    _, standby, replay = cluster
    return standby, lambda: replay("UPDATE edges SET src = dst, dst = src", "VACUUM edges")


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


def test_a_long_read_notices_a_commit_that_the_snapshot_does_not_show(monkeypatch, cluster):
    """The writer is neither the oldest transaction nor the newest, so the bounds stay put."""
    primary, standby, replay = cluster
    monkeypatch.setattr("kclique_db.adapters.sql.postgres.snapshots.MOMENT_SECONDS", 0)
    replay("CREATE SCHEMA other", "CREATE TABLE other.links AS SELECT * FROM edges")
    with primary.engine.connect() as oldest, primary.engine.connect() as writer:
        oldest.exec_driver_sql("BEGIN; INSERT INTO other.links VALUES (-1, -2)")
        writer.exec_driver_sql("BEGIN; DELETE FROM other.links WHERE mod(dst, 2) = 1")
        replay()

        def commit():
            writer.exec_driver_sql("COMMIT")
            [(place,)] = primary.run("SELECT pg_current_wal_lsn()::text")
            wait_until(lambda: has_replayed(standby, place))

        with (
            standby.connect(table="other.links") as graph,
            between_pages(monkeypatch, graph, commit),
        ):
            result = kc.estimate(graph, 3, method="exact")
        oldest.exec_driver_sql("ROLLBACK")
    after = len(cliques(primary.run("SELECT * FROM other.links"), 3))
    replay("DROP SCHEMA other CASCADE")
    assert result.exact
    assert result.estimate in (TRIANGLES, after)
