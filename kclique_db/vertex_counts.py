"""Counts the cliques at every vertex, or at those listed."""

from __future__ import annotations

import os
import warnings
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any

from .errors import InputError, LimitError
from .graph import Graph, describe, split_options
from .inputs.job import Job, Options, make_job
from .lookups.meter import BudgetReached, Meter
from .methods.clustering import local_clustering
from .methods.vertices import count_at_vertices
from .result import Estimate
from .run import estimates_of, run_on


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
    graph: Any, k: int | Iterable[int] = 3, vertices: Iterable[Any] | None = None, **options: Any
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
        Count at these alone, with no full read. Each has one row, in this order, and one without
        edges has zeros. Otherwise the whole graph is read.
    **options
        The limits, ``connections``, ``until``, and ``since`` with ``within``, as for ``stream``.

    Raises
    ------
    LimitError
        If the work does not fit the limits.

    Examples
    --------
    >>> table = per_vertex([(1, 2), (2, 3), (3, 1), (3, 4)], 3, vertices=[3, 4])
    >>> table["degree"].tolist(), table["cliques_3"].tolist()
    ([3, 1], [1, 0])
    """
    opened, options = split_options(graph, options, Options.__annotations__)
    job, names = make_vertex_job(k, options), None if vertices is None else _listed(vertices)
    with opened(job) as (graph, job):
        table, _ = per_vertex_job(graph, job, names)
    for warning in table.warnings:
        warnings.warn(warning, stacklevel=2)
    return table


def make_vertex_job(k: int | Iterable[int], options: Mapping[str, Any]) -> Job:
    job = make_job(k, options)
    if job.method not in ("auto", "exact"):
        raise InputError(f"Counts at each vertex are exact: leave out the method {job.method}.")
    if job.top or job.vertex is not None:
        raise InputError("Counts at each vertex take no top or vertex. Give a list as vertices.")
    return job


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


def per_vertex_job(
    graph: Graph, job: Job, names: list[Any] | None
) -> tuple[VertexTable, list[Estimate]]:
    """``per_vertex`` for options that have been checked. A full read also gives the totals."""
    job = replace(job, method="exact", by_vertex=True)
    meter = Meter(job)
    meter.graph, load = describe(graph), meter.load
    try:
        [counts] = run_on(graph, job, meter, lambda found: [count_at_vertices(found, job, names)])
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
    remarks = (warning for total in counts.totals for warning in total.warnings)
    table.warnings = tuple(dict.fromkeys([*load.warnings, *remarks]))
    table.exact, table.graph, table.elapsed_seconds = counts.steady, meter.graph, meter.elapsed
    table.rows_read, table.round_trips, table.retries = load.rows, load.round_trips, load.retries
    return table, estimates_of(counts.totals, meter)
