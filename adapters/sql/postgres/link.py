"""Sends a whole read-only transaction to Postgres in one round trip.

This drives libpq's pipeline mode itself. psycopg's own pipeline has no deadline for a server that
has gone silent, and on Ctrl-C it may wait for the statement instead of cancelling it.
"""

from __future__ import annotations

import contextlib
import functools
import json
import math
import os
import selectors
import time
from collections.abc import Iterator, Sequence
from typing import Any, Literal, TypeAlias

import psycopg
from psycopg import pq
from psycopg.pq.abc import PGconn, PGresult
from sqlalchemy.pool import NullPool, PoolProxiedConnection, QueuePool

from kclique_db.errors import InputError
from kclique_db.inputs.allowance import LOOK_SECONDS, Timer, allowance

from ...waiting import GRACE_SECONDS, Silence, within
from ..address import CONNECT_SECONDS, POOL_SIZE, TAG, Address, dispose_with
from ..errors import StatementTimeout

Statement: TypeAlias = tuple[str, *tuple[str | bytes, ...]]
"""SQL and its parameters: ``bytes`` in binary form, ``str`` in text form."""
Plans: TypeAlias = Literal["index", "bitmap", "any"]
"""The widest way to reach rows that the planner is allowed, where it has a choice."""

LOCK_SECONDS = 2
IDLE_SECONDS = 60
_CANCEL_SECONDS = 2


def _at_most(setting: str, milliseconds: str) -> str:
    """Set a limit for this transaction, unless the role's own is stricter."""
    current = f"nullif(extract(epoch FROM current_setting('{setting}')::interval) * 1000, 0)"
    return f"set_config('{setting}', least({milliseconds}::int, {current})::int::text, true)"


_PLANS = "set_config('enable_seqscan', $1, true), set_config('enable_bitmapscan', $2, true)"
# The last two could otherwise drop rows from a result, and digits from an id.
_SETTINGS = f"""SELECT {_PLANS}, {_at_most("statement_timeout", "$3")},
    {_at_most("lock_timeout", str(LOCK_SECONDS * 1000))},
    {_at_most("idle_in_transaction_session_timeout", "$4")},
    set_config('jit', 'off', true), set_config('max_parallel_workers_per_gather', '0', true),
    set_config('gin_fuzzy_search_limit', '0', true), set_config('extra_float_digits', '3', true)"""


def allow(plans: Plans) -> Statement:
    """Return the statement that changes which plans the rest of a transaction may use."""
    return f"SELECT {_PLANS}", str(plans == "any"), str(plans != "index")


def settings(seconds: float, plans: Plans, idle: float = IDLE_SECONDS) -> Statement:
    """Return the statement that limits a transaction."""
    busy, waiting = (str(min(math.ceil(limit * 1000), 2**31 - 1) or 1) for limit in (seconds, idle))
    return (_SETTINGS, *allow(plans)[1:], busy, waiting)


class Answer:
    """One statement's rows, in binary form."""

    def __init__(self, result: PGresult, encoding: str) -> None:
        self._result = result
        self.encoding = encoding

    def __len__(self) -> int:
        return self._result.ntuples

    def cell(self, column: int = 0) -> bytes:
        """Return a value of the first row. NULL is empty."""
        return self._result.get_value(0, column) or b""

    def column(self, column: int = 0) -> list[bytes]:
        value = self._result.get_value
        return [value(row, column) or b"" for row in range(self._result.ntuples)]

    def json(self, column: int = 0) -> Any:
        return json.loads(self.cell(column).decode(self.encoding) or "null")


