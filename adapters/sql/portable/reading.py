"""One transaction on the portable path, and the hooks that keep it harmless."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import sqlalchemy as sa

from kclique_db.inputs.allowance import allowance

from ...waiting import Cancelled, T, stop_if_cancelled, within
from ..address import TAG
from ..errors import StatementTimeout
from ..schema import Relation
from .watchdog import Watchdog

_KILL_SECONDS = 2


class Guard:
    """Keeps a database's transactions read-only and limited in time. The defaults do neither."""

    @contextlib.contextmanager
    def read_only(self, reading: Reading) -> Iterator[None]:
        """Make the connection's transaction read-only, and leave no setting behind."""
        yield

    @contextlib.contextmanager
    def limited(self, reading: Reading) -> Iterator[None]:
        """Hold one execution or fetch to the time limit, and stop it on an interrupt."""
        yield

    def execute(self, reading: Reading, step: Callable[[], T]) -> T:
        with self.limited(reading):
            return step()

    def abandon(self, reading: Reading) -> None:
        """Stop a result that will not be read to its end, if closing it would not."""

    def rewrite(self, sql: str, reading: Reading) -> str:
        return sql


class Reading:
    """One transaction.

    Attributes
    ----------
    owned
        False on a connection of the caller's engine.
    repeatable
        True if all its statements should see one moment.
    kill
        The SQL that ends this connection's work on the server, if the guard knows any. It is sent
        over another connection.
    """

    def __init__(
        self,
        guard: Guard,
        connection: sa.Connection,
        watchdog: Watchdog,
        seconds: float,
        owned: bool,
        repeatable: bool,
    ) -> None:
        self.guard = guard
        self.owned = owned
        self.repeatable = repeatable
        self.connection = connection
        self.driver: Any = connection.connection.dbapi_connection
        self.seconds = seconds
        self.kill: str | None = None
        self._watchdog = watchdog

    @property
    def seconds(self) -> float:
        """The time limit for the next statement."""
        return allowance().patience(self._seconds)

    @seconds.setter
    def seconds(self, seconds: float) -> None:
        self._seconds = seconds

    def rows(self, query: sa.Executable, **parameters: Any) -> Sequence[Any]:
        return self.step(lambda: self.connection.execute(query, parameters).all())

    def value(self, query: sa.Executable, **parameters: Any) -> Any:
        rows = self.rows(query, **parameters)
        return rows[0][0] if rows else None

    def stream(self, query: sa.Executable, limit: int) -> Iterator[Sequence[Any]]:
        options = {"stream_results": True}
        result = self.step(lambda: self.connection.execute(query, execution_options=options))
        try:
            while rows := self.step(lambda: result.fetchmany(limit)):
                yield rows
        except (GeneratorExit, Cancelled):
            self.guard.abandon(self)
            raise
        finally:
            self._watchdog.expect(0)
            if not self.connection.invalidated:
                result.close()
            self._watchdog.rest()

    def end_session(self) -> None:
        """End the session after hanging up. A closed socket alone does not stop a statement."""

        def send(sql: str) -> None:
            with self.connection.engine.connect() as other:
                other.exec_driver_sql(f"/* {TAG} */ {sql}")

        if sql := self.kill:
            self.kill = None
            with contextlib.suppress(sa.exc.SQLAlchemyError, ConnectionError):
                within(_KILL_SECONDS, lambda: send(sql))

    def step(self, step: Callable[[], T]) -> T:
        """Run one execution or fetch, until its time limit or a cancel."""
        stop_if_cancelled()
        if allowance().is_overdue:
            raise StatementTimeout(self._seconds)
        self._watchdog.expect(self._seconds)
        try:
            return self.guard.execute(self, step)
        except Exception:
            stop_if_cancelled()  # A caller may take a mere timeout for a step that it can skip.
            raise
        finally:
            self._watchdog.rest()

    def name_of(self, relation: Relation) -> str:
        """Return a relation's name as this database's SQL spells it."""
        return ".".join(map(self.quote, filter(None, (relation.schema, relation.name))))

    def quote(self, name: str) -> str:
        return quote(self.connection.dialect, name)


def quote(dialect: sa.Dialect, name: str) -> str:
    quoted = dialect.identifier_preparer.quote(name)
    return quoted.replace("%%", "%") if "format" in dialect.paramstyle else quoted
