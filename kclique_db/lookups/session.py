"""Begins and ends one run's use of a graph."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..adapter import Adapter
from ..errors import InputError
from ..inputs.job import Job
from ..inputs.projecting import Projecting
from ..structures.simple_graph import SimpleGraph
from .base import Lookups
from .fetch import offers
from .memory import MemoryLookups
from .meter import Meter
from .projection import Crowd, MemoryProjection, StoreProjection
from .requests import Requests
from .sides import MemorySides, StoreSides, unprojected
from .store import StoreLookups


@contextmanager
def open_lookups(
    adapter: Adapter, job: Job, meter: Meter | None = None, projecting: Projecting | None = None
) -> Iterator[Lookups]:
    """Give a run its own lookups, with an empty cache."""
    meter = meter or Meter(job)
    # The built-in memory adapter shares its arrays, which is far faster than being asked.
    if isinstance(resident := getattr(adapter, "simple_graph", None), SimpleGraph):
        memory = MemoryLookups(
            resident,
            meter,
            names=lambda rows: list(adapter.names(rows.tolist())),
            find=adapter.find,
            metered=True,
            profile=adapter.profile(),
        )
        if projecting is None:
            yield memory
        else:
            kept = np.arange(resident.vertex_count) < vars(adapter)["first_side"]
            yield MemoryProjection(MemorySides.of(memory, kept), projecting.max_sharers, Crowd())
        return
    running = Requests(adapter, meter).send(adapter.start_run)
    try:
        if job.connections > 1 and running.twin() is None:
            meter.load.warn(
                "Only one connection was used. More need a URL, or an adapter that offers twin."
            )
        requests = Requests(running.one_way(projecting.end) if projecting else running, meter)
        profile = requests.send(requests.adapter.profile)
        if projecting:
            sides = StoreSides(requests, profile, projecting.end)
            yield StoreProjection(sides, projecting.max_sharers, Crowd())
        elif profile.two_sided:
            yield unprojected(Requests(running.one_way("source"), meter), profile)
        else:
            yield StoreLookups(requests, profile)
    finally:
        with meter.allowing():
            running.finish_run()


def check_projectable(adapter: Adapter) -> None:
    if not (offers(adapter, "one_way") or getattr(adapter, "first_side", None) is not None):
        raise InputError(
            f"{type(adapter).__name__} cannot tell a source from a target, so it takes no project. "
            "Give it the method one_way."
        )