class Session:
    """A connection from a pool. ``release`` rolls back whatever is open, and returns it."""

    def __init__(self, borrowed: PoolProxiedConnection, context: Sequence[Statement]) -> None:
        self._borrowed = borrowed
        self._context = context
        self._connection: psycopg.Connection[Any] = borrowed.driver_connection  # type: ignore[assignment]
        self._wire = self._connection.pgconn
        # An engine's checkout hook may have begun a transaction, which is not ours to commit.
        idle = self._is_idle()
        # At a stricter level, a table that is emptied while we wait for its lock would look empty.
        level = "ISOLATION LEVEL READ COMMITTED " if idle else ""
        self._beginning: Statement = (f"BEGIN {level}READ ONLY",)
        self.ending: Statement = ("COMMIT" if idle else "ROLLBACK",)

    def opening(self, seconds: float, plans: Plans) -> list[Statement]:
        """Return the statements that begin a read-only transaction, and limit it."""
        return [self._beginning, *self._context, settings(seconds, plans)]

    def send(self, statements: Sequence[Statement], seconds: float) -> list[Answer]:
        """Run statements in one round trip, and raise the first error among them."""
        wire, encoding, started = self._wire, self._connection.info.encoding, time.monotonic()
        try:
            wire.enter_pipeline_mode()
            for sql, *values in statements:
                wire.send_query_params(
                    f"/* {TAG} */ {sql}".encode(encoding),
                    [v if isinstance(v, bytes) else v.encode(encoding) for v in values],
                    param_formats=[int(isinstance(value, bytes)) for value in values],
                    result_format=pq.Format.BINARY,
                )
            wire.pipeline_sync()
            results = collect(wire, seconds + GRACE_SECONDS)
            wire.exit_pipeline_mode()
        except BaseException as error:
            # Before libpq 17, a cancel blocks every thread until the server answers. After a
            # silence it may never do so, and the statement has its own time limit.
            was_stopped = allowance().is_cancelled or not isinstance(error, Exception)
            self._abandon(was_stopped or psycopg.capabilities.has_cancel_safe())
            raise
        for result in results:
            if result.status == pq.ExecStatus.FATAL_ERROR:
                raise _error(result, encoding, time.monotonic() - started, seconds)
        return [Answer(result, encoding) for result in results]

    def begin(self, opening: Sequence[Statement], seconds: float) -> list[Statement]:
        """Begin a transaction of many round trips, and return the rest of its opening.

        A pool that allows none hangs up, and its reason is lost if other answers are on their way.
        """
        self.send(opening[:1], seconds)
        return list(opening[1:])

    def release(self) -> None:
        try:
            if self._borrowed.is_valid and not self._is_idle():
                self.send([("ROLLBACK",)], 0)
        except (psycopg.Error, OSError, StatementTimeout):
            if self._borrowed.is_valid:
                self._borrowed.invalidate()
        finally:
            self._borrowed.close()

    def _is_idle(self) -> bool:
        return self._wire.transaction_status == pq.TransactionStatus.IDLE

    def _abandon(self, cancel: bool) -> None:
        """Stop what is running, and hang up. A closed socket alone does not stop a statement."""
        try:
            if cancel:
                self._cancel()
        finally:
            self._borrowed.invalidate()

    def _cancel(self) -> None:
        timer = Timer(_CANCEL_SECONDS)
        with contextlib.suppress(psycopg.Error, OSError):
            # A cancel that arrives between two statements is lost, so it may take several.
            while self._wire.transaction_status == pq.TransactionStatus.ACTIVE:
                within(1, lambda: self._connection.cancel_safe(timeout=1))
                with contextlib.suppress(ConnectionError):
                    collect(self._wire, 0.2)
                    break
                if timer.expired:
                    break


