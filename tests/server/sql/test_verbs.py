"""The runner and the planner on real servers."""

import asyncio
import contextlib
import threading

import numpy as np
import pytest
import sqlalchemy as sa
from sqlalchemy.ext.asyncio import create_async_engine
from support.cancelling import cancel_once
from support.patience import AGES, PATIENCE, lift_own_limits
from support.slow_statements import SLOW, running
from support.small_graphs import random_graph
from support.sql_databases import TRIANGLES, wait_until
from support.verbs import VERBS

import kclique_db as kc
from kclique_db import aio
from kclique_db.inspection import inspect_graph

ENDS = {"source": "src", "target": "dst"}


@pytest.fixture
def slow(postgres, monkeypatch):
    """Each statement on this graph would take ten minutes."""
    lift_own_limits(monkeypatch)
    postgres.edges()
    with postgres.connect(where=SLOW["postgres"], **ENDS) as graph:
        yield graph
    wait_until(lambda: not running(postgres), PATIENCE)


@pytest.mark.parametrize("way", ["cancel", "close"])
@pytest.mark.parametrize("verb", [name for name in VERBS if not name.startswith("aio")])
def test_every_verb_stops_its_statement(postgres, slow, verb, way):
    def ask(event, graph):
        if way == "close":
            threading.Thread(target=lambda: event.wait() and graph.close()).start()
        limits = {"statement_timeout": AGES, "max_seconds": AGES}
        try:
            return VERBS[verb](graph, cancel=event if way == "cancel" else None, **limits).warnings
        except kc.KCliqueError as error:
            return str(error)

    said = cancel_once(lambda: running(postgres), slow, ask)
    assert "cancelled, or its graph was closed" in said


def test_a_task_that_times_out_stops_its_statement(postgres, slow):
    async def main():
        task = asyncio.create_task(aio.per_vertex(slow, statement_timeout=AGES))
        await asyncio.to_thread(wait_until, lambda: running(postgres), PATIENCE)
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(task, 0.01)

    asyncio.run(main())
    assert not running(postgres)


def test_a_cancel_reaches_the_statements_of_worker_processes(postgres, monkeypatch):
    """The first batch runs in this process, and the lock then holds up those of the workers."""
    lift_own_limits(monkeypatch)
    postgres.edges(random_graph(300, 0.2, seed=1))
    waiting = "SELECT FROM pg_stat_activity WHERE wait_event_type = 'Lock'"

    def count(event, graph):
        options = {"method": "walk", "error": 0.001, "workers": 2, "statement_timeout": AGES}
        updates = kc.stream(graph, 4, cancel=event, **options)
        next(updates)
        locker.exec_driver_sql("LOCK TABLE edges")
        return list(updates)[-1]

    with postgres.connect() as graph, postgres.engine.connect() as locker:
        locker = locker.execution_options(isolation_level="READ COMMITTED")
        assert cancel_once(lambda: postgres.run(waiting), graph, count).reason == "interrupted"
        wait_until(lambda: not postgres.run(waiting), PATIENCE)


def test_one_graph_serves_several_tasks_at_once(db):
    async def main():
        async with aio.connect(db.url) as graph:
            return await asyncio.gather(*(aio.estimate(graph, 3) for _ in range(4)))

    db.edges()
    assert [result.estimate for result in asyncio.run(main())] == [TRIANGLES] * 4


@pytest.mark.parametrize("driver", ["asyncpg", "psycopg"])
@pytest.mark.parametrize("extra", [None, "arguments", "connect", "begin"])
def test_an_asynchronous_engine_is_reached_by_its_url(postgres, driver, extra):
    postgres.edges()
    url = postgres.driver_url.set(drivername=f"postgresql+{driver}")
    arguments = {"server_settings": {"search_path": "other"}} if extra == "arguments" else {}
    engine = create_async_engine(url, connect_args=arguments)
    if extra in ("connect", "begin"):
        sa.event.listen(engine.sync_engine, extra, lambda *arguments: None)
    result = asyncio.run(aio.estimate(engine, 3))
    assert result.estimate == TRIANGLES
    assert any("reached by its URL" in text for text in result.warnings) == bool(extra)
    assert url.password not in result.graph


def test_an_asynchronous_connection_is_refused(postgres):
    """Its session may have settings that choose other rows than the URL would."""
    engine = create_async_engine(postgres.driver_url)
    with pytest.raises(kc.InputError, match="AsyncConnection"):
        kc.connect(engine.connect())


def test_a_map_of_schemas_is_warned_of(db):
    db.edges()
    engine = sa.create_engine(db.driver_url).execution_options(schema_translate_map={"a": "b"})
    assert "schema_translate_map" in kc.estimate(engine, 3).warnings[0]
    engine.dispose()


def test_a_whole_float_names_an_integer_vertex(db):
    db.edges()
    by_integer, by_float = (kc.per_vertex(db.url, 3, [kind(5)]) for kind in (int, float))
    assert by_float["degree"].tolist() == by_integer["degree"].tolist() != [0]


def test_a_filter_outside_the_indexes_makes_one_scan_the_plan(postgres):
    """Each entry of a list would cost a visit to the table."""
    postgres.edges([], extra=", deleted_at INT", indexed=False)
    postgres.run(
        "INSERT INTO edges (src, dst) SELECT n / 10, n / 10 + 1 + n % 10 "
        "FROM generate_series(0, 1999999) n",
        "CREATE INDEX ON edges (src, dst)",
        "CREATE INDEX ON edges (dst, src)",
        "VACUUM ANALYZE edges",
    )
    for where, plan in ((None, "sample"), ("deleted_at IS NULL", "read the graph once")):
        with postgres.connect(where=where, **ENDS) as graph:
            assert inspect_graph(graph, [3, 4, 5], seed=1)["plan"].startswith(plan)
            with contextlib.closing(kc.stream(graph, [3, 4, 5], seed=2)) as updates:
                assert (next(updates).method == "walk") == (plan == "sample")


def test_formed_cliques_among_hubs_are_counted_by_a_read(postgres):
    """A few new edges join hubs whose lists are most of the table."""
    random = np.random.default_rng(1)
    old = [(hub, leaf) for hub in range(20) for leaf in random.choice(9000, 3000, False) + 20]
    new = [(hub, hub + 1) for hub in range(19)]
    postgres.edges([], extra=", at INT", indexed=False)
    postgres.insert("edges", [(u, int(v), 0) for u, v in old] + [(u, v, 1) for u, v in new])
    indexes = (f"CREATE INDEX ON edges ({keys})" for keys in ("src, dst", "dst, src", "at"))
    postgres.run(*indexes, "VACUUM ANALYZE edges")
    with postgres.connect(time="at", **ENDS) as graph:
        assert inspect_graph(graph, 3, since=1)["plan"] == "read the graph once"
        assert kc.estimate(graph, 3, since=1).estimate == kc.estimate(old + new, 3).estimate
