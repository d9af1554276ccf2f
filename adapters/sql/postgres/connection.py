"""Reads through a caller's psycopg connection, and leaves it as it was found.

A session's context cannot be copied in general: a policy or a view may read any setting through any
function. So requests go over the caller's own connection, unless ``elsewhere`` shows that every
session sees the same rows.
"""

from __future__ import annotations

import contextlib
import contextvars
import json
import re
import threading
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import psycopg
import sqlalchemy as sa
from psycopg import pq

from kclique_db.errors import InputError, StoreError
from kclique_db.inputs.allowance import Timer

from ...waiting import GRACE_SECONDS
from ..address import Address, locate
from ..errors import explain
from ..schema import Layout, Relation
from .catalog import Tables
from .link import Answer, Plans, PostgresLink, Session, Statement, collect, settings

_USABLE = (pq.TransactionStatus.IDLE, pq.TransactionStatus.INTRANS)
_UNUSABLE = (
    "This connection is closed, busy or in a failed transaction. Keep it open while counting, and "
    "finish or roll back what it is doing."
)
_NEVER = 2**31
_CONTEXT = """SELECT json_build_array(
    pg_current_xact_id_if_assigned() IS NULL
    AND current_setting('transaction_isolation') IN ('read committed', 'read uncommitted')
    AND NOT EXISTS (
        WITH RECURSIVE tree(oid) AS (SELECT json_array_elements_text($1::json)::regclass::oid
            UNION SELECT inhrelid FROM pg_inherits JOIN tree ON inhparent = tree.oid)
        SELECT FROM tree JOIN pg_class USING (oid)
        WHERE relrowsecurity OR relpersistence = 't' OR relkind NOT IN ('r', 'p', 'm')),
    (SELECT json_object_agg(name, current_setting(name)) FROM pg_settings WHERE name IN (
        'search_path', 'TimeZone', 'DateStyle', 'IntervalStyle', 'timezone_abbreviations',
        'standard_conforming_strings', 'transform_null_equals', 'array_nulls')),
    current_user)"""
_CONSTANT = re.compile(r"'[^']*'|::\w+")
_WORD = re.compile(r'("[^"]*"|[^\W\d]\w*)\s*(\(?)')
_OPERATORS = re.compile(
    "and|or|not|in|is|null|true|false|between|like|ilike|any|all|array|distinct|from"
)
_OF_THE_SESSION = re.compile(r"select|table|(\w+_)?user|current_\w+")


def alone(what: str, fix: str) -> InputError:
    return InputError(
        f"{what} would need other connections. Either none can be opened, or they might see other "
        "rows than yours does, because of a policy, a view, a temporary table, a function in a "
        f"filter, or your open transaction. {fix}"
    )


def address_of(connection: Any) -> Address:
    """Check a caller's connection, and return where it leads."""
    if not isinstance(connection, psycopg.Connection):
        raise InputError(f"Pass a URL or a psycopg Connection, not a {type(connection).__name__}.")
    if not _is_usable(connection):
        raise InputError(_UNUSABLE)
    info = connection.info
    query = info.get_parameters() | {"host": info.host, "port": str(info.port)}
    query = {name: query[name] for name in query.keys() - {"user", "dbname", "hostaddr"}}
    if info.hostaddr:
        query["hostaddr"] = info.hostaddr
    url = sa.URL.create(
        "postgresql", info.user, info.password or None, None, None, info.dbname, query
    )
    return replace(locate(url, None), connection=connection)


class LentSession(Session):
    """A transaction on the caller's connection, or a savepoint within the caller's own.

    A savepoint is set and released in round trips of their own. If it shared one with a request, an
    interrupt would leave it unknown whether the savepoint is there to roll back to.
    """

    def __init__(self, connection: psycopg.Connection[Any], lent: contextlib.ExitStack) -> None:
        self._connection, self._wire = connection, connection.pgconn
        self._nested = not self._is_idle()
        self._may_cancel = False
        if self._nested:
            self._step(("SAVEPOINT kclique_db",))
        self.ending = ("ROLLBACK TO kclique_db" if self._nested else "ROLLBACK",)
        self._lent, self._may_cancel = lent.pop_all(), True

    def opening(self, seconds: float, plans: Plans) -> list[Statement]:
        beginning = (
            "SET LOCAL transaction_read_only = on"
            if self._nested
            else "BEGIN ISOLATION LEVEL READ COMMITTED READ ONLY"
        )
        return [(beginning,), settings(seconds, plans, idle=_NEVER)]

    def release(self) -> None:
        self._may_cancel = False
        with self._lent, contextlib.suppress(psycopg.Error, OSError):
            if self._connection.closed:
                return
            if self._nested:
                self._step(self.ending, ("RELEASE kclique_db",))
            elif not self._is_idle():
                self._step(self.ending)

    def send(self, statements: Sequence[Statement], seconds: float) -> list[Answer]:
        try:
            return super().send(statements, seconds)
        except Exception as error:
            if not self._connection.closed:
                raise
            reason = explain(error, ())
        raise StoreError(f"Your connection is lost, so open a new one. The cause: {reason}")

    def _step(self, *statements: Statement) -> None:
        """Ignore the run's deadline and a cancel, since the caller's transaction matters more."""
        contextvars.Context().run(self.send, statements, 0)

    def _abandon(self, cancel: bool) -> None:
        """Stop what is running and read its answers. Hang up only if that fails."""
        try:
            if self._wire.pipeline_status != pq.PipelineStatus.OFF:
                self._wire.pipeline_sync()
                if cancel and self._may_cancel:
                    contextvars.Context().run(self._cancel)
                contextvars.Context().run(self._drain)
        except (psycopg.Error, OSError):
            pass
        finally:
            if self._wire.pipeline_status != pq.PipelineStatus.OFF:
                self._wire.finish()

    def _drain(self) -> None:
        while self._wire.transaction_status == pq.TransactionStatus.ACTIVE:
            collect(self._wire, GRACE_SECONDS)
        self._wire.exit_pipeline_mode()


