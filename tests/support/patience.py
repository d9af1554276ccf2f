"""Tests of time limits that hold on a busy machine.

No delay is measured. A wait that ignores its limit is made to last ten minutes, and a test gives up
after one.
"""

import contextlib
import importlib
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import kclique_db as kc
from kclique_db.testing.proxy import Proxy

PATIENCE = 60
"""Seconds. No load explains such a delay."""
AGES = 600
"""Seconds. No test waits for so long."""

_OWN_LIMITS = {
    "GRACE_SECONDS": [
        "neo4j.connection",
        "sql.portable.watchdog",
        "sql.postgres.link",
    ],
    "CONNECT_SECONDS": [
        "neo4j.pool",
        "sql.portable.mariadb",
        "sql.portable.other_postgres",
        "sql.postgres.link",
    ],
    "LOGIN_SECONDS": ["sql.portable.link"],
    "BRIEF_SECONDS": ["sql.portable.survey", "sql.postgres.survey"],
}


def lift_own_limits(monkeypatch):
    """Keep the adapters from giving up by themselves, so that only the caller can end a wait."""
    monkeypatch.setattr(kc.Adapter, "timeout", AGES)
    for name, modules in _OWN_LIMITS.items():
        for module in modules:
            monkeypatch.setattr(
                importlib.import_module(f"kclique_db.adapters.{module}"), name, AGES
            )


class Clock:
    """Stands in for ``time.monotonic``, and can be put forward."""

    def __init__(self, monkeypatch):
        self._real, self._skipped = time.monotonic, 0
        self._started = self._real()
        monkeypatch.setattr(time, "monotonic", lambda: self._real() + self._skipped)

    def skip_to(self, seconds):
        """Make it so many seconds since this clock was made."""
        self._skipped = self._started + seconds - self._real()


@contextlib.contextmanager
def impatient_proxy(url):
    """Yield a proxy to a server. It fails the test if it has to cut off a run that still waits."""
    server, was_cut = urlsplit(url), threading.Event()
    with Proxy(server.hostname, server.port) as proxy:
        rescue = threading.Timer(PATIENCE, lambda: (was_cut.set(), proxy.close()))
        rescue.start()
        try:
            yield proxy
        finally:
            rescue.cancel()
    assert not was_cut.is_set(), "The run waited until its connection was cut."


def silenced_runs(url, call, limit, points):
    """Run ``call(url, limit)`` against a server that falls silent, and see each run end.

    The server does so after each number of round trips in ``points``, in runs side by side. Return
    the points that the runs reached.
    """
    server = urlsplit(url)

    def is_reached(after):
        with impatient_proxy(url) as proxy, contextlib.suppress(kc.StoreError, kc.LimitError):
            proxy.fall_silent(after)
            place = f"{server.netloc.rpartition(':')[0]}:{proxy.port}"
            call(server._replace(netloc=place).geturl(), limit)
        return proxy.round_trips > after

    with ThreadPoolExecutor(len(points)) as pool:
        return [
            after for after, hit in zip(points, pool.map(is_reached, points), strict=True) if hit
        ]
