"""The edges of a file or a frame, and what a caller can say about them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..ends.kinds import Kinds, settle
from ..errors import InputError
from ..structures.arrays import Ints
from .times import TimeColumn

PEAK_BYTES_PER_ROW = 48
"""An edge list's 16, which stay while its graph is built, and the builder's 8 and 24 a vertex.

It covers graphs with up to one vertex for each row. ``benchmarks.memory`` measures it.
"""


@dataclass(frozen=True, kw_only=True)
class Wanted:
    """``read_edge_list`` describes these."""

    source: str | int | None = None
    target: str | int | None = None
    table: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    header: bool | None = None
    projected: bool = False
    time: str | int | None = None

    def __post_init__(self) -> None:
        if len(self.ends) == 1:
            raise InputError("give both --source and --target, or neither.")
        if self.header not in (None, True, False):
            raise InputError(f"header must be true or false, not {self.header!r}.")

    @property
    def ends(self) -> list[str | int]:
        return [column for column in (self.source, self.target) if column is not None]

    def places(self, names: list[str], find: Callable[[str | int], int]) -> tuple[int, int]:
        """Return the ends' indexes. One name for both means the two columns that have it."""
        twins = [at for at, name in enumerate(names) if self.source == name == self.target]
        source, target = twins if len(twins) == 2 else map(find, self.ends)
        if source == target:
            raise InputError("--source and --target are the same column. Name one for each end.")
        return source, target

    def refuse(self, what: str, *options: str) -> None:
        """Stop if any of these options was given, since this input has no use for it."""
        for option in options:
            if getattr(self, option) is not None:
                raise InputError(f"this is {what}, so leave out --{option}.")


@dataclass(frozen=True)
class EdgeList:
    """One edge per row, in the order of the input, with its repeats and loops.

    Attributes
    ----------
    names
        ``None`` if the integers are the ids themselves. Otherwise they index this list.
    warnings
        What was skipped or assumed while reading.
    selection
        Which part of the input this is, such as its two columns.
    two_sided
        The reason, if no source is the same vertex as any target, whatever their ids.
    declares_vertices
        Whether each of ``names`` is a vertex, even if no edge has it.
    """

    sources: Ints
    targets: Ints
    names: list[Any] | None = None
    warnings: tuple[str, ...] = ()
    selection: str = ""
    two_sided: str | None = None
    times: TimeColumn | None = None
    declares_vertices: bool = False

    def warned(self, *warnings: str) -> EdgeList:
        return replace(self, warnings=(*self.warnings, *warnings))

    def of_kinds(self, kinds: Kinds | None, wanted: Wanted) -> EdgeList:
        """Act on evidence of several kinds of vertex."""
        if kinds is None or not (kinds.mixed or np.isin(self.sources, self.targets).any()):
            return self
        sidedness = settle(
            kinds,
            named=bool(wanted.ends),
            projected=wanted.projected,
            narrow="keep only its rows, as --where does in a database",
        )
        return replace(self.warned(*sidedness.warnings), two_sided=sidedness.two_sided)
