"""The adapter for any database that SQLAlchemy reaches."""

from __future__ import annotations

import functools
import itertools
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import sqlalchemy as sa

from kclique_db.adapter import Counts, Fault, Id, Ids
from kclique_db.structures.arrays import Mask, chunks

from .. import errors
from ..address import Address
from ..base import PAGE, KeyRange, SqlAdapter, Survey, as_integer, as_list
from ..schema import find_layout
from .dialect import Dialect, Expression
from .link import Link
from .queries import among, given, spelling
from .survey import prepare, take_survey

_PAIRS = 100


class PortableAdapter(SqlAdapter[KeyRange]):
    """Looks rows up with ``IN`` lists, which every planner serves from an index."""

    def __init__(self, address: Address, dialect: Dialect, **names: Any) -> None:
        self._link = Link(address, dialect)
        try:
            with self._link.read(self.timeout) as reading:
                self.layout = find_layout(functools.partial(dialect.relations, reading), **names)
                self._queries = prepare(dialect, reading, self.layout)
        except BaseException:
            self._link.close()
            raise
        self.costs = dialect.costs
        self.store = f"{address.backend} through {self._link.engine.driver}"

    def _take_survey(self) -> Survey[KeyRange]:
        return take_survey(self._link, self.timeout, self._queries)

    def close(self) -> None:
        self._link.close()

    def classify(self, error: Exception) -> Fault:
        return self._link.dialect.classify(error)

    def explain(self, error: Exception) -> str:
        return errors.explain(error, self._link.address.passwords)

    def _ask(self, query: sa.Executable, **parameters: Any) -> Sequence[Any]:
        with self._link.read(self.timeout) as reading:
            return reading.rows(query, **parameters)

    def _ask_among(self, queries: Sequence[sa.Select[Any]], ids: Sequence[Id]) -> list[Any]:
        """Return the rows of each query for all the ids, in one transaction."""
        distinct, batch = list(map(spelling, dict.fromkeys(ids))), self._link.dialect.batch
        rows: list[Any] = []
        with self._link.read(self.timeout) as reading:
            for query, start in itertools.product(queries, range(0, len(distinct), batch)):
                rows += reading.rows(query, ids=distinct[start : start + batch])
        return rows

    def list_sizes(self, vertices: list[Id], cap: int) -> Counts:
        q = self._queries
        queries = [
            q.select([end], sa.func.count()).where(among(end)).group_by(end)
            for end in (q.stored.c.s, q.stored.c.t)
        ]
        sizes: Counter[Id] = Counter()
        for count, vertex in zip(*q.columns(self._ask_among(queries, vertices), 1, 1), strict=True):
            sizes[vertex] += count
        return [sizes[vertex] for vertex in vertices]

    def neighbor_lists(self, vertices: list[Id]) -> Sequence[Ids]:
        q = self._queries
        queries = [q.select([near, far]).where(among(near)) for near, far in q.directions]
        lists = defaultdict(list)
        for near, far in zip(*q.columns(self._ask_among(queries, vertices), 2), strict=True):
            lists[near].append(far)
        return [lists[vertex] for vertex in vertices]

    def neighbor_pages(self, vertex: Id, resume: Any, limit: int) -> Iterator[tuple[Ids, Any]]:
        q = self._queries
        side, after = resume or (0, None)
        while side < 2:
            near, far = q.directions[side]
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
        with self._link.read(self.timeout) as reading:
            for start in range(0, len(wanted), _PAIRS):
                values = map(spelling, itertools.chain(*wanted[start : start + _PAIRS]))
                filled = zip(itertools.chain(*names), itertools.cycle(values))
                rows.extend(reading.rows(query, **dict(filled)))
        joined = set(zip(*q.columns(rows, 2), strict=True))
        return [a != b and ((a, b) in joined or (b, a) in joined) for a, b in asked]

    def edges(self, slots: list[int]) -> tuple[Counts, Ids, Ids]:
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

    def scan(self, resume: Any, limit: int) -> Iterator[tuple[Ids, Ids, Any]]:
        q = self._queries
        ends = [q.rows.c.s, q.rows.c.t]
        if q.key is None:
            with self._link.read(self.timeout) as reading:
                for rows in reading.stream(q.select(ends), limit):
                    sources, targets = q.columns(rows, 2)
                    yield sources, targets, None
            return
        # A page is a range of keys, found without the filters, so that they cannot prolong it.
        key, place = q.table.c[q.key], q.rows.c.place
        while True:
            keys = sa.select(key.label("place")).order_by(key).limit(limit)
            if resume is not None:
                keys = keys.where(key > given(resume))
            page = keys.subquery().c.place
            [(low, resume)] = self._ask(sa.select(sa.func.min(page), sa.func.max(page)))
            if resume is None:
                return
            yield *self._edges_where(place.between(given(low), given(resume))), resume

    def _edges_where(self, condition: Expression) -> tuple[Ids, Ids]:
        q = self._queries
        sources, targets = q.columns(self._ask(q.select(q.directions[0]).where(condition)), 2)
        return sources, targets

    def names(self, vertices: list[Id]) -> Ids:
        return list(map(spelling, vertices))

    def find(self, name: Any) -> Id | None:
        q, name, kind = self._queries, spelling(name), self.layout.source.kind
        # A server would turn 'abc' into 0 to compare it with a number, and '01' into 1.
        guesses: list[Any] = [name, str(name), as_integer(name)]
        if self.survey.integer_ids:
            guesses = [as_integer(name)]
        elif kind == "unsigned bigint":
            guesses = [int(name)] if str(name).isdecimal() else []
        elif kind == "text":
            guesses = [str(name)]
        columns = [q.members.c.id] if self.layout.vertices else [q.rows.c.s, q.rows.c.t]
        for guess, column in itertools.product(dict.fromkeys(guesses), columns):
            if guess is None:
                continue
            try:
                rows = self._ask(q.select([column]).where(column == given(guess)).limit(1))
            except sa.exc.DBAPIError as error:
                # The name is not a value of the column's type.
                if isinstance(error, sa.exc.DataError | sa.exc.ProgrammingError):
                    continue
                raise
            if rows:
                return q.columns(rows, 1)[0][0]
        return None
