"""Turns a caller's keywords into a question, and knows which of them combine."""

from __future__ import annotations

import difflib
import secrets
from collections.abc import Hashable, Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, Literal, TypeVar

from ..errors import InputError
from ..inputs.limits import LimitOptions, Limits, is_real, require_whole
from ..inputs.period import PERIOD_OPTIONS, Bound, make_period
from ..questions import (
    Approach,
    Clustering,
    Count,
    EachVertex,
    LeadingGroups,
    Monitored,
    Question,
    Sample,
)

Q = TypeVar("Q", bound=Question)

MAX_K = 100
MAX_TOP = 1000
MAX_MISSING = 3
CHOICES = {
    "method": ("auto", "walk", "subgraph", "exact", "ers"),
    "draw": ("auto", "edges", "vertices"),
    "constants": ("practical", "paper"),
}
_BYTES_PER_COUNT = 8
_BYTES_PER_ROW = 32
"""A vertex's id, degree and clustering, while they are worked out."""


class Options(LimitOptions, total=False):
    """The keywords of ``stream`` and ``estimate``."""

    error: float
    confidence: float
    method: Literal["auto", "walk", "subgraph", "exact", "ers"]
    draw: Literal["auto", "edges", "vertices"]
    constants: Literal["practical", "paper"]
    seed: int | None
    vertex: Any
    top: int
    executor: Executor | None
    workers: int | None
    since: Bound | str | None
    until: Bound | str | None
    within: bool


_SHARED = ("seed", *PERIOD_OPTIONS, *LimitOptions.__annotations__, "workers", "executor")
_TAKEN: dict[type[Question], tuple[str, ...]] = {
    LeadingGroups: ("method", "vertex", *_SHARED),
    Sample: _SHARED,
}


def make_question(kind: type[Q], k: Any, options: Mapping[str, Any], **fields: Any) -> Q:
    """Check a caller's arguments, and pick a seed if they gave none."""
    known = _TAKEN.get(kind, tuple(Options.__annotations__))
    for name in options:
        if name not in known:
            near = difflib.get_close_matches(name, known, n=1)
            hint = f"Did you mean {near[0]}?" if near else f"The options are {', '.join(known)}."
            raise InputError(f"There is no option {name!r} here. {hint}")
    is_several = isinstance(k, Iterable) and not isinstance(k, str)
    if is_several and kind in _TAKEN:
        raise InputError(f"This takes one size at a time: give k as one number, not {k!r}.")
    vertex, top = options.get("vertex"), options.get("top", 0)
    if not isinstance(vertex, Hashable):
        raise InputError(
            f"vertex takes one id, not a {type(vertex).__name__}. Count at each in turn."
        )
    require_whole("top", top)
    if top > MAX_TOP:
        raise InputError(f"top can be at most {MAX_TOP}, not {top}.")
    approach = _approach(options)
    _check_together(kind, approach, vertex, top)
    if kind is Sample:
        approach = replace(approach, method="ers")
    if issubclass(kind, Count):
        fields["top"] = top
    sizes, period = _sizes(k if is_several else [k]), make_period(options)
    return kind(sizes=sizes, approach=approach, vertex=vertex, period=period, **fields)


def _approach(options: Mapping[str, Any]) -> Approach:
    given = {name: value for name, value in options.items() if name in Approach.__annotations__}
    if (seed := given.pop("seed", None)) is None:
        seed = secrets.randbits(32)
    require_whole("seed", seed)
    approach = Approach(**given, seed=int(seed))
    for name in ("error", "confidence"):
        if not (is_real(value := getattr(approach, name)) and 0 < value < 1):
            raise InputError(
                f"{name} must be a fraction between 0 and 1, such as "
                f"{getattr(Approach, name)}, not {value!r}."
            )
    for name, allowed in CHOICES.items():
        if (value := getattr(approach, name)) not in allowed:
            raise InputError(f"{name} must be one of {', '.join(allowed)}, not {value!r}.")
    if approach.workers is not None:
        require_whole("workers", approach.workers, 1)
    if approach.executor is not None and not hasattr(approach.executor, "submit"):
        raise InputError("executor must be a concurrent.futures.Executor, or None.")
    return approach


def _sizes(given: Iterable[Any]) -> tuple[int, ...]:
    sizes = set()
    for size in given:
        require_whole("k", size, 2, MAX_K)
        sizes.add(int(size))
    if not sizes:
        raise InputError("k names no size. Give one, such as 4, or several, such as range(3, 7).")
    return tuple(sorted(sizes))


