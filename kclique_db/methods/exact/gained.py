"""The cliques of a graph that an earlier state of it lacks."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from ...structures.simple_graph import SimpleGraph
from . import count_cliques
from .tally import Tally


def count_gained(
    graph: SimpleGraph, earlier: SimpleGraph, sizes: Mapping[int, int]
) -> Iterator[Tally]:
    """Count each of the ``sizes``, and report it under the number that it maps to."""
    for old in count_cliques(earlier, list(sizes)):
        if not old.done:
            yield Tally(dict.fromkeys(sizes.values(), 0), False, old.progress / 2, old.work)
    for now in count_cliques(graph, list(sizes)):
        counts = {shown: max(now.counts[k] - old.counts[k], 0) for k, shown in sizes.items()}
        yield Tally(counts, now.done, (1 + now.progress) / 2, old.work + now.work)
