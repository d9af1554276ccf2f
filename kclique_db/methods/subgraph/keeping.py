"""Builds a sample in memory from the store's pages, within ``max_memory``."""

from __future__ import annotations

from collections.abc import Generator
from contextlib import closing
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from ...lookups.base import Lookups
from ...lookups.meter import BudgetReached
from ...lookups.samples import MOST_COLOURS
from ...structures.arrays import Ints
from ...structures.simple_graph import GraphBuilder, SimpleGraph, peak_bytes

Way: TypeAlias = Literal["by_row", "by_color"]

USUAL_VERTICES = 1.25
"""A small sample has about this many vertices for each edge, since few of its edges meet."""


class Kept(NamedTuple):
    """A sample. ``share`` is each row's chance.

    The latest fetch gave so many ``rows``, and was to give each with the mean ``exposure``.
    """

    graph: SimpleGraph
    share: float
    rows: int
    exposure: float
    steady: bool = True


def keep_by_colour(
    lookups: Lookups, colors: int, random: np.random.Generator
) -> Generator[float, None, Kept]:
    """Pass over the graph once. If the sample outgrows the memory, each colour is split in two."""
    assert lookups.samples is not None
    seed, meter = int(random.integers(2**31 - 1)), lookups.meter
    splitter = _Splitter(lookups, seed + 1)
    expected = lookups.expected_edges() / colors
    if lookups.live:
        yield 0.0  # It may be the last chance to pause.
    with lookups.moment() as moment, closing(lookups.samples.by_colour(seed, colors)) as pages:
        for page in pages:
            if page is None:
                splitter = _Splitter(lookups, seed + 1)
                continue
            splitter.add(page[0], page[1])
            meter.progress.step(share := _share(splitter.rows, expected))
            if page[2] and moment.may_pause:
                yield share
    graph = splitter.builder.finish(meter.check)
    return Kept(graph, 1 / (colors * splitter.colors), splitter.rows, 1 / colors, moment.steady)


def keep_by_row(
    lookups: Lookups, earlier: Kept | None, share: float, random: np.random.Generator
) -> Generator[float, None, Kept]:
    """Add independent rows to an earlier sample, so that each row's chance comes to ``share``."""
    assert lookups.samples is not None
    meter, added = lookups.meter, added_share(earlier.share if earlier else 0, share)
    builder, expected = GraphBuilder(), added * lookups.expected_edges()
    before = lookups.samples.exposure
    with closing(lookups.samples.by_row(added, random)) as pages:
        for page in pages:
            if page is None:
                builder = GraphBuilder()
                continue
            builder.add(page[0], page[1])
            if _bytes_of(builder) + lookups.id_bytes() > meter.limits.max_memory:
                raise BudgetReached("max_memory")
            meter.progress.step(done := _share(builder.rows, expected))
            if page[2]:
                yield done
    rows = builder.rows
    for ends in earlier.graph.pages() if earlier else ():
        builder.add(*ends, meter.check)
    return Kept(builder.finish(meter.check), share, rows, lookups.samples.exposure - before)


def added_share(before: float, after: float) -> float:
    return (after - before) / (1 - before)


def _share(rows: int, expected: float) -> float:
    return rows / max(expected or 2 * rows, rows, 1)


def _bytes_of(builder: GraphBuilder) -> int:
    return peak_bytes(builder.rows, builder.vertex_count or int(USUAL_VERTICES * builder.rows))


class _Splitter:
    """Takes edges, and keeps only those within ``colors`` further colours."""

    def __init__(self, lookups: Lookups, seed: int) -> None:
        self.builder, self.colors, self.rows = GraphBuilder(), 1, 0
        self._meter, self._seed = lookups.meter, seed

    def add(self, sources: Ints, targets: Ints) -> None:
        self.rows += len(sources)
        self._keep(sources, targets)
        while _bytes_of(self.builder) > (most := self._meter.limits.max_memory):
            # Dropping the repeated rows may be enough.
            graph, self.builder = self.builder.finish(self._meter.check), GraphBuilder()
            vertices = max(graph.vertex_count, int(USUAL_VERTICES * graph.edge_count))
            self.colors *= 2 if peak_bytes(graph.edge_count, vertices) > 0.75 * most else 1
            if self.colors > MOST_COLOURS:
                raise BudgetReached("max_memory")
            for ends in graph.pages():
                self._keep(*ends)

    def _keep(self, sources: Ints, targets: Ints) -> None:
        if self.colors > 1:
            from ...structures.colours import same_colour

            sources, targets = same_colour(sources, targets, self._seed, self.colors)
        self.builder.add(sources, targets)
