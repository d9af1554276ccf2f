"""Reads a whole graph into memory: as of one moment, and within the limits."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from ..structures.arrays import Ints, chunks, contains
from ..structures.comparison import shared_and_joined
from ..structures.simple_graph import GraphBuilder, SimpleGraph, peak_bytes
from .base import Lookups, Pages, Resident, finish
from .memory import MemoryLookups
from .meter import BudgetReached
from .requests import MAX_ENTRIES, MAX_QUESTIONS

_MEMORY_TO_COMPARE = 3
"""Comparing two reads takes this many times the memory of one."""
_Copy = TypeVar("_Copy", bound=Lookups)


class Unsteady(Exception):
    """The graph kept changing, so that no read shows it as it was at one moment.

    ``either`` has the edges seen in either of the last two reads, and ``both`` those seen in both.
    ``both`` is ``None`` if the limits allowed only one read, or if rows moved out of a read's way.
    """

    def __init__(self, either: Lookups, both: Lookups | None) -> None:
        super().__init__()
        self.either = either
        self.both = both


def viewed(
    reading: Generator[float, None, Lookups], view: Callable[[Any], _Copy]
) -> Generator[float, None, _Copy]:
    """Apply ``view`` to the graph that a read returns, or to those that ``Unsteady`` carries."""
    try:
        return view((yield from reading))
    except Unsteady as reads:
        raise Unsteady(view(reads.either), reads.both and view(reads.both)) from None


def kept_changing(outcome: str) -> str:
    return (
        "The graph kept changing while it was read, and this store could not hold it still, so "
        f"{outcome}. Count a copy at rest, or when nothing writes."
    )


def despite_changes(
    reading: Generator[float, None, _Copy], only_sure_edges: bool = False
) -> Generator[float, None, _Copy]:
    """Return what was read even if the graph kept changing, and then mark the run as unsteady.

    That is every edge that was seen, or with ``only_sure_edges`` those that both reads saw.
    """
    try:
        return (yield from reading)
    except Unsteady as reads:
        seen = reads.both if only_sure_edges and reads.both else reads.either
    seen.meter.is_steady = False
    seen.meter.load.warn(kept_changing("the answer is of no single moment"))
    return cast(_Copy, seen)


def read_despite_changes(lookups: Lookups, only_sure_edges: bool = False) -> Resident:
    """Read a graph in one go. A projection whose rows kept changing takes a second step."""
    copy: Lookups = finish(despite_changes(lookups.read(), only_sure_edges))
    return copy.resident or finish(copy.read())


class _Read(NamedTuple):
    graph: SimpleGraph
    nbytes: int
    digest: tuple[int, bytes] | None
    """The number of rows and a hash of their graph, if the store could not vouch for them."""
    outrun: bool
    """True if rows moved to where this read did not look. Another may miss the very same ones."""

    def is_confirmed(self, earlier: _Read | None) -> bool:
        if self.digest is None or earlier is None:
            return self.digest is None
        return self.digest == earlier.digest and not (self.outrun or earlier.outrun)


def read_pages(
    lookups: Lookups, open_pages: Callable[[], Pages], id_bytes: Callable[[], int] = lambda: 0
) -> Generator[float, None, Resident]:
    """Read pages into a graph, until the store vouches for a read or two reads are equal."""
    tries = lookups.meter.limits.most_reads
    earlier, last = None, (yield from _read_once(lookups, open_pages, id_bytes))
    while not last.is_confirmed(earlier):
        tries -= 1
        cramped = _MEMORY_TO_COMPARE * last.nbytes + id_bytes() > lookups.meter.limits.max_memory
        if not tries or cramped or lookups.read_obstacle():
            if earlier is None or earlier.outrun or last.outrun:
                raise Unsteady(_resident(lookups, last.graph), None)
            both, either = shared_and_joined(earlier.graph, last.graph)
            raise Unsteady(_resident(lookups, either), _resident(lookups, both))
        earlier = last
        last = yield from _read_once(lookups, open_pages, id_bytes)
    return _resident(lookups, last.graph)


def _read_once(
    lookups: Lookups, open_pages: Callable[[], Pages], id_bytes: Callable[[], int]
) -> Generator[float, None, _Read]:
    meter, limits = lookups.meter, lookups.meter.limits
    builder = GraphBuilder()

    def checked_bytes(vertices: int) -> int:
        nbytes = peak_bytes(builder.rows, vertices)
        if nbytes + vertices * limits.bytes_per_vertex + id_bytes() > limits.max_memory:
            raise BudgetReached("max_memory")
        return nbytes

    if lookups.live:
        yield 0.0  # It may be the last chance to pause.
    with lookups.moment() as moment, closing(open_pages()) as pages:
        for page in pages:
            if page is None:
                builder = GraphBuilder()
                continue
            sources, targets, idle = page
            builder.add(sources, targets)
            checked_bytes(builder.vertex_count)
            share = builder.rows / max(lookups.profile.edges or 2 * builder.rows, builder.rows, 1)
            meter.progress.step(share)
            if idle and moment.may_pause:
                yield share
    meter.check()
    outrun = not moment.steady and (lookups.renumber("edges") or lookups.renumber("vertices"))
    graph = builder.finish(meter.check)
    digest = None if moment.steady else (builder.rows, graph.digest())
    return _Read(graph, checked_bytes(graph.vertex_count), digest, outrun)


def _resident(lookups: Lookups, graph: SimpleGraph) -> Resident:
    return MemoryLookups(
        graph,
        lookups.meter,
        names_of=lambda rows: lookups.names(graph.keys[rows]),
        rows_of=lambda names: graph.rows_of(lookups.find_all(names)),
        origin=lambda rows: lookups.store_keys(graph.keys[rows]),
        values_at=lambda rows: lookups.values_of(graph.keys[rows]),
    )


def pages_from_lists(lookups: Lookups) -> Pages:
    """Read a store that has no scan, vertex by vertex."""
    count = lookups.vertex_slots()
    for start in range(0, count, MAX_QUESTIONS):
        _, vertices = lookups.vertices(np.arange(start, min(start + MAX_QUESTIONS, count)))
        for sources, targets, _ in _entries(lookups, vertices):
            yield sources[sources < targets], targets[sources < targets], True


def pages_at(lookups: Lookups, vertices: Ints) -> Pages:
    """Yield each edge at these sorted vertices once, and a loop at each so that none is lost."""
    for start in range(0, len(vertices), MAX_QUESTIONS):
        for sources, targets, some in _entries(lookups, vertices[start : start + MAX_QUESTIONS]):
            once = (sources < targets) | ~contains(vertices, targets)
            yield np.append(sources[once], some), np.append(targets[once], some), True


def _entries(lookups: Lookups, vertices: Ints) -> Iterator[tuple[Ints, Ints, Ints]]:
    """Yield both ends of every entry in a run of lists, and the vertices of that run."""
    for part in chunks(lookups.degree_bounds(vertices, deep=True), MAX_ENTRIES // 2):
        owners, targets = lookups.lists(vertices[part]).flatten()
        yield vertices[part][owners], targets, vertices[part]


def sampled_edge_count(lookups: Lookups) -> float:
    """Estimate the number of edges from the degree bounds of a fixed sample of vertices."""
    count = lookups.vertex_slots()
    if not count:
        return 0
    wanted = int(max(1, min(count, 512, lookups.meter.rows_left / 20)))
    _, vertices = lookups.vertices(np.random.default_rng(0).choice(count, wanted, replace=False))
    return float(lookups.degree_bounds(vertices).sum()) * count / wanted / 2
