"""The adapter for any database that SQLAlchemy reaches."""

from __future__ import annotations

import contextlib
import itertools
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import sqlalchemy as sa

from kclique_db.adapter import Counts, Id, Ids
from kclique_db.row_details import FoundRow
from kclique_db.structures.arrays import Mask, chunks

from ..base import PAGE, KeyRange, as_integer, as_list
from .details import rows_of_pairs
from .dialect import Expression
from .passes import Passes
from .queries import Queries, among, given, spelling

_PAIRS = 100


class PortableAdapter(Passes):
    """Looks rows up with ``IN`` lists, which every planner serves from an index."""

    @property
    def _directions(self) -> list[tuple[Expression, Expression]]:
        return [self._queries.directions[side] for side in self.sides]

    def _ask_among(self, queries: Sequence[sa.Select[Any]], ids: Sequence[Id]) -> list[Any]:
        """Return the rows of each query for all the ids.

        One statement has all that concerns an id, so that a row which turns round is seen once.
        """
        query = sa.union_all(*queries) if len(queries) > 1 else queries[0]
        distinct, batch = list(map(spelling, dict.fromkeys(ids))), self._link.dialect.batch
        rows: list[Any] = []
        with self._read() as reading:
            for start in range(0, len(distinct), batch):
                rows += reading.rows(query, ids=distinct[start : start + batch])
        return rows

    def list_sizes(self, vertices: list[Id], cap: int) -> Counts:
        q = self._queries
        queries = [
            q.select([end], sa.func.count()).where(among(end)).group_by(end)
            for end in ((q.stored.c.s, q.stored.c.t)[side] for side in self.sides)
        ]
        sizes: Counter[Id] = Counter()
        for count, vertex in zip(*q.columns(self._ask_among(queries, vertices), 1, 1), strict=True):
            sizes[vertex] += count
        self._modelled += sizes.total()
        return [sizes[vertex] for vertex in vertices]

    def neighbor_lists(self, vertices: list[Id]) -> Sequence[Ids]:
        q = self._queries
        queries = [q.select([near, far]).where(among(near)) for near, far in self._directions]
        lists = defaultdict(list)
        for near, far in zip(*q.columns(self._ask_among(queries, vertices), 2), strict=True):
            lists[near].append(far)
        return [lists[vertex] for vertex in vertices]

    def neighbor_pages(self, vertex: Id, resume: Any, limit: int) -> Iterator[tuple[Ids, Any]]:
        q = self._queries
        side, after = resume or (0, None)
        while side < len(self.sides):
            near, far = self._directions[side]
            # Grouping keeps parallel edges on one page.
            query = q.select([far], sa.func.count()).where(near == given(spelling(vertex)))
            if after is not None:
                query = query.where(far > given(after))
            counts, ids = q.columns(self._ask(query.group_by(far).order_by(far).limit(limit)), 1, 1)
            side, after = (side, spelling(ids[-1])) if len(ids) == limit else (side + 1, None)
            yield list(itertools.chain(*map(itertools.repeat, ids, counts))), (side, after)

    def _simple_lists(self, vertices: list[Id]) -> Iterator[tuple[Id, set[Id]]]:
        """Yield each vertex once with its distinct neighbours, in statements of bounded size."""
        distinct = list(dict.fromkeys(vertices))
        sizes = np.asarray(self.list_sizes(distinct, PAGE), np.int64)
        for part in chunks(sizes, PAGE - 1):
            if sizes[part.start] >= PAGE:
                pages = self.neighbor_pages(distinct[part.start], None, PAGE)
                lists: Sequence[Ids] = [[far for ids, _ in pages for far in as_list(ids)]]
            else:
                lists = self.neighbor_lists(distinct[part])
            for vertex, ids in zip(distinct[part], lists, strict=True):
                yield vertex, set(as_list(ids)) - {vertex}

    def degrees(self, vertices: list[Id]) -> Counts:
        degrees = {vertex: len(others) for vertex, others in self._simple_lists(vertices)}
        return [degrees[vertex] for vertex in vertices]

    def neighbors(self, vertices: list[Id], indexes: list[int]) -> Ids:
        asked = defaultdict(list)
        for position, vertex in enumerate(vertices):
            asked[vertex].append(position)
        found = [None] * len(vertices)
        for vertex, others in self._simple_lists(vertices):
            ordered = dict(enumerate(sorted(others, key=repr)))
            for position in asked[vertex]:
                found[position] = ordered.get(indexes[position])
        return found

    def pairs(self, sources: list[Id], targets: list[Id]) -> Sequence[bool] | Mask:
        q, asked = self._queries, list(zip(sources, targets, strict=True))
        wanted = list(dict.fromkeys(p for a, b in asked if a != b for p in ((a, b), (b, a))))
        # A row-value IN is not portable, and some planners scan for it.
        s, t = q.rows.c.s, q.rows.c.t
        names = [(f"s{i}", f"t{i}") for i in range(_PAIRS)]
        tests = (sa.and_(s == sa.bindparam(a), t == sa.bindparam(b)) for a, b in names)
        query = q.select([s, t]).where(sa.or_(*tests))
        rows: list[Any] = []
        with self._read() as reading:
            for start in range(0, len(wanted), _PAIRS):
                values = map(spelling, itertools.chain(*wanted[start : start + _PAIRS]))
                filled = zip(itertools.chain(*names), itertools.cycle(values))
                rows.extend(reading.rows(query, **dict(filled)))
        joined = set(zip(*q.columns(rows, 2), strict=True))
        return [a != b and ((a, b) in joined or (b, a) in joined) for a, b in asked]

    def edges(self, slots: list[int]) -> tuple[Counts, Ids, Ids]:
        self._note_skipped(len(slots))
        return self._edge_rows(slots)

    def _edge_rows(self, slots: list[int]) -> tuple[Counts, Ids, Ids]:
        assert self.survey.edge_slots is not None
        row = self._queries.rows.c
        found, sources, targets = self._draw(self.survey.edge_slots, slots, row.place, row.s, row.t)
        return found, sources, targets

    def _vertex_rows(self, numbering: KeyRange, slots: list[int]) -> dict[int, Id]:
        row = self._queries.members.c
        return dict(zip(*self._draw(numbering, slots, row.place, row.id), strict=True))

    def _draw(
        self, keys: KeyRange, slots: list[int], place: Expression, *ids: Expression
    ) -> list[list[Any]]:
        query = self._queries.select(ids, place).where(among(place))
        rows = self._ask_among([query], [keys.low + slot for slot in slots])
        places, *columns = self._queries.columns(rows, len(ids), 1)
        return [[key - keys.low for key in places], *columns]

    def rows_of(self, sources: list[Id], targets: list[Id], limit: int) -> list[FoundRow]:
        queries = Queries(self.layout, folds=self._queries.folds)
        with self._read() as reading:
            return rows_of_pairs(self._link.dialect, reading, queries, (sources, targets), limit)

    def names(self, vertices: list[Id]) -> Ids:
        return list(map(spelling, vertices))

    def find_all(self, names: list[Any]) -> list[Id | None]:
        """Ask about the names as they are spelled, and then about each of the rest."""
        q, stored = self._queries, {}
        guesses = [next(iter(self._guesses(name)), None) for name in names]
        if self.survey.integer_ids and not self.layout.vertices:
            return guesses
        queries = [q.select([end]).where(among(end)).group_by(end) for end in self._id_columns]
        one_spelling = self.survey.integer_ids or (
            self.layout.source.kind == "text" and not q.folds
        )
        with contextlib.suppress(sa.exc.DataError, sa.exc.ProgrammingError):
            rows = self._ask_among(queries, [guess for guess in guesses if guess is not None])
            ids = q.columns(rows, 1)[0]
            # A driver may give an object for what was text, and a column may hold both 7 and '7'.
            stored = {str(spelling(id_)): id_ for id_ in ids} | {spelling(id_): id_ for id_ in ids}
            if one_spelling and stored.keys() <= {*guesses, *map(str, guesses)}:
                return [
                    stored.get(guess, None if self.layout.vertices else guess) for guess in guesses
                ]
        return [
            stored[guess] if guess in stored else self.find(name)
            for name, guess in zip(names, guesses, strict=True)
        ]

    def _guesses(self, name: Any) -> list[Any]:
        name, kind = spelling(name), self.layout.source.kind
        # A server would turn 'abc' into 0 to compare it with a number, and '01' into 1.
        guesses: list[Any] = [name, str(name), as_integer(name)]
        if self.survey.integer_ids:
            guesses = [as_integer(name)]
        elif kind == "unsigned bigint":
            guesses = [int(name)] if str(name).isdecimal() else []
        elif kind == "text":
            guesses = [str(name)]
        return [guess for guess in dict.fromkeys(guesses) if guess is not None]

    @property
    def _id_columns(self) -> list[Expression]:
        if self.layout.vertices:
            return [self._queries.members.c.id]
        return [end for end, _ in self._directions]

    def find(self, name: Any) -> Id | None:
        q = self._queries
        absent = []
        for guess, column in itertools.product(self._guesses(name), self._id_columns):
            try:
                rows = self._ask(q.select([column]).where(column == given(guess)).limit(1))
            except sa.exc.DBAPIError as error:
                # The name is not a value of the column's type.
                if isinstance(error, sa.exc.DataError | sa.exc.ProgrammingError):
                    continue
                raise
            absent.append(guess)
            if rows:
                return q.columns(rows, 1)[0][0]
        # Without a vertex table, any id of the right type is a vertex, if only one without edges.
        return absent[0] if absent and not self.layout.vertices else None
