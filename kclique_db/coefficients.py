"""Streams the clustering coefficients."""

from __future__ import annotations

from collections.abc import Generator, Mapping
from dataclasses import replace
from typing import Any

from .errors import InputError
from .graph import Graph, split_options
from .inputs.job import Job, Options, make_job
from .lookups.meter import Meter
from .methods.clustering import coefficients
from .methods.finding import Finding
from .result import Coefficient, Measure
from .run import report, stream_on, update_fields


def clustering(graph: Any, **options: Any) -> Generator[Coefficient, None, None]:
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
    **options
        Those of ``stream``, but for ``top``. ``since`` needs ``within``.

    Examples
    --------
    >>> for update in clustering([(1, 2), (2, 3), (3, 1), (3, 4)]):
    ...     print(update)
    transitivity: 0.6 (exact)
    average clustering: 0.583333 (exact)
    """
    opened, options = split_options(graph, options, Options.__annotations__)
    return stream_on(opened, make_clustering_job(options), clustering_job)


def make_clustering_job(options: Mapping[str, Any]) -> Job:
    if options.get("top"):
        raise InputError("top ranks by cliques. For each vertex's clustering, use per_vertex.")
    return make_job(3, options)


def measures_of(job: Job) -> tuple[Measure, ...]:
    return ("transitivity", "average") if job.vertex is None else ("local",)


def clustering_job(graph: Graph, job: Job) -> Generator[Coefficient, None, None]:
    """``clustering`` for options that have been checked."""
    return report(graph, replace(job, sizes=(3,), top=0, measures=True, by_vertex=True), _restate)


def _restate(findings: list[Finding], meter: Meter) -> list[Coefficient]:
    found = coefficients(findings, at_vertex=meter.job.vertex is not None)
    return [
        Coefficient(
            measure=measure,
            guaranteed=finding.reason == "exact" or measure == "average",
            **update_fields(finding, meter) | _as_shares(finding),
        )
        for measure, finding in zip(measures_of(meter.job), found, strict=True)
    ]


def _as_shares(finding: Finding) -> dict[str, Any]:
    high = 1 if finding.high is None else finding.high
    return {"estimate": float(finding.estimate), "low": float(finding.low), "high": float(high)}
