"""Lookups on a graph that is already in memory, and so needs no cache."""

from __future__ import annotations

import weakref
from collections.abc import Callable, Generator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from ..adapter import Costs, Profile
from ..result import Reason
from ..structures.arrays import Ints, Mask, Ragged
from ..structures.simple_graph import SimpleGraph
from .base import Lookups, Pages, Portable, Resident, Samples, Values
from .meter import Meter

MEMORY_COSTS = Costs(
    round_trip=30, draw=0.2, size=0.15, entry=0.003, pair=0.03, scanned_edge=0, hashed_row=0.03
)


@dataclass(eq=False, repr=False)
class MemoryLookups(Resident):
    """Answers from the graph's arrays.

    With ``metered``, memory is the user's store, and lookups count as its load. Otherwise the graph
    is a copy, whose reading has been counted already. ``names_of`` turns rows into the user's ids,
    ``rows_of`` turns those ids into rows, and ``origin`` turns rows into the store's keys. In a
    copy of a projection, ``values_at`` gives the rows' values.
    """

    graph: SimpleGraph
    meter: Meter
    _: KW_ONLY
    names_of: Callable[[Ints], list[Any]] | None = None
    rows_of: Callable[[list[Any]], list[int | None]] | None = None
    origin: Callable[[Ints], Ints] | None = None
    values_at: Callable[[Ints], Values | None] | None = None
    metered: bool = False
    profile: Profile = field(default_factory=Profile)

    def __post_init__(self) -> None:
        self.profile = replace(
            self.profile,
            edges=self.graph.edge_count,
            integer_ids=True,
            chained_lists=False,
            costs=MEMORY_COSTS,
        )
        self._marks = np.zeros(self.graph.vertex_count, np.uint8)

    def vertex_slots(self) -> int:
        return self.graph.vertex_count

    def vertices(self, slots: Ints) -> tuple[Mask, Ints]:
        self._count("vertex", len(slots))
        return np.ones(len(slots), np.bool_), slots

    def degrees(self, vertices: Ints) -> Ints:
        self._count("degree", len(vertices))
        return self.graph.offsets[vertices + 1] - self.graph.offsets[vertices]

    def neighbors(self, vertices: Ints, indexes: Ints) -> Ints:
        self._count("neighbor", len(vertices))
        return np.asarray(self.graph.adjacent[self.graph.offsets[vertices] + indexes], np.int64)

    def pairs(self, sources: Ints, targets: Ints) -> Mask:
        from .kernels import are_joined

        self._count("pair", len(sources))
        sources, targets = (np.ascontiguousarray(ends, np.int64) for ends in (sources, targets))
        joined = np.empty(len(sources), np.bool_)
        are_joined(self.graph.offsets, self.graph.adjacent, sources, targets, joined)
        return joined

    def edge_slots(self) -> int:
        return len(self.graph.adjacent)

    def edges(self, slots: Ints) -> tuple[Mask, Ints, Ints]:
        self._count("edge", len(slots))
        sources = self.graph.offsets.searchsorted(slots, side="right") - 1
        return np.ones(len(slots), np.bool_), sources, self.graph.adjacent[slots].astype(np.int64)

    def degree_bounds(self, vertices: Ints, deep: bool = False) -> Ints:
        return self.degrees(vertices)

    def lists(self, vertices: Ints) -> Ragged:
        rows = self._rows(vertices)
        self._count("neighbor", len(vertices), int(rows.lengths.sum()))
        return rows

    def edge_lists(self, vertices: Ints, others: Ints) -> tuple[Ragged, Ints]:
        return self.lists(vertices), np.full(len(vertices), 2)

    def keep_neighbors(self, candidates: Ragged, vertices: Ints) -> Ragged:
        from .kernels import intersect

        rows = self._rows(vertices)
        most = int(np.minimum(candidates.lengths, rows.lengths).sum())
        self._count("pair", most)
        shared, lengths = np.empty(most + 1, np.int32), np.empty(len(vertices), np.int64)
        used = intersect(
            candidates.data.astype(np.int32, copy=False),
            np.ascontiguousarray(candidates.starts),
            np.ascontiguousarray(candidates.lengths),
            rows.data,
            rows.starts,
            rows.lengths,
            self._marks,
            shared,
            lengths,
        )
        return Ragged.packed(shared[:used], lengths)

    def read_cost(self) -> float:
        return 0.0

    def read_obstacle(self) -> Reason | None:
        return "max_rows" if self.metered and self.graph.edge_count > self.meter.rows_left else None

    def read(self) -> Generator[float, None, Self]:
        yield from ()
        self._count("scan", 1, self.graph.edge_count)
        return replace(self, metered=False, profile=Profile())

    @cached_property
    def samples(self) -> Samples | None:
        return _MemorySamples(self) if self.new_edges is None else None

    def portable(self) -> Portable:
        return partial(_reopened, self.graph, self.metered)

    def names(self, vertices: Ints) -> list[Any]:
        return self.names_of(vertices) if self.names_of else self.graph.keys[vertices].tolist()

    def store_keys(self, vertices: Ints) -> Ints:
        return self.origin(vertices) if self.origin else vertices

    def values_of(self, vertices: Ints) -> Values | None:
        return self.values_at(vertices) if self.values_at else None

    def find_all(self, names: list[Any]) -> list[int | None]:
        return self.rows_of(names) if self.rows_of else [None] * len(names)

    def _rows(self, vertices: Ints) -> Ragged:
        starts = self.graph.offsets[vertices]
        return Ragged(self.graph.adjacent, starts, self.graph.offsets[vertices + 1] - starts)

    def _count(self, kind: str, questions: int, rows: int | None = None) -> None:
        rows = questions if rows is None else rows
        self.meter.check(rows if self.metered else 0)
        self.meter.load.cost += questions * MEMORY_COSTS.pair
        if self.metered:
            self.meter.load.queries[kind] += questions
            self.meter.load.rows += rows


class _MemorySamples(Samples):
    def __init__(self, memory: MemoryLookups) -> None:
        # The lookups own this object. A cycle would keep their graph long after the run.
        self._memory: MemoryLookups = weakref.proxy(memory)

    def by_colour(self, seed: int, colors: int) -> Pages:
        from ..structures.colours import same_colour

        return self._kept(partial(same_colour, seed=seed, colors=colors))

    def by_row(self, share: float, random: np.random.Generator) -> Pages:
        def keep(sources: Ints, targets: Ints) -> tuple[Ints, Ints]:
            kept = random.random(len(sources)) < share
            return sources[kept], targets[kept]

        self.exposure += share
        return self._kept(keep)

    def _kept(self, keep: Callable[[Ints, Ints], tuple[Ints, Ints]]) -> Pages:
        for sources, targets in self._memory.graph.pages():
            self._memory._count("scan", 1, len(sources))
            yield *keep(sources, targets), True

    def colour_cost(self, edges: float) -> float:
        return self._memory.graph.edge_count * MEMORY_COSTS.hashed_row

    def row_cost(self, share: float) -> float:
        return 2 * self.colour_cost(0)


def _reopened(graph: SimpleGraph, metered: bool, meter: Meter) -> AbstractContextManager[Lookups]:
    return nullcontext(MemoryLookups(graph, meter, metered=metered))
