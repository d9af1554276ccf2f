"""Defines the edges that are read from a file or a DataFrame, and the options for reading them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa

from ..ends.kinds import Kinds, Typed, by_types, settle
from ..errors import InputError
from ..structures.arrays import Ints
from .times import TimeColumn

Values: TypeAlias = "pa.ChunkedArray | list[Any]"
"""The values of a column. They are a list if no single Arrow type can hold them."""

PEAK_BYTES_PER_ROW = 48
"""The most memory that a row takes while its graph is built.

The edge list keeps 16 bytes a row, and the builder adds 8 a row and 24 a vertex. That covers graphs
with up to one vertex for each row. ``benchmarks.memory`` measures it.
"""


@dataclass(frozen=True, kw_only=True)
class Wanted:
    """Holds the caller's options for reading edges. ``None`` leaves a choice to the reader."""

    source: str | int | None = None
    target: str | int | None = None
    """``source`` and ``target`` are the columns of the two ends: names, or numbers from 1."""
    table: str | None = None
    """The sheet of a workbook, or the member of a zip archive."""
    delimiter: str | None = None
    """A character, signs such as ``"::"``, ``"tab"``, or ``"space"`` for any spaces and tabs."""
    encoding: str | None = None
    """The encoding of a file that is not UTF-8 and has no byte-order mark."""
    header: bool | None = None
    """Whether a row names the columns."""
    projected: bool = False
    """Whether the two ends are meant to be two kinds of vertex."""
    time: str | int | None = None
    """The column that says when each edge was made."""
    columns: tuple[str, ...] = ()
    """The other columns to keep, for ``by`` or ``show``."""
    is_preview: bool = False
    """Whether only the first rows are wanted, to learn what the others are like."""

    def __post_init__(self) -> None:
        if len(self.ends) == 1:
            raise InputError("give both --source and --target, or neither.")
        if self.header not in (None, True, False):
            raise InputError(f"header must be true or false, not {self.header!r}.")

    @property
    def ends(self) -> list[str | int]:
        return [column for column in (self.source, self.target) if column is not None]

    @property
    def others(self) -> list[str | int]:
        """The columns that were named for something other than an end."""
        return [*([] if self.time is None else [self.time]), *self.columns]

    def places(self, names: list[str], find: Callable[[str | int], int]) -> tuple[int, int]:
        """Return the indexes of the ends. If both have one name, take the two columns so named."""
        twins = [at for at, name in enumerate(names) if self.source == name == self.target]
        source, target = twins if len(twins) == 2 else map(find, self.ends)
        if source == target:
            raise InputError("--source and --target are the same column. Name one for each end.")
        return source, target

    def kinds(self, source: Typed, target: Typed, names: Sequence[str] | None) -> Kinds | None:
        """Judge the type columns. After a preview, later rows may still give one id two kinds."""
        found = by_types(source, target, names, is_whole=True)
        return found or (by_types(source, target, names, False) if self.is_preview else None)

    def refuse(self, what: str, *options: str) -> None:
        """Stop if any of these options was given, since this input has no use for it."""
        for option in options:
            if getattr(self, option) not in (None, ()):
                flags = "--by and --show" if option == "columns" else f"--{option}"
                raise InputError(f"this is {what}, so leave out {flags}.")


@dataclass(frozen=True)
class EdgeList:
    """Holds one edge for each row, in the order of the input, including repeats and loops."""

    sources: Ints
    targets: Ints
    names: list[Any] | None = None
    """The ids that ``sources`` and ``targets`` index, or ``None`` if those hold the ids."""
    warnings: tuple[str, ...] = ()
    """What was skipped or assumed while reading."""
    selection: str = ""
    """Which part of the input this is, such as its two columns."""
    two_sided: str | None = None
    """If a source and a target are never one vertex, even with equal ids, the evidence for that."""
    times: TimeColumn | None = None
    declares_vertices: bool = False
    """Whether each of ``names`` is a vertex, even if no edge has it."""
    columns: Mapping[str, Values] = field(default_factory=dict)
    """The other columns that were wanted, by the names that the caller gave."""

    def warned(self, *warnings: str) -> EdgeList:
        return replace(self, warnings=(*self.warnings, *warnings))

    def named(self, name: str) -> EdgeList:
        """Say in each warning which input it is about."""
        return replace(self, warnings=tuple(f"{name}: {note}" for note in self.warnings))

    def of_kinds(self, kinds: Kinds | None, wanted: Wanted) -> EdgeList:
        """Warn, refuse or mark the edges as two-sided, if there may be several kinds of vertex."""
        if kinds is None:
            return self
        if not (kinds.mixed or wanted.is_preview or np.isin(self.sources, self.targets).any()):
            return self
        sidedness = settle(
            kinds,
            named=bool(wanted.ends),
            projected=wanted.projected,
            narrow="keep only its rows, as --where does in a database",
        )
        return replace(self.warned(*sidedness.warnings), two_sided=sidedness.two_sided)
