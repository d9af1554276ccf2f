"""Begins and ends one run's use of a graph."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np

from ..adapter import Adapter, Profile, Time
from ..errors import InputError
from ..inputs.job import Job
from ..inputs.period import Period
from ..inputs.projecting import Projecting
from ..structures.simple_graph import SimpleGraph
from .base import Lookups
from .bounds import Bounds, find_bounds
from .fetch import offers
from .growth import Growth
from .keys import Keys
from .memory import MemoryLookups
from .meter import Meter
from .projection import Crowd, MemoryProjection, StoreProjection
from .requests import Requests
from .sides import MemorySides, StoreSides, unprojected
from .store import StoreLookups


@contextmanager
def open_lookups(
    adapter: Adapter,
    job: Job,
    meter: Meter | None = None,
    projecting: Projecting | None = None,
    period: Period | None = None,
) -> Iterator[Lookups]:
    """Give a run its own lookups, with an empty cache."""
    meter = meter or Meter(job)
    bounds = period and find_bounds(adapter, period, meter)
    since, until = (bounds.since, bounds.until) if bounds else (None, None)
    formed = bool(bounds and since is not None and not bounds.within)
    # Rows that arrive once the new ones have been read would pass for old.
    if bounds and formed and until is None and not job.lists_groups:
        until = bounds.timeline.end
    if (kept := (None if formed else since, until)) != (None, None):
        adapter = adapter.between(*kept)
    with _started(adapter, meter) as running:
        keys, project = Keys(), partial(_projected, projecting, Crowd())
        stored = _stored(running, meter, projecting, keys)
        if formed:
            # A moment is begun on the lookups' own adapter, and only its views share that.
            rows = stored.adapter if isinstance(stored, StoreLookups) else running

            def view(start: Time | None, end: Time | None) -> Lookups:
                like = stored if start is None else None
                return _stored(rows.between(start, end), meter, projecting, keys, like)

            assert since is not None
            growth = Growth(stored, view, (since, until), project)
            lookups = growth.now
            lookups.growth = growth
        else:
            lookups = project(stored)
        if bounds:
            lookups.profile = _with_bounds(lookups.profile, bounds)
        yield lookups


@contextmanager
def _started(adapter: Adapter, meter: Meter) -> Iterator[Adapter]:
    if _shared_graph(adapter):
        yield adapter
        return
    running = Requests(adapter, meter).send(adapter.start_run)
    try:
        if meter.job.connections > 1 and running.twin() is None:
            meter.load.warn(
                "Only one connection was used. More need a URL, or an adapter that offers twin."
            )
        yield running
    finally:
        with meter.allowing():
            running.finish_run()


def _shared_graph(adapter: Adapter) -> SimpleGraph | None:
    """The built-in memory adapter shares its arrays, which is far faster than being asked."""
    graph = getattr(adapter, "simple_graph", None)
    return graph if isinstance(graph, SimpleGraph) else None


def _stored(
    adapter: Adapter,
    meter: Meter,
    projecting: Projecting | None,
    keys: Keys,
    like: Lookups | None = None,
) -> Lookups:
    """Return lookups on the stored edges. A view that is ``like`` another needs no survey."""
    if resident := _shared_graph(adapter):
        memory = MemoryLookups(
            resident,
            meter,
            names=lambda rows: list(adapter.names(rows.tolist())),
            find=adapter.find_all,
            metered=True,
            profile=adapter.profile(),
        )
        if projecting is None:
            return memory
        kept = np.arange(resident.vertex_count) < vars(adapter)["first_side"]
        return MemorySides.of(memory, kept)
    requests = Requests(adapter.one_way(projecting.end) if projecting else adapter, meter)
    profile = like.profile if like else requests.send(requests.adapter.profile)
    if projecting:
        return StoreSides(requests, profile, projecting.end, keys)
    if profile.two_sided:
        return unprojected(Requests(adapter.one_way("source"), meter), profile, keys)
    return StoreLookups(requests, profile, keys)


def _projected(projecting: Projecting | None, crowd: Crowd, stored: Lookups) -> Lookups:
    if projecting is None:
        return stored
    if isinstance(stored, MemorySides):
        return MemoryProjection(stored, projecting.max_sharers, crowd)
    assert isinstance(stored, StoreSides)
    return StoreProjection(stored, projecting.max_sharers, crowd)


def _with_bounds(profile: Profile, bounds: Bounds) -> Profile:
    timeline = bounds.timeline
    index = "; no index serves it, so new rows are found by a scan" * bool(timeline.advice)
    return replace(
        profile,
        selection=", ".join(filter(None, (profile.selection, str(bounds)))),
        details={**profile.details, "time": timeline.name + index},
        advice=(*profile.advice, *timeline.advice),
        warnings=(*profile.warnings, *bounds.warnings),
    )


def check_projectable(adapter: Adapter) -> None:
    if not (offers(adapter, "one_way") or getattr(adapter, "first_side", None) is not None):
        raise InputError(
            f"{type(adapter).__name__} cannot tell a source from a target, so it takes no project. "
            "Give it the method one_way."
        )
