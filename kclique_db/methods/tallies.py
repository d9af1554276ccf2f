"""Drives an exact count of a graph in memory, and reports on it as it goes."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from ..lookups.base import Resident
from ..structures.arrays import Ints, Mask
from ..structures.comparison import without
from ..structures.simple_graph import SimpleGraph, peak_bytes
from .exact import Tally, count_cliques
from .exact.leaders import count_with_leaders
from .finding import Finding, Outcome, counted

_Change = TypeVar("_Change")


def tallies_of(
    memory: Resident, sizes: Sequence[int], top: int = 0, at_each: bool = False
) -> Iterator[Tally]:
    """Count the cliques, and also those at the ``top`` vertices or at each vertex."""
    graph = memory.graph
    if (new := memory.new_edges) is not None:
        shown = {size + 2: size for size in sizes}
        return count_gained(graph, lambda u, v: new.places(u, v) < len(new), shown)
    if not top:
        return count_cliques(graph, sizes, at_each)
    spare = memory.meter.limits.max_memory - peak_bytes(graph.edge_count, graph.vertex_count)
    return count_with_leaders(graph, sizes, top, spare / 2)


def count_gained(
    graph: SimpleGraph, is_new: Callable[[Ints, Ints], Mask], sizes: Mapping[int, int]
) -> Iterator[Tally]:
    """Count the cliques with a new edge. Each size is reported under the number that it maps to."""
    yield from count_added(without(graph, is_new), graph, sizes)


def count_added(
    before: SimpleGraph, graph: SimpleGraph, sizes: Mapping[int, int]
) -> Iterator[Tally]:
    """Count the cliques that a graph has, and that its part ``before`` has not."""
    for old in count_cliques(before, list(sizes)):
        if not old.done:
            yield Tally(dict.fromkeys(sizes.values(), 0), False, old.progress / 2, old.work)
    del before
    for now in count_cliques(graph, list(sizes)):
        counts = {shown: max(now.counts[k] - old.counts[k], 0) for k, shown in sizes.items()}
        yield Tally(counts, now.done, (1 + now.progress) / 2, old.work + now.work)


def follow(
    memory: Resident,
    tallies: Iterator[Tally],
    shown: list[Finding] | None = None,
    revise: Callable[[Tally], _Change | None] = lambda tally: None,
) -> Generator[list[Finding], None, Outcome | _Change]:
    """Count to the end, or until ``revise`` returns something. The count can be resumed.

    The updates repeat ``shown`` if that is given, and otherwise have the cliques found so far.
    """
    while not (tally := next(tallies)).done:
        memory.meter.progress.step(tally.progress)
        so_far = [replace(f, high=None, reason=None) for f in _findings(tally)]
        yield [replace(finding, progress=tally.progress) for finding in shown or so_far]
        memory.meter.check()
        if (change := revise(tally)) is not None:
            return change
    return Outcome(
        _findings(tally), memory, lambda k: (*tally.leaders[k], None), at_vertices=tally.per_vertex
    )


def _findings(tally: Tally) -> list[Finding]:
    return [counted(k, count) for k, count in sorted(tally.counts.items())]