class PostgresLink:
    """A few connections, opened when first needed. A pickled copy opens its own."""

    is_lent = False
    """True if there is only the caller's connection, whose transaction may have begun already."""
    depends_on_session = False
    """True if the graph's rows may depend on how a connection was set up."""

    def __init__(self, address: Address) -> None:
        self.address = address
        # A pool such as PgBouncer refuses settings at login, and leaks those of a session.
        self.context: list[Statement] = [
            ("SELECT set_config($1, $2, true)", *setting) for setting in address.settings
        ]
        self.engine = address.engine or address.create_engine(poolclass=NullPool)
        self._pool = self.engine.pool
        if address.engine is None:
            # A bare pool spares the half dozen round trips with which an engine meets a server.
            connect = functools.partial(psycopg.connect, **connect_arguments(self.engine))
            self._pool = QueuePool(
                lambda: address.check_out(connect),  # type: ignore[arg-type]
                pool_size=POOL_SIZE,
                max_overflow=0,
                reset_on_return=None,
                use_lifo=True,
            )
            dispose_with(self, self._pool)

    def __reduce__(self) -> tuple[Any, ...]:
        if self.address.engine is not None and self.depends_on_session:
            raise InputError(
                "Workers connect without your engine's hooks and arguments, so a policy or a "
                "function might show them other rows. Leave out workers and executor, or pass a "
                "URL."
            )
        return PostgresLink, (self.address,)

    def borrow(self) -> Session:
        pool, engine = self._pool, self.address.engine
        # With a place free in our own pool only a login can take long, and that limits itself.
        if engine is None and isinstance(pool, QueuePool) and pool.checkedout() < POOL_SIZE:
            return Session(pool.connect(), self.context)
        connect = engine.raw_connection if engine else pool.connect
        return Session(self.address.check_out(connect), self.context)

    @contextlib.contextmanager
    def session(self) -> Iterator[Session]:
        session = self.borrow()
        try:
            yield session
        finally:
            session.release()

    def close(self) -> None:
        if self.address.engine is None:
            self._pool.dispose()


def connect_arguments(engine: Any) -> dict[str, Any]:
    """Return psycopg's keywords for an engine's URL. libpq adds the ``PG*`` variables."""
    defaults = {"fallback_application_name": TAG, "client_encoding": "utf8"}
    if "PGCONNECT_TIMEOUT" not in os.environ:
        defaults["connect_timeout"] = str(CONNECT_SECONDS)
    given = engine.dialect.create_connect_args(engine.url)[1]
    given.pop("context", None)
    return {**defaults, **given, "prepare_threshold": None}


def collect(wire: PGconn, patience: float) -> list[PGresult]:
    """Finish sending a pipeline, and return its results. Give up after a silence or a cancel."""
    results: list[PGresult] = []
    heard, timer = time.monotonic(), Timer()
    with selectors.DefaultSelector() as selector:
        socket = selector.register(wire.socket, selectors.EVENT_READ).fd
        while True:
            unsent = wire.flush()
            while not wire.is_busy():
                if wire.status == pq.ConnStatus.BAD:
                    raise _closed(results, "The server closed the connection.")
                if (result := wire.get_result()) is None:
                    if wire.transaction_status != pq.TransactionStatus.ACTIVE:
                        break
                elif result.status == pq.ExecStatus.PIPELINE_SYNC:
                    return results
                else:
                    results.append(result)
            selector.modify(socket, selectors.EVENT_READ | (selectors.EVENT_WRITE * unsent))
            if selector.select(LOOK_SECONDS):
                heard = time.monotonic()
            if timer.expired or time.monotonic() > heard + patience:
                raise Silence(time.monotonic() - heard)
            try:
                wire.consume_input()
            except psycopg.OperationalError as error:
                raise _closed(results, str(error)) from None


def _closed(results: list[PGresult], otherwise: str) -> ConnectionError:
    """Return an error with the last words of a server or a pool that has hung up."""
    said = (result.error_field(pq.DiagnosticField.MESSAGE_PRIMARY) for result in results)
    return ConnectionError(next(filter(None, said), b"").decode(errors="replace") or otherwise)


def _error(result: PGresult, encoding: str, elapsed: float, seconds: float) -> Exception:
    state, message = (
        (result.error_field(field) or b"").decode(encoding, "replace")
        for field in (pq.DiagnosticField.SQLSTATE, pq.DiagnosticField.MESSAGE_PRIMARY)
    )
    if not state:
        return ConnectionError(result.error_message.decode(encoding, "replace"))
    # A timeout and an operator's cancel share this state, and the message may be translated.
    if state == "57014" and ("timeout" in message or ("user" not in message and elapsed > seconds)):
        return StatementTimeout(min(seconds, elapsed))
    error = psycopg.DatabaseError(message)
    error.sqlstate = state
    return error
