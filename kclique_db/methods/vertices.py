"""Exact counts at every vertex of a graph, or at some."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import numpy.typing as npt

from ..ends.spelling import quoted
from ..errors import InputError, LimitError
from ..inputs.job import Job
from ..lookups.base import Lookups, Resident, finish
from ..lookups.meter import BudgetReached
from ..lookups.neighborhood import Circles, Neighborhood
from ..lookups.reading import Unsteady
from ..structures.arrays import Ints, sorted_distinct
from .finding import Finding, Outcome, changing
from .formed import NOT_OF_FORMED
from .full_read import follow, refuse_if_too_large, tallies_of, too_large
from .remarks import remarked, two_sided_warning, with_zero_cause
from .unsteady import kept_changing

_EXACT_FLOATS = 2.0**53
"""The search adds up floats, which are whole and exact below this."""
_CENTERS_AT_ONCE = 2000
"""Listed vertices that share their lookups, and are read as of one moment."""
_NAMES_AT_ONCE = 2**18
_NAMED = 3


@dataclass
class Counts:
    """A row for each vertex. ``cliques`` holds Python's integers where 64 bits are too few."""

    vertices: list[Any] | Ints
    degrees: Ints
    cliques: dict[int, npt.NDArray[Any]]
    totals: list[Finding] = field(default_factory=list)
    steady: bool = True


def count_at_vertices(lookups: Lookups, job: Job, names: list[Any] | None) -> Counts:
    """Count at the vertices that a user named, or else at all."""
    if lookups.growth:
        raise InputError(NOT_OF_FORMED)
    counts = _at_all(lookups, job) if names is None else _at_listed(lookups, job, names)
    if not counts.steady:
        lookups.meter.load.warn(kept_changing("the counts are of no single moment"))
    return counts


def _at_all(lookups: Lookups, job: Job) -> Counts:
    try:
        if (limit := lookups.read_obstacle()) in ("max_memory", "max_rows"):
            raise BudgetReached(limit)
        memory, steady = _read(lookups)
    except BudgetReached as budget:
        raise LimitError(
            f"A count at every vertex reads the whole graph. {too_large(lookups, budget.reason)}. "
            "Or list the vertices that you need."
        ) from None
    rows, outcome = np.arange(memory.graph.vertex_count), _count(memory, job)
    totals = remarked(with_zero_cause(outcome, lookups), lookups, job)
    if not steady:
        totals = changing(totals)
    cliques = _as_integers(memory, outcome, rows, job)
    return Counts(_names(memory, rows), np.diff(memory.graph.offsets), cliques, totals, steady)


def _at_listed(lookups: Lookups, job: Job, names: list[Any]) -> Counts:
    load, steady = lookups.meter.load, True
    if lookups.profile.two_sided:
        load.warn(two_sided_warning(lookups.profile.two_sided))
    if not lookups.profile.indexed:
        refuse_if_too_large(lookups)
        load.warn("The vertices could not be looked up in place, so the graph was read whole.")
        for line in lookups.profile.advice:
            load.warn(line)
        try:
            lookups = finish(lookups.copy())
        except Unsteady as reads:
            lookups, steady = reads.either, False
    keys, vertices = _resolved(lookups, names)
    places = {key: place for place, key in enumerate(keys) if key is not None}
    degrees = np.zeros(len(keys), np.int64)
    cliques = {k: np.zeros(len(keys), object) for k in job.sizes}
    for centers, memory, is_steady in _circles(lookups, np.array(list(places), np.int64)):
        rows, at = memory.graph.keys.searchsorted(centers), [places[c] for c in centers.tolist()]
        degrees[at] = memory.degrees(rows)
        for k, counts in _as_integers(memory, _count(memory, job), rows, job).items():
            cliques[k][at] = counts
        steady &= is_steady
    if len(lone := np.flatnonzero(degrees == 0)):
        shown = f", such as {', '.join(quoted(str(vertices[i])) for i in lone[:_NAMED])}"
        load.warn(
            f"{len(lone):,} of the {len(keys):,} listed vertices had no edge in this graph{shown}. "
            "They count as 0: check their ids."
        )
    return Counts(vertices, degrees, {k: _narrowed(c) for k, c in cliques.items()}, [], steady)


