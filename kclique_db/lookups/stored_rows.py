"""Asks a store about its rows themselves, and not about the graph that they make."""

from __future__ import annotations

from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, cast

from ..adapter import Adapter, Time
from ..inputs.period import as_time
from ..inputs.selection import Projecting
from ..row_details import FoundRow, RowDetails
from ..structures.arrays import Ints
from .base import Lookups
from .bounds import Bounds
from .keys import Keys
from .requests import Requests

_PAIRS_AT_ONCE = 2000


class StoredRow(NamedTuple):
    time: Time | None
    values: Sequence[Any]


@dataclass(frozen=True)
class StoredRows:
    """One run's rows. ``lookups`` is their graph before any projection, and ``keys`` its keys."""

    adapter: Adapter
    lookups: Lookups
    keys: Keys
    projecting: Projecting | None
    bounds: Bounds | None

    @property
    def has_details(self) -> bool:
        """Whether the store can answer the two methods below."""
        return isinstance(self.adapter, RowDetails)

    def pages(
        self, times: Sequence[Time], limit: int
    ) -> Generator[tuple[Any, ...] | None, None, None]:
        """Yield the pages of ``scan_split``, or ``None`` when the pass starts over."""
        scan = partial(cast(RowDetails, self.adapter).scan_split, times)
        return Requests(self.adapter, self.lookups.meter).pages("scan split", limit, scan)

    def of_pairs(self, sources: Ints, targets: Ints, limit: int) -> list[list[StoredRow]]:
        """Return the ``limit`` newest rows from each source to its target, and also the oldest."""
        rows: list[list[StoredRow]] = [[] for _ in sources]
        ids = self.keys.decode(sources), self.keys.decode(targets)
        for part, answer in self._answers(*ids, limit):
            self.lookups.meter.received(len(answer))
            for pair, time, values in answer:
                if (time := as_time(time)) is not None and self.bounds:
                    time = self.bounds.scale.as_stored(time)
                rows[part.start + pair].append(StoredRow(time, values))
        return rows

    def _answers(
        self, sources: list[Any], targets: list[Any], limit: int
    ) -> Iterator[tuple[slice, Sequence[FoundRow]]]:
        def ask(adapter: Adapter, part: slice) -> Sequence[FoundRow]:
            return cast(RowDetails, adapter).rows_of(sources[part], targets[part], limit)

        lookups, everything = self.lookups, slice(0, len(sources))
        requests = Requests(self.adapter, lookups.meter)
        if lookups.profile.indexed and not lookups.resident:
            yield from requests.batches("pair rows", len(sources), ask, at_once=_PAIRS_AT_ONCE)
        else:
            # A smaller request would be a scan too, so one that takes too long raises ``TooBig``.
            scanned = 0 if lookups.resident else int(lookups.read_rows())
            yield everything, requests.send(partial(ask, self.adapter, everything), scanned, True)
