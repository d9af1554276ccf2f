"""What a search for groups returns."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, overload


@dataclass(frozen=True, kw_only=True)
class Group:
    """A maximal clique: its vertices are all joined, and no other is joined to them all.

    Attributes
    ----------
    vertices
        The graph's own ids, in order. Empty in a round of ``watch`` with ``top=0``.
    new_edges
        How many of its edges are new, if a period was asked about.
    new_pairs
        Those edges, each as two positions in ``vertices``. If they do not fit ``max_memory``, the
        first 2,000.
    ring
        In a round of ``watch``: True for a ring, and False for an old group that gained an edge.
    recent_edges
        For a ring, how many of its edges are new within the look-back.
    """

    size: int
    vertices: tuple[Any, ...]
    new_edges: int | None = None
    new_pairs: tuple[tuple[int, int], ...] = ()
    ring: bool | None = None
    recent_edges: int | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as ``json.dumps`` accepts them. Ids other than integers become text."""
        return vars(self) | {
            "vertices": [name if isinstance(name, int) else str(name) for name in self.vertices],
            "new_pairs": list(map(list, self.new_pairs)),
        }

    def __str__(self) -> str:
        text = f"{self.size:,} vertices"
        if self.new_edges is not None:
            text += f", {self.new_edges:,} of {self.size * (self.size - 1) // 2:,} edges new"
        if self.recent_edges not in (None, self.new_edges):
            text += f" ({self.recent_edges:,} within the look-back)"
        return f"{text}: {', '.join(map(legible, self.vertices))}" if self.vertices else text


@dataclass(frozen=True, kw_only=True)
class Groups(Sequence[Group]):
    """A list of groups, the leading one first.

    Attributes
    ----------
    complete
        True if the search was exhaustive: no group that is left out ranks above one that is
        listed, and a list that is shorter than asked for has them all. If not, a warning says why.
    graph
        What was searched, in one line.
    """

    groups: tuple[Group, ...]
    complete: bool
    warnings: tuple[str, ...]
    graph: str
    rows_read: int
    round_trips: int
    retries: int
    elapsed_seconds: float

    def __len__(self) -> int:
        return len(self.groups)

    def __iter__(self) -> Iterator[Group]:
        return iter(self.groups)

    @overload
    def __getitem__(self, index: int) -> Group: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Group]: ...
    def __getitem__(self, index: int | slice) -> Group | Sequence[Group]:
        return self.groups[index]


def legible(vertex: object) -> str:
    """Write an id so that it cannot forge a line, or pass for two ids in a list."""
    text = str(vertex)
    return text if text.isprintable() and ", " not in text else repr(text)
