"""Begins and ends one run's use of a graph."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from ..adapter import Adapter, Profile, Time
from ..errors import InputError
from ..inputs.selection import Projecting, Selection
from ..structures.simple_graph import SimpleGraph
from .base import Crowd, Lookups
from .bounds import Bounds, find_bounds
from .fetch import offers
from .growth import Growth
from .keys import Keys
from .memory import MemoryLookups
from .meter import Meter
from .projection import MemoryProjection, StoreProjection
from .requests import Requests
from .sides import MemorySides, StoreSides, Unprojected
from .store import StoreLookups
from .stored_rows import StoredRows


class Opened(NamedTuple):
    """The graph of one run. ``growth`` is set only if the run asks what a window added.

    ``rows`` reaches the store's own rows. It is ``None`` for a graph that a run has built itself.
    """

    lookups: Lookups
    growth: Growth | None
    rows: StoredRows | None = None

    @property
    def stored(self) -> StoredRows:
        """``rows``, for a caller that has opened a store's own graph."""
        assert self.rows is not None
        return self.rows


@contextmanager
def open_graph(
    adapter: Adapter, meter: Meter, selection: Selection, fixes_end: bool = True
) -> Iterator[Opened]:
    """Give a run its own lookups, with an empty cache.

    With ``fixes_end``, a window that is still open is given an end now. Otherwise, rows
    that arrived after the new ones had been read would be taken for old ones.
    """
    projecting, is_formed = selection.projecting, selection.period.is_formed
    bounds = find_bounds(adapter, selection.period, meter) if selection.has_times else None
    since, until = (bounds.since, bounds.until) if bounds else (None, None)
    if bounds and is_formed and until is None and fixes_end:
        until = bounds.scale.timeline.end
    if (kept := (None if is_formed else since, until)) != (None, None):
        adapter = adapter.between(*kept)
    with _started(adapter, meter) as running:
        keys, project = Keys(), partial(projected, projecting, Crowd())
        stored, growth = _stored(running, meter, projecting, keys), None
        # A moment is begun on the lookups' own adapter, and only its views share that.
        rows = running if stored.resident else cast(StoreLookups, stored).adapter
        if is_formed:

            def view(start: Time | None, end: Time | None) -> Lookups:
                like = stored if start is None else None
                return _stored(rows.between(start, end), meter, projecting, keys, like)

            assert since is not None
            growth = Growth(stored, view, (since, until), project)
        lookups = growth.now if growth else project(stored)
        if bounds:
            lookups.profile = _with_bounds(lookups.profile, bounds)
        yield Opened(lookups, growth, StoredRows(rows, stored, keys, projecting, bounds))


@contextmanager
def _started(adapter: Adapter, meter: Meter) -> Iterator[Adapter]:
    if _shared_graph(adapter):
        yield adapter
        return
    running = Requests(adapter, meter).send(adapter.start_run)
    try:
        if meter.limits.connections > 1 and running.twin() is None:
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
    """Return lookups on the stored edges. With ``like``, reuse that one's profile."""
    if resident := _shared_graph(adapter):
        kind: Callable[..., MemoryLookups] = MemoryLookups
        if projecting:
            kept = np.arange(resident.vertex_count) < vars(adapter)["first_side"]
            kind = partial(MemorySides, kept=kept)
        return kind(
            resident,
            meter,
            names_of=lambda rows: list(adapter.names(rows.tolist())),
            rows_of=adapter.find_all,
            metered=True,
            profile=adapter.profile(),
        )
    requests = Requests(adapter.one_way(projecting.end) if projecting else adapter, meter)
    profile = like.profile if like else requests.send(requests.adapter.profile)
    if projecting:
        return StoreSides(requests, profile, projecting.end, keys)
    if profile.two_sided:
        return Unprojected(Requests(adapter.one_way("source"), meter), profile, keys)
    return StoreLookups(requests, profile, keys)


def projected(projecting: Projecting | None, crowd: Crowd, stored: Lookups) -> Lookups:
    if projecting is None:
        return stored
    if stored.resident:
        return MemoryProjection(cast(MemorySides, stored), projecting, crowd)
    return StoreProjection(cast(StoreSides, stored), projecting, crowd)


def _with_bounds(profile: Profile, bounds: Bounds) -> Profile:
    timeline = bounds.scale.timeline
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
