"""Read-only, time-limited and tagged transactions through an SQLAlchemy engine."""

from __future__ import annotations

import contextlib
import os
import weakref
from collections.abc import Iterator
from typing import Any

import sqlalchemy as sa

from ..address import TAG, Address
from .dialect import Dialect
from .reading import Reading


class Link:
    """An engine: the caller's, which is left as found, or our own. A pickled copy has its own."""

    def __init__(self, address: Address, dialect: Dialect) -> None:
        self.address = address
        self.dialect = dialect
        self.owned = address.engine is None
        self.engine = address.engine or dialect.create_engine(address)
        if self.owned:
            weakref.finalize(self, _dispose, self.engine, os.getpid())

    def __reduce__(self) -> tuple[Any, ...]:
        return Link, (self.address, self.dialect)

    @contextlib.contextmanager
    def read(self, seconds: float) -> Iterator[Reading]:
        with self.engine.connect() as connection:
            reading = Reading(self.dialect, connection, seconds, self.owned)

            def tag(_: Any, cursor: Any, sql: str, parameters: Any, *rest: Any) -> tuple[str, Any]:
                return f"/* {TAG} */ {self.dialect.rewrite(sql, reading)}", parameters

            sa.event.listen(connection, "before_cursor_execute", tag, retval=True)
            try:
                with self.dialect.read_only(reading):
                    yield reading
            finally:
                sa.event.remove(connection, "before_cursor_execute", tag)

    def close(self) -> None:
        if self.owned:
            self.engine.dispose()


def _dispose(engine: sa.Engine, owner: int) -> None:
    # A forked child shares its parent's sockets, and must not say goodbye on them.
    engine.dispose(close=os.getpid() == owner)
