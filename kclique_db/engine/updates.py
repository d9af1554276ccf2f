"""Turns a count's findings into the updates that callers see."""

from __future__ import annotations

from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any, TypeAlias, TypeVar

from ..errors import CancelledError, KCliqueError
from ..lookups.meter import BudgetReached
from ..lookups.session import Opened
from ..methods.clustering import coefficients
from ..methods.finding import Finding, Updates, nothing_yet
from ..questions import Count, Question
from ..result import Coefficient, Estimate, Measure, Queries, caveats, subject_of
from . import counts
from .runner import Run

_Update = TypeVar("_Update", bound=Estimate | Coefficient)
_Count = TypeVar("_Count", bound=Count)
Answer: TypeAlias = Callable[[Opened, Count], Updates] | None
"""How to answer a count on an open graph. ``None`` stands for the planner's way."""


def estimates(run: Run[_Count], answer: Answer = None) -> Generator[Estimate, None, None]:
    return _updates(run, as_estimates, answer or counts.answer)


def clustering_updates(
    run: Run[_Count], answer: Answer = None
) -> Generator[Coefficient, None, None]:
    return _updates(run, _as_coefficients, answer or counts.answer)


def last_updates(updates: Generator[_Update, None, None]) -> tuple[_Update, ...]:
    """Run to the end, and return the last update of each figure."""
    with closing(updates):
        return tuple({subject_of(update): update for update in updates}.values())


def _updates(
    run: Run[_Count],
    restate: Callable[[list[Finding], Run[Any]], Sequence[_Update]],
    answer: Callable[[Opened, Count], Updates],
) -> Generator[_Update, None, None]:
    """Yield a run's updates. A limit or a cancel ends the run with its estimate so far."""
    question, method = run.question, run.question.approach.method
    findings = nothing_yet(question.sizes, "walk" if method == "auto" else method)
    latest: tuple[Any, ...] = ()
    try:
        with closing(run.steps(answer)) as steps:
            for findings in steps:
                if findings[0].reason:
                    break
                run.meter.progress.reach(min(finding.progress for finding in findings))
                latest = tuple(restate(findings, run))
                yield from latest
    except BudgetReached as budget:
        findings = [replace(finding, reason=budget.reason) for finding in findings]
        if question.top:
            run.meter.load.warn(
                f"{budget.reason} was reached before the top vertices were counted."
            )
    except CancelledError as error:
        if question.is_monitored:  # A monitor must not take a part of a count for the whole.
            raise
        findings = [replace(finding, reason="interrupted") for finding in findings]
        run.meter.load.warn(str(error))
    except KCliqueError as error:
        error.estimates = latest
        raise
    # The store is released first, since a caller may never ask for more than the last update.
    yield from [replace(final, warnings=caveats(final)) for final in restate(findings, run)]


def as_estimates(findings: list[Finding], run: Run[Any]) -> list[Estimate]:
    return [
        Estimate(k=f.k, guaranteed_low=f.guaranteed_low, top=f.top, **_fields(f, run))
        for f in findings
    ]


def measures_of(question: Question) -> tuple[Measure, ...]:
    return ("transitivity", "average") if question.vertex is None else ("local",)


def _as_coefficients(findings: list[Finding], run: Run[Any]) -> list[Coefficient]:
    found = coefficients(findings, at_vertex=run.question.vertex is not None)
    return [
        Coefficient(
            measure=measure,
            guaranteed=finding.reason == "exact" or measure == "average",
            **_fields(finding, run) | _as_shares(finding),
        )
        for measure, finding in zip(measures_of(run.question), found, strict=True)
    ]


def _as_shares(finding: Finding) -> dict[str, Any]:
    high = 1 if finding.high is None else finding.high
    return {"estimate": float(finding.estimate), "low": float(finding.low), "high": float(high)}


def _fields(finding: Finding, run: Run[Any]) -> dict[str, Any]:
    """Return the fields that both kinds of update have: the finding's, and the run's."""
    load, approach = run.meter.load, run.question.approach
    shared = vars(finding).keys() & Coefficient.__annotations__
    return {
        **{name: getattr(finding, name) for name in shared},
        **run.load_fields(),
        "warnings": (*load.warnings, *finding.warnings),
        "confidence": approach.confidence,
        "exact": finding.reason == "exact",
        "done": finding.reason is not None,
        "seed": approach.seed,
        "queries": Queries(**load.queries),
        "cache_hits": load.cache_hits,
    }
