"""Array types, and many lists of integers held in one array."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import numpy.typing as npt

Ints: TypeAlias = npt.NDArray[np.int64]
Floats: TypeAlias = npt.NDArray[np.float64]
Mask: TypeAlias = npt.NDArray[np.bool_]


@dataclass(frozen=True)
class Ragged:
    """Lists of unequal length, which may share their data.

    Row ``i`` is ``data[starts[i] : starts[i] + lengths[i]]``.
    """

    data: npt.NDArray[np.signedinteger[Any]]
    starts: Ints
    lengths: Ints

    @staticmethod
    def packed(data: npt.NDArray[np.signedinteger[Any]], lengths: Ints) -> Ragged:
        """View ``data`` as rows that follow one another."""
        return Ragged(data, np.cumsum(lengths) - lengths, lengths)

    @staticmethod
    def of(rows: Sequence[Ints]) -> Ragged:
        lengths = np.fromiter(map(len, rows), np.int64, len(rows))
        return Ragged.packed(np.concatenate(rows) if rows else np.empty(0, np.int64), lengths)

    def __len__(self) -> int:
        return len(self.starts)

    def row(self, index: int) -> Ints:
        start = self.starts[index]
        return self.data[start : start + self.lengths[index]].astype(np.int64, copy=False)

    def rows(self) -> list[Ints]:
        data = self.data.astype(np.int64, copy=False)
        bounds = zip(self.starts.tolist(), (self.starts + self.lengths).tolist(), strict=True)
        return [data[start:stop] for start, stop in bounds]

    def take(self, rows: Ints | Mask | slice) -> Ragged:
        return Ragged(self.data, self.starts[rows], self.lengths[rows])

    def pick(self, rows: Ints, indexes: Ints | int) -> Ints:
        """Return one item from each of ``rows``."""
        return np.asarray(self.data[self.starts[rows] + indexes], np.int64)

    def flatten(self) -> tuple[Ints, Ints]:
        """Return the row and the value of every item."""
        rows, indexes = spread(self.lengths)
        return rows, self.pick(rows, indexes)

    def keep(self, rows: Ints, values: Ints, kept: Mask) -> Ragged:
        """Return only some of the items that ``flatten`` gave."""
        return Ragged.packed(values[kept], np.bincount(rows[kept], minlength=len(self)))

    def with_rows(self, rows: Ints | Mask, others: Ragged) -> Ragged:
        """Return a copy that has ``others`` in place of these rows."""
        starts, lengths = self.starts.copy(), self.lengths.copy()
        starts[rows], lengths[rows] = others.starts + len(self.data), others.lengths
        return Ragged(np.concatenate([self.data, others.data]), starts, lengths)


def spread(counts: Ints) -> tuple[Ints, Ints]:
    """Return ``(i, j)`` for every ``j`` below ``counts[i]``, in order."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]


def chunks(weights: Ints, limit: int) -> Iterator[slice]:
    """Cut items into runs that weigh at most ``limit``. A heavier item stands alone."""
    totals = np.cumsum(weights)
    start = 0
    while start < len(totals):
        before = totals[start - 1] if start else 0
        stop = max(start + 1, int(np.searchsorted(totals, before + limit, side="right")))
        yield slice(start, stop)
        start = stop


def contains(ordered: Ints, values: Ints) -> Mask:
    """Return whether each of ``values`` is in a sorted array."""
    if not len(ordered):
        return np.zeros(values.shape, np.bool_)
    found: Mask = ordered.take(ordered.searchsorted(values), mode="clip") == values
    return found


def shared(first: Ints, second: Ints) -> Ints:
    """Return what two sorted arrays have in common."""
    short, long = (first, second) if len(first) <= len(second) else (second, first)
    return short[contains(long, short)]


def leading(values: Floats, count: int) -> Ints:
    """Return the positions of the largest positive values, with ties in their given order."""
    places = np.flatnonzero(values > 0)
    return places[np.argsort(-values[places], kind="stable")[:count]]


def sorted_distinct(values: Ints) -> Ints:
    """Like ``np.unique``, which from NumPy 2.3 hashes and is then many times slower."""
    ordered = np.sort(values)
    return ordered[_differs(ordered)]


def scrambled(values: Ints) -> Ints:
    """Hash each integer as SplitMix does, so that a sum of hashes stands for a set.

    ``colours.mixed`` is the compiled form. This one spares its callers the import of Numba.
    """
    bits = values.astype(np.int64).view(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ bits >> np.uint64(shift)) * np.uint64(factor)
    hashes: Ints = (bits ^ bits >> np.uint64(31)).view(np.int64)
    return hashes


def grouped(values: Ints) -> tuple[Ints, Ragged]:
    """Return the distinct values, and the positions at which each one stands."""
    order = np.argsort(values)
    ordered = values[order]
    starts = np.flatnonzero(_differs(ordered))
    return ordered[starts], Ragged(order, starts, np.diff(starts, append=len(values)))


def distinct_pairs(left: Ints, right: Ints) -> tuple[Ints, Ints, Ints]:
    """Return the distinct pairs as two columns, and where each given pair is among them."""
    order = np.lexsort((right, left))
    first = _differs(left[order]) | _differs(right[order])
    back = np.empty(len(order), np.int64)
    back[order] = np.cumsum(first) - 1
    return left[order[first]], right[order[first]], back


def pairs_among(pairs: tuple[Ints, Ints], others: tuple[Ints, Ints]) -> Mask:
    """Return whether each pair is one of the others. Both are given as two columns."""
    back = distinct_pairs(np.append(pairs[0], others[0]), np.append(pairs[1], others[1]))[2]
    is_other = np.zeros(len(back), np.bool_)
    is_other[back[len(pairs[0]) :]] = True
    return is_other[back[: len(pairs[0])]]


def _differs(values: Ints) -> Mask:
    """Mark the first item, and each one that is unlike the one before it."""
    marks = np.ones(len(values), np.bool_)
    marks[1:] = values[1:] != values[:-1]
    return marks
