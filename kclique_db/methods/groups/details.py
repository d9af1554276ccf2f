"""Adds to each group what lies behind it: the values that its members share, its times and rows."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...errors import StoreError
from ...group import Group, Row
from ...lookups.base import Lookups
from ...lookups.meter import BudgetReached
from ...lookups.requests import TooBig
from ...lookups.stored_rows import StoredRow, StoredRows
from ...row_details import LONGEST_TEXT
from ...structures.arrays import Ints, chunks, distinct_pairs, sorted_distinct
from .naming import Namer, sort_key

MOST_SHARED = 100
MOST_ROWS = 100
ROWS_PER_PAIR = 5
MOST_PAIRS = 20_000
"""Beyond so many pairs, a group is given neither times nor rows."""
_PAIRS_AT_ONCE = 100_000


class _Behind(NamedTuple):
    """The pairs that a group's rows may join, by the store's keys, and the names of their ends."""

    sources: Ints
    targets: Ints
    source_names: list[Any]
    target_names: list[Any]


class Detailer:
    """Looks up the details of groups that have been found. A failure loses only the details."""

    def __init__(self, namer: Namer, rows: StoredRows, columns: tuple[str, ...]) -> None:
        self._namer, self._lookups, self._columns = namer, namer.lookups, columns
        self._rows = rows if rows.has_details and (columns or rows.bounds) else None
        self._is_turned = bool(rows.projecting and rows.projecting.end == "target")

    def detailed(self, groups: list[Group], cliques: list[Ints]) -> list[Group]:
        """Return the groups with their details. ``cliques`` has the sorted keys of each."""
        groups, load = list(groups), self._lookups.meter.load
        sizes = np.array([min(len(clique) ** 2, 2 * MOST_PAIRS) for clique in cliques], np.int64)
        try:
            for run in chunks(sizes, _PAIRS_AT_ONCE):
                groups[run], behind = self._with_shared(groups[run], cliques[run])
                groups[run] = self._with_rows(groups[run], behind)
        except BudgetReached as limit:
            load.warn(f"{limit.reason} was reached, so some groups lack their details. Raise it.")
        except TooBig:
            load.warn(
                "Without an index, the rows of the groups could not be found in time, so their "
                "times and rows are left out. Index both ends, or raise statement_timeout."
            )
        except StoreError as error:
            load.warn(f"Some groups lack their details, since the store failed: {error}")
        return groups

    def _with_shared(
        self, groups: list[Group], cliques: list[Ints]
    ) -> tuple[list[Group], list[_Behind | None]]:
        everyone = sorted_distinct(np.concatenate(cliques))
        if (found := self._lookups.values_of(everyone)) is None:
            return groups, [self._among(clique) if self._rows else None for clique in cliques]
        lists, side = found
        shared = []
        for clique in cliques:
            owners, values = lists.take(everyone.searchsorted(clique)).flatten()
            _, back, sharers = np.unique(values, return_inverse=True, return_counts=True)
            shared.append((owners[sharers[back] > 1], values[sharers[back] > 1]))
        keys = sorted_distinct(np.concatenate([values for _, values in shared]))
        names = dict(zip(keys.tolist(), side.names(keys), strict=True))
        return (
            [_sharing(g, values, names) for g, (_, values) in zip(groups, shared, strict=True)],
            [
                self._of_values(c, *each, side, names)
                for c, each in zip(cliques, shared, strict=True)
            ],
        )

    def _among(self, clique: Ints) -> _Behind | None:
        if len(clique) * (len(clique) - 1) > 2 * MOST_PAIRS:
            return None
        near, far = np.nonzero(~np.eye(len(clique), dtype=np.bool_))
        keys, [names] = self._lookups.store_keys(clique), self._namer.names([clique])
        return _Behind(keys[near], keys[far], [names[v] for v in near], [names[v] for v in far])

    def _of_values(
        self, clique: Ints, owners: Ints, values: Ints, side: Lookups, names: dict[int, Any]
    ) -> _Behind | None:
        if len(values) > MOST_PAIRS:
            return None
        keys, [members] = self._lookups.store_keys(clique), self._namer.names([clique])
        ends = [members[v] for v in owners], [names[key] for key in values.tolist()]
        return _Behind(keys[owners], side.store_keys(values), *ends)

    def _with_rows(self, groups: list[Group], behind: list[_Behind | None]) -> list[Group]:
        if self._columns and None in behind:
            self._lookups.meter.load.warn(
                f"A group has over {MOST_PAIRS:,} pairs, so its rows are not shown. Query them by "
                "its members."
            )
        asked = [each for each in behind if each]
        if self._rows is None or not asked:
            return groups
        sources, targets, back = distinct_pairs(
            *(np.concatenate([each[end] for each in asked]) for end in range(2))
        )
        stored = self._rows.of_pairs(sources, targets, ROWS_PER_PAIR if self._columns else 1)
        found = (stored[pair] for pair in back.tolist())
        return [
            self._described(group, pairs, found) if pairs else group
            for group, pairs in zip(groups, behind, strict=True)
        ]

    def _described(self, group: Group, pairs: _Behind, found: Iterator[list[StoredRow]]) -> Group:
        """Take the rows of the group's pairs from ``found``."""
        assert self._rows is not None
        by_pair: dict[Any, list[Row]] = defaultdict(list)
        keys = zip(pairs.sources.tolist(), pairs.targets.tolist(), strict=True)
        for ends, *names in zip(keys, pairs.source_names, pairs.target_names, strict=True):
            source, target = names[:: -1 if self._is_turned else 1]
            by_pair[ends if self._rows.projecting else frozenset(ends)] += (
                Row(source=source, target=target, time=time, columns=self._texts(values))
                for time, values in next(found)
            )
        times = [row.time for rows in by_pair.values() for row in rows]
        if known := [time for time in times if time is not None]:
            first = min(known) if len(known) == len(times) else None
            group = replace(group, first_time=first, last_time=max(known))
        if not self._columns:
            return group
        # Every pair gives its newest row before any gives a second one.
        newest = (sorted(rows, key=_age, reverse=True)[:ROWS_PER_PAIR] for rows in by_pair.values())
        turns = itertools.chain.from_iterable(itertools.zip_longest(*newest))
        rows = sorted(itertools.islice(filter(None, turns), MOST_ROWS), key=_age)
        return replace(group, rows=tuple(rows), more_rows=len(rows) < len(times))

    def _texts(self, values: Any) -> dict[str, str | None]:
        return dict(zip(self._columns, map(_as_text, values), strict=True))


def _sharing(group: Group, values: Ints, names: dict[int, Any]) -> Group:
    """The values that the most members share come first."""
    keys, sharers = (each.tolist() for each in np.unique(values, return_counts=True))
    ranked = sorted(zip(sharers, keys, strict=True), key=lambda v: (-v[0], sort_key(names[v[1]])))
    return replace(group, shared=tuple(names[key] for _, key in ranked[:MOST_SHARED]))


def _age(row: Row) -> tuple[Any, ...]:
    """A row without a time is older than any. The rest of the key only makes the order fixed."""
    ends = sort_key(row.source), sort_key(row.target)
    return row.time is not None, row.time or 0, *ends, str(row.columns)


def _as_text(value: Any) -> str | None:
    if value is None:
        return None
    text = value.hex() if isinstance(value, bytes) else str(value)
    return text if len(text) <= LONGEST_TEXT else f"{text[: LONGEST_TEXT - 1]}…"
