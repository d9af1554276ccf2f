"""Counts the cliques at every vertex, or at those listed."""

from __future__ import annotations

import os
import warnings
from collections.abc import Hashable, Iterable
from typing import Any

from .engine.bar import Listener
from .engine.runner import Run, prepare
from .engine.updates import as_estimates
from .engine.vertices import answer
from .errors import InputError, LimitError
from .lookups.meter import BudgetReached
from .methods.clustering import local_clustering
from .questions import EachVertex
from .result import Estimate


class VertexTable(dict[str, Any]):
    """Columns by name, which ``pandas.DataFrame``, ``polars.DataFrame`` and Arrow take as they are.

    Attributes
    ----------
    exact
        False if the graph kept changing, so that the counts are of no single moment.
    warnings, graph, rows_read, round_trips, retries, elapsed_seconds
        As on an ``Estimate``.
    """

    exact: bool
    warnings: tuple[str, ...]
    graph: str
    rows_read: int
    round_trips: int
    retries: int
    elapsed_seconds: float


def per_vertex(
    graph: Any,
    k: int | Iterable[int] = 3,
    vertices: Iterable[Any] | None = None,
    *,
    progress: Listener = None,
    **options: Any,
) -> VertexTable:
    """Count exactly the k-cliques that each vertex is in.

    The columns are ``vertex``, ``degree``, ``cliques_3`` and so on for each size, and
    ``clustering`` if 3 is among them. Any of the table's warnings is also issued as a
    ``UserWarning``, since a frame made from it would not carry them.

    Parameters
    ----------
    graph
        From ``connect``; or whatever that takes, with its options among the keywords.
    vertices
        Count at these alone. Each has one row, in this order, and one without edges has zeros.
        They are looked up in place, unless they are so many that one read of the graph is cheaper.
    **options
        The limits, ``connections``, ``until``, and ``since`` with ``within``, as for ``stream``.
        ``progress`` is as for ``estimate``.

    Raises
    ------
    LimitError
        If the work does not fit the limits.
    CancelledError
        If ``cancel`` is set, or the graph is closed.

    Examples
    --------
    >>> table = per_vertex([(1, 2), (2, 3), (3, 1), (3, 4)], 3, vertices=[3, 4])
    >>> table["degree"].tolist(), table["cliques_3"].tolist()
    ([3, 1], [1, 0])
    """
    listed = None if vertices is None else _listed(vertices)
    table, _ = vertex_table(prepare(EachVertex, graph, k, options, vertices=listed), progress)
    for warning in table.warnings:
        warnings.warn(warning, stacklevel=2)
    return table


def _listed(vertices: Any) -> list[Any]:
    if isinstance(vertices, str | bytes | os.PathLike) or not isinstance(vertices, Iterable):
        raise InputError(f"vertices takes a list of ids, not one {type(vertices).__name__}.")
    if hasattr(vertices, "columns"):
        raise InputError("vertices takes a list of ids, not a table. Give one of its columns.")
    converters = [name for name in ("to_pylist", "tolist") if hasattr(vertices, name)]
    names = list(getattr(vertices, converters[0])() if converters else vertices)
    for place, name in enumerate(names):
        if name is None or not isinstance(name, Hashable):
            raise InputError(f"Item {place} of vertices is {name!r}, which is no id. Remove it.")
    return names


def vertex_table(run: Run[EachVertex], progress: Listener) -> tuple[VertexTable, list[Estimate]]:
    """Return the table, and the totals of the graph if all of its vertices were counted."""
    try:
        with run.reporting(progress):
            counts = run.result(answer)
    except BudgetReached as budget:
        raise LimitError(
            f"{budget.reason} was reached before every vertex was counted. Raise it, or take fewer "
            "vertices or a smaller k."
        ) from None
    table = VertexTable(vertex=counts.vertices, degree=counts.degrees)
    for k, cliques in counts.cliques.items():
        table[f"cliques_{k}"] = cliques.tolist() if cliques.dtype == object else cliques
    if 3 in counts.cliques:
        table["clustering"] = local_clustering(counts.cliques[3], counts.degrees)
    totals = as_estimates(counts.totals, run)
    run.meter.load.warn(*(warning for total in counts.totals for warning in total.warnings))
    vars(table).update(run.load_fields(), exact=run.meter.is_steady)
    return table, totals
