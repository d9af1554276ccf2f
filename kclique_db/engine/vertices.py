"""Exact counts at every vertex of a graph, or at some."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import numpy.typing as npt

from ..ends.spelling import quoted
from ..inputs.plan import Route
from ..lookups.base import Lookups, Resident, finish
from ..lookups.memory import MemoryLookups
from ..lookups.meter import BudgetReached
from ..lookups.neighborhood import EgoNetworks, Neighborhood
from ..lookups.reading import Unsteady, despite_changes, read_despite_changes
from ..lookups.session import Opened
from ..methods.finding import Finding, Outcome, changing, counted
from ..methods.tallies import follow, tallies_of
from ..planner.others import plan_every_vertex, plan_listed, refusal_of_every_vertex
from ..questions import EachVertex
from ..structures.arrays import Ints, sorted_distinct
from ..structures.comparison import around
from .remarks import remarked, with_zero_cause

_EXACT_FLOATS = 2.0**53
"""The search adds up floats, which are whole and exact below this."""
_CENTERS_AT_ONCE = 2000
"""This many listed vertices share their lookups, and are read as of one moment."""
_NAMES_AT_ONCE = 2**18
_NAMED = 3


@dataclass
class Counts:
    """A row for each vertex. ``cliques`` holds Python's integers where 64 bits are too few."""

    vertices: list[Any] | Ints
    degrees: Ints
    cliques: dict[int, npt.NDArray[Any]]
    totals: list[Finding] = field(default_factory=list)


def answer(opened: Opened, question: EachVertex) -> Counts:
    """Count at the vertices that a user listed, or else at all."""
    if question.vertices is None:
        return _at_all(opened, question.sizes)
    return _at_listed(opened, question.sizes, question.vertices)


def _at_all(opened: Opened, sizes: Sequence[int]) -> Counts:
    lookups, meter = opened.lookups, opened.lookups.meter
    meter.follow(plan_every_vertex(lookups))
    try:
        with meter.progress.stage(0.6):
            memory = read_despite_changes(lookups)
    except BudgetReached as budget:
        raise refusal_of_every_vertex(lookups, budget.reason) from None
    with meter.progress.stage(0.9):
        rows, outcome = np.arange(memory.graph.vertex_count), _count(memory, sizes)
    totals = remarked(with_zero_cause(outcome, lookups), opened, at_vertex=False)
    cliques, degrees = _as_integers(memory, outcome, rows), np.diff(memory.graph.offsets)
    totals = totals if meter.is_steady else changing(totals)
    return Counts(_names(memory, rows), degrees, cliques, totals)


def _arrive(lookups: Lookups, names: list[Any]) -> tuple[Lookups, list[int | None], bool]:
    """Follow the planner through any reads of the whole graph.

    Return where to count, each name's key there, and whether to count at all of them in one go.
    """
    meter, keys = lookups.meter, None
    while True:
        plan = plan_listed(lookups, len(names))
        if plan.route is Route.AROUND or lookups.resident:
            keys = lookups.find_all(names)
            known = np.array([key for key in keys if key is not None], np.int64)
            plan = plan_listed(lookups, len(names), sorted_distinct(known))
        if meter.follow(plan).route is Route.AROUND or lookups.resident:
            assert keys is not None
            return lookups, keys, plan.route is Route.READ
        try:
            with meter.progress.stage(0.6):
                reading = lookups.copy()
                lookups = finish(reading if plan.optional else despite_changes(reading))
        except (BudgetReached, Unsteady) as failure:
            if not plan.optional or getattr(failure, "reason", None) not in (None, "max_memory"):
                raise
            # Lookups need less memory, and a writer is less likely to disturb them.
            return lookups, lookups.find_all(names), False


