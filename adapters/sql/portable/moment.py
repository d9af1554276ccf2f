"""One transaction for the many requests of a full read, where the database allows it."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Iterator

import sqlalchemy as sa

from .dialect import Hold
from .link import Link
from .queries import Queries
from .reading import Reading


class Moment:
    """Offers ``read`` as a ``Link`` does. ``steady`` says whether every read saw the same rows."""

    def __init__(self, link: Link, queries: Queries, seconds: float) -> None:
        self._link, self._queries = link, queries
        self._stack = contextlib.ExitStack()
        self._reading: Reading | None = None
        self._expires = 0.0
        self._first = self._hold(seconds)
        self.holds = self._first is not None
        self.steady = True

    @contextlib.contextmanager
    def read(self, seconds: float, repeatable: bool = True) -> Iterator[Reading]:
        if self._first is not None and (not self._reading or time.monotonic() > self._expires):
            self.close()
            hold, version = self._hold(seconds), self._first.version
            self.steady &= hold is not None and version is not None and hold.version == version
        if self._reading is None:
            self.steady = False
            with self._link.read(seconds, repeatable) as reading:
                yield reading
            return
        self._reading.seconds = seconds
        # An error closes the stack, so the transaction's own handlers see it.
        with self._stack as stack:
            reading, self._reading = self._reading, None
            yield reading
            self._stack, self._reading = stack.pop_all(), reading

    def close(self) -> None:
        self._reading = None
        with contextlib.suppress(sa.exc.SQLAlchemyError, ConnectionError):
            self._stack.close()

    def _hold(self, seconds: float) -> Hold | None:
        with contextlib.ExitStack() as stack:
            reading = stack.enter_context(self._link.read(seconds, repeatable=True))
            # Where a read keeps DDL out, this keeps it from every table at once.
            reading.rows(sa.select(self._queries.rows).where(sa.false()))
            if hold := self._link.dialect.hold(reading, self._queries.layout):
                self._stack, self._reading = stack.pop_all(), reading
                self._expires = time.monotonic() + hold.seconds
        return hold
