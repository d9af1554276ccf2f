"""Measures Postgres tables at the start of a run, and numbers their rows."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from kclique_db.structures.arrays import Ints

from ..base import KeyRange, Survey, spread_over
from ..errors import StatementTimeout
from .catalog import Source, Tables, quote
from .ids import IntegerIds, TextIds, pack_tids
from .link import Statement
from .plans import explain_lookups, list_indexes, missing_indexes
from .reader import Reader

PLACE = ", ctid AS place, tableoid AS part"
_SAMPLED_PAGES = 128
_RANGE_SECONDS = 2.0

# Citus keeps an empty local heap for a table whose rows are elsewhere. Version 14 brought scans
# of a range of ctids.
HEAP = """(WITH RECURSIVE tree(oid) AS (SELECT $1::text::regclass::oid
        UNION SELECT inhrelid FROM pg_inherits JOIN tree ON inhparent = tree.oid)
    SELECT CASE WHEN coalesce(bool_and(c.relkind IN ('r', 'm') AND c.relam = 2), true)
        AND has_column_privilege($1::text, 'ctid', 'SELECT')
        AND has_column_privilege($1::text, 'tableoid', 'SELECT')
        AND to_regclass('pg_catalog.pg_dist_partition') IS NULL
        AND current_setting('server_version_num')::int >= 140000
    THEN json_build_array(current_setting('block_size')::int, coalesce(json_agg(json_build_array(
        c.oid::bigint, pg_relation_filenode(c.oid)::bigint,
        pg_relation_size(c.oid) / current_setting('block_size')::int) ORDER BY c.oid), '[]')) END
    FROM tree JOIN pg_class c USING (oid) WHERE c.relkind <> 'p')"""


@dataclass(frozen=True)
class Heap:
    """One slot for each ctid that a table's pages can have, partition after partition."""

    per_page: int
    parts: tuple[int, ...]
    files: tuple[int, ...]
    pages: tuple[int, ...]

    @staticmethod
    def parse(answer: Any) -> Heap | None:
        if answer is None:
            return None
        block_size, parts = answer
        # MaxHeapTuplesPerPage, 291 for 8 kB. No smaller bound is safe, however wide the rows:
        # dead line pointers take 4 bytes each, and push a live row's offset up to this.
        per_page = (block_size - 24) // 28
        return Heap(per_page, *(tuple(part[i] or 0 for part in parts) for i in range(3)))

    @property
    def count(self) -> int:
        return sum(self.pages) * self.per_page

    @property
    def longest(self) -> int:
        return max(self.pages, default=0)

    def locate(self, slots: Ints) -> tuple[Ints, Ints, Ints]:
        """Return the table, the page and the offset of each slot."""
        pages, offsets = np.divmod(slots, self.per_page)
        starts = np.cumsum(self.pages) - self.pages
        index = np.searchsorted(starts, pages, side="right") - 1
        return np.array(self.parts)[index], pages - starts[index], offsets + 1

    def __str__(self) -> str:
        tables = f" in {len(self.parts)} tables" if len(self.parts) > 1 else ""
        return f"by ctid, from {self.count:,} slots{tables}"


Numbering: TypeAlias = Heap | KeyRange


@dataclass(frozen=True, kw_only=True)
class PostgresSurvey(Survey[Numbering]):
    heap: Heap | None


def take_survey(
    reader: Reader, seconds: float, tables: Tables, ids: TextIds, unique_vertices: bool
) -> PostgresSurvey:
    """Take three round trips, none of which reads more than a few pages of a table."""
    vertices = tables.vertices if unique_vertices else None
    heap_row, key_row, vertex_heap_row, vertex_key_row, whole, *lookups = reader.run(
        seconds,
        *_measure(tables.edges),
        *_measure(vertices),
        (f"EXPLAIN (FORMAT JSON) SELECT FROM {tables.stored()}",),
        *explain_lookups(tables, ids.type),
    )
    heap = Heap.parse(heap_row.json())
    plans = [answer.json()[0]["Plan"] for answer in lookups]
    pages = (
        spread_over(heap.longest, max(8, _SAMPLED_PAGES // (len(heap.parts) or 1))) if heap else []
    )
    indexes, *sample = reader.run(
        seconds, list_indexes(plans), *([_count_pages(tables, pages)] if pages else [])
    )
    if heap is None:
        edges = int(whole.json()[0]["Plan"]["Plan Rows"])
    elif len(pages) == heap.longest:
        edges = sample[0].json() if sample else 0
    else:
        edges = max(sample[0].json(), 1) * heap.longest // len(pages)
    missing = missing_indexes(tables, plans, indexes.json() or [])
    id_range = None
    if isinstance(ids, IntegerIds) and not missing:
        id_range = _id_range(reader, seconds, tables)
    return PostgresSurvey(
        edges=edges,
        integer_ids=isinstance(ids, IntegerIds),
        id_type=ids.type,
        missing_indexes=missing,
        heap=heap,
        edge_slots=_numbering(heap, tables.edges, key_row.json(), edges),
        id_range=id_range if id_range and id_range.is_modest(edges) else None,
        vertex_slots=_numbering(
            Heap.parse(vertex_heap_row.json()), vertices, vertex_key_row.json(), edges
        ),
    )


def _measure(source: Source | None) -> list[Statement]:
    """Return statements for a table's heap and for the range of its key. Each may give NULL."""
    statements: list[Statement] = [("SELECT NULL::json",)] * 2
    if source and source.is_table:
        statements[0] = (f"SELECT {HEAP}", source.sql)
    if source and source.key:
        key = quote(source.key)
        statements[1] = (f"SELECT json_build_array(min({key}), max({key})) FROM {source.sql}",)
    return statements


def _numbering(heap: Heap | None, source: Source | None, ends: Any, rows: int) -> Numbering | None:
    """Prefer ctids, which need no index, unless a key has far fewer holes, as for wide rows."""
    if not (source and source.key):
        return heap
    keys = KeyRange.between(source.key, *ends)
    if heap:
        return keys if 3 * keys.count < heap.count else heap
    return keys if keys.is_modest(rows) else None


def _count_pages(tables: Tables, pages: list[int]) -> Statement:
    """Count the rows on some pages. Statistics may be stale or absent, and change unprompted."""
    return (
        "SELECT to_json(count(*)) FROM unnest($1::tid[], $2::tid[]) q(low, high), LATERAL ("
        f"SELECT FROM {tables.stored(PLACE)} WHERE place >= q.low AND place < q.high OFFSET 0) e",
        pack_tids(np.array(pages), 0),
        pack_tids(np.array(pages) + 1, 0),
    )


def _id_range(reader: Reader, seconds: float, tables: Tables) -> KeyRange | None:
    low, high = (
        ", ".join(
            f"(SELECT {end} FROM {tables.stored()} WHERE {end} IS NOT NULL "
            f"ORDER BY {end} {order} LIMIT 1)"
            for end in "st"
        )
        for order in ("ASC", "DESC")
    )
    # Behind a filter, or with a hash index, even this may take long. A run can do without.
    with contextlib.suppress(StatementTimeout):
        statement = (f"SELECT json_build_array(least({low}), greatest({high}))",)
        [answer] = reader.run(min(seconds, _RANGE_SECONDS), statement)
        return KeyRange.between("id", *answer.json())
    return None
