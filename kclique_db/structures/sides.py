"""Tells whether a graph is bipartite. It imports Numba."""

from __future__ import annotations

import numpy as np
import numpy.typing as npt

from .arrays import Ints
from .jit import compiled
from .simple_graph import SimpleGraph


def is_two_sided(graph: SimpleGraph) -> bool:
    return _takes_two_colours(graph.offsets, graph.adjacent)


@compiled
def _takes_two_colours(offsets: Ints, adjacent: npt.NDArray[np.int32]) -> bool:
    colours = np.zeros(len(offsets) - 1, np.int8)
    stack = np.empty(len(colours), np.int32)
    for root in range(len(colours)):
        if colours[root]:
            continue
        colours[root], stack[0], height = 1, root, 1
        while height:
            height -= 1
            vertex = stack[height]
            for other in adjacent[offsets[vertex] : offsets[vertex + 1]]:
                if colours[other] == colours[vertex]:
                    return False
                if not colours[other]:
                    colours[other], stack[height] = -colours[vertex], other
                    height += 1
    return True
