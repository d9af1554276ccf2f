"""Sends one statement at a time, each in a transaction of its own, and never retries."""

from __future__ import annotations

import asyncio
import contextlib
import os
import re
import threading
import weakref
from collections.abc import Iterator
from typing import Any

import neo4j
from neo4j.exceptions import DriverError, Neo4jError

from kclique_db.errors import InputError, KCliqueError, StoreError
from kclique_db.inputs.redact import scrub

from . import faults
from .address import Address, parse_address

APPLICATION = "kclique-db"
MAX_CONNECTIONS = 8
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
    """One database, by a URL or by the caller's driver. A pickled copy reconnects when used."""

    def __init__(
        self,
        store: str | neo4j.Driver,
        database: str | None,
        password_file: str | os.PathLike[str] | None,
    ) -> None:
        self._address: Address | None = None
        self._driver: neo4j.Driver | None = None
        self._lock = threading.Lock()
        if isinstance(store, str):
            self._address = parse_address(store, password_file)
            database = database or self._address.database
        elif not isinstance(store, neo4j.Driver):
            raise InputError(
                f"Pass a URL or a synchronous neo4j.Driver, not a {type(store).__name__}."
            )
        elif password_file is not None:
            raise InputError("A driver has its own credentials: leave out password_file.")
        else:
            self._driver = store
        self.database = database
        self.server = "Neo4j"

    def identify(self, timeout: float) -> None:
        """Refuse any server but a Neo4j that is recent enough, and settle the database's name."""
        agent = self._open().get_server_info().agent
        release = re.fullmatch(r"Neo4j/((\d+)\.(\d+)[\w.-]*)", agent)
        if release is None or (int(release[2]), int(release[3])) < _OLDEST:
            raise _unsupported(agent)
        with self._session(write=False) as session:
            result = session.run(_query(_COMPONENTS, timeout))
            names, editions = result.single(strict=True)
            self.database = result.consume().database
        if "Neo4j Kernel" not in names:
            raise _unsupported(", ".join(names))
        self.server = f"Neo4j {release[1]} {editions[names.index('Neo4j Kernel')]}"

    def rows(self, text: str, timeout: float, /, write: bool = False, **values: Any) -> list[Any]:
        """Run a statement in one round trip, and return all its rows."""
        with self._session(write) as session:
            return list(session.run(_query(text, timeout), values))

    def operators(self, text: str, timeout: float) -> set[str]:
        """Return the operators in a statement's plan, without running it."""
        with self._session(write=False) as session:
            plans = [session.run(_query(f"EXPLAIN {text}", timeout)).consume().plan or {}]
        for plan in plans:
            plans.extend(plan.get("children", ()))
        return {plan.get("operatorType", "").partition("@")[0] for plan in plans}

    def explain(self, error: Exception) -> str:
        if self._address is None:
            return scrub(faults.explain(error, "Neo4j"), [])
        # The address holds no password, and stays legible even if the password is "neo4j".
        text = scrub(faults.explain(error, "\0"), [self._address.password])
        return text.replace("\0", f"Neo4j at {self._address.uri}")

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
        if self._address is not None and self._driver is not None:
            self._close_driver()
            self._driver = None

    def __getstate__(self) -> dict[str, Any]:
        if self._address is None:
            raise InputError(
                "A Neo4j driver cannot be sent to other processes. Connect with a URL instead."
            )
        return {"_address": self._address, "database": self.database, "server": self.server}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _driver=None, _lock=threading.Lock())

    def _open(self) -> neo4j.Driver:
        with self._lock:
            if self._driver is None:
                assert self._address is not None
                user, password = self._address.user, self._address.password
                self._driver = neo4j.GraphDatabase.driver(
                    self._address.uri,
                    auth=neo4j.basic_auth(user, password) if password else None,
                    user_agent=APPLICATION,
                    max_connection_pool_size=MAX_CONNECTIONS,
                    connection_timeout=10,
                    telemetry_disabled=True,
                )
                # Nobody closes the copy that a worker unpickled.
                self._close_driver = weakref.finalize(self, self._driver.close)
            return self._driver

    @contextlib.contextmanager
    def _session(self, write: bool) -> Iterator[neo4j.Session]:
        session = self._open().session(
            database=self.database,
            default_access_mode=neo4j.WRITE_ACCESS if write else neo4j.READ_ACCESS,
            fetch_size=-1,
            # A load looks for labels that are not there yet, which is worth no warning.
            notifications_min_severity="OFF" if write else None,
            **_SESSION_OPTIONS,
        )
        try:
            yield session
        except BaseException as error:
            if not isinstance(error, Neo4jError | DriverError):
                # After Ctrl-C, close() would wait for the statement, or misread half a reply.
                # A cancelled session drops its socket, and the server then ends the transaction.
                session.__exit__(asyncio.CancelledError, asyncio.CancelledError(), None)  # type: ignore[no-untyped-call]
            raise
        finally:
            session.close()


def _query(text: str, timeout: float) -> neo4j.Query:
    # To the server, a timeout of 0 means none.
    return neo4j.Query(text, metadata={"app": APPLICATION}, timeout=max(timeout, 0.001))


def _unsupported(name: str) -> InputError:
    return InputError(
        f"This server calls itself {name!r}. kclique-db needs Neo4j itself, "
        f"{'.'.join(map(str, _OLDEST))} or later. Export the edges to a file, and count that."
    )
