"""The adapter for a graph in memory."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from kclique_db.adapter import Adapter, End, Profile, SurveyedTimeline, Time, Timeline
from kclique_db.inputs.period import just_after
from kclique_db.row_details import FoundRow, RowDetails, SplitPage
from kclique_db.structures.arrays import Ints, contains
from kclique_db.structures.simple_graph import SimpleGraph

from .rows import NO_ROWS, Rows

if TYPE_CHECKING:
    from kclique_db.files import EdgeList


class MemoryAdapter(Adapter, RowDetails):
    """Ids are the graph's row numbers. ``names`` gives the user's own.

    Attributes
    ----------
    first_side
        Where the two ends are kept apart, the number of vertices on the side that ``project``
        names, or the sources. They come first.
    """

    def __init__(self, edges: EdgeList, project: End | None = None) -> None:
        ends = [edges.sources, edges.targets][:: -1 if project == "target" else 1]
        self.first_side: int | None = None
        if project or edges.two_sided:
            (near, first), (far, second) = (np.unique(end, return_inverse=True) for end in ends)
            self.first_side = len(near)
            ends = [first, second + len(near)]
        pages = [(ends[0], ends[1])]
        if edges.declares_vertices and self.first_side is None:
            every = np.arange(len(edges.names or ()))
            pages.append((every, every))  # A loop keeps a vertex that has no edge.
        self.simple_graph = SimpleGraph.from_pages(pages)
        self._keys = self.simple_graph.keys if self.first_side is None else np.append(near, far)
        self._times = edges.times
        has_details = bool(edges.times or edges.columns)
        self._chosen = self._rows = Rows.of(edges, *ends) if has_details else NO_ROWS
        """The rows that are selected, and those of them that are in this view's period."""
        self._labels, self._project = edges.names, project
        self._profile = Profile(
            edges=self.simple_graph.edge_count,
            integer_ids=True,
            selection=edges.selection,
            two_sided=edges.two_sided,
            warnings=edges.warnings,
        )

    def vertex_count(self) -> int:
        return self.simple_graph.vertex_count

    def vertices(self, slots: list[int]) -> list[int]:
        return slots

    def degrees(self, vertices: list[int]) -> list[int]:
        return [len(self._row(vertex)) for vertex in vertices]

    def neighbors(self, vertices: list[int], indexes: list[int]) -> list[int | None]:
        rows = zip(map(self._row, vertices), indexes, strict=True)
        return [int(row[index]) if index < len(row) else None for row, index in rows]

    def pairs(self, sources: list[int], targets: list[int]) -> list[bool]:
        ends = zip(sources, targets, strict=True)
        return [bool(contains(self._row(u), np.array([v]))[0]) for u, v in ends]

    def neighbor_lists(self, vertices: list[int]) -> list[Ints]:
        return [self._row(vertex) for vertex in vertices]

    def scan(self, resume: int | None, limit: int) -> Iterator[tuple[Ints, Ints, int]]:
        graph = self.simple_graph
        for start in range(resume or 0, len(graph.adjacent), 2 * limit):
            targets = graph.adjacent[start : start + 2 * limit].astype(np.int64)
            sources = graph.offsets.searchsorted(start + np.arange(len(targets)), "right") - 1
            yield sources[sources < targets], targets[sources < targets], start + 2 * limit

    def profile(self) -> Profile:
        return self._profile

    def timeline(self, thorough: bool) -> Timeline | None:
        if (times := self._times) is None:
            return None
        times.check()
        ends = times.extremes()
        end = just_after(ends[-1]) if thorough and ends and times.kind == "number" else None
        return SurveyedTimeline(
            extremes=(ends[0], ends[1]) if len(ends) == 2 else None,
            name=times.name,
            kind="instant" if times.kind == "local" else times.kind,
            now=datetime.now(UTC),
            end=end,
            assumed_utc=times.kind == "local",
        )

    def between(self, since: Time | None, until: Time | None) -> Self:
        assert self._times is not None
        kept = self._chosen.kept.copy()
        if since is not None:
            kept &= self._times.at_or_after(since)
        if until is not None:
            kept &= ~self._times.at_or_after(until)
        return self._view(self._chosen.only(kept))

    def edge_times(self, limit: int, newest_first: bool) -> list[Time]:
        assert self._times is not None
        return self._times.take(self._rows.kept).first(limit, newest_first)

    def with_columns(self, names: Sequence[str]) -> Self:
        view = copy.copy(self)
        view._chosen = view._rows = self._rows.showing(names)
        return view

    def having(self, value: Any) -> Self:
        view = self._view(self._rows.having(value))
        view._chosen = view._rows
        return view

    def scan_split(self, times: Sequence[Time], resume: Any, limit: int) -> Iterator[SplitPage]:
        rows_of = self.simple_graph.keys.searchsorted
        for sources, targets, steps, values, token in self._rows.pages(times, resume or 0, limit):
            yield rows_of(sources), rows_of(targets), steps, values, token

    def rows_of(self, sources: list[int], targets: list[int], limit: int) -> list[FoundRow]:
        keys = self.simple_graph.keys
        return self._rows.of_pairs(keys[sources], keys[targets], limit)

    def _view(self, rows: Rows) -> Self:
        view, keys = copy.copy(self), self.simple_graph.keys
        pages = [(rows.sources[rows.kept], rows.targets[rows.kept]), (keys, keys)]
        view.simple_graph = SimpleGraph.from_pages(pages)  # The loops keep every vertex's number.
        view._profile = replace(self._profile, edges=view.simple_graph.edge_count)
        view._rows = rows
        return view

    def names(self, vertices: list[int]) -> list[Any]:
        keys: list[int] = self._keys[vertices].tolist()
        return keys if self._labels is None else [self._labels[key] for key in keys]

    def find(self, name: Any) -> int | None:
        """With two sides, a name is a source's if there is one. A projection has only one side."""
        if self._labels is not None:
            key = self._positions.get(name, self._positions.get(str(name)))
        else:
            try:
                key = int(name) if isinstance(name, str) or name == int(name) else None
            except (TypeError, ValueError, OverflowError):
                key = None
        if key is None or not -(2**63) <= key < 2**63:
            return None
        split = len(self._keys) if self.first_side is None else self.first_side
        for start, stop in [(0, split), (split, len(self._keys))][: 1 if self._project else 2]:
            row = start + int(self._keys[start:stop].searchsorted(key))
            if row < stop and self._keys[row] == key:
                return row
        return None

    @cached_property
    def _positions(self) -> dict[Any, int]:
        """Find a label by itself or, since a command line has only text, by how it is written."""
        labels = list(enumerate(self._labels or ()))
        return {str(label): i for i, label in labels} | {label: i for i, label in labels}

    def _row(self, vertex: int) -> Ints:
        start, stop = self.simple_graph.offsets[vertex : vertex + 2]
        return self.simple_graph.adjacent[start:stop].astype(np.int64)
