"""The edges of a file."""

from __future__ import annotations

from dataclasses import dataclass

from ..structures.arrays import Ints


@dataclass(frozen=True)
class EdgeList:
    """One edge per row of a file, in the file's order, with its repeats and loops.

    Attributes
    ----------
    names
        ``None`` if the integers are the ids themselves. Otherwise they index this list.
    warnings
        What was skipped or assumed while reading.
    """

    sources: Ints
    targets: Ints
    names: list[str] | None = None
    warnings: tuple[str, ...] = ()