def _check_together(kind: type[Question], approach: Approach, vertex: Any, top: int) -> None:
    method = approach.method
    if kind is Clustering and top:
        raise InputError(
            "The option top ranks vertices by their cliques, and not by their clustering. For "
            "each vertex's clustering, use per_vertex."
        )
    if kind is EachVertex and (top or vertex is not None):
        raise InputError("Counts at each vertex take no top or vertex. Give a list as vertices.")
    if kind is EachVertex and method not in ("auto", "exact"):
        raise InputError(f"Counts at each vertex are exact: leave out the method {method}.")
    if kind is LeadingGroups and method in ("ers", "subgraph"):
        raise InputError(f"{method} only counts. For groups, use the method auto, exact or walk.")
    if method == "subgraph" and (vertex is not None or (top and kind is not Monitored)):
        raise _no_subgraph("top" if top else "vertex")
    if method == "subgraph" and kind is Clustering and approach.draw == "edges":
        raise InputError(
            "The clustering of a subgraph cannot be sampled by drawing edges. Leave out draw."
        )
    if top and vertex is not None:
        raise InputError(
            "The option top ranks all vertices, and the option vertex looks at one. Give only "
            "one of them."
        )
    if approach.constants == "paper" and method != "ers":
        raise InputError("The paper's constants belong to the method ers: ask for that too.")


def check_missing(missing: Any, least: int) -> None:
    """In a group of k with at most k - 3 gaps, every member has two neighbours or more."""
    require_whole("missing", missing, 0, MAX_MISSING)
    if missing and least < missing + 3:
        raise InputError(
            f"With {missing} missing, k must be at least {missing + 3}, since a smaller group need "
            "not hold even a triangle. Raise k, or lower missing."
        )


def _no_subgraph(option: str) -> InputError:
    return InputError(
        f"The method subgraph samples the stored edges of a whole graph, so it cannot be used with "
        f"{option}. Use the method auto, walk or exact."
    )


def fitted(question: Q, is_projected: bool) -> tuple[Q, list[str]]:
    """Check a question against the graph that it is asked of, and return it with any warnings.

    An option that would change the answer is refused where it cannot be honoured. One that only
    steers walks is dropped, with a warning, where there are no such walks.
    """
    approach, warnings = question.approach, []
    if is_projected and approach.draw == "edges":
        raise InputError(
            "A projection has no stored edges to draw at random. Leave out draw, or draw vertices."
        )
    if approach.method == "subgraph" and (is_projected or question.period.is_formed):
        raise _no_subgraph("project" if is_projected else "since, unless within is given too")
    if question.period.is_formed:
        _check_formed(question)
    if isinstance(question, EachVertex):
        question = question.by(method="exact")
    is_whole = isinstance(question, Count) and question.vertex is None
    walks = is_whole and approach.method in ("auto", "walk")
    if approach.has_workers and (is_projected or question.period.is_formed or not walks):
        warnings.append(
            "workers and executor were not used. They serve only a count by walks on a whole "
            "graph, without project or since."
        )
        question = question.by(executor=None, workers=None)
    ers_anyway = approach.method == "ers" and (
        approach.draw == "vertices" or isinstance(question, Clustering)
    )
    if approach.draw != "auto" and not (walks or ers_anyway or approach.method == "subgraph"):
        warnings.append(
            "The option draw was not used. It serves only a count by walks on a whole graph."
        )
    return question, warnings


def _check_formed(question: Question) -> None:
    if isinstance(question, Clustering | EachVertex | Sample):
        raise InputError(
            "By itself, since selects the cliques that a window formed. Those can only be "
            "counted, or listed with groups. To use the graph of that window's rows, add "
            "within. To use the graph as it once stood, give until."
        )
    if question.approach.method == "ers":
        raise InputError(
            "The method ers counts a whole graph. With since, use the method auto, walk or exact."
        )
    if isinstance(question, Count) and question.top:
        raise InputError(
            "The option top ranks a whole graph, so it cannot be used with since. To see who is "
            "in the new cliques, use groups."
        )
    if question.approach.draw != "auto":
        raise InputError("With since, walks start from the new edges: leave out draw.")


def for_new_rows(question: Count) -> Count:
    """Return a count without the options that only a count of the whole graph takes."""
    method = question.approach.method
    method = "auto" if method in ("ers", "subgraph") else method
    plain = question.by(method=method, constants="practical", draw="auto")
    return replace(plain.by(executor=None, workers=None), top=0)


def limits_for(question: Question, limits: Limits) -> Limits:
    """Add to the caller's limits those that follow from the question."""
    kept = _BYTES_PER_COUNT * bool(isinstance(question, Count) and question.top)
    if isinstance(question, Clustering | EachVertex):
        kept = _BYTES_PER_ROW + 2 * _BYTES_PER_COUNT * len(question.sizes)
    # One passing change spoils at most one read. The other methods can sample instead.
    is_exact = question.approach.method == "exact" or isinstance(question, EachVertex)
    return replace(limits, bytes_per_vertex=kept, most_reads=3 if is_exact else 2)
