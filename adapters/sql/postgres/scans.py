"""Passes over a table's rows: all of them, those within a colour, or each with its step."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from ...conditions import Condition
from ...moving import Stale
from ..errors import sqlstate
from .catalog import Tables, as_sql
from .ends import Ends
from .heap import PLACE, Heap
from .ids import IntegerIds, TextIds, ids_of_type
from .link import Answer, Plans
from .reader import Reader

_NO_CTID = ("0A000", "42P10", "XX000")
_ONE_SPELLING = {
    "real": "{} + 0::real",
    "double precision": "{} + 0",
    "interval": "justify_interval({})",
}
"""The server finds -0 equal to 0, and 24 hours equal to a day."""


@dataclass(frozen=True)
class Scan:
    """A pass that keeps the rows which meet a ``condition``, or about one in ``colors``.

    ``extra`` is the SQL for any columns that ``ends`` needs besides ``s`` and ``t``. Each page is
    those columns, and then where to resume.
    """

    tables: Tables
    ends: Ends
    condition: str = "true"
    colors: int = 1
    extra: str = ""

    def by_cursor(
        self, reader: Reader, seconds: float, plans: Plans, limit: int
    ) -> Iterator[tuple[Any, ...]]:
        values, rows = ", ".join(self.ends.values), self.tables.rows(self.extra)
        query = f"SELECT {values} FROM {rows} WHERE {self.condition}"
        for answer in reader.stream(seconds, query, max(limit // self.colors, 1), plans):
            yield *self.ends.unpack_rows(answer), None

    def by_pages(
        self, heap: Heap, ask: Callable[..., Answer], resume: Any, limit: int
    ) -> Iterator[tuple[Any, ...]]:
        """Read ranges of ctids, the same in every partition at once, until no row lies beyond."""
        tables, ends = self.tables, self.ends
        beyond = f"$3::bool AND EXISTS (SELECT FROM {tables.edges.sql} WHERE ctid >= $2::tid)"
        query = (
            f"SELECT {ends.aggregate}, to_json({beyond}) FROM {tables.rows(PLACE + self.extra)} "
            f"WHERE place >= $1::tid AND place < $2::tid AND {self.condition}"
        )
        start, end = resume or (0, heap.longest * heap.per_page)
        while end is not None:
            parts = sum(pages * heap.per_page > start for pages in heap.pages) or len(heap.pages)
            stop = start + max(1, limit // max(parts, 1))
            bounds = (divmod(slot, heap.per_page) for slot in (start, stop))
            with by_ctid():
                answer = ask(query, *(f"({p},{i + 1})" for p, i in bounds), str(stop >= end))
            start, end = stop, end if stop < end or answer.json(len(ends.values)) else None
            yield *ends.unpack(answer), (start, end)


def by_colour(tables: Tables, near: TextIds, far: TextIds, seed: int, colors: int) -> Scan:
    source, target = (near.hashed(end, int(seed)) for end in "st")
    ends = Ends((near, far))
    if not isinstance(near, IntegerIds):
        ends = Ends((IntegerIds("bigint"), IntegerIds("bigint")), (source, target))
    return Scan(tables, ends, f"({source} # {target}) & {int(colors) - 1} = 0", colors)


def split(
    tables: Tables, types: tuple[TextIds, TextIds], step: Condition, by: tuple[str, TextIds] | None
) -> Scan:
    """``by`` is a column and its type. Values that the server finds equal travel as one text."""
    extra, others = f", {as_sql(step)} AS step", [(ids_of_type("smallint"), "step")]
    if by is not None:
        column, values = by
        extra += f", {_ONE_SPELLING.get(values.type, '{}').format(column)} AS value"
        others.append((values, "value"))
    condition = "true" if by is None else "value IS NOT NULL"
    return Scan(tables, Ends(types, others=tuple(others)), condition, extra=extra)


@contextlib.contextmanager
def by_ctid() -> Iterator[None]:
    """An extension may take ctids away during a run, as by compressing a partition."""
    try:
        yield
    except Exception as error:
        if sqlstate(error) in _NO_CTID:
            raise Stale(f"The server no longer finds rows by ctid ({error}).") from None
        raise
