"""Retries, smaller batches and the rate limit, on stores that fail on purpose."""

import itertools
import traceback

import pytest
from support.row_store import RowStore
from support.small_graphs import cliques, random_graph

import kclique_db as kc
from kclique_db.lookups import meter
from kclique_db.structures.simple_graph import PEAK_BYTES_PER_EDGE

EDGES = random_graph(120, 0.3, seed=1)


class Clock:
    """Time that passes only by sleeping."""

    def __init__(self):
        self.now = 0.0

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    monkeypatch.setattr(meter, "time", Clock())
    return meter.time


class Faulty(RowStore):
    def __init__(self, fail):
        super().__init__(EDGES, integer_ids=True)
        self.fail = fail

    def called(self, name, size):
        super().called(name, size)
        if error := self.fail(len(self.calls), size):
            raise error

    def classify(self, error):
        return kc.Fault.TOO_BIG if isinstance(error, TimeoutError) else super().classify(error)


def run(store, method="walk", **options):
    return kc.estimate(kc.connect(store), 4, method=method, seed=1, **options)


@pytest.mark.long
@pytest.mark.parametrize("method", ["walk", "exact", "ers"])
@pytest.mark.parametrize(
    "fail",
    [
        lambda call, size: call % 3 == 1 and ConnectionError(),
        lambda call, size: size > 100 and TimeoutError(),
    ],
    ids=["transient", "too big"],
)
def test_faults_are_counted_and_change_no_estimate(method, fail):
    result = run(Faulty(fail), method)
    assert result.estimate == run(RowStore(EDGES), method).estimate
    assert result.retries > 0


def test_when_retries_run_out_the_error_carries_the_last_estimate(clock):
    store = Faulty(lambda call, size: None)
    updates = kc.stream(kc.connect(store), 4, method="walk", retries=6)
    first = next(updates)
    times = []
    store.calls, store.fail = [], lambda *_: times.append(clock.now) or ConnectionError("gone")
    with pytest.raises(kc.StoreError, match=r"after 6 retries.*gone") as caught:
        next(updates)
    assert caught.value.estimate == first
    assert len(store.calls) == 7
    waits = [(times[n + 1] - times[n]) / 2**n for n in range(6)]
    assert all(0.125 <= wait <= 0.25 for wait in waits)
    assert len({round(wait, 9) for wait in waits}) == 6


def test_a_permanent_fault_is_not_retried_and_shows_no_password():
    url = "db://ann:" + "hunter22@host"
    store = Faulty(lambda call, size: PermissionError(f"denied at {url}"))
    with pytest.raises(kc.StoreError, match="denied") as caught:
        run(store)
    assert len(store.calls) == 1
    assert caught.value.__context__ is None
    assert "hunter22" not in "".join(traceback.format_exception(caught.value))


def test_a_store_that_always_times_out_names_the_option():
    with pytest.raises(kc.StoreError, match="statement_timeout"):
        run(Faulty(lambda call, size: TimeoutError()))


def test_back_off_ends_with_the_time_budget(clock):
    result = run(Faulty(lambda call, size: ConnectionError()), max_seconds=2)
    assert (result.reason, clock.now) == ("max_seconds", pytest.approx(2))


def test_a_scan_that_cannot_resume_starts_over():
    class Streaming(Faulty):
        def scan(self, resume, limit):
            assert resume is None
            return ((u, v, None) for u, v, _ in super().scan(None, 100))

    store = Streaming(lambda call, size: call == 5 and ConnectionError())
    result = run(store, "exact", max_memory=len(EDGES) * PEAK_BYTES_PER_EDGE)
    assert (result.estimate, result.rows_read) == (len(cliques(EDGES, 4)), len(EDGES) + 400)


@pytest.mark.parametrize("method", ["auto", "walk", "exact", "ers"])
def test_the_rate_limit_holds_at_every_update(method):
    graph = kc.connect(RowStore(EDGES))
    updates = list(kc.stream(graph, 4, method=method, max_rate=400, seed=1))
    assert updates[-1].rows_read > 2000
    assert all(e.rows_read <= 400 * e.elapsed_seconds + 101 for e in updates)
    assert all(a.rows_read <= b.rows_read for a, b in itertools.pairwise(updates))


def test_an_adapter_that_drops_answers_is_told_so():
    store = RowStore(EDGES)
    store.list_sizes = lambda vertices, cap: [1]
    with pytest.raises(kc.StoreError, match=r"list_sizes\(\) gave 1 answers"):
        run(store)
