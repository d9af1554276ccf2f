"""Reads a store's rows once, and holds them by their value and their step.

The rows of one value in one step are a *cell*. When memory runs short, the largest cell is thinned
to a sample by colour, or else dropped. So small cells stay whole, however large the others are.
"""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..adapter import Ids, Time
from ..errors import InputError
from ..inputs.split import MOST_SECTIONS
from ..structures.arrays import Ints, Mask, scrambled, sorted_distinct
from .fetch import SCAN_PAGE_ROWS
from .samples import MOST_COLOURS
from .stored_rows import StoredRows

Place: TypeAlias = tuple[Any, int]
"""A value, which is ``None`` if no column is used, and the number of a step."""

_BYTES_PER_ROW = 40
_BYTES_PER_SAMPLED_ROW = 80
"""A row takes 16 bytes here, and the rest in its section's graph. A sample has more vertices."""
_BYTES_PER_FETCHED_ROW = 1000
_LEAST_PAGE_ROWS = 2000
_SHARE_FOR_IDS = 0.4
_MOST_PAGES = 64


class Holding(NamedTuple):
    """How a pass may save memory.

    With a ``seed`` it may thin cells. Unless it ``needs_names``, it may forget ids that are text
    and keep only their 64-bit hashes. With ``places``, it holds only those cells.
    """

    seed: int | None
    needs_names: bool
    places: Collection[Place] | None = None


@dataclass
class Cell:
    """``colors`` is 1 while the cell is whole, and 0 once it is dropped."""

    rows: int = 0
    colors: int = 1
    held: int = 0
    digest: int = 0
    """A hash of the rows, in any order."""
    pages: list[tuple[Ints, Ints]] = field(default_factory=list)


def most_whole_rows(max_memory: int) -> int:
    return max_memory // _BYTES_PER_ROW


