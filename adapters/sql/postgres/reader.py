"""Read-only transactions on Postgres: each on its own, or all in one snapshot."""

from __future__ import annotations

import time
from collections.abc import Iterator
from typing import Any

import psycopg

from kclique_db.errors import StoreError

from .link import Answer, PostgresLink, Session, Statement, settings

_REPEATABLE = ("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY",)
_EXPORT = "SELECT to_json(ARRAY[pg_export_snapshot(), pg_current_snapshot()::text])"
# TRUNCATE and rewrites ignore snapshots. pg_class still shows the file that the snapshot knew.
_VERIFY = """SELECT to_json(pg_current_snapshot()::text = $1 AND NOT EXISTS (
    SELECT FROM pg_locks l LEFT JOIN pg_class c ON c.oid = l.relation
    WHERE l.pid = pg_backend_pid() AND l.locktype = 'relation' AND CASE WHEN c.oid IS NULL
        THEN pg_index_has_property(l.relation, 'index_scan') IS NULL
        ELSE c.relkind IN ('r', 'm') AND c.relfilenode NOT IN (0, pg_relation_filenode(c.oid))
    END))"""


class Reader:
    """Runs each request as a transaction of its own."""

    def __init__(self, link: PostgresLink) -> None:
        self.link = link

    def run(self, seconds: float, *statements: Statement, scans: bool = False) -> list[Answer]:
        with self.link.session() as session:
            return self._send(session, seconds, statements, scans, begin=True, end=True)

    def stream(self, seconds: float, query: str, limit: int) -> Iterator[Answer]:
        """Yield a query's rows from a cursor, with the time limit on each fetch."""
        fetch = (f"FETCH {int(limit)} FROM kclique_db",)
        statements = [(f"DECLARE kclique_db NO SCROLL CURSOR FOR {query}",), fetch]
        with self.link.session() as session:
            answer = self._send(session, seconds, statements, True, begin=True, end=False)[-1]
            while len(answer) == limit:
                yield answer
                [answer] = self._send(session, seconds, [fetch], True, begin=False, end=False)
            session.send([session.ending], seconds)
        yield answer

    def close(self) -> None:
        """Release the snapshot, if there is one."""

    def _opening(self) -> list[Statement]:
        return [("BEGIN READ ONLY",)]

    def _send(
        self, session: Session, seconds: float, body: Any, scans: bool, *, begin: bool, end: bool
    ) -> list[Answer]:
        head = [*self._opening(), settings(seconds, scans=scans)] if begin else []
        answers = session.send([*head, *body, *([session.ending] if end else [])], seconds)
        return answers[len(head) : len(head) + len(body)]


class SnapshotReader(Reader):
    """Runs every request in one exported snapshot, or not at all.

    One idle connection holds the snapshot, and no lock on any table. The server ends that
    connection at the time limit, even if this process is paused. A pickled copy joins the same
    snapshot.
    """

    def __init__(self, link: PostgresLink, lifetime: float, seconds: float) -> None:
        super().__init__(link)
        self._lifetime = lifetime
        self._expires = time.time() + lifetime
        self._holder: Session | None = link.borrow()
        try:
            statements = [_REPEATABLE, settings(seconds, scans=True, idle=lifetime), (_EXPORT,)]
            self._name, self._contents = self._holder.send(statements, seconds)[-1].json()
        except BaseException:
            self.close()
            raise

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_holder": None}

    def close(self) -> None:
        holder, self._holder = self._holder, None
        if holder is not None:
            holder.release()

    def _opening(self) -> list[Statement]:
        return [_REPEATABLE, (f"SET TRANSACTION SNAPSHOT '{self._name}'",)]

    def _send(
        self, session: Session, seconds: float, body: Any, scans: bool, *, begin: bool, end: bool
    ) -> list[Answer]:
        if time.time() > self._expires:
            raise StoreError(
                f"The snapshot reached its limit of {self._lifetime:g} s. Ask for less precision, "
                "or allow it longer with snapshot=SECONDS."
            )
        checked = [*body, (_VERIFY, self._contents)]
        try:
            *answers, same = super()._send(session, seconds, checked, scans, begin=begin, end=end)
            if same.json():
                return answers
        except psycopg.Error as error:
            if not (error.sqlstate in ("22023", "42704", "55000") and "napshot" in str(error)):
                raise
        raise StoreError(
            "The snapshot is lost: its connection ended, or a table was truncated or rewritten. "
            "Run again for a new one."
        )
