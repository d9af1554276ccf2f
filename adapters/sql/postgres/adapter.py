"""The adapter for Postgres through psycopg 3. Each lookup is one statement and one round trip."""

from __future__ import annotations

import contextlib
import copy
import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np

from kclique_db.adapter import Costs, Counts, Fault, Id, Ids, Profile, Time, Timeline
from kclique_db.row_details import FoundRow, SplitPage
from kclique_db.structures.arrays import Ints, Mask

from ...conditions import Condition
from ...moving import Stale
from .. import errors
from ..address import Address
from ..base import KeyRange, SqlAdapter, as_integer, as_list
from ..layout import Names, find_layout
from ..schema import Column
from . import ranges
from .catalog import PostgresCatalog, as_sql, check_ids, quote, tables_of
from .connection import LentLink, alone
from .details import rows_of_pairs
from .ends import Ends
from .heap import PLACE, Heap, measure
from .ids import IntegerIds, TextIds, pack_integers, pack_oids, pack_tids, unpack_integers
from .link import Answer, PostgresLink, Statement
from .plans import lost_index
from .reader import Reader
from .scans import Scan, by_colour, by_ctid, split
from .snapshots import MomentReader, SnapshotReader, state_of
from .survey import Numbering, PostgresSurvey, key_range, take_survey
from .times import find_timeline, first_times

_COSTS = Costs(
    round_trip=1000,
    draw=3,
    size=18,
    entry=0.45,
    pair=9,
    scanned_edge=0.3,
    hashed_row=0.09,
    sampled_edge=0.25,
)
_TEXT_COSTS = replace(
    _COSTS, draw=6, size=40, entry=1.3, pair=22, scanned_edge=1.6, hashed_row=0.12
)
"""About half of each lookup's price is the client's, which must turn each id into a key."""
_WHOLE_LISTS = (
    "not possible. Counts are the same, but sampling is slower if some vertices have\n"
    "thousands of neighbours. It needs two-column indexes on ({0}, {1}) and ({1}, {0})."
)


