"""Changes that land at a chosen point of a run, and servers that fall silent."""

import contextlib
import itertools
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import kclique_db as kc
from kclique_db.lookups import fetch
from kclique_db.monitor import watch
from kclique_db.testing.proxy import Proxy

SURE = {"method": "walk", "confidence": 0.9999, "seed": 3}
"""A walk whose interval misses by chance about once in ten thousand runs."""


def holds(result, truth):
    return result.high is not None and result.low <= truth <= result.high


def walk_beside(graph, write, times=1, **options):
    """Return the last update of a walk, with a write after each of its first few."""
    for number, update in enumerate(kc.stream(graph, 3, **SURE | options)):
        if number < times and not update.done:
            write()
    assert number > 0
    return update


@contextlib.contextmanager
def between_pages(monkeypatch, graph, write, reads=1, page=1000):
    """Write after the first page of so many full reads. A write that has to wait is left to."""
    scan, numbers, writes = type(graph.adapter).scan, itertools.count(), []

    def disturbed(self, resume, limit):
        with contextlib.closing(scan(self, resume, limit)) as pages:
            yield from itertools.islice(pages, 1)
            if resume is None and next(numbers) < reads:
                writes.append(pool.submit(write))
                with contextlib.suppress(TimeoutError):
                    writes[-1].result(patience)
            yield from pages

    patience = 30 if "Neo4j" in type(graph.adapter).__name__ else 1.5
    with ThreadPoolExecutor(1) as pool, monkeypatch.context() as patch:
        patch.setattr(fetch, "SCAN_PAGE_ROWS", page)
        patch.setattr(type(graph.adapter), "scan", disturbed)
        yield
    assert writes, "The graph was never read."
    for done in writes:
        done.result()


@contextlib.contextmanager
def repeating(write):
    """Write again and again on another thread. Yields a list that grows with each write."""
    stop, writes = threading.Event(), []

    def work():
        while not stop.is_set():
            writes.append(write())

    with ThreadPoolExecutor(1) as pool:
        writer = pool.submit(work)
        try:
            yield writes
        finally:
            stop.set()
        writer.result()


def overstays(url, call, limit, points):
    """Return how long ``call(url, limit)`` outlasts the limit, if the server falls silent.

    It does so after each number of round trips in ``points``, in runs side by side.
    """
    server = urlsplit(url)

    def overstay(after):
        with Proxy(server.hostname, server.port) as proxy:
            proxy.fall_silent(after)
            rescue = threading.Timer(limit + 8, proxy.close)
            rescue.start()
            place = f"{server.netloc.rpartition(':')[0]}:{proxy.port}"
            started = time.monotonic()
            with contextlib.suppress(kc.StoreError, kc.LimitError):
                call(server._replace(netloc=place).geturl(), limit)
            rescue.cancel()
            return time.monotonic() - started - limit

    with ThreadPoolExecutor(len(points)) as pool:
        return dict(zip(points, pool.map(overstay, points), strict=True))


def counting(method, **names):
    """Return a call for ``overstays`` that connects, counts and closes as one ``watch`` round."""

    def call(url, limit):
        options = {"method": method, "max_seconds": limit, "top": 0}
        list(watch(lambda: kc.connect(url, **names), 3, every=1, rounds=1, **options))

    return call