class SplitRows:
    """The cells of one pass. ``is_steady`` says whether the store vouched for it as one moment."""

    def __init__(self, rows: StoredRows, times: Sequence[Time], holding: Holding) -> None:
        self.cells: dict[Place, Cell] = {}
        self.is_steady = True
        self.rows_seen = 0
        self._rows, self._times, self._holding = rows, times, holding
        self._meter = rows.lookups.meter
        self._values: dict[Any, int] = {}
        self._most_rows = most_whole_rows(self._meter.limits.max_memory)

    def read(self) -> None:
        """Make the pass. If a limit ends it, ``cells`` has what was met so far."""
        lookups, fitting = self._rows.lookups, self._meter.limits.max_memory
        limit = int(np.clip(fitting // _BYTES_PER_FETCHED_ROW, _LEAST_PAGE_ROWS, SCAN_PAGE_ROWS))
        with lookups.moment() as moment, closing(self._rows.pages(self._times, limit)) as pages:
            for page in pages:
                if page is None:
                    self.cells, self._values, self.rows_seen = {}, {}, 0
                elif len(page[0]):
                    self._add(*page[:4])
                    self._make_room()
                    expected = lookups.profile.edges or 2 * self.rows_seen
                    self._meter.progress.step(self.rows_seen / max(expected, 1))
        self.is_steady = moment.steady

    def edges(self, cells: Iterable[Cell], colors: int) -> Iterator[tuple[Ints, Ints]]:
        """Yield the rows of some cells, thinned to so many colours."""
        for cell in cells:
            for page in cell.pages:
                yield page if cell.colors == colors else self._thinned(*page, colors)

    @property
    def nbytes(self) -> int:
        return 16 * sum(cell.held for cell in self.cells.values()) + self._rows.keys.nbytes

    def _add(self, sources: Ids, targets: Ids, steps: Any, values: Ids | None) -> None:
        self.rows_seen += len(sources)
        width = len(self._times) + 2
        codes = self._codes(values, len(sources)) * width + np.asarray(steps, np.int64)
        distinct, counts = np.unique(codes, return_counts=True)
        known, open_cells = list(self._values), dict[int, Cell]()
        for code, count in zip(distinct.tolist(), counts.tolist(), strict=True):
            if code >= 0:
                cell = self._cell(known[code // width] if known else None, code % width)
                cell.rows += count
                open_cells |= {code: cell} if cell.colors else {}
        wanted = np.isin(codes, list(open_cells))
        ends = np.stack([self._rows.keys.encode(_only(ids, wanted)) for ids in (sources, targets)])
        order = np.argsort(codes[wanted], kind="stable")
        stops = codes[wanted][order].searchsorted(list(open_cells), "right")
        for cell, rows in zip(open_cells.values(), np.split(order, stops), strict=False):
            self._keep(cell, ends[0][rows], ends[1][rows])

    def _codes(self, values: Ids | None, count: int) -> Ints:
        """Number each row's value. A row without one gets -1."""
        if values is None:
            return np.zeros(count, np.int64)
        if isinstance(values, np.ndarray) and values.dtype != object:
            distinct, back = np.unique(values, return_inverse=True)
            return np.array([self._code(value) for value in distinct.tolist()], np.int64)[back]
        try:
            codes = {value: self._code(value) for value in dict.fromkeys(values)}
        except TypeError:
            raise InputError(
                "by needs a column of single values, and this one holds lists or records. "
                "Name another."
            ) from None
        return np.fromiter(map(codes.__getitem__, values), np.int64, count)

    def _code(self, value: Any) -> int:
        if value is None or value != value:
            return -1
        code = self._values.setdefault(value, len(self._values))
        if code == MOST_SECTIONS:
            raise InputError(
                f"by takes a column of at most {MOST_SECTIONS:,} different values, and this one "
                "has more. Name another, or keep the rows of fewer values with where."
            )
        return code

    def _cell(self, value: Any, step: int) -> Cell:
        if (value, step) not in self.cells:
            wanted = self._holding.places
            self.cells[value, step] = Cell(colors=int(wanted is None or (value, step) in wanted))
        return self.cells[value, step]

    def _keep(self, cell: Cell, sources: Ints, targets: Ints) -> None:
        if self._rows.lookups.live:
            hashes = scrambled(scrambled(sources) + targets)
            cell.digest = (cell.digest + int(hashes.sum())) % 2**64
        cell.pages.append(self._thinned(sources, targets, cell.colors))
        cell.held += len(cell.pages[-1][0])
        if len(cell.pages) > _MOST_PAGES:  # Many small arrays would take more than their rows.
            sources, targets = map(np.concatenate, zip(*cell.pages, strict=True))
            cell.pages = [(sources, targets)]

    def _thinned(self, sources: Ints, targets: Ints, colors: int) -> tuple[Ints, Ints]:
        """With one seed, the edges within more colours are a part of those within fewer."""
        if colors == 1:
            return sources, targets
        from ..structures.colours import same_colour  # Imports Numba.

        assert self._holding.seed is not None
        proper = sources != targets
        return same_colour(sources[proper], targets[proper], self._holding.seed, colors)

    def _make_room(self) -> None:
        keys, memory = self._rows.keys, self._meter.limits.max_memory
        if keys.nbytes > _SHARE_FOR_IDS * memory:
            needed = [np.empty(0, np.int64)]
            if self._holding.needs_names:
                self._shrink_to(sum(cell.held for cell in self.cells.values()) // 2)
                needed += [end for c in self.cells.values() for page in c.pages for end in page]
            keys.keep_only(sorted_distinct(np.concatenate(needed)))
        self._shrink_to(int(self._most_rows * max(1 - keys.nbytes / memory, 0)))

    def _shrink_to(self, most: int) -> None:
        held = sum(cell.held for cell in self.cells.values())
        while held > most:
            cell = max(self.cells.values(), key=lambda cell: cell.held)
            held -= cell.held
            if self._holding.seed is None or cell.colors == MOST_COLOURS:
                cell.colors, cell.pages = 0, []
            else:
                cell.colors *= 2
                cell.pages = [self._thinned(*page, cell.colors) for page in cell.pages]
                self._most_rows = self._meter.limits.max_memory // _BYTES_PER_SAMPLED_ROW
                most = min(most, self._most_rows)
            cell.held = sum(len(sources) for sources, _ in cell.pages)
            held += cell.held


def _only(ids: Ids, wanted: Mask) -> Ids:
    if wanted.all():
        return ids
    if isinstance(ids, np.ndarray):
        return ids[wanted]
    return list(itertools.compress(ids, wanted.tolist()))
