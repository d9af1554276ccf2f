"""Read-only, time-limited and tagged transactions through an SQLAlchemy engine."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from typing import Any

import sqlalchemy as sa

from kclique_db.inputs.allowance import allowance

from ...waiting import Silence, stop_if_cancelled
from ..address import TAG, Address, dispose_with
from .dialect import Dialect
from .reading import Reading
from .watchdog import Watchdog

LOGIN_SECONDS = 45
"""How long our own engine may take to connect. A driver may limit only the TCP handshake."""


class Link:
    """Reads through the caller's engine or our own. A pickled copy makes a new engine."""

    def __init__(self, address: Address, dialect: Dialect) -> None:
        self.address = address
        self.dialect = dialect
        self.owned = address.engine is None
        self.engine = address.engine or dialect.create_engine(address)
        self._runs = 0
        if self.owned:
            dispose_with(self, self.engine)

    def __reduce__(self) -> tuple[Any, ...]:
        return Link, (self.address, self.dialect)

    def start_run(self) -> None:
        self._runs += 1

    def finish_run(self) -> None:
        self._runs -= 1
        self._rest()

    @contextlib.contextmanager
    def read(self, seconds: float, repeatable: bool = False) -> Iterator[Reading]:
        try:
            with self._read(seconds, repeatable) as reading:
                yield reading
        finally:
            self._rest()

    def _rest(self) -> None:
        """Close a database's file between runs, since even an idle connection may hold a lock."""
        if self.dialect.embedded and self._runs <= 0:
            self.close()

    @contextlib.contextmanager
    def _read(self, seconds: float, repeatable: bool) -> Iterator[Reading]:
        connection = self._connect()
        watchdog = Watchdog(connection.connection.dbapi_connection)
        reading = Reading(self.dialect, connection, watchdog, seconds, self.owned, repeatable)

        def tag(_: Any, cursor: Any, sql: str, parameters: Any, *rest: Any) -> tuple[str, Any]:
            stop_if_cancelled()
            watchdog.expect(reading.seconds)
            return f"/* {TAG} */ {self.dialect.rewrite(sql, reading)}", parameters

        sa.event.listen(connection, "before_cursor_execute", tag, retval=True)
        watchdog.expect(seconds)
        try:
            with watchdog, connection, self.dialect.read_only(reading):
                try:
                    self.address.apply_settings(connection)
                    yield reading
                finally:
                    watchdog.expect(0)
        except Silence:
            # Without a cancel, the statement has already reached its own time limit.
            if allowance().is_cancelled:
                reading.end_session()
            raise
        finally:
            sa.event.remove(connection, "before_cursor_execute", tag)

    def _connect(self) -> sa.Connection:
        if self.dialect.embedded:
            return self.engine.connect()
        seconds = LOGIN_SECONDS if self.owned else math.inf
        return self.address.check_out(self.engine.connect, seconds)

    def close(self) -> None:
        if self.owned:
            self.engine.dispose()
