"""Read-only, time-limited and tagged transactions through an SQLAlchemy engine."""

from __future__ import annotations

import contextlib
import os
import weakref
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import sqlalchemy as sa

from .address import TAG, Address
from .schema import Relation

if TYPE_CHECKING:
    from .dialect import Dialect

T = TypeVar("T")


class Reading:
    """One transaction."""

    def __init__(self, link: Link, connection: sa.Connection, seconds: float) -> None:
        self.link = link
        self.connection = connection
        self.driver: Any = connection.connection.dbapi_connection
        self.seconds = seconds

    def rows(self, query: sa.Executable, **parameters: Any) -> Sequence[Any]:
        return self._step(lambda: self.connection.execute(query, parameters).all())

    def value(self, query: sa.Executable, **parameters: Any) -> Any:
        rows = self.rows(query, **parameters)
        return rows[0][0] if rows else None

    def stream(self, query: sa.Executable, limit: int) -> Iterator[Sequence[Any]]:
        options = {"stream_results": True}
        result = self._step(lambda: self.connection.execute(query, execution_options=options))
        try:
            while rows := self._step(lambda: result.fetchmany(limit)):
                yield rows
        except GeneratorExit:
            self.link.dialect.abandon(self)
            raise
        finally:
            if not self.connection.invalidated:
                result.close()

    def _step(self, step: Callable[[], T]) -> T:
        return self.link.dialect.execute(self, step)

    def name_of(self, relation: Relation) -> str:
        """Return a relation's name as this database's SQL spells it."""
        return ".".join(map(self.quote, filter(None, (relation.schema, relation.name))))

    def quote(self, name: str) -> str:
        dialect = self.connection.dialect
        quoted = dialect.identifier_preparer.quote(name)
        return quoted.replace("%%", "%") if "format" in dialect.paramstyle else quoted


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
            reading = Reading(self, connection, seconds)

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
