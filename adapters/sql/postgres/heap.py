"""Numbers a table's rows by their ctids, where the server's account of its pages is true."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from kclique_db.structures.arrays import Ints

from ...moving import spare
from .link import Statement

PLACE = ", ctid AS place, tableoid AS part"

# Version 14 brought scans of a range of ctids.
_PAGES = """(WITH RECURSIVE tree(oid) AS (SELECT $1::text::regclass::oid
        UNION SELECT inhrelid FROM pg_inherits JOIN tree ON inhparent = tree.oid)
    SELECT CASE WHEN coalesce(bool_and(c.relkind IN ('r', 'm') AND c.relam = 2), true)
        AND has_column_privilege($1::text, 'ctid', 'SELECT')
        AND has_column_privilege($1::text, 'tableoid', 'SELECT')
        AND current_setting('server_version_num')::int >= 140000
    THEN json_build_array(current_setting('block_size')::int, coalesce(json_agg(json_build_array(
        c.oid::bigint, pg_relation_size(c.oid) / current_setting('block_size')::int)
        ORDER BY c.oid), '[]')) END
    FROM tree JOIN pg_class c USING (oid) WHERE c.relkind <> 'p')"""


def measure(table: str) -> Statement:
    """Return a statement whose answer ``Heap.parse`` reads."""
    return f"SELECT {_PAGES}", table


def cross_examine(table: str, claimed: Heap) -> Statement:
    """Return a statement that measures again and finds some rows, for ``Heap.confirmed``.

    Extensions keep an empty or partial heap for a table whose rows are compressed or elsewhere. So
    it takes the first few rows of each partition, and one from beyond the last page. If ctids find
    nothing at all, a plain SELECT must agree.
    """
    rows = (
        f"(SELECT tableoid, ctid FROM {table} WHERE ctid < '(0,5)') UNION ALL "
        f"(SELECT tableoid, ctid FROM {table} WHERE ctid >= $2::tid LIMIT 1) UNION ALL "
        f"(SELECT 0::oid, '(0,0)'::tid FROM {table} "
        f"WHERE NOT EXISTS (SELECT FROM {table} WHERE ctid >= '(0,0)') LIMIT 1)"
    )
    places = f"SELECT ARRAY[part::bigint, (place::text::point)[0]] FROM ({rows}) r(part, place)"
    return f"SELECT json_build_array({_PAGES}, ARRAY({places}))", table, f"({claimed.longest},0)"


@dataclass(frozen=True)
class Heap:
    """One slot for each ctid that a table's pages can have, partition after partition."""

    per_page: int
    parts: tuple[int, ...]
    pages: tuple[int, ...]

    @staticmethod
    def parse(answer: Any) -> Heap | None:
        if answer is None:
            return None
        block_size, parts = answer
        # MaxHeapTuplesPerPage, 291 for 8 kB. No smaller bound is safe, however wide the rows:
        # dead line pointers take 4 bytes each, and push a live row's offset up to this.
        per_page = (block_size - 24) // 28
        return Heap(per_page, *(tuple(part[i] or 0 for part in parts) for i in range(2)))

    @staticmethod
    def confirmed(answer: Any) -> Heap | None:
        """Return the heap, unless a row was found outside it."""
        if answer is None or (heap := Heap.parse(answer[0])) is None:
            return None
        pages = dict(zip(heap.parts, heap.pages, strict=True))
        return heap if all(page < pages.get(part, 0) for part, page in answer[1]) else None

    @property
    def count(self) -> int:
        return sum(self.pages) * self.per_page

    @property
    def longest(self) -> int:
        return max(self.pages, default=0)

    def around(self, now: Heap) -> Heap:
        """Return slots for every page of ``now``: these, if they have them all."""
        known = dict(zip(self.parts, self.pages, strict=True))
        sizes = [
            (known.get(part, 0), size) for part, size in zip(now.parts, now.pages, strict=True)
        ]
        if all(size <= old for old, size in sizes):
            return self
        pages = (max(old, size + spare(size - old, size)) for old, size in sizes)
        return Heap(self.per_page, now.parts, tuple(pages))

    def locate(self, slots: Ints) -> tuple[Ints, Ints, Ints]:
        """Return the table, the page and the offset of each slot."""
        pages, offsets = np.divmod(slots, self.per_page)
        starts = np.cumsum(self.pages) - self.pages
        index = np.searchsorted(starts, pages, side="right") - 1
        return np.array(self.parts)[index], pages - starts[index], offsets + 1

    def __str__(self) -> str:
        tables = f" in {len(self.parts)} tables" if len(self.parts) > 1 else ""
        return f"by ctid, from {self.count:,} slots{tables}"