class LentLink(PostgresLink):
    """The caller's one connection. Other threads wait for it during each request."""

    is_lent = True

    def __init__(self, address: Address) -> None:
        super().__init__(address)
        self._connection: psycopg.Connection[Any] = address.connection
        self._user: int | None = None
        self._shared: tuple[tuple[str, str], ...] | None = None
        """The settings under which any session sees the caller's rows, as last seen."""

    def __reduce__(self) -> tuple[Any, ...]:
        raise alone("Workers", "Leave out workers and executor, or pass a URL.")

    def borrow(self) -> Session:
        with contextlib.ExitStack() as lent:
            # A request may come between two pages of a cursor.
            if self._user != threading.get_ident():
                lent.enter_context(self._turn())
            if not _is_usable(self._connection):
                raise InputError(_UNUSABLE)
            return LentSession(self._connection, lent)

    def note_context(self, seconds: float, layout: Layout, tables: Tables) -> None:
        """See whether other sessions would get the same rows. That outlasts the connection."""
        if not self._connection.closed:
            self._shared = self._shared_settings(seconds, layout, tables)

    def _shared_settings(
        self, seconds: float, layout: Layout, tables: Tables
    ) -> tuple[tuple[str, str], ...] | None:
        parts = [(layout.edges, tables.edges, tables.where)]
        if layout.vertices and tables.vertices:
            parts.append((layout.vertices, tables.vertices, tables.vertex_where))
        if not all(source.is_table and _is_plain(where, of) for of, source, where in parts):
            return None
        names = json.dumps([source.sql for _, source, _ in parts], ensure_ascii=False)
        with self.session() as session:
            # The level that counts is that of the caller's transaction, if there is one.
            asked = [*session.opening(seconds, "any"), (_CONTEXT, names), session.ending]
            is_shared, context, role = session.send(asked, seconds)[-2].json()
        return (*context.items(), ("role", role)) if is_shared else None

    def elsewhere(self, seconds: float, layout: Layout, tables: Tables) -> PostgresLink | None:
        """Return a link with connections of its own, if they are sure to see the same rows."""
        self.note_context(seconds, layout, tables)
        if self._shared is None:
            return None
        link = PostgresLink(replace(self.address, connection=None, settings=self._shared))
        try:
            with link.session() as session:
                session.send([*session.opening(seconds, "any"), session.ending], 0)
        except (psycopg.Error, OSError):  # The password has expired, or no connection is free.
            link.close()
            return None
        return link

    @contextlib.contextmanager
    def _turn(self) -> Iterator[None]:
        lock = self._connection.lock
        if not Timer(GRACE_SECONDS).wait(lambda seconds: lock.acquire(timeout=seconds)):
            raise ConnectionError("Your connection is busy with another statement.")
        self._user = threading.get_ident()
        try:
            yield
        finally:
            self._user = None
            lock.release()


def _is_usable(connection: psycopg.Connection[Any]) -> bool:
    return (
        not connection.closed
        and connection.info.transaction_status in _USABLE
        and connection.info.pipeline_status == pq.PipelineStatus.OFF
    )


def _is_plain(where: str | None, relation: Relation) -> bool:
    """Return whether a filter only compares the table's columns and constants."""
    if where and re.search(r"--|/\*|\$|\\", where):  # These could hide where a string ends.
        return False
    columns = {column.name for column in relation.columns}

    def is_column(word: str) -> bool:
        if word.startswith('"'):
            return word[1:-1] in columns
        return word.lower() in columns and not _OF_THE_SESSION.fullmatch(word.lower())

    return all(
        _OPERATORS.fullmatch(word.lower()) or (is_column(word) and not called)
        for word, called in _WORD.findall(_CONSTANT.sub(" ", where or ""))
    )
