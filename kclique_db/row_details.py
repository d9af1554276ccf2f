"""What the built-in stores can tell of a row besides its two ends. It is not part of the contract.

A *row* is one stored edge: a row of a table, a relationship, or a match of a pattern. A *column* is
any of its other values, such as a relationship's property.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, Self, TypeAlias

from .adapter import Counts, Id, Ids, Time

SplitPage: TypeAlias = tuple[Ids, Ids, Counts, Ids | None, Any]
"""The sources, the targets, each row's step, each row's value, and where to resume."""
FoundRow: TypeAlias = tuple[int, Any, Sequence[Any]]
"""The number of the pair that was asked about, the row's time, and its value in each column."""

LONGEST_TEXT = 200
"""A value that is shown is cut after this many characters."""


class RowDetails(ABC):
    """An adapter that has these methods can count by a column, and show the rows of a group."""

    @abstractmethod
    def with_columns(self, names: Sequence[str]) -> Self:
        """Return a view whose other methods use these columns. This comes before ``start_run``.

        Raise ``InputError`` if the store has no such column.
        """

    @abstractmethod
    def having(self, value: Any) -> Self:
        """Return a view of the rows with this value in the first column. It sends no request."""

    @abstractmethod
    def scan_split(self, times: Sequence[Time], resume: Any, limit: int) -> Iterator[SplitPage]:
        """Like ``scan``, but also give each row's step, and its value in the first column.

        The ``times`` rise, and a row's step is the number of them that are at or before its own
        time. Values that the store finds equal must be equal here too. A row without a value may be
        left out. If the view has no columns, the values are ``None``.
        """

    @abstractmethod
    def rows_of(self, sources: list[Id], targets: list[Id], limit: int) -> Sequence[FoundRow]:
        """Return the ``limit`` newest rows from each source to its target, and also the oldest.

        The pairs are distinct, and in a projection the source is the end that is kept. A row
        without a time is older than any, and its time is ``None``. No row is returned twice.
        """
