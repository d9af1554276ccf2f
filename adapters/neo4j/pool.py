"""The driver behind a connection: the caller's, or one of our own."""

from __future__ import annotations

import contextlib
import logging
import os
import socket
import threading
import weakref
from typing import Any

import neo4j

from kclique_db.errors import InputError
from kclique_db.inputs.limits import MAX_CONNECTIONS

from ..waiting import shut, within
from .address import Address, parse_address

APPLICATION = "kclique-db"
CONNECT_SECONDS = 10
"""The longest that our own driver waits for a new connection."""
_GOODBYE_SECONDS = 0.25

# Python would print the driver's note on each lost connection, where logging is not set up.
logging.getLogger("neo4j").addHandler(logging.NullHandler())


class Pool:
    """A pickled copy reconnects when it is used. ``address`` is ``None`` for a caller's driver."""

    def __init__(
        self, store: str | neo4j.Driver, password_file: str | os.PathLike[str] | None
    ) -> None:
        self.address: Address | None = None
        self._driver: neo4j.Driver | None = None
        self._lock = threading.Lock()
        if isinstance(store, str):
            self.address = parse_address(store, password_file)
        elif not isinstance(store, neo4j.Driver):
            raise InputError(
                f"Pass a URL or a synchronous neo4j.Driver, not a {type(store).__name__}."
            )
        elif password_file is not None:
            raise InputError("A driver has its own credentials: leave out password_file.")
        else:
            self._driver = store

    def driver(self) -> neo4j.Driver:
        with self._lock:
            if self._driver is None:
                assert self.address is not None
                user, password = self.address.user, self.address.password
                self._driver = neo4j.GraphDatabase.driver(
                    self.address.uri,
                    auth=neo4j.basic_auth(user, password) if password else None,
                    user_agent=APPLICATION,
                    max_connection_pool_size=MAX_CONNECTIONS,
                    connection_timeout=CONNECT_SECONDS,
                    telemetry_disabled=True,
                )
                # Nobody closes the copy that a worker unpickled.
                self._close_driver = weakref.finalize(self, self._driver.close)
            return self._driver

    def close(self) -> None:
        if self.address is not None and self._driver is not None:
            self._driver = None
            with contextlib.suppress(ConnectionError):
                within(_GOODBYE_SECONDS, self._close_driver)

    def __getstate__(self) -> dict[str, Any]:
        if self.address is None:
            raise InputError(
                "A Neo4j driver cannot be sent to other processes. Connect with a URL instead."
            )
        return {"address": self.address}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _driver=None, _lock=threading.Lock())


def hang_up(session: neo4j.Session) -> None:
    """Drop a session's socket from another thread. The server then ends the transaction.

    The driver has no public way to do so. If these attributes go, the statement's timeout ends it.
    """
    holder: Any = session
    for name in ("_connection", "socket", "_socket"):
        holder = getattr(holder, name, None)
    if isinstance(holder, socket.socket):
        shut(holder)
