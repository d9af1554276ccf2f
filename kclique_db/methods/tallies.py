"""Drives an exact count of a graph in memory, and reports on it as it goes."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

from ..lookups.base import Resident
from ..structures.arrays import Floats, Ints
from ..structures.comparison import without
from ..structures.simple_graph import peak_bytes
from .exact import Tally, count_cliques
from .exact.gained import count_gained
from .exact.leaders import count_with_leaders
from .finding import Finding, Outcome, counted

_Change = TypeVar("_Change")


def tallies_of(
    memory: Resident, sizes: Sequence[int], top: int = 0, at_each: bool = False
) -> Iterator[Tally]:
    """Count the cliques, and also those at the ``top`` vertices or at each vertex."""
    graph = memory.graph
    if (new := memory.new_edges) is not None:
        earlier = without(graph, lambda u, v: new.places(u, v) < len(new))
        return count_gained(graph, earlier, {size + 2: size for size in sizes})
    if not top:
        return count_cliques(graph, sizes, at_each)
    spare = memory.meter.limits.max_memory - peak_bytes(graph.edge_count, graph.vertex_count)
    return count_with_leaders(graph, sizes, top, spare / 2)


def follow(
    memory: Resident,
    tallies: Iterator[Tally],
    shown: list[Finding] | None = None,
    revise: Callable[[Tally], _Change | None] = lambda tally: None,
) -> Generator[list[Finding], None, Outcome | _Change]:
    """Count to the end, or until ``revise`` returns something. The count can be taken up again.

    Meanwhile a sampled estimate is ``shown`` if there is one, and otherwise the cliques found.
    """
    while not (tally := next(tallies)).done:
        memory.meter.progress.step(tally.progress)
        so_far = [replace(f, high=None, reason=None) for f in _findings(tally)]
        yield [replace(finding, progress=tally.progress) for finding in shown or so_far]
        memory.meter.check()
        if (change := revise(tally)) is not None:
            return change
    credits = partial(_leaders, tally)
    return Outcome(_findings(tally), memory, credits, at_vertices=tally.per_vertex)


def _findings(tally: Tally) -> list[Finding]:
    return [counted(k, count) for k, count in sorted(tally.counts.items())]


def _leaders(tally: Tally, k: int) -> tuple[Ints, Floats, None]:
    return *tally.leaders[k], None
