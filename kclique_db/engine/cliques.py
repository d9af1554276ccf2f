"""Draws random cliques: by rounds of the paper's method in a store, and uniformly in memory."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np

from ..errors import KCliqueError, LimitError
from ..inputs.plan import Plan, Route
from ..lookups.base import Lookups
from ..lookups.meter import BudgetReached
from ..lookups.reading import read_despite_changes
from ..lookups.session import Opened
from ..planner.others import plan_after_ers, plan_ers, queries_per_read
from ..planner.reads import can_read
from ..questions import Sample
from ..structures.arrays import Ints
from .remarks import warn_if_two_sided
from .runner import Run

_FIRST_NAMED = 16
_MOST_NAMED = 1024


def cliques_of(
    run: Run[Sample], warn: Callable[[str], object]
) -> Generator[tuple[Any, ...], None, None]:
    """Yield cliques for ever. Each warning is passed on before the first clique that it affects."""
    (k,), told = run.question.sizes, 0
    random = np.random.default_rng(run.question.approach.seed)
    try:
        with closing(run.steps(partial(_batches, random))) as batches:
            for batch in batches:
                for warning in run.meter.load.warnings[told:]:
                    warn(warning)
                    told += 1
                for clique in batch:
                    run.meter.check_cancelled()
                    yield clique
    except BudgetReached as budget:
        raise LimitError(
            f"No further {k}-clique could be found within {budget.reason}. Raise that limit, or "
            "count the cliques to see whether there are any."
        ) from None
    advice = ["Try a smaller k."] * (k > 2) + run.meter.load.warnings[told:]
    raise KCliqueError(" ".join([f"The graph has no {k}-clique.", *advice]))


def _batches(
    random: np.random.Generator, opened: Opened, question: Sample
) -> Iterator[list[tuple[Any, ...]]]:
    from ..methods.ers.oracle import CapReached, Oracle, TooCostly
    from ..methods.ers.rounds import cliques_by_rounds
    from ..methods.ers.shadow import uniform_cliques

    lookups, meter, (k,) = opened.lookups, opened.lookups.meter, question.sizes
    if warn_if_two_sided(lookups, question):
        return
    if meter.follow(plan_ers(lookups)).route is Route.ERS:
        oracle = Oracle(lookups, partial(can_read, lookups))
        oracle.cap = queries_per_read(lookups)
        try:
            yield from _named(lookups, cliques_by_rounds(oracle, k, random))
        except (CapReached, TooCostly):
            if not isinstance(limit := plan_after_ers(lookups), Plan):
                raise BudgetReached(limit) from None
    memory = read_despite_changes(lookups, only_sure_edges=True)
    yield from _named(memory, uniform_cliques(memory, k, random))


def _named(lookups: Lookups, batches: Iterator[Ints]) -> Iterator[list[tuple[Any, ...]]]:
    """Look up ids a few cliques at a time, since the caller may want only a few."""
    step = _FIRST_NAMED
    for cliques in batches:
        while len(cliques):
            part, cliques = np.sort(cliques[:step], axis=1), cliques[step:]
            lookups.meter.check()
            names = iter(lookups.names(part.ravel()))
            yield list(zip(*[names] * part.shape[1], strict=True))
            step = min(2 * step, _MOST_NAMED)
