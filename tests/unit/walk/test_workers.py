"""Batches spread over executors."""

import os
import signal
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import pytest
from distributed import Client, LocalCluster
from support.row_store import RowStore, messy
from support.small_graphs import cliques, random_graph

import kclique_db as kc

pytestmark = pytest.mark.long

EDGES = random_graph(200, 0.2, seed=1)
ROWS = messy(EDGES, 1, "v{}".format)


@pytest.fixture(autouse=True)
def _workers_can_import_the_store(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]))


def run(store=None, **options):
    graph = kc.connect(RowStore(ROWS) if store is None else store)
    return kc.stream(graph, 4, **{"method": "walk", "seed": 1, "workers": 3} | options)


@pytest.fixture(scope="module")
def undisturbed():
    with ThreadPoolExecutor(1) as pool:
        updates = list(run(executor=pool))
    # Twice the error is over six standard errors.
    assert updates[-1].estimate == pytest.approx(len(cliques(EDGES, 4)), rel=0.1)
    assert len(updates) > 5
    return [update.estimate for update in updates]


class Disorderly(ThreadPoolExecutor):
    """Holds back every third batch, so that later ones end first. It can also lose them."""

    def __init__(self, lose=False):
        super().__init__(3)
        self.submitted, self.lose = 0, lose

    def submit(self, function, *arguments):
        self.submitted += 1
        if self.submitted % 3 != 1:
            return super().submit(function, *arguments)
        if self.lose:
            lost = Future()
            lost.set_exception(OSError("lost"))
            return lost
        return super().submit(lambda: time.sleep(0.3) or function(*arguments))


@pytest.mark.parametrize("lose", [False, True])
def test_batches_are_merged_in_the_order_of_issue_and_none_is_dropped(undisturbed, lose):
    with Disorderly(lose) as pool:
        updates = list(run(executor=pool))
    assert [update.estimate for update in updates] == undisturbed
    assert any("worker failed" in warning for warning in updates[-1].warnings) == lose


def test_local_processes(undisturbed):
    updates = list(run())
    assert [update.estimate for update in updates] == undisturbed
    assert updates[-1].warnings == ()
    assert updates[-1].queries.edge > 0.8 * updates[-1].samples


def test_a_graph_in_memory_is_shared_by_threads_that_end_with_the_run():
    before = threading.active_count()
    *_, last = run(EDGES)
    assert last.estimate == pytest.approx(len(cliques(EDGES, 4)), rel=0.1)
    assert threading.active_count() == before


def test_ids_that_only_workers_met_can_be_named():
    with ThreadPoolExecutor(2) as pool:
        *_, last = run(executor=pool, top=3)
    assert all(row.vertex.startswith("v") for row in last.top)
    assert len(last.top) == 3


def test_the_row_budget_is_for_the_whole_run():
    with ThreadPoolExecutor(3) as pool:
        *_, last = run(executor=pool, max_rows=150_000, error=0.005, cache_size=0)
    assert last.reason == "max_rows"
    assert 75_000 < last.rows_read <= 150_000


def test_an_adapter_that_cannot_be_pickled_is_counted_without_workers():
    store = RowStore(ROWS)
    store.lock = threading.Lock()
    *_, last = run(store)
    assert last.reason == "converged"
    assert "workers and executor were not used" in last.warnings[0]


def test_a_workers_own_timeout_is_no_limit_of_the_run(undisturbed):
    class Impatient(ThreadPoolExecutor):
        def submit(self, *arguments):
            future = Future()
            future.set_exception(TimeoutError())
            return future

    *_, last = run(executor=Impatient())
    assert (last.reason, last.estimate) == ("converged", undisturbed[-1])
    assert "TimeoutError" in last.warnings[0]


def test_a_dask_cluster_survives_a_killed_worker(undisturbed):
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    )
    with cluster, Client(cluster) as client:
        processes = list(client.run(os.getpid).values())
        estimates = []
        for update in run(executor=client.get_executor(pure=False)):
            estimates.append(update.estimate)
            if len(estimates) == 2:
                os.kill(processes[0], signal.SIGKILL)
        assert processes[0] not in client.run(os.getpid).values()
    assert estimates == undisturbed
    assert update.warnings == ()