def _resolved(lookups: Lookups, names: list[Any]) -> tuple[list[int | None], list[Any]]:
    """Return each distinct vertex's key, if it has one, and its id as the store has it."""
    first: dict[int | str, tuple[int | None, Any]] = {}
    for key, name in zip(lookups.find_all(names), names, strict=True):
        first.setdefault(str(name) if key is None else key, (key, name))
    keys = [key for key, _ in first.values()]
    stored = lookups.names(np.array([key for key in keys if key is not None], np.int64))
    # A list in a file has only text, and one column should not mix 7 with "8".
    numeric, known = bool(stored) and all(type(name) is int for name in stored), iter(stored)
    return keys, [
        next(known) if key is not None else _as_number(name) if numeric else name
        for key, name in first.values()
    ]


def _as_number(name: Any) -> Any:
    try:
        return int(name) if str(int(name)) == str(name) else name
    except (TypeError, ValueError, OverflowError):
        return name


def _circles(lookups: Lookups, keys: Ints) -> Iterator[tuple[Ints, Resident, bool]]:
    """Read around a run of vertices at a time, and around fewer if that does not fit in memory."""
    left, size = sorted_distinct(keys), _CENTERS_AT_ONCE
    while len(left):
        lookups.trim(lambda: keys)
        try:
            memory, steady = _read(Circles(lookups, left[:size]))
        except BudgetReached as budget:
            if budget.reason != "max_memory" or min(size, len(left)) == 1:
                raise
            size = min(size, len(left)) // 2
            continue
        yield left[:size], memory, steady
        left = left[size:]


def _read(lookups: Lookups) -> tuple[Resident, bool]:
    try:
        return finish(lookups.read()), True
    except Unsteady as reads:
        either = reads.either
    return either if isinstance(either, Resident) else finish(either.read()), False


def _count(memory: Resident, job: Job) -> Outcome:
    outcome = finish(follow(memory, tallies_of(memory, job)))
    assert outcome is not None
    return outcome


def _as_integers(
    memory: Resident, outcome: Outcome, rows: Ints, job: Job
) -> dict[int, npt.NDArray[Any]]:
    """Where a float may have been rounded, count that vertex again among its neighbours."""
    assert outcome.at_vertices is not None
    cliques: dict[int, npt.NDArray[Any]] = {}
    rounded: dict[int, list[int]] = {}
    for k in job.sizes:
        floats = outcome.at_vertices.pop(k)[rows]
        is_exact = floats < _EXACT_FLOATS
        cliques[k] = np.where(is_exact, floats, 0).astype(np.int64)
        for place in np.flatnonzero(~is_exact).tolist():
            cliques[k] = cliques[k].astype(object, copy=False)
            rounded.setdefault(place, []).append(k - 1)
    for place, sizes in rounded.items():
        around = finish(Neighborhood(memory, int(rows[place])).read())
        for found in _count(around, replace(job, sizes=tuple(sizes), by_vertex=False)).findings:
            cliques[found.k + 1][place] = found.estimate
    return {k: _narrowed(counts) for k, counts in cliques.items()}


def _narrowed(counts: npt.NDArray[Any]) -> npt.NDArray[Any]:
    return counts.astype(np.int64, copy=False) if counts.max(initial=0) < 2**63 else counts


def _names(memory: Resident, rows: Ints) -> list[Any] | Ints:
    """Integers are kept in an array, which takes a fifth of the memory."""
    parts: list[Any] = []
    for start in range(0, len(rows), _NAMES_AT_ONCE):
        names = memory.names(rows[start : start + _NAMES_AT_ONCE])
        fit = all(type(name) is int and -(2**63) <= name < 2**63 for name in names)
        parts.append(np.array(names, np.int64) if fit else names)
    if all(isinstance(part, np.ndarray) for part in parts):
        return np.concatenate([rows[:0], *parts])
    return [name for part in parts for name in (part if type(part) is list else part.tolist())]
