"""What a search for groups returns."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, overload

from .result import stored, written


@dataclass(frozen=True, kw_only=True)
class Row:
    """One of the stored rows behind a group. ``columns`` has those that ``show`` named, as text."""

    source: Any
    target: Any
    time: date | float | None = None
    columns: Mapping[str, str | None] = field(default_factory=dict, hash=False)

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as ``json.dumps`` accepts them."""
        ends = {"source": _plain(self.source), "target": _plain(self.target)}
        return ends | {"time": stored(self.time), "columns": dict(self.columns)}

    def __str__(self) -> str:
        time = "" if self.time is None else f" at {written(self.time)}"
        values = (
            f"{legible(name)}={'' if value is None else legible(value)}"
            for name, value in self.columns.items()
        )
        return f"{legible(self.source)} to {legible(self.target)}{time}: {', '.join(values)}"


@dataclass(frozen=True, kw_only=True)
class Group:
    """A maximal clique: its vertices are all joined, and no other is joined to them all.

    With ``missing``, up to so many of its pairs may be absent, and no other vertex could join it
    within that number.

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
    missing_pairs
        The pairs that are not joined, each as two positions in ``vertices``.
    shared
        In a projection, up to 100 of the values that two or more members share. Those that the most
        members share come first.
    first_time, last_time
        If the graph has a ``time``, the times of the oldest and the newest row behind the group.
        ``first_time`` is ``None`` if a row has no time. Both are, beyond 20,000 pairs.
    rows, more_rows
        With ``show``, the newest rows behind its pairs, in the order of their times: up to 5 for a
        pair, and 100 in all. ``more_rows`` says that there are others.
    """

    size: int
    vertices: tuple[Any, ...]
    new_edges: int | None = None
    new_pairs: tuple[tuple[int, int], ...] = ()
    ring: bool | None = None
    recent_edges: int | None = None
    missing_pairs: tuple[tuple[int, int], ...] = ()
    shared: tuple[Any, ...] = ()
    first_time: date | float | None = None
    last_time: date | float | None = None
    rows: tuple[Row, ...] = ()
    more_rows: bool = False

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as ``json.dumps`` accepts them. Ids other than integers become text."""
        return vars(self) | {
            "vertices": list(map(_plain, self.vertices)),
            "new_pairs": list(map(list, self.new_pairs)),
            "missing_pairs": list(map(list, self.missing_pairs)),
            "shared": list(map(_plain, self.shared)),
            "first_time": stored(self.first_time),
            "last_time": stored(self.last_time),
            "rows": [row.to_dict() for row in self.rows],
        }

    def __str__(self) -> str:
        text, gaps = f"{self.size:,} vertices", len(self.missing_pairs)
        if gaps:
            text += f", {gaps} pair{'s' * (gaps > 1)} missing"
        if self.new_edges is not None:
            text += f", {self.new_edges:,} of {math.comb(self.size, 2) - gaps:,} edges new"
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


def without_details(group: Group) -> Group:
    """Return a group with only its shape: no id, and nothing else that came from its rows."""
    blank = Group(size=group.size, vertices=(), missing_pairs=group.missing_pairs)
    kept = ("new_edges", "new_pairs", "ring", "recent_edges")
    return replace(blank, **{name: getattr(group, name) for name in kept})


def detail_lines(group: Group, most_rows: int | None = None) -> list[str]:
    """Return a line for a group's gaps, for what it shares, for its times, and for each row."""
    lines, names = [], list(map(legible, group.vertices))
    if group.missing_pairs and names:
        gaps = (f"{names[u]} and {names[v]}" for u, v in group.missing_pairs)
        lines.append(f"not joined: {'; '.join(gaps)}")
    if group.shared:
        lines.append(f"shared: {', '.join(map(legible, group.shared))}")
    if group.last_time is not None:
        first = "has no time" if group.first_time is None else written(group.first_time)
        lines.append(f"first edge {first}, last edge {written(group.last_time)}")
    lines += map(str, rows := group.rows[:most_rows])
    return lines + ["and more rows"] * (group.more_rows or len(rows) < len(group.rows))


def _plain(name: Any) -> int | str:
    return name if isinstance(name, int) else str(name)


def legible(vertex: object) -> str:
    """Write an id so that it cannot forge a line, or pass for two ids in a list."""
    text = str(vertex)
    return text if text.isprintable() and ", " not in text else repr(text)
