"""The vertices that hold the most cliques."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..lookups.base import Lookups
from ..lookups.meter import BudgetReached
from ..methods.finding import Counting, Finding, Outcome, Updates, pending, relay
from ..questions import Count
from ..result import VertexCount
from ..structures.arrays import leading

_WALKS_TO_STAND_OUT = 5


def with_top(
    findings: list[Finding],
    outcome: Outcome,
    question: Count,
    at_vertex: Callable[[Lookups, Count, int], Counting],
) -> Updates:
    """Yield ``findings`` as the last update, with each size's top vertices.

    A vertex that walks favoured by luck looks larger than it is (the winner's curse). So walks only
    nominate, and each nominee is counted afresh. By a union bound, their intervals hold together.
    """
    lookups, load = outcome.lookups, outcome.lookups.meter.load
    # Until the names are known, each row has a key for its vertex.
    rows: dict[int, list[VertexCount]] = {k: [] for k in question.sizes}
    nominees: dict[int, None] = {}
    for k in question.sizes if outcome.credits else ():
        assert outcome.credits is not None
        keys, cliques, walks = outcome.credits(k)
        order = leading(cliques, 2 * question.top + 5)
        if walks is None or question.is_monitored:
            sure, order = walks is None and outcome.steady, order[: question.top]
            for key, count in zip(keys[order].tolist(), cliques[order].tolist(), strict=True):
                count = round(count) if walks is None else count
                low, high = (count, count) if sure else (0.0, None)
                rows[k].append(VertexCount(vertex=key, estimate=count, low=low, high=high))
            continue
        nominees |= dict.fromkeys(keys[order].tolist())
        if (walks[order[: question.top]] < _WALKS_TO_STAND_OUT).any():
            load.warn(
                "Few walks met the top vertices, so others may hold more. Try a smaller error."
            )
    wanted = list(nominees | {row.vertex: None for ranked in rows.values() for row in ranked})
    names = {}
    try:
        names = dict(zip(wanted, lookups.names(np.array(wanted, np.int64)), strict=True))
        each = question.count_of(question.sizes).by(
            method="auto",
            draw="auto",
            constants="practical",
            executor=None,
            workers=None,
            confidence=1 - (1 - question.approach.confidence) / max(len(nominees), 1),
        )
        shown = pending(findings)
        for number, key in enumerate(nominees, 1):
            counting = at_vertex(lookups, each.by(seed=each.approach.seed + (number << 64)), key)
            for f in (yield from relay(counting, lambda _: shown)).findings:
                if f.estimate:
                    rows[f.k].append(
                        VertexCount(vertex=key, estimate=f.estimate, low=f.low, high=f.high)
                    )
            yield shown
    except BudgetReached as budget:
        load.warn(f"{budget.reason} was reached before all the top vertices were counted.")
    yield [replace(f, top=_ranked(rows.pop(f.k), names, question.top)) for f in findings]


def _ranked(
    rows: list[VertexCount], names: dict[int, object], limit: int
) -> tuple[VertexCount, ...]:
    best = sorted((row for row in rows if row.vertex in names), key=lambda row: -row.estimate)
    return tuple(replace(row, vertex=names[row.vertex]) for row in best[:limit])