def _at_listed(opened: Opened, sizes: Sequence[int], names: list[Any]) -> Counts:
    lookups, found, at_once = _arrive(opened.lookups, names)
    load, (keys, vertices) = lookups.meter.load, _resolved(lookups, names, found)
    places = {key: place for place, key in enumerate(keys) if key is not None}
    wanted = sorted_distinct(np.array(list(places), np.int64))
    degrees = np.zeros(len(keys), np.int64)
    cliques = {k: np.zeros(len(keys), object) for k in sizes}
    for centers, rows, memory in (_in_one_go if at_once else _in_batches)(lookups, wanted):
        at = [places[center] for center in centers.tolist()]
        degrees[at] = memory.degrees(rows)
        for k, counts in _as_integers(memory, _count(memory, sizes), rows).items():
            cliques[k][at] = counts
    lookups.note_crowd_at(wanted)
    most = [counted(k, counts.max(initial=0)) for k, counts in cliques.items()]
    load.warn(*(text for each in remarked(most, opened, at_vertex=True) for text in each.warnings))
    if len(lone := np.flatnonzero(degrees == 0)):
        shown = f", such as {', '.join(quoted(str(vertices[i])) for i in lone[:_NAMED])}"
        load.warn(
            f"{len(lone):,} of the {len(keys):,} listed vertices had no edge in this graph{shown}. "
            "They count as 0: check their ids."
        )
    return Counts(vertices, degrees, {k: _narrowed(c) for k, c in cliques.items()})


def _resolved(
    lookups: Lookups, names: list[Any], found: list[int | None]
) -> tuple[list[int | None], list[Any]]:
    """Return each distinct vertex's key, if it has one, and its id as the store has it."""
    first: dict[int | str, tuple[int | None, Any]] = {}
    for key, name in zip(found, names, strict=True):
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


def _in_one_go(lookups: Lookups, keys: Ints) -> Iterator[tuple[Ints, Ints, Resident]]:
    """Yield a graph in memory without the edges that are too far from these vertices to matter."""
    memory = read_despite_changes(lookups)
    with lookups.meter.progress.stage(0.9):
        yield keys, keys, MemoryLookups(around(memory.graph, keys), lookups.meter)


def _in_batches(lookups: Lookups, keys: Ints) -> Iterator[tuple[Ints, Ints, Resident]]:
    """Yield some of the vertices, their rows, and the graph around them. Take fewer if need be."""
    left, batch = keys, _CENTERS_AT_ONCE
    while len(left):
        lookups.trim(lambda: keys)
        centers = left[:batch]
        try:
            memory = read_despite_changes(EgoNetworks(lookups, centers))
        except BudgetReached as budget:
            if budget.reason != "max_memory" or len(centers) == 1:
                raise
            batch = len(centers) // 2
            continue
        yield centers, memory.graph.keys.searchsorted(centers), memory
        left = left[batch:]
        lookups.meter.progress.reach(1 - len(left) / len(keys))


def _count(memory: Resident, sizes: Sequence[int]) -> Outcome:
    return finish(follow(memory, tallies_of(memory, sizes, at_each=True)))


def _as_integers(memory: Resident, outcome: Outcome, rows: Ints) -> dict[int, npt.NDArray[Any]]:
    """Where a float may have been rounded, count that vertex again among its neighbours."""
    assert outcome.at_vertices is not None
    cliques: dict[int, npt.NDArray[Any]] = {}
    rounded: dict[int, list[int]] = {}
    for k in sorted(outcome.at_vertices):
        floats = outcome.at_vertices.pop(k)[rows]
        is_exact = floats < _EXACT_FLOATS
        cliques[k] = np.where(is_exact, floats, 0).astype(np.int64)
        for place in np.flatnonzero(~is_exact).tolist():
            cliques[k] = cliques[k].astype(object, copy=False)
            rounded.setdefault(place, []).append(k - 1)
    for place, sizes in rounded.items():
        neighbors = finish(Neighborhood(memory, int(rows[place])).read())
        for found in finish(follow(neighbors, tallies_of(neighbors, sizes))).findings:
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
