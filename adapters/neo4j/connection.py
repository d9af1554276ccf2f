"""Sends one statement at a time, each in a transaction of its own, and never retries."""

from __future__ import annotations

import contextlib
import copy
import os
import re
from collections.abc import Iterator
from typing import Any, Self

import neo4j
from neo4j.exceptions import DriverError, Neo4jError

from kclique_db.errors import InputError, KCliqueError, StoreError
from kclique_db.inputs.redact import scrub

from ..waiting import GRACE_SECONDS, stop_if_cancelled, within
from . import faults
from .pool import APPLICATION, Pool, hang_up

SORTS = {"Top", "Sort"}
_COMMIT_SECONDS = 600
"""A write's timeout does not cover its commit."""
_OLDEST = (5, 7)  # The first release that can be told to keep deprecation notices to itself.
_COMPONENTS = "CALL dbms.components() YIELD name, edition RETURN collect(name), collect(edition)"
_DRIVER = tuple(map(int, re.findall(r"\d+", neo4j.__version__)[:2]))
_SESSION_OPTIONS: dict[str, Any] = {
    f"notifications_disabled_{'classifications' if _DRIVER >= (6,) else 'categories'}": [
        "DEPRECATION"
    ],
    # Earlier drivers never retry an auto-commit statement, and refuse this option.
    **({"disable_auto_commit_retries": True} if _DRIVER >= (6, 2) else {}),
}


class Connection:
    """One database, by a URL or by the caller's driver.

    Attributes
    ----------
    bookmarks
        In a run, the last transaction that the server had committed when it last answered. No
        later statement sees less, on any member of a cluster. While it stays, nothing has changed.
    server_seconds
        How long the server took over the last statement.
    """

    def __init__(
        self,
        store: str | neo4j.Driver,
        database: str | None,
        password_file: str | os.PathLike[str] | None,
    ) -> None:
        self._pool = Pool(store, password_file)
        self.database = database or (self._pool.address.database if self._pool.address else None)
        self.server = "Neo4j"
        self.bookmarks: frozenset[str] | None = None
        self.server_seconds = 0.0

    def for_run(self) -> Self:
        """Return a connection through the same driver, which follows its own bookmarks."""
        run = copy.copy(self)
        run.bookmarks = frozenset()
        return run

    def identify(self, timeout: float) -> None:
        """Refuse any server but a Neo4j that is recent enough, and settle the database's name."""
        try:
            agent = within(timeout, self._pool.driver().get_server_info).agent
        except Exception as error:
            if type(error).__name__ != "UnsupportedServerProduct":  # Only driver 5 has this.
                raise
            agent = str(error)
        release = re.fullmatch(r"Neo4j/((\d+)\.(\d+)[\w.-]*)", agent)
        if release is None or (int(release[2]), int(release[3])) < _OLDEST:
            raise _unsupported(agent)
        [(names, editions)], summary = self._run(_COMPONENTS, timeout, {})
        self.database = summary.database
        if "Neo4j Kernel" not in names:
            raise _unsupported(", ".join(names))
        self.server = f"Neo4j {release[1]} {editions[names.index('Neo4j Kernel')]}"

    def rows(self, text: str, timeout: float, /, write: bool = False, **values: Any) -> list[Any]:
        """Run a statement in one round trip, and return all its rows."""
        return self._run(text, timeout, values, write)[0]

    def operators(self, text: str, timeout: float) -> set[str]:
        """Return the operators in a statement's plan, without running it."""
        plans = [self._run(f"EXPLAIN {text}", timeout, {})[1].plan or {}]
        for plan in plans:
            plans.extend(plan.get("children", ()))
        return {plan.get("operatorType", "").partition("@")[0] for plan in plans}

    def is_in_order(self, text: str, timeout: float) -> bool:
        """Return whether a statement's rows would come in their order without being sorted."""
        return not self.operators(text, timeout) & SORTS

    def unknown_names(self, text: str, timeout: float, values: dict[str, Any]) -> list[str]:
        """Plan a statement, and return what the server says of labels and keys that it lacks."""
        summary = self._run(f"EXPLAIN {text}", timeout, values)[1]
        return [
            " ".join(words.removeprefix("warn: ").split())
            for kind, words in _notices(summary)
            if kind == "UNRECOGNIZED"
        ]

    def explain(self, error: Exception) -> str:
        if (address := self._pool.address) is None:
            return scrub(faults.explain(error, "Neo4j"), [])
        # The address holds no password, and stays legible even if the password is "neo4j".
        text = scrub(faults.explain(error, "\0"), [address.password])
        return text.replace("\0", f"Neo4j at {address.uri}")

    def translate(self, error: Exception) -> KCliqueError:
        if isinstance(error, KCliqueError):
            return error
        return (InputError if faults.is_wrong_input(error) else StoreError)(self.explain(error))

    @contextlib.contextmanager
    def opening(self) -> Iterator[None]:
        """On any failure, close the connection and raise one of kclique-db's own errors."""
        try:
            yield
        except BaseException as error:
            self.close()
            if isinstance(error, Neo4jError | DriverError | OSError | ValueError):
                raise self.translate(error) from None
            raise

    def close(self) -> None:
        self._pool.close()

    def _run(
        self, text: str, timeout: float, values: dict[str, Any], write: bool = False
    ) -> tuple[list[Any], neo4j.ResultSummary]:
        if not write:  # A load that fails must still remove what it wrote.
            stop_if_cancelled()
        session = self._pool.driver().session(
            database=self.database,
            default_access_mode=neo4j.WRITE_ACCESS if write else neo4j.READ_ACCESS,
            bookmarks=neo4j.Bookmarks.from_raw_values(self.bookmarks or ()),
            fetch_size=-1,
            # A load looks for labels that are not there yet, which is worth no warning.
            notifications_min_severity="OFF" if write else None,
            **_SESSION_OPTIONS,
        )

        # A selection's values may be long, and most statements name none of them.
        named = {name: value for name, value in values.items() if f"${name}" in text}

        def ask() -> tuple[list[Any], neo4j.ResultSummary, neo4j.Bookmarks]:
            with session:
                result = session.run(_query(text, timeout), named)
                return list(result), result.consume(), session.last_bookmarks()

        patience = timeout + (_COMMIT_SECONDS if write else GRACE_SECONDS)
        rows, summary, bookmarks = within(patience, ask, lambda: hang_up(session))
        if self.bookmarks is not None:
            self.bookmarks = bookmarks.raw_values
        milliseconds = summary.result_available_after, summary.result_consumed_after
        self.server_seconds = sum(filter(None, milliseconds)) / 1000
        return rows, summary


def _notices(summary: neo4j.ResultSummary) -> list[tuple[str | None, str]]:
    """Return each notice's class and text. Each driver warns of the other's way to read them."""
    if _DRIVER < (6,):
        return [(n.raw_category, n.description) for n in summary.summary_notifications]
    notices = (n for n in summary.gql_status_objects if n.is_notification)
    return [(notice.raw_classification, notice.status_description) for notice in notices]


def _query(text: str, timeout: float) -> neo4j.Query:
    # To the server, a timeout of 0 means none.
    return neo4j.Query(text, metadata={"app": APPLICATION}, timeout=max(timeout, 0.001))


def _unsupported(name: str) -> InputError:
    return InputError(
        f"This server calls itself {name!r}. kclique-db needs Neo4j itself, "
        f"{'.'.join(map(str, _OLDEST))} or later. Export the edges to a file, and count that."
    )
