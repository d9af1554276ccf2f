"""The adapter for Postgres through psycopg 3. Each lookup is one statement and one round trip."""

from __future__ import annotations

import copy
import functools
import json
from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np

from kclique_db.adapter import Costs, Counts, Fault, Id, Ids
from kclique_db.structures.arrays import Ints, Mask

from .. import errors
from ..address import Address
from ..base import KeyRange, SqlAdapter, as_integer, as_list
from ..schema import find_layout
from .catalog import check_ids, quote, relations, tables_of
from .ids import IntegerIds, pack_integers, pack_oids, pack_tids, unpack_integers
from .link import Answer, PostgresLink
from .reader import Reader, SnapshotReader
from .survey import HEAP, PLACE, Heap, Numbering, PostgresSurvey, take_survey

_DIRECTIONS = (("s", "t"), ("t", "s"))


class PostgresAdapter(SqlAdapter[Numbering]):
    survey: PostgresSurvey

    def __init__(self, address: Address, snapshot_seconds: float | None, **names: Any) -> None:
        self._link = PostgresLink(address)
        self._reader = Reader(self._link)
        self._snapshot_seconds = snapshot_seconds
        self._has_run = False
        try:
            catalog = functools.partial(relations, self._reader, self.timeout)
            layout = find_layout(catalog, **names)
            self._tables = tables_of(layout, self._link)
            self._ids, version = check_ids(self._reader, self.timeout, self._tables)
        except BaseException:
            self._link.close()
            raise
        self.layout = layout.without_selectables()
        self.store = f"Postgres {version // 10000}"
        if snapshot_seconds:
            self.store += f", in a snapshot of at most {snapshot_seconds:g} s"
        self.costs = (
            Costs(round_trip=1000, draw=3, size=18, entry=0.45, pair=9, scanned_edge=0.3)
            if isinstance(self._ids, IntegerIds)
            else Costs(round_trip=1000, draw=3, size=18, entry=0.6, pair=10, scanned_edge=0.75)
        )

    def _take_survey(self) -> PostgresSurvey:
        unique = self.layout.vertex is not None and self.layout.vertex.key
        return take_survey(self._reader, self.timeout, self._tables, self._ids, unique)

    def start_run(self) -> Self:
        run = copy.copy(self)
        if self._snapshot_seconds:
            run._reader = SnapshotReader(self._link, self._snapshot_seconds, self.timeout)
        try:
            # The columns' type may have been altered since the last run.
            if self._has_run:
                run._ids, _ = check_ids(run._reader, self.timeout, self._tables)
            self._has_run = True
            return super(PostgresAdapter, run).start_run()
        except BaseException:
            run.finish_run()
            raise

    def finish_run(self) -> None:
        self._reader.close()

    def close(self) -> None:
        self._link.close()

    def classify(self, error: Exception) -> Fault:
        return errors.classify_postgres(error)

    def explain(self, error: Exception) -> str:
        return errors.explain(error, self._link.address.passwords)

    def _ask(self, sql: str, *parameters: str | bytes) -> Answer:
        return self._reader.run(self.timeout, (sql, *parameters))[0]

    def _each(self, expression: str, columns: str = "v", *arrays: str) -> str:
        """Return SQL for an expression of ``q.v``, once for each id in ``$1``, in order."""
        unnested = ", ".join((self._ids.parameter(1), *arrays))
        return (
            f"SELECT {expression} FROM unnest({unnested}) WITH ORDINALITY q({columns}, n) "
            "ORDER BY q.n"
        )

    def _far_ends(self, *, simple: bool = False) -> str:
        """Return SQL for the far end of each edge at ``q.v``; if simple, of distinct edges."""
        return (" UNION " if simple else " UNION ALL ").join(
            f"SELECT {self._ids.value(far)} FROM {self._tables.rows()} WHERE {near} = q.v"
            + (f" AND {far} <> q.v" if simple else "")
            for near, far in _DIRECTIONS
        )

    def degrees(self, vertices: list[Id]) -> Counts:
        query = self._each(f"(SELECT count(*) FROM ({self._far_ends(simple=True)}) ends)")
        return unpack_integers(self._ask(f"SELECT ARRAY({query})", self._ids.pack(vertices)).cell())

    def neighbors(self, vertices: list[Id], indexes: list[int]) -> Ids:
        chosen = f"ARRAY({self._far_ends(simple=True)} ORDER BY 1 OFFSET q.i LIMIT 1)"
        query = self._each(self._ids.array(chosen), "v, i", "$2::bigint[]")
        answer = self._ask(query, self._ids.pack(vertices), pack_integers(indexes))
        return [next(iter(as_list(ids)), None) for ids in self._ids.unpack_lists(answer)]

    def pairs(self, sources: list[Id], targets: list[Id]) -> Mask:
        # OFFSET keeps the planner from hashing the whole table instead.
        joined = " OR ".join(
            f"EXISTS (SELECT FROM {self._tables.rows()} WHERE {a} = q.v AND {b} = q.w OFFSET 0)"
            for a, b in _DIRECTIONS
        )
        query = self._each(f"(q.v <> q.w AND ({joined}))::int", "v, w", self._ids.parameter(2))
        answer = self._ask(f"SELECT ARRAY({query})", *map(self._ids.pack, (sources, targets)))
        return unpack_integers(answer.cell(), 4).astype(np.bool_)

    def list_sizes(self, vertices: list[Id], cap: int) -> Counts:
        size = " + ".join(
            f"(SELECT count(*) FROM (SELECT FROM {self._tables.stored()} WHERE {end} = q.v "
            f"LIMIT {int(cap)}) e)"
            for end in "st"
        )
        answer = self._ask(f"SELECT ARRAY({self._each(size)})", self._ids.pack(vertices))
        return unpack_integers(answer.cell())

    def neighbor_lists(self, vertices: list[Id]) -> Sequence[Ids]:
        query = self._each(self._ids.array(f"ARRAY({self._far_ends()})"))
        return self._ids.unpack_lists(self._ask(query, self._ids.pack(vertices)))

    def neighbor_pages(self, vertex: Id, resume: Any, limit: int) -> Iterator[tuple[Ids, Any]]:
        side, after = resume or (0, ())
        while side < len(_DIRECTIONS):
            near, far = _DIRECTIONS[side]
            given = f"({self._ids.parameter(1)})"
            # WITH TIES keeps parallel edges on one page.
            page = (
                f"SELECT {self._ids.value(far)} FROM {self._tables.rows()} "
                f"WHERE {near} = {given}[1] {f'AND {far} > {given}[2] ' if after else ''}"
                f"ORDER BY e.{far} FETCH FIRST {int(limit)} ROWS WITH TIES"
            )
            query = f"SELECT {self._ids.array(f'ARRAY({page})')}"
            ids = self._ids.unpack(self._ask(query, self._ids.pack([vertex, *after])))
            side, after = (side, as_list(ids[-1:])) if len(ids) >= limit else (side + 1, ())
            yield ids, (side, tuple(after))

    def edges(self, slots: list[int]) -> tuple[Counts, Ids, Ids]:
        assert self.survey.edge_slots is not None
        found, answer = self._draw(self.survey.edge_slots, slots, self._tables.rows, ["s", "t"])
        return found, self._ids.unpack(answer, 1), self._ids.unpack(answer, 2)

    def _vertex_rows(self, numbering: Numbering, slots: list[int]) -> dict[int, Id]:
        found, answer = self._draw(numbering, slots, self._tables.vertex_rows, ["id"])
        return dict(zip(found.tolist(), as_list(self._ids.unpack(answer, 1)), strict=True))

    def _draw(
        self, numbering: Numbering, slots: list[int], rows: Any, columns: list[str]
    ) -> tuple[Ints, Answer]:
        """Return the slots that hold a row, and an array for each column of those rows."""
        ordered = np.sort(np.asarray(slots, np.int64))
        if isinstance(numbering, KeyRange):
            arrays, parameters = "$1::bigint[]", [pack_integers(ordered + numbering.low)]
            names, match = "place", f"{rows(f', {quote(numbering.column)} AS place')} WHERE "
        else:
            parts, pages, offsets = numbering.locate(ordered)
            arrays, parameters = "$1::tid[]", [pack_tids(pages, offsets)]
            names, match = "place", f"{rows(PLACE)} WHERE "
            if len(numbering.parts) > 1:
                arrays, names = f"{arrays}, $2::oid[]", "place, part"
                match += "part = q.part AND "
                parameters.append(pack_oids(parts))
        # OFFSET forces one lookup for each slot, where a join could scan.
        answer = self._ask(
            f"SELECT array_agg(q.n), {self._arrays(columns)} "
            f"FROM unnest({arrays}) WITH ORDINALITY q({names}, n), "
            f"LATERAL (SELECT {', '.join(columns)} FROM {match}place = q.place OFFSET 0) e",
            *parameters,
        )
        return ordered[unpack_integers(answer.cell()) - 1], answer

    def _arrays(self, columns: Sequence[str]) -> str:
        return ", ".join(self._ids.array(f"array_agg({self._ids.value(c)})") for c in columns)

    def scan(self, resume: Any, limit: int) -> Iterator[tuple[Ids, Ids, Any]]:
        if self.survey.heap is not None:
            heap, start = resume or (self.survey.heap, 0)
            yield from self._scan_heap(heap, start, limit)
            return
        query = f"SELECT {', '.join(map(self._ids.value, 'st'))} FROM {self._tables.rows()}"
        for answer in self._reader.stream(self.timeout, query, limit):
            yield self._ids.unpack_column(answer, 0), self._ids.unpack_column(answer, 1), None

    def _scan_heap(self, heap: Heap, start: int, limit: int) -> Iterator[tuple[Ids, Ids, Any]]:
        """Read ranges of ctids, the same range in every partition at once."""
        query = (
            f"SELECT {self._arrays('st')}, {HEAP} FROM {self._tables.rows(PLACE)} "
            "WHERE place >= $2::tid AND place < $3::tid"
        )
        while start < heap.longest * heap.per_page:
            parts = sum(pages * heap.per_page > start for pages in heap.pages)
            stop = min(start + max(1, limit // parts), heap.longest * heap.per_page)
            bounds = (divmod(slot, heap.per_page) for slot in (start, stop))
            answer = self._ask(
                query, self._tables.edges.sql, *(f"({page},{i + 1})" for page, i in bounds)
            )
            # Updated rows may move to new pages, and VACUUM FULL moves every row.
            now = Heap.parse(answer.json(2)) or heap
            rewritten = not set(now.files) <= set(heap.files) and not set(heap.files) <= set(
                now.files
            )
            heap, start = now, 0 if rewritten else stop
            yield self._ids.unpack(answer, 0), self._ids.unpack(answer, 1), (heap, start)

    def find(self, name: Any) -> Id | None:
        if isinstance(self._ids, IntegerIds) and (name := as_integer(name)) is None:
            return None
        tables = self._tables
        places = [f"{tables.rows()} WHERE {end}" for end in "st"]
        if tables.vertices:
            places = [f"{tables.vertex_rows()} WHERE id"]
        known = " OR ".join(f"EXISTS (SELECT FROM {place} = q.v)" for place in places)
        query = (
            f"SELECT json_agg({self._ids.value('q.v')}) FROM (SELECT "
            f"($1::json ->> 0)::{self._ids.type}) q(v) WHERE {known}"
        )
        try:
            found = self._ask(query, json.dumps([str(name)])).json()
        except Exception as error:
            if errors.sqlstate(error).startswith("22"):
                return None
            raise
        return found[0] if found else None
