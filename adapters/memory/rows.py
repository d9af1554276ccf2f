"""The rows of a file or a frame, with their times and other columns."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from kclique_db.adapter import Ids, Time
from kclique_db.errors import InputError
from kclique_db.row_details import FoundRow, SplitPage
from kclique_db.structures.arrays import Ints, Mask, contains, sorted_distinct

if TYPE_CHECKING:
    from kclique_db.files.edge_list import EdgeList, Values
    from kclique_db.files.times import TimeColumn

_PAGE = 2**18


@dataclass(frozen=True)
class Rows:
    """``kept`` marks the rows of a view, and ``shown`` names the columns that it uses."""

    sources: Ints
    targets: Ints
    kept: Mask
    times: TimeColumn | None = None
    columns: Mapping[str, Values] = field(default_factory=dict)
    shown: tuple[str, ...] = ()

    @staticmethod
    def of(edges: EdgeList, sources: Ints, targets: Ints) -> Rows:
        return Rows(sources, targets, np.ones(len(sources), np.bool_), edges.times, edges.columns)

    def only(self, kept: Mask) -> Rows:
        return replace(self, kept=kept)

    def showing(self, names: Sequence[str]) -> Rows:
        return replace(self, shown=tuple(names))

    def having(self, value: Any) -> Rows:
        kept = np.zeros_like(self.kept)
        for start in range(0, len(kept), _PAGE):
            rows = start + np.flatnonzero(self.kept[start : start + _PAGE])
            values = self._first_column(rows)
            is_array = isinstance(values, np.ndarray)
            kept[rows] = values == value if is_array else [each == value for each in values]
        return self.only(kept)

    def pages(self, times: Sequence[Time], first: int, limit: int) -> Iterator[SplitPage]:
        for start in range(first, len(self.kept), limit):
            rows = start + np.flatnonzero(self.kept[start : start + limit])
            steps = self.times.take(rows).steps(times) if self.times else np.zeros_like(rows)
            values = self._first_column(rows) if self.shown else None
            yield self.sources[rows], self.targets[rows], steps, values, start + limit

    def of_pairs(self, sources: Ints, targets: Ints, limit: int) -> list[FoundRow]:
        """Return the ``limit`` newest rows of each pair, and its oldest."""
        ends = sorted_distinct(np.append(sources, targets))
        rows = np.flatnonzero(self.kept & np.isin(self.sources, ends))
        rows = rows[contains(ends, self.targets[rows])]
        asked = ends.searchsorted(sources) << 32 | ends.searchsorted(targets)
        codes = ends.searchsorted(self.sources[rows]) << 32 | ends.searchsorted(self.targets[rows])
        order = np.argsort(asked)
        is_asked = contains(asked[order], codes)
        rows, pairs = rows[is_asked], order[asked[order].searchsorted(codes[is_asked])]
        times = self.times and self.times.take(rows)
        order = np.lexsort([*([times.values, times.known] if times else []), pairs])
        rows, pairs = rows[order], pairs[order]
        places = np.arange(len(rows))
        is_oldest = places == pairs.searchsorted(pairs)
        wanted = is_oldest | (pairs.searchsorted(pairs, "right") - places <= limit)
        rows, pairs = rows[wanted], pairs[wanted]
        found = self.times.take(rows).listed() if self.times else [None] * len(rows)
        columns = [_listed(_taken(self.columns[name], rows)) for name in self.shown]
        return [
            (pair, time, values)
            for pair, time, *values in zip(pairs.tolist(), found, *columns, strict=True)
        ]

    def _first_column(self, rows: Ints) -> Ids:
        """Return values that are equal wherever they would be one id."""
        from kclique_db.files.frames import widened

        column = _taken(self.columns[self.shown[0]], rows)
        if isinstance(column, list):
            return column
        with contextlib.suppress(InputError):  # A float too large to be an id is still a value.
            column = widened(column, self.shown[0])
        is_array = str(column.type) == "int64" and not column.null_count
        return np.asarray(column) if is_array else _listed(column)


NO_ROWS = Rows(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0, np.bool_))
"""Without times or other columns, the graph itself has all there is to know."""


def _taken(column: Values, rows: Ints) -> Values:
    if isinstance(column, list):
        return [column[row] for row in rows.tolist()]
    # Arrow would first join all the column's chunks.
    first, stop = (int(rows.min()), int(rows.max()) + 1) if len(rows) else (0, 0)
    return column[first:stop].take(rows - first)


def _listed(column: Values) -> list[Any]:
    from kclique_db.files.frames import as_list

    return as_list(column)
