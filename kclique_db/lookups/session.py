"""Begins and ends one run's use of a graph."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from ..adapter import Adapter
from ..inputs.job import Job
from ..structures.simple_graph import SimpleGraph
from .base import Lookups
from .memory import MemoryLookups
from .meter import Meter
from .requests import Requests
from .store import StoreLookups


@contextmanager
def open_lookups(adapter: Adapter, job: Job, meter: Meter | None = None) -> Iterator[Lookups]:
    """Give a run its own lookups, with an empty cache."""
    meter = meter or Meter(job)
    # The built-in memory adapter shares its arrays, which is far faster than being asked.
    if isinstance(resident := getattr(adapter, "simple_graph", None), SimpleGraph):
        yield MemoryLookups(
            resident,
            meter,
            names=lambda rows: list(adapter.names(rows.tolist())),
            find=adapter.find,
            metered=True,
            warnings=adapter.profile().warnings,
        )
        return
    running = Requests(adapter, meter).send(adapter.start_run)
    try:
        requests = Requests(running, meter)
        yield StoreLookups(requests, requests.send(running.profile))
    finally:
        with meter.allowing():
            running.finish_run()
