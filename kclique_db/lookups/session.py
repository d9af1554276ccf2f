"""Begins and ends one run's use of a graph."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from ..errors import InputError
from ..graph import Graph
from ..job import Job
from ..simple_graph import SimpleGraph
from .base import Lookups
from .memory import MemoryLookups
from .meter import Meter
from .requests import Requests
from .store import StoreLookups


def check_graph(graph: object) -> None:
    """Refuse a URL or an array where a graph from ``connect`` belongs."""
    if not isinstance(graph, Graph):
        raise InputError(
            f"Expected a graph, not a {type(graph).__name__}. Open it with kclique_db.connect()."
        )


@contextmanager
def open_lookups(graph: Graph, job: Job, meter: Meter | None = None) -> Iterator[Lookups]:
    """Give a run its own lookups, with an empty cache."""
    check_graph(graph)
    meter = meter or Meter(job)
    adapter = graph.adapter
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
        running.finish_run()
