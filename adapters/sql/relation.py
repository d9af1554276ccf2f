"""Opens a DuckDB relation: as a frame if it fits in memory, and otherwise for passes over it."""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Callable, Iterator
from typing import Any

import pyarrow as pa
import sqlalchemy as sa

from kclique_db.adapter import Adapter, Fault, Id, Ids, Profile
from kclique_db.ends.kinds import by_names
from kclique_db.ends.names import type_column
from kclique_db.errors import InputError
from kclique_db.files.edge_list import PEAK_BYTES_PER_ROW, Wanted
from kclique_db.files.frames import JUDGED_ROWS, Frame, find_ends
from kclique_db.inputs.allowance import allowance
from kclique_db.inputs.limits import Limits
from kclique_db.inputs.registry import OPENING_LIMITS, call_registered

from ..scanned import ScannedAdapter
from .base import as_integer
from .errors import explain
from .portable.duckdb import DuckDb, ids_of, kind_of_type
from .portable.samples import within_colours

_CASTS = {"integer": "BIGINT", "ubigint": "UBIGINT", "text": "VARCHAR"}
"""The kinds of id that DuckDB can compare as a frame does, and the type that each is read as."""


def open_relation(relation: Any, **options: Any) -> Adapter:
    """Open a relation, with the options of a frame."""
    options = {name: value for name, value in options.items() if name not in OPENING_LIMITS}
    try:
        lazy = _open_lazily(relation, **options) if options.keys() <= {"source", "target"} else None
    except InputError as error:
        raise InputError(f"{type(relation).__name__}: {error}") from None
    return lazy or _copy(relation, options)


def _copy(relation: Any, options: dict[str, Any]) -> Adapter:
    adapter: Adapter = call_registered("adapters", "memory", relation, **options)
    return adapter


def _open_lazily(relation: Any, **options: Any) -> Adapter | None:
    """Return ``None`` if the relation fits in memory, or if only all of its rows can be judged."""
    # An Arrow stream gives its rows only once, so they must not be spent on a count.
    if re.search("arrow.scan", relation.explain(), re.IGNORECASE):
        return None
    memory = allowance().memory
    [(rows,)] = relation.aggregate("count(*)").fetchall()
    if rows * PEAK_BYTES_PER_ROW <= (memory if math.isfinite(memory) else Limits.max_memory):
        return None
    head = functools.cache(lambda: pa.table(relation.limit(JUDGED_ROWS)))
    names = relation.columns
    frame = Frame(names, rows, lambda at, height: head().column(at)[:height])
    ends, warnings = find_ends(frame, Wanted(**options))
    source, target = (names[at] for at in ends)
    if by_names(source, target) or any(type_column(names, at) is not None for at in ends):
        return None
    kind, other = (_kind(str(relation.types[at])) for at in ends)
    if kind != other or kind not in _CASTS:
        return None
    columns = (
        f"CAST(#{at + 1} AS {_CASTS[kind]}) AS {end}" for at, end in zip(ends, "st", strict=True)
    )
    present = "strlen({}) > 0" if kind == "text" else "{} IS NOT NULL"
    edges = relation.project(", ".join(columns)).filter(" AND ".join(map(present.format, "st")))
    profile = Profile(
        edges=rows,
        indexed=False,
        cheap_vertices=False,
        integer_ids=kind == "integer",
        filters_samples=True,
        costs=DuckDb.costs,
        selection=f"columns {source} and {target}",
        advice=("A relation has no index, so each count passes over all of its rows.",),
        warnings=warnings,
    )
    return RelationAdapter(edges, kind, profile, functools.partial(_copy, relation, options))


def _kind(name: str) -> str:
    is_written = re.fullmatch(r"UUID|VARCHAR( COLLATE .*)?|ENUM\(.*\)", name, re.DOTALL)
    return "text" if is_written else kind_of_type(name)


class RelationAdapter(ScannedAdapter):
    """Runs the relation's query again for each pass. ``edges`` has the columns ``s`` and ``t``."""

    def __init__(
        self, edges: Any, kind: str, profile: Profile, copy: Callable[[], Adapter]
    ) -> None:
        self._edges, self._kind, self._profile = edges, kind, profile
        self._copy = functools.cache(copy)
        self._examined = 0

    def loaded(self) -> Adapter:
        """Return a copy in memory, for a question that no sample answers. It is made only once."""
        return self._copy()

    def profile(self) -> Profile:
        return self._profile

    def scan(self, resume: Any, limit: int) -> Iterator[tuple[Ids, Ids, None]]:
        return self._pages(self._edges, limit, 1)

    def scan_sample(
        self, seed: int, colors: int, resume: Any, limit: int
    ) -> Iterator[tuple[Ids, Ids, None]]:
        ends: list[Any] = [(self._kind, sa.column(end)) for end in "st"]
        query = within_colours(DuckDb(), ends, seed, colors)
        assert query is not None
        ids = ", ".join(map(str, query.selected_columns))
        return self._pages(self._edges.filter(str(query.whereclause)).project(ids), limit, colors)

    def _pages(self, edges: Any, limit: int, colors: int) -> Iterator[tuple[Ids, Ids, None]]:
        start = getattr(edges, "to_arrow_reader", None) or edges.fetch_arrow_reader
        unreported = self._profile.edges or 0
        with start(max(limit // colors, 1)) as reader:
            for batch in reader:
                examined = min(len(batch) * colors, unreported)
                self._examined, unreported = self._examined + examined, unreported - examined
                yield ids_of(batch[0], self._kind), ids_of(batch[1], self._kind), None
        self._examined += unreported

    def take_examined(self) -> int:
        rows, self._examined = self._examined, 0
        return rows

    def find(self, name: Any) -> Id | None:
        if self._kind == "ubigint":
            return int(name) if str(name).isdecimal() else None
        return str(name) if self._kind == "text" else as_integer(name)

    def classify(self, error: Exception) -> Fault:
        return DuckDb().classify(error)

    def explain(self, error: Exception) -> str:
        return explain(error, ())
