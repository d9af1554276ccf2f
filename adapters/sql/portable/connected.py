"""The part of the portable adapter that holds its connection, its survey and its moment."""

from __future__ import annotations

import contextlib
import copy
import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, Literal, Self

import sqlalchemy as sa

from kclique_db.adapter import Fault, Time, Timeline

from ...conditions import Condition
from ...moving import Stale
from .. import errors
from ..address import Address
from ..base import KeyRange, SqlAdapter, Survey
from ..layout import Names, find_layout
from ..schema import Column, Comparisons
from .catalog import PortableCatalog
from .dialect import Dialect
from .link import Link
from .moment import Moment
from .queries import Queries
from .reading import Reading, quote
from .survey import key_range, missing_indexes, prepare, take_survey
from .times import find_timeline, first_times

_INDEX_CHECK_SECONDS = 1.0


class Connected(SqlAdapter[KeyRange]):
    """Sends requests, and counts the rows that they examine."""

    def __init__(self, address: Address, dialect: Dialect, names: Names) -> None:
        self._link = Link(address, dialect)
        self._moment: Moment | None = None
        self._checked_at = 0.0
        # Rows examined, by the server's count and by our own.
        self._measured = self._modelled = 0
        try:
            self.layout = find_layout(PortableCatalog(self._link, self.timeout), names)
            with self._link.read(self.timeout) as reading:
                self._queries = prepare(dialect, reading, self.layout)
        except BaseException:
            self._link.close()
            raise
        self.costs = dialect.costs
        self.store = f"{address.backend} through {self._link.engine.driver}"

    def _take_survey(self) -> Survey[KeyRange]:
        survey, self._modelled = take_survey(self._link, self.timeout, self._queries)
        self._checked_at = time.monotonic()
        return survey

    def start_run(self) -> Self:
        with contextlib.ExitStack() as undo:
            self._link.start_run()
            undo.callback(self._link.finish_run)
            run = super().start_run()
            undo.pop_all()
        return run

    def finish_run(self) -> None:
        self._link.finish_run()

    def timeline(self, thorough: bool) -> Timeline | None:
        if self.layout.time is None:
            return None
        with self._link.read(self.timeout) as reading:
            return find_timeline(
                self._link.dialect, reading, self.layout, self._queries.key, thorough
            )

    def edge_times(self, limit: int, newest_first: bool) -> list[Time]:
        with self._link.read(self.timeout) as reading:
            return first_times(self._link.dialect, reading, self.layout, limit, newest_first)

    def _filter(self, where: Condition) -> None:
        q = self._queries
        self._queries = Queries(replace(q.layout, where=where), q.key, q.vertex_key, q.folds)

    def _quoted(self, column: Column) -> str:
        return quote(self._link.engine.dialect, sa.quoted_name(column.name, quote=True))

    def _compared(self, column: str, name: str, bound: Time) -> Comparisons:
        return self._link.dialect.compared(column, name, bound)

    def begin_moment(self) -> bool:
        self._moment = Moment(self._link, self._queries, self.timeout)
        return self._moment.holds

    def end_moment(self) -> bool:
        moment, self._moment = self._moment, None
        assert moment is not None
        moment.close()
        return moment.steady

    def renumber_slots(self, kind: Literal["edges", "vertices"]) -> bool:
        self._checked_at = -math.inf  # Each batch of draws comes by here before its lookups.
        return super().renumber_slots(kind)

    def _widened(self, kind: Literal["edges", "vertices"], numbering: KeyRange) -> KeyRange:
        q = self._queries
        column = q.table.c[numbering.column] if kind == "edges" else q.members.c.place
        with self._read() as reading:
            now = key_range(reading, numbering.column, column)
        if now is None:
            raise Stale(f"The key {numbering.column} no longer holds only integers.")
        return numbering.around(now.low, now.low + now.count - 1) if now.count else numbering

    def twin(self) -> Self | None:
        if self._moment or not self._link.owned:
            return None
        twin = copy.copy(self)
        twin._measured = twin._modelled = 0
        return twin

    def take_examined(self) -> int:
        rows = max(self._measured, self._modelled)
        self._measured = self._modelled = 0
        return rows

    def close(self) -> None:
        self._link.close()

    def classify(self, error: Exception) -> Fault:
        return self._link.dialect.classify(error)

    def explain(self, error: Exception) -> str:
        return errors.explain(error, self._link.address.passwords)

    @contextlib.contextmanager
    def _read(self) -> Iterator[Reading]:
        """Begin a request. If a filter hides rows, ask the server how many it examined."""
        dialect = self._link.dialect
        with (self._moment or self._link).read(self.timeout) as reading:
            self._check_indexes(reading)
            before = dialect.rows_met(reading) if self.layout.where else None
            yield reading
            if before is not None:
                self._measured += (dialect.rows_met(reading) or before) - before

    def _check_indexes(self, reading: Reading) -> None:
        relied_on = "survey" in vars(self) and not self.survey.missing_indexes
        if relied_on and time.monotonic() > self._checked_at + _INDEX_CHECK_SECONDS:
            if missing_indexes(self._link.dialect, reading, self._queries):
                raise Stale("An index that lookups need is gone.")
            self._checked_at = time.monotonic()

    def _ask(self, query: sa.Executable, **parameters: Any) -> Sequence[Any]:
        with self._read() as reading:
            return reading.rows(query, **parameters)
