"""The vertices that hold the most cliques."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..inputs.job import Job
from ..lookups.base import Lookups
from ..lookups.meter import BudgetReached
from ..result import VertexCount
from .finding import Finding, Outcome, Updates, counted

_WALKS_TO_STAND_OUT = 5


def with_top(
    findings: list[Finding],
    outcome: Outcome,
    job: Job,
    at_vertex: Callable[[Lookups, Job, int], Updates],
) -> Updates:
    """Yield ``findings`` as the last update, with each size's top vertices.

    A vertex that walks favoured by luck looks larger than it is. So walks only nominate, and each
    nominee is counted afresh. Their intervals hold all together, whichever of them come first.
    """
    lookups, load = outcome.lookups, outcome.lookups.meter.load
    counts: dict[int, dict[int, Finding]] = {k: {} for k in job.sizes}
    nominees: dict[int, None] = {}
    for k in job.sizes if outcome.credits else ():
        assert outcome.credits is not None
        keys, cliques, walks = outcome.credits(k)
        order = np.argsort(-cliques, kind="stable")[: 2 * job.top + 5]
        order = order[cliques[order] > 0]
        if walks is None or not job.recount_top:
            order = order[: job.top]
            for key, count in zip(keys[order].tolist(), cliques[order].tolist(), strict=True):
                rough = Finding(k=k, method="walk", path=None, estimate=count)
                counts[k][key] = counted(k, round(count)) if walks is None else rough
            continue
        nominees |= dict.fromkeys(keys[order].tolist())
        if (walks[order[: job.top]] < _WALKS_TO_STAND_OUT).any():
            load.warn(
                "Few walks met the top vertices, so others may hold more. Try a smaller error."
            )
    wanted = [*nominees, *(key for exact in counts.values() for key in exact)]
    names = {}
    try:
        names = dict(zip(wanted, lookups.names(np.array(wanted, np.int64)), strict=True))
        each = replace(
            job,
            method="auto",
            draw="auto",
            constants="practical",
            top=0,
            executor=None,
            workers=None,
        )
        each = replace(each, confidence=1 - (1 - job.confidence) / max(len(nominees), 1))
        for number, key in enumerate(nominees, 1):
            for update in at_vertex(lookups, replace(each, seed=job.seed + (number << 64)), key):
                if update[0].reason:
                    for finding in update:
                        counts[finding.k][key] = finding
                yield [replace(finding, reason=None) for finding in findings]
    except BudgetReached as budget:
        load.warn(f"{budget.reason} was reached before all the top vertices were counted.")
    yield [replace(f, top=_ranked(counts[f.k], names, job.top)) for f in findings]


def _ranked(
    counts: dict[int, Finding], names: dict[int, object], limit: int
) -> tuple[VertexCount, ...]:
    rows = [
        VertexCount(vertex=names[key], estimate=count.estimate, low=count.low, high=count.high)
        for key, count in counts.items()
        if key in names
    ]
    rows.sort(key=lambda row: -row.estimate)
    return tuple(row for row in rows[:limit] if row.estimate)
