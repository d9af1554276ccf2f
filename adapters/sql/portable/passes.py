"""The part of the portable adapter that passes over all rows."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import sqlalchemy as sa

from kclique_db.adapter import Ids, Profile, Time
from kclique_db.row_details import SplitPage

from .connected import Connected
from .queries import given
from .reading import Reading
from .samples import Pass, every_edge, sample, split

_DENSE = 4
"""With a row in every so many keys, a page is a fixed range of them."""
_OTHER_HASH = 3
"""Any other id takes about so many times as long to hash as an integer."""


class Passes(Connected):
    """Reads a table in pages where an index can cut it, and otherwise in one statement."""

    def profile(self) -> Profile:
        profile, survey = super().profile(), self.survey
        if sample(self._link.dialect, self._queries, 0, 2):
            costs = profile.costs
            if not survey.integer_ids:
                costs = replace(costs, hashed_row=_OTHER_HASH * costs.hashed_row)
            profile = replace(profile, filters_samples=True, costs=costs)
        if self._streams or self._is_dense:
            return profile
        return replace(profile, scanned_rows=2 * (survey.stored or survey.edges or 0))

    def _note_skipped(self, keys: int, is_sample: bool = False) -> None:
        """Count the rows that so many keys hold, if a filter or a sample hides some of them."""
        survey = self.survey
        if (self.layout.where or is_sample) and survey.edge_slots:
            self._modelled += keys * (survey.stored or 0) // max(survey.edge_slots.count, 1)

    @property
    def _streams(self) -> bool:
        keyless = self._queries.key is None or self._link.dialect.prefers_stream
        return keyless or self.survey.narrowed is not None

    @property
    def _is_dense(self) -> bool:
        keys = self.survey.edge_slots
        return keys is not None and keys.count <= _DENSE * (self.survey.stored or 0)

    def scan(self, resume: Any, limit: int) -> Iterator[tuple[Ids, Ids, Any]]:
        return self._pass(every_edge(self._queries), resume, limit)

    def scan_split(self, times: Sequence[Time], resume: Any, limit: int) -> Iterator[SplitPage]:
        by, fold = next(iter(self.layout.others), None), None
        if by is not None:
            with self._read() as reading:
                value = self._queries.with_extra({"value": by}).stored.c.value
                _, fold = self._link.dialect.fold(reading, by, value) or (None, None)
        wanted = split(self._queries, self._step_number(times), by, fold)
        for sources, targets, steps, *values, token in self._pass(wanted, resume, limit):
            if fold:
                values[0] = list(map(self._spellings.setdefault, values[1], values[0]))
            yield sources, targets, steps, next(iter(values), None), token

    @cached_property
    def _spellings(self) -> dict[Any, Any]:
        """Each value's first spelling, which stands for all that the server finds equal."""
        return {}

    def _pass(self, wanted: Pass, resume: Any, limit: int) -> Iterator[Any]:
        return self._stream(wanted, limit) if self._streams else self._paged(wanted, resume, limit)

    def scan_sample(
        self, seed: int, colors: int, resume: Any, limit: int
    ) -> Iterator[tuple[Ids, Ids, Any]]:
        kept = sample(self._link.dialect, self._queries, seed, colors)
        if kept is None:
            raise NotImplementedError
        if resume is None and not self._pages_samples():
            return self._stream(kept, limit)
        return self._paged(kept, resume, limit)

    def _pages_samples(self) -> bool:
        """Return whether an index can cut the table into pages, by its key or else its sources."""
        dialect, layout = self._link.dialect, self.layout
        if dialect.prefers_stream or dialect.scans_always or self.survey.narrowed is not None:
            return False
        if self._queries.key:
            return True
        if not (layout.edges.is_table and layout.source.kind in ("integer", "unsigned bigint")):
            return False
        with self._read() as reading:
            source = self._queries.unfiltered.stored.c.s
            return dialect.seeks(reading, layout.edges, layout.source, source)

    def _stream(self, wanted: Pass, limit: int) -> Iterator[Any]:
        survey, moment = self.survey, self._moment
        if moment and self._link.dialect.atomic:  # One statement is a moment of its own.
            moment.close()
            moment = None
        overhead = survey.rows_per_edge if survey.narrowed is None else 1
        unreported = int((survey.edges or 0) * overhead)
        with (moment or self._link).read(self.timeout, repeatable=True) as reading:
            # A cursor's snapshot must not be older than its locks.
            reading.rows(wanted.query.limit(0))
            for columns in self._pages(reading, wanted, max(limit // wanted.colors, 1)):
                examined = int(len(columns[0]) * wanted.colors * overhead)
                self._modelled += examined
                unreported -= examined
                yield *columns, None
        if wanted.is_sample and unreported > 0:  # Rows were passed over, though none was kept.
            self._modelled += unreported
            yield *self._ends(wanted, []), None

    def _pages(self, reading: Reading, wanted: Pass, limit: int) -> Iterator[Sequence[Ids]]:
        """Yield the columns of a pass, ``limit`` edges at a time."""
        for rows in reading.stream(wanted.query, limit):
            yield self._ends(wanted, rows)

    def _ends(self, wanted: Pass, rows: Sequence[Any]) -> Sequence[Ids]:
        if wanted.is_sample:
            ids = np.fromiter(itertools.chain.from_iterable(rows), np.int64, 2 * len(rows))
            return ids[::2], ids[1::2]
        return wanted.queries.columns(rows, 2) if rows else [[]] * (2 + len(wanted.others))

    def _paged(self, wanted: Pass, resume: int | None, limit: int) -> Iterator[Any]:
        """A page is a range of keys, found without the filters, so that they cannot prolong it.

        In a table without a key, it is a range of sources.
        """
        q, known = wanted.queries, self.survey.edge_slots
        key = q.table.c[q.key or self.layout.source.name]
        place = q.rows.c.place if q.key else q.rows.c.s
        while True:
            keys = sa.select(key.label("place")).order_by(key).limit(1 if self._is_dense else limit)
            if resume is not None:
                keys = keys.where(key > given(resume))
            elif not q.key:
                keys = keys.where(key.is_not(None))
            page = keys.subquery().c.place
            extent = sa.select(sa.func.min(page), sa.func.max(page), sa.func.count())
            [(low, high, rows)] = self._ask(extent)
            if high is None:
                return
            if known and self._is_dense:
                high = min(low + limit, 2**63) - 1
                covered = max(min(high + 1, known.low + known.count) - low, 0)
                self._note_skipped(covered, wanted.is_sample)
            else:
                self._modelled += 2 * rows
            resume = high
            yield *self._page(wanted.where(place.between(given(low), given(high)))), high

    def _page(self, wanted: Pass) -> Sequence[Ids]:
        return self._ends(wanted, self._ask(wanted.query))