class PostgresAdapter(SqlAdapter[Numbering]):
    survey: PostgresSurvey

    def __init__(self, address: Address, snapshot_seconds: float | None, names: Names) -> None:
        self._link = PostgresLink(address) if address.connection is None else LentLink(address)
        self._link_is_the_runs = False
        self._reader = Reader(self._link)
        self._moment: MomentReader | None = None
        self._snapshot_seconds = snapshot_seconds
        self._has_run = False
        try:
            layout = find_layout(PostgresCatalog(self._reader, self.timeout), names)
            self._tables = self._sized = self._chosen = tables_of(layout, self._link)
            self._types, version = check_ids(self._reader, self.timeout, self._tables, layout)
            if isinstance(self._link, LentLink):
                self._link.note_context(self.timeout, layout, self._tables)
        except BaseException:
            self._link.close()
            raise
        self.layout = layout.without_selectables()
        self.store = f"Postgres {version // 10000}"
        if snapshot_seconds:
            self.store += f", in a snapshot of at most {snapshot_seconds:g} s"
        self.costs = _COSTS
        if not all(isinstance(ids, IntegerIds) for ids in self._types):
            self.costs = _TEXT_COSTS

    @property
    def _ids(self) -> TextIds:
        """The type of the ids that lookups start from."""
        return self._types[self.sides[0]]

    @property
    def _far(self) -> TextIds:
        return self._types[1 - self.sides[0]]

    @property
    def _directions(self) -> list[tuple[str, str]]:
        return [ranges.DIRECTIONS[side] for side in self.sides]

    def _take_survey(self) -> PostgresSurvey:
        unique = self.layout.vertex is not None and self.layout.vertex.key
        survey = take_survey(self._reader, self.timeout, self._tables, self._types, unique)
        self._link.depends_on_session = survey.depends_on_session
        # Within the caller's transaction, only a single statement is sure to see one moment.
        return replace(survey, heap=None) if self._link.is_lent else survey

    def start_run(self) -> Self:
        run = copy.copy(self)
        if isinstance(self._link, LentLink):
            run._link = self._link.elsewhere(self.timeout, self.layout, self._chosen) or self._link
        run._link_is_the_runs = run._link is not self._link
        run._reader = Reader(run._link)
        try:
            if lifetime := self._snapshot_seconds:
                if run._link.is_lent:
                    raise alone(
                        "A snapshot",
                        "Leave it out, and count within a REPEATABLE READ transaction of your own.",
                    )
                run._reader = SnapshotReader(run._reader, self._tables, lifetime, self.timeout)
            # The columns' type may have been altered since the last run.
            if self._has_run:
                run._types, _ = check_ids(run._reader, self.timeout, self._tables, self.layout)
            self._has_run = True
            return super(PostgresAdapter, run).start_run()
        except BaseException:
            run.finish_run()
            raise

    def timeline(self, thorough: bool) -> Timeline | None:
        if self.layout.time is None:
            return None
        reader, name = Reader(self._link), self.layout.time.name
        return find_timeline(reader, self.timeout, self._tables, name, thorough)

    def edge_times(self, limit: int, newest_first: bool) -> list[Time]:
        assert self.layout.time is not None
        reader, name = Reader(self._link), self.layout.time.name
        return first_times(reader, self.timeout, self._tables, name, limit, newest_first)

    def between(self, since: Time | None, until: Time | None) -> Self:
        view = super().between(since, until)
        # A size may be too high, and without a test of the times an index alone can give it.
        view._sized = self._chosen if since is None else view._tables
        return view

    def _filter(self, where: Condition) -> None:
        self._tables = replace(self._tables, where=as_sql(where))

    def _quoted(self, column: Column) -> str:
        return quote(column.name)

    def having(self, value: Any) -> Self:
        view = super().having(value)
        view._chosen = view._sized = view._tables
        return view

    def finish_run(self) -> None:
        self._reader.close()
        if self._link_is_the_runs:
            self._link.close()

    def begin_moment(self) -> bool:
        if self._snapshot_seconds:
            return False
        if found := self._reader.attempt(self.timeout, {"state": state_of(self._tables)}):
            self._moment = MomentReader(self._reader, self._tables, found["state"])
        return self._moment is not None

    def end_moment(self) -> bool:
        moment, self._moment = self._moment, None
        if moment is None:
            return bool(self._snapshot_seconds)
        return moment.finish(self.timeout)

    def twin(self) -> Self | None:
        # A caller's engine may have one connection, or hooks that depend on the thread.
        if self._moment or self._link.is_lent or self._link.address.engine is not None:
            return None
        twin = copy.copy(self)
        twin._reader = copy.copy(self._reader)
        twin._reader.examined = 0
        return twin

    def profile(self) -> Profile:
        profile, ordered = super().profile(), self.survey.ordered_lists
        ends = self.layout.source.name, self.layout.target.name
        parts = "by ranges of ids" if ordered else _WHOLE_LISTS.format(*ends)
        details = {**profile.details, "parts of long lists": parts}
        # TABLESAMPLE would pick the same places in every partition, and those are not independent.
        is_plain = (
            self.survey.heap and len(self.survey.heap.parts) == 1 and not self._tables.vertices
        )
        return replace(
            profile,
            ordered_lists=ordered,
            filters_samples=True,
            samples_rows=bool(is_plain and profile.integer_ids),
            details=details,
        )

    def take_examined(self) -> int:
        rows = 0
        for reader in filter(None, (self._reader, self._moment)):
            rows, reader.examined = rows + reader.examined, 0
        return rows

    def close(self) -> None:
        self._link.close()

    def classify(self, error: Exception) -> Fault:
        return errors.classify_postgres(error)

    def explain(self, error: Exception) -> str:
        return errors.explain(error, self._link.address.passwords)

    def _ask(self, sql: str, *parameters: str | bytes) -> Answer:
        return (self._moment or self._reader).run(self.timeout, (sql, *parameters))[0]

    def _look_up(self, sql: str, *parameters: str | bytes) -> Answer:
        return self._look_up_each([(sql, *parameters)])[0]

    def _look_up_each(self, statements: list[Statement]) -> list[Answer]:
        """Run statements that need the indexes, unless one has gone since the survey."""
        check = self.survey.index_check if "survey" in vars(self) else None
        reader = self._moment or self._reader
        try:
            return reader.run(self.timeout, *filter(None, [check]), *statements)[bool(check) :]
        except Exception as error:
            if index := lost_index(error):
                raise Stale(f"The index {index} is gone.") from None
            raise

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
            f"SELECT {self._far.value(far)} FROM {self._tables.rows()} WHERE {near} = q.v"
            + (f" AND {far} <> q.v" if simple else "")
            for near, far in self._directions
        )

    def degrees(self, vertices: list[Id]) -> Counts:
        query = self._each(f"(SELECT count(*) FROM ({self._far_ends(simple=True)}) ends)")
        return unpack_integers(
            self._look_up(f"SELECT ARRAY({query})", self._ids.pack(vertices)).cell()
        )

    def neighbors(self, vertices: list[Id], indexes: list[int]) -> Ids:
        chosen = f"ARRAY({self._far_ends(simple=True)} ORDER BY 1 OFFSET q.i LIMIT 1)"
        query = self._each(self._ids.array(chosen), "v, i", "$2::bigint[]")
        answer = self._look_up(query, self._ids.pack(vertices), pack_integers(indexes))
        return [next(iter(as_list(ids)), None) for ids in self._ids.unpack_lists(answer)]

    def pairs(self, sources: list[Id], targets: list[Id]) -> Mask:
        # OFFSET keeps the planner from hashing the whole table instead.
        joined = " OR ".join(
            f"EXISTS (SELECT FROM {self._tables.rows()} WHERE {a} = q.v AND {b} = q.w OFFSET 0)"
            for a, b in ranges.DIRECTIONS
        )
        query = self._each(f"(q.v <> q.w AND ({joined}))::int", "v, w", self._ids.parameter(2))
        answer = self._look_up(f"SELECT ARRAY({query})", *map(self._ids.pack, (sources, targets)))
        return unpack_integers(answer.cell(), 4).astype(np.bool_)

    def pair_rows(self, sources: list[Id], targets: list[Id]) -> Counts:
        rows = " + ".join(
            f"(SELECT count(*) FROM {self._tables.rows()} WHERE {a} = q.v AND {b} = q.w)"
            for a, b in ranges.DIRECTIONS
        )
        query = self._each(rows, "v, w", self._ids.parameter(2))
        answer = self._look_up(f"SELECT ARRAY({query})", *map(self._ids.pack, (sources, targets)))
        return unpack_integers(answer.cell())

    def list_sizes(self, vertices: list[Id], cap: int) -> Counts:
        size = " + ".join(
            f"(SELECT count(*) FROM (SELECT FROM {self._sized.stored()} WHERE {end} = q.v "
            f"LIMIT {int(cap)}) e)"
            for end, _ in self._directions
        )
        answer = self._look_up(f"SELECT ARRAY({self._each(size)})", self._ids.pack(vertices))
        return unpack_integers(answer.cell())

    def neighbor_lists(self, vertices: list[Id]) -> Sequence[Ids]:
        query = self._each(self._far.array(f"ARRAY({self._far_ends()})"))
        return self._far.unpack_lists(self._look_up(query, self._ids.pack(vertices)))

    def neighbor_ranges(
        self, vertices: list[Id], lows: list[Id], highs: list[Id], limits: list[int]
    ) -> Sequence[Ids]:
        asked = ranges.between(self._tables, self._ids, vertices, lows, highs, limits)
        lists: dict[int, Ids] = {}
        for rows, answer in zip(asked.values(), self._look_up_each(list(asked)), strict=True):
            lists.update(zip(rows, self._ids.unpack_lists(answer), strict=True))
        return [lists[row] for row in range(len(vertices))]

    def list_reaches(self, vertices: list[Id], count: int) -> tuple[Counts, list[Id]]:
        answer = self._look_up(*ranges.reaches(self._tables, self._ids, vertices, count))
        counts, marks = unpack_integers(answer.cell(), 4), as_list(self._ids.unpack(answer, 1))
        goes_on = (counts < 0).tolist()
        return abs(counts), [m if more else None for m, more in zip(marks, goes_on, strict=True)]

    def id_order(self, ids: list[Id]) -> Counts:
        return unpack_integers(self._ask(*ranges.order(self._tables, self._ids, ids)).cell())

    def neighbor_pages(self, vertex: Id, resume: Any, limit: int) -> Iterator[tuple[Ids, Any]]:
        side, after = resume or (0, ())
        while side < len(self._directions):
            near, far = self._directions[side]
            later = f"AND {far} > ({self._far.parameter(2)})[1] " if after else ""
            # WITH TIES keeps parallel edges on one page.
            page = (
                f"SELECT {self._far.value(far)} FROM {self._tables.rows()} "
                f"WHERE {near} = ({self._ids.parameter(1)})[1] {later}"
                f"ORDER BY e.{far} FETCH FIRST {int(limit)} ROWS WITH TIES"
            )
            query = f"SELECT {self._far.array(f'ARRAY({page})')}"
            given = [self._ids.pack([vertex]), *[self._far.pack(after)] * bool(after)]
            ids = self._far.unpack(self._look_up(query, *given))
            side, after = (side, as_list(ids[-1:])) if len(ids) >= limit else (side + 1, ())
            yield ids, (side, tuple(after))

    def edges(self, slots: list[int]) -> tuple[Counts, Ids, Ids]:
        assert self.survey.edge_slots is not None
        found, answer = self._draw(self.survey.edge_slots, slots, self._tables.rows, ["s", "t"])
        if isinstance(self.survey.edge_slots, Heap):
            # The server does not count fetches by ctid.
            full = (self.survey.stored or 0) / max(self.survey.edge_slots.count, 1)
            filtered = self._tables.where is not None
            self._reader.examined += max(len(found), int(len(slots) * min(full, 1) * filtered))
        return found, self._ids.unpack(answer, 1), self._far.unpack(answer, 2)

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
        with by_ctid() if isinstance(numbering, Heap) else contextlib.nullcontext():
            answer = self._look_up(
                f"SELECT array_agg(q.n), {self._arrays(columns)} "
                f"FROM unnest({arrays}) WITH ORDINALITY q({names}, n), "
                f"LATERAL (SELECT {', '.join(columns)} FROM {match}place = q.place OFFSET 0) e",
                *parameters,
            )
        return ordered[unpack_integers(answer.cell()) - 1], answer

    def renumber_slots(self, kind: Literal["edges", "vertices"]) -> bool:
        return not self._snapshot_seconds and super().renumber_slots(kind)

    def _widened(self, kind: Literal["edges", "vertices"], numbering: Numbering) -> Numbering:
        source = self._tables.edges if kind == "edges" else self._tables.vertices
        assert source is not None
        if isinstance(numbering, KeyRange):
            return numbering.around(*self._look_up(*key_range(source)).json())
        if now := Heap.parse(self._ask(*measure(source.sql)).json()):
            return numbering.around(now)
        raise Stale("The table's rows can no longer be drawn by ctid.")

    def _arrays(self, columns: Sequence[str]) -> str:
        typed = zip(self._types, columns, strict=False)
        return ", ".join(ids.array(f"array_agg({ids.value(column)})") for ids, column in typed)

    def scan(self, resume: Any, limit: int) -> Iterator[tuple[Ids, Ids, Any]]:
        return self._scan(Scan(self._tables, Ends((self._ids, self._far))), resume, limit)

    def scan_sample(
        self, seed: int, colors: int, resume: Any, limit: int
    ) -> Iterator[tuple[Ids, Ids, Any]]:
        return self._scan(
            by_colour(self._tables, self._ids, self._far, seed, colors), resume, limit
        )

    def scan_split(self, times: Sequence[Time], resume: Any, limit: int) -> Iterator[SplitPage]:
        by = None
        for column in map(self._quoted, self.layout.others[:1]):
            as_ends = replace(self._tables, source=column, target=column, vertices=None)
            # Before a cursor, a request in the moment would hold a second connection.
            reader = self._moment if self._moment and self.survey.heap else self._reader
            by = column, check_ids(reader, self.timeout, as_ends, self.layout)[0][0]
        scan = split(self._tables, (self._ids, self._far), self._step_number(times), by)
        for sources, targets, steps, *values, token in self._scan(scan, resume, limit):
            if by and by[1].type == "boolean":
                values = [[text == "true" for text in values[0]]]
            yield sources, targets, steps, next(iter(values), None), token

    def _scan(self, scan: Scan, resume: Any, limit: int) -> Iterator[Any]:
        if heap := self.survey.heap:
            return scan.by_pages(heap, self._ask, resume, limit)
        reader = self._moment or self._reader
        return scan.by_cursor(reader, self.timeout, self.survey.cursor_plans, limit)

    def sample_rows(self, seed: int, share: float) -> tuple[Ids, Ids]:
        table, ends = self._tables.edges, Ends((self._ids, self._far))
        clause = f"TABLESAMPLE BERNOULLI ({100 * float(share)!r}) REPEATABLE ({int(seed)})"
        sampled = replace(self._tables, edges=replace(table, sql=f"{table.sql} {clause}"))
        sources, targets = ends.unpack(self._ask(f"SELECT {ends.aggregate} FROM {sampled.rows()}"))
        return sources, targets

    def rows_of(self, sources: list[Id], targets: list[Id], limit: int) -> list[FoundRow]:
        seeks = not self.survey.missing_indexes
        query = rows_of_pairs(self._tables, self.layout, (self._ids, self._far), limit, seeks)
        asked = query, self._ids.pack(sources), self._far.pack(targets)
        [answer] = self._reader.run(self.timeout, asked, plans="index" if seeks else "any")
        return list(map(tuple, answer.json() or ()))

    def find(self, name: Any) -> Id | None:
        return self.find_all([name])[0]

    def find_all(self, names: list[Any]) -> list[Id | None]:
        meant = map(as_integer, names) if isinstance(self._ids, IntegerIds) else names
        given = f"(q.name::{self._ids.type})"
        value = self._ids.value(given)
        # Without a vertex table, any id of the right type is a vertex, if only one without edges.
        if self._tables.vertices:
            value = f"(SELECT {value} FROM {self._tables.vertex_rows()} WHERE id = {given} LIMIT 1)"
        query = (
            f"SELECT json_agg({value} ORDER BY q.n) "
            "FROM json_array_elements_text($1::json) WITH ORDINALITY q(name, n)"
        )
        texts = json.dumps([None if name is None else str(name) for name in meant])
        try:
            return list(self._look_up(query, texts).json() or ())
        except Exception as error:
            if not errors.sqlstate(error).startswith("22"):
                raise
        # One of the names is no value of that type.
        half = len(names) // 2
        return self.find_all(names[:half]) + self.find_all(names[half:]) if half else [None]
