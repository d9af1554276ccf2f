"""Runs that are cancelled or closed from another thread, or from `asyncio`."""

import asyncio
import contextlib
import os
import pickle
import pty
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from support.command_line import COMMAND, write_edges
from support.row_store import RowStore
from support.small_graphs import complete, random_graph
from support.verbs import TimedStore

import kclique_db as kc
from kclique_db import aio

EDGES = random_graph(200, 0.3, seed=1)
FOR_EVER = {"max_rate": 1}
"""The second request waits for hours, unless the run is stopped."""


def asked_store():
    store, asked = TimedStore(EDGES), threading.Event()
    store.before_request = lambda view: asked.set()
    store.finish_run = lambda: store.calls.append(("finish_run", 0))
    return store, asked


def test_a_cancelled_stream_ends_with_its_estimate_so_far():
    cancel = threading.Event()
    updates = kc.stream(RowStore(EDGES), 4, method="walk", error=0.001, cancel=cancel)
    first = next(updates)
    cancel.set()
    [last] = updates
    assert (last.reason, last.done, last.exact) == ("interrupted", True, False)
    assert last.estimate == first.estimate > 0


def test_a_cancelled_exact_count_says_that_it_is_only_a_part():
    cancel = threading.Event()
    for last in kc.stream(random_graph(300, 0.8, seed=1), 12, method="exact", cancel=cancel):
        if last.estimate:
            cancel.set()
    assert (last.reason, last.high) == ("interrupted", None)
    assert "only the cliques that were counted in time" in last.warnings[-1]


def test_closing_a_graph_waits_for_the_run_that_it_stops():
    store, asked = asked_store()
    with ThreadPoolExecutor(1) as pool:
        with kc.connect(store) as graph:
            running = pool.submit(kc.per_vertex, graph, 3, **FOR_EVER)
            asked.wait()
        assert isinstance(running.exception(), kc.CancelledError)
    assert store.calls[-1] == ("finish_run", 0)


def test_a_graph_can_be_pickled_and_its_copy_outlives_it():
    with kc.connect(complete(4)) as graph:
        copy = pickle.loads(pickle.dumps(graph))
    assert kc.estimate(copy, 3).estimate == 4


def test_a_cancel_ends_a_watch_between_rounds():
    cancel = threading.Event()
    rounds = kc.watch(kc.connect(complete(4)), 3, every=86400, cancel=cancel)
    assert next(rounds).error is None
    threading.Timer(0.01, cancel.set).start()
    assert list(rounds) == []


@pytest.mark.parametrize("requests", range(1, 12))
def test_a_watch_that_is_cancelled_at_any_point_loses_nothing(tmp_path, requests):
    """The next watch on that history has the ring, and counts all that the window formed."""
    store, cancel = TimedStore([*EDGES[:500], *complete(6, first=1000)]), threading.Event()
    store.before_request = lambda view: len(view.calls) + 1 >= requests and cancel.set()
    terms = {"every": 1, "lag": 0, "rounds": 1, "since": 500, "history": tmp_path / "history"}
    rounds = [
        past
        for event in (cancel, None)
        for past in kc.watch(kc.connect(store), 5, cancel=event, **terms)
    ]
    good = [past for past in rounds if past.error is None]
    assert sum(formed.estimate for past in good for formed in past.formed) == 6
    assert [ring.size for past in good for ring in past.rings] == [6]


def test_a_cancel_while_a_file_is_read_is_not_called_a_limit(tmp_path):
    class SetOnceAsked:
        asked = 0

        def is_set(self):
            self.asked += 1
            return self.asked > 1

    with pytest.raises(kc.CancelledError):
        kc.per_vertex(write_edges(tmp_path / "edges.txt", EDGES), cancel=SetOnceAsked())


async def _first(updates):
    return [update async for update in updates]


@pytest.mark.long
@pytest.mark.parametrize(
    "begin",
    [
        lambda graph: aio.per_vertex(graph, 3, **FOR_EVER),
        lambda graph: aio.estimate(graph, 3, method="exact", **FOR_EVER),
        lambda graph: _first(aio.stream(graph, 3, method="exact", **FOR_EVER)),
        lambda graph: _first(aio.sample_cliques(graph, 3, **FOR_EVER)),
        lambda graph: _first(aio.watch(graph, 3, every=86400)),
    ],
)
def test_a_cancelled_task_has_stopped_its_run(begin):
    store, asked = asked_store()

    async def main():
        async with aio.connect(store) as graph:
            task = asyncio.create_task(begin(graph))
            await asyncio.to_thread(asked.wait)
            with pytest.raises(TimeoutError):
                await asyncio.wait_for(task, 0.01)
            assert store.calls[-1] == ("finish_run", 0)
            assert (await aio.estimate(graph, 2)).estimate == len(EDGES)

    asyncio.run(main())


def test_the_loop_runs_meanwhile_and_hears_of_progress():
    store, go_on, heard = TimedStore(EDGES), threading.Event(), []
    store.before_request = lambda view: go_on.wait()

    def progress(share):
        heard.append((share, threading.current_thread()))
        go_on.set()

    asyncio.run(aio.groups(store, progress=progress))
    assert heard[-1] == (1, threading.main_thread())


def test_progress_may_be_a_coroutine_and_its_error_ends_the_run():
    async def fail(share):
        raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        asyncio.run(aio.estimate(EDGES, 3, progress=fail))
    with pytest.raises(kc.InputError, match="aio"):
        kc.estimate(EDGES, 3, progress=fail)


@pytest.mark.long
@pytest.mark.parametrize("words", ["groups", "count --per-vertex out.csv"])
def test_a_terminal_shows_a_bar_and_a_pipe_does_not(tmp_path, words):
    command, *flags = words.split()
    line = [*COMMAND, command, write_edges(tmp_path / "edges.txt", EDGES), *flags]
    settings = {"cwd": tmp_path, "env": os.environ | {"TERM": "xterm"}, "check": True}
    assert subprocess.run(line, capture_output=True, **settings).stderr == b""
    screen, terminal = pty.openpty()
    subprocess.run(line, stdout=subprocess.DEVNULL, stderr=terminal, **settings)
    os.close(terminal)
    shown = b""
    with contextlib.suppress(OSError):  # One read gives 4 KB at most, and the last one fails.
        while part := os.read(screen, 2**16):
            shown += part
    os.close(screen)
    assert b"100%" in shown
