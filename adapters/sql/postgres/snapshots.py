"""Many requests that see one moment: for a full read, or for a whole run.

A snapshot does not hide TRUNCATE, a rewrite, or a partition that comes or goes, and no lock is kept
between requests to prevent them. So each request first notes which files it is about to read.
"""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from typing import Any

import psycopg

from kclique_db.errors import StoreError

from ..base import MOMENT_SECONDS
from .catalog import Tables
from .link import Answer, Plans, Session, Statement, settings
from .reader import Reader

_REPEATABLE = ("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY",)
_EXPORT = """SELECT json_build_array(pg_export_snapshot(), pg_current_snapshot()::text,
    pg_is_in_recovery())"""
# Planning locks every table behind a name, and pg_relation_filenode ignores the snapshot. Catalogs,
# indexes and an extension's own tables are locked only now and then.
_STATE = """SELECT json_build_array(pg_current_snapshot()::text, ARRAY(
    SELECT DISTINCT ARRAY[l.relation, pg_relation_filenode(l.relation)]::bigint[] FROM pg_locks l
    WHERE l.pid = pg_backend_pid() AND l.locktype = 'relation' AND l.relation >= 16384
    AND pg_index_has_property(l.relation, 'index_scan') IS NULL
    AND NOT EXISTS (SELECT FROM pg_depend
        WHERE classid = 'pg_class'::regclass AND objid = l.relation AND deptype = 'e')
    ORDER BY 1), pg_is_in_recovery()
    AND pg_snapshot_xmin(pg_current_snapshot()) <> pg_snapshot_xmax(pg_current_snapshot()))"""
_NO_SNAPSHOT = ("22023", "42704", "55000")
_TOO_LATE_FOR_A_LEVEL = "25001"


def state_of(tables: Tables) -> list[Statement]:
    """Return statements that end with the snapshot, the graph's files, and whether it is vague.

    A standby's snapshot does not list the transactions that are running. If there are any, it may
    read the same before and after one of them commits.
    """
    return [(f"SELECT FROM {tables.rows()} LIMIT 0",), (_STATE,)]


class MomentReader(Reader):
    """Runs requests in one transaction, and knows whether they were all of one moment.

    ``before`` is the answer to ``state_of`` from before that transaction. A savepoint gives back
    each request's locks, so that the owner's DDL never queues behind a whole read.
    """

    def __init__(self, plain: Reader, tables: Tables, before: Any) -> None:
        super().__init__(plain.link, plain.counter)
        self._steady = True
        self._plain = plain
        self._state = state_of(tables)
        self._before = before
        self._contents = None
        self._session: Session | None = None
        self._expires = 0.0
        self._possible = not plain.link.is_lent
        self._transactions = self._streams = 0

    def run(self, seconds: float, *statements: Statement, plans: Plans = "index") -> list[Answer]:
        if not self._possible:
            self._steady = False
            return self._plain.run(seconds, *statements, plans=plans)
        if time.monotonic() > self._expires:
            self.close()
        head = [settings(seconds, plans), *self._state]
        try:
            if self._session is None:
                self._session, self._expires = self.link.borrow(), time.monotonic() + MOMENT_SECONDS
                self._transactions += 1
                opening = [_REPEATABLE, *self.link.context, settings(seconds, plans)]
                head = [*self._session.begin(opening, seconds), ("SAVEPOINT kclique_db",), *head]
            tail = [("ROLLBACK TO kclique_db",)]
            return self._send(self._session, seconds, head, statements, tail)
        except BaseException as error:
            self.close()
            if getattr(error, "sqlstate", None) != _TOO_LATE_FOR_A_LEVEL:
                raise
        # The checkout hook of the caller's engine has already queried in this transaction.
        self._possible = False
        return self.run(seconds, *statements, plans=plans)

    def stream(self, seconds: float, query: str, limit: int, plans: Plans) -> Iterator[Answer]:
        """A cursor has a transaction of its own, and so a moment of its own."""
        self._streams += 1
        try:
            yield from self._plain.stream(seconds, query, limit, plans)
        except Exception:
            self._streams -= 1  # It cannot resume, so its rows are thrown away.
            raise

    def finish(self, seconds: float) -> bool:
        """End the transaction, and return whether every answer was of one moment."""
        self.close()
        if not (self._steady and self._streams and self._streams + self._transactions > 1):
            return self._steady
        # A cursor agrees with the other answers only if nothing at all was committed meanwhile.
        try:
            after = self._plain.run(seconds, *self._state)[-1].json()
        except Exception:
            return False
        is_vague = after[2]
        return after == self._before and not is_vague

    def close(self) -> None:
        session, self._session = self._session, None
        if session is not None:
            session.release()

    def _opened(self, last: Answer) -> None:
        contents, files, is_vague = last.json()
        self._contents = self._contents or contents
        self._steady &= (contents, files) == (self._contents, self._before[1])
        self._steady &= self._transactions == 1 or not is_vague


class SnapshotReader(Reader):
    """Runs every request in one exported snapshot, or not at all.

    One idle connection holds the snapshot, and no lock on any table. The server ends that
    connection at the time limit, even if this process is paused. A pickled copy joins the same
    snapshot.
    """

    def __init__(self, plain: Reader, tables: Tables, lifetime: float, seconds: float) -> None:
        super().__init__(plain.link)
        self._state = state_of(tables)
        self._files = plain.run(seconds, *self._state)[-1].json()[1]
        self._lifetime = lifetime
        self._expires = time.time() + lifetime
        self._holder: Session | None = self.link.borrow()
        try:
            statements = [_REPEATABLE, settings(seconds, "any", idle=lifetime), (_EXPORT,)]
            exported = self._holder.send(self._holder.begin(statements, seconds), seconds)[-1]
        except BaseException:
            self.close()
            raise
        self._name, self._contents, self._on_standby = exported.json()

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_holder": None}

    def close(self) -> None:
        holder, self._holder = self._holder, None
        if holder is not None:
            holder.release()

    def _opening(self, session: Session, seconds: float, plans: Plans) -> list[Statement]:
        joining = (f"SET TRANSACTION SNAPSHOT '{self._name}'",)
        return [_REPEATABLE, joining, *self.link.context, settings(seconds, plans), *self._state]

    def _opened(self, last: Answer) -> None:
        contents, files, _ = last.json()
        if contents != self._contents:
            raise self._ended()
        if files != self._files:
            raise StoreError(
                "The snapshot is lost: a table was truncated, rewritten or replaced, or a "
                "partition came or went. Run again for a new one."
            )

    def _send(
        self,
        session: Session,
        seconds: float,
        head: Sequence[Statement],
        body: Sequence[Statement],
        tail: Sequence[Statement] = (),
    ) -> list[Answer]:
        if time.time() > self._expires:
            raise StoreError(
                f"The snapshot reached its limit of {self._lifetime:g} s. Ask for less precision, "
                "or allow it longer with snapshot=SECONDS."
            )
        try:
            return super()._send(session, seconds, head, body, tail)
        except psycopg.Error as error:
            if not (error.sqlstate in _NO_SNAPSHOT and "napshot" in str(error)):
                raise
        raise self._ended()

    def _ended(self) -> StoreError:
        if self._on_standby:
            return StoreError(
                "The snapshot is lost: the standby ended its connection, as it does on a conflict "
                "with recovery. Turn on hot_standby_feedback, raise max_standby_streaming_delay, "
                "or count without a snapshot."
            )
        return StoreError("The snapshot is lost: its connection ended. Run again for a new one.")
