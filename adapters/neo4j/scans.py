"""Reads lists, and passes over a graph by its relationships or by its nodes."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np

from kclique_db.structures.arrays import Ints, chunks

from .cypher import Statements
from .survey import Slots

Ask: TypeAlias = Callable[..., Any]
"""Sends a statement with its parameters, and returns its only row."""
Pages: TypeAlias = Iterator[tuple[Sequence[Any], int, Any]]
"""A page is the columns of some edges, the rows that were examined, and where to resume."""

MAX_SLICE = 2**20
"""The most neighbours that one statement collects for a hub."""
_NODES_PER_BATCH = 20_000
_SOURCES_PER_BATCH = 2000
"""Their rows should mostly fit one page, since SKIP walks all that it skips."""
_SLOTS_PER_PAGE = 100_000
"""Longer lists are slow for the server's garbage collector."""


def as_array(values: Sequence[int] | Ints) -> Ints:
    if isinstance(values, np.ndarray):
        return values
    return np.fromiter(values, np.int64, len(values))


def distinct(ids: list[int]) -> list[int]:
    return list(dict.fromkeys(ids))


def sizes_of(
    ask: Ask, statements: Statements, vertices: list[int], cap: int
) -> tuple[dict[int, int], int]:
    """Return the size of each list, and the rows that it took to count them."""
    ids, sizes = ask(statements.sizes(), ids=distinct(vertices), cap=cap)
    return dict(zip(ids, sizes, strict=True)), sum(sizes) if statements.pattern else 0


def lists_of(
    ask: Ask, statements: Statements, vertices: list[int]
) -> tuple[dict[int, list[int]], int]:
    """Return each list, and the relationships that were tested."""
    ids, lists, walked = ask(statements.lists(), ids=distinct(vertices))
    return dict(zip(ids, lists, strict=True)), walked


def list_pages(
    ask: Ask, statements: Statements, vertex: int, skip: int, limit: int
) -> Iterator[tuple[Ints, int]]:
    # SKIP walks all that it skips, so a statement fetches many pages. Streaming one result
    # instead would take a row per neighbour, and hold a transaction open between pages.
    statement = statements.slice()
    size = max(limit, min(16 * limit, MAX_SLICE))
    while True:
        others = as_array(ask(statement, ids=[vertex], skip=skip, limit=size)[0])
        for start in range(0, len(others), limit):
            page = others[start : start + limit]
            skip += len(page)
            yield page, skip
        if len(others) < size:
            return


def by_relationships(
    ask: Ask,
    statements: Statements,
    space: Slots,
    rows_in: Callable[[int], int],
    start: int | None,
    limit: int,
) -> Pages:
    """``rows_in`` says about how many relationships so many slots hold."""
    limit = min(limit, _SLOTS_PER_PAGE)
    for first in range(start or 0, space.count, limit):
        stop = min(first + limit, space.count)
        if space.listed is None:
            ids = {"first": space.first + first, "last": space.first + stop - 1}
            columns = ask(statements.edge_range(), **ids)
        else:
            _, *columns = ask(statements.edges(), ids=space.listed[first:stop].tolist())
        yield columns, rows_in(stop - first), stop


def by_lists(ask: Ask, statements: Statements, space: Slots, resume: Any, limit: int) -> Pages:
    """Read outgoing lists. A page resumes at a slot, and after so many entries of its list."""
    (start, skip), forward = resume or (0, 0), statements.forward
    batch = min(limit, _NODES_PER_BATCH)
    for first in range(start, space.count, batch):
        ids = space.ids(np.arange(first, min(first + batch, space.count))).tolist()
        found, examined = sizes_of(ask, forward, ids, limit + 1)
        sizes, examined = as_array([found.get(i, 0) for i in ids]), examined + len(found)
        for part in chunks(sizes, limit):
            slot, after = first + part.start, (first + part.stop, 0)
            if sizes[part.start] > limit:
                hub = ids[part.start]
                for page, done in list_pages(ask, forward, hub, skip * (slot == start), limit):
                    yield (np.full(len(page), hub, np.int64), page), examined, (slot, done)
                    examined = 0
                continue
            owners = list(itertools.compress(ids[part], sizes[part]))
            lists, walked = lists_of(ask, forward, owners) if owners else ({}, 0)
            sources = np.repeat(as_array(list(lists)), as_array(list(map(len, lists.values()))))
            targets = np.fromiter(itertools.chain.from_iterable(lists.values()), np.int64)
            yield (sources, targets), examined + walked, after
            examined = 0


def by_sources(ask: Ask, statements: Statements, space: Slots, resume: Any, limit: int) -> Pages:
    """Read the rows of some nodes at a time, which unlike a list can have other columns.

    A page resumes at the first slot of those nodes, and after so many of their rows.
    """
    (first, skip), limit = resume or (0, 0), min(limit, _SLOTS_PER_PAGE)
    while first < space.count:
        ids = space.ids(np.arange(first, min(first + _SOURCES_PER_BATCH, space.count))).tolist()
        columns = ask(statements.edges_from(), ids=ids, skip=skip, limit=limit)
        examined = len(ids) + skip + len(columns[0])
        first, skip = (first, skip + limit) if len(columns[0]) == limit else (first + len(ids), 0)
        yield columns, examined, (first, skip)
