"""Streams the clustering coefficients."""

from __future__ import annotations

from collections.abc import Generator
from typing import Any

from .engine.runner import prepare
from .engine.sections import sections_of
from .engine.updates import clustering_updates
from .inputs.split import Step, make_split
from .questions import Clustering
from .result import Coefficient


def clustering(
    graph: Any, *, by: str | int | None = None, step: Step | None = None, **options: Any
) -> Generator[Coefficient, None, None]:
    """Yield ever better estimates of the transitivity and the average clustering, in turn.

    The transitivity is three times the triangles, over the paths of two edges. The average is the
    mean, over the vertices that have an edge, of the share of their pairs of neighbours that are
    joined, which is 0 with one neighbour. Direction, parallel edges and loops are ignored.

    Parameters
    ----------
    graph
        From ``connect``; or whatever that takes, with its options among these.
    vertex
        Yield that share for this vertex alone, as the measure ``local``.
    by, step
        As for ``stream``. Only the last update of each measure is then yielded.
    **options
        Those of ``stream``, but for ``top``. ``since`` needs ``within``.

    Examples
    --------
    >>> for update in clustering([(1, 2), (2, 3), (3, 1), (3, 4)]):
    ...     print(update)
    transitivity: 0.6 (exact)
    average clustering: 0.583333 (exact)
    """
    if split := make_split(by, step):
        return sections_of(Clustering, graph, 3, options, split, clustering_updates).run()
    return clustering_updates(prepare(Clustering, graph, 3, options))
