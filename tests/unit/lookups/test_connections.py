"""Several requests in flight."""

import threading

import pytest
from support.row_store import OrderedStore, RowStore
from support.small_graphs import random_graph

import kclique_db as kc

EDGES = random_graph(300, 0.1, seed=1)


def run(store, **options):
    return kc.estimate(store, 3, method="walk", error=0.2, seed=1, **options)


def test_requests_are_in_flight_together():
    class Meeting(OrderedStore):
        barrier = threading.Barrier(3, timeout=30)

        def edges(self, slots):
            self.barrier.wait()
            return super().edges(slots)

    assert run(Meeting(EDGES), connections=3).estimate == run(OrderedStore(EDGES)).estimate


class Failing(OrderedStore):
    faults = ()

    def neighbor_lists(self, vertices):
        if self.faults and threading.current_thread() is not threading.main_thread():
            raise OSError(self.faults.pop())
        return super().neighbor_lists(vertices)

    def classify(self, error):
        return error.args[0]


@pytest.mark.parametrize("fault", [kc.Fault.TRANSIENT, kc.Fault.TOO_BIG])
def test_a_fault_on_one_connection_changes_no_answer(fault):
    store = Failing(EDGES)
    store.faults = [fault]
    assert run(store, connections=2).estimate == run(OrderedStore(EDGES)).estimate
    assert not store.faults


def test_a_fatal_fault_on_one_connection_ends_the_run():
    store = Failing(EDGES)
    store.faults = [kc.Fault.FATAL]
    with pytest.raises(kc.StoreError):
        run(store, connections=2)


def test_the_budget_is_for_all_connections_together():
    result = kc.estimate(
        OrderedStore(EDGES), 3, method="walk", error=0.001, max_rows=5000, connections=4, seed=1
    )
    assert result.reason == "max_rows"
    assert result.rows_read <= 5000


def test_an_adapter_without_twins_gets_one_connection_and_a_warning():
    assert "Only one connection" in run(RowStore(EDGES), connections=2).warnings[0]


@pytest.mark.parametrize("connections", [0, 17, 1.5, None])
def test_a_bad_number_is_refused(connections):
    with pytest.raises(kc.InputError, match="from 1 to 16"):
        run(EDGES, connections=connections)
