"""Opens the graph of some rows that are held in memory, as a store's own graph is opened."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import TypeAlias, cast

import numpy as np

from ..adapter import Time
from ..structures.arrays import Ints, sorted_distinct
from ..structures.comparison import renumbered
from ..structures.simple_graph import GraphBuilder, SimpleGraph, peak_bytes
from .base import Crowd, Lookups
from .growth import Growth
from .memory import MemoryLookups
from .meter import BudgetReached, Meter
from .session import Opened, projected
from .sides import MemorySides, StoreSides, apart, sides_in_memory
from .stored_rows import StoredRows

Edges: TypeAlias = Callable[[], Iterable[tuple[Ints, Ints]]]
"""Gives pages of sources and targets, as the store's keys, as often as it is called."""


def open_held(
    store: StoredRows, meter: Meter, old: Edges, new: Edges | None, vertex: int | None
) -> Opened:
    """Open the rows ``old``, or with ``new`` the growth from those to both.

    ``vertex`` is the key of the one vertex that the question names. It need not have a row.
    """
    stored = store.lookups
    has_sides = isinstance(stored, MemorySides | StoreSides)
    center = np.array([] if vertex is None else [vertex], np.int64)
    center = apart(center, center)[0] if has_sides else center

    def build(*parts: Edges) -> tuple[SimpleGraph, Ints]:
        builder, kept = GraphBuilder(), [center]
        builder.add(center, center)
        for page in (page for part in parts for page in part()):
            sources, targets = apart(*page) if has_sides else page
            builder.add(sources, targets, meter.check)
            kept += [sorted_distinct(sources)] if has_sides else []
            if peak_bytes(builder.rows, builder.vertex_count) > meter.limits.max_memory:
                raise BudgetReached("max_memory")
        return builder.finish(meter.check), sorted_distinct(np.concatenate(kept))

    graph, kept = build(old, *filter(None, [new]))

    def find(names: list[object]) -> list[int | None]:
        return graph.rows_of(center.tolist())

    def names(rows: Ints) -> list[object]:
        return stored.names(graph.keys[rows])

    now = MemoryLookups(graph, meter, names_of=names, rows_of=find)
    if has_sides:
        now = sides_in_memory(graph, kept, cast(StoreSides, stored), meter, find)
    now.profile = replace(now.profile, two_sided=stored.profile.two_sided)
    project = partial(projected, store.projecting, Crowd())
    if new is None:
        return Opened(project(now), None)

    def view(since: Time | None, until: Time | None) -> Lookups:
        rows = build(old if since is None else new)[0]
        return replace(now, graph=renumbered(rows, graph.keys), origin=None)

    growth = Growth(now, view, (1, None), project)
    return Opened(growth.now, growth)
