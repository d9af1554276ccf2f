"""Hangs up on a server that has gone silent, since most drivers would wait for ever."""

from __future__ import annotations

import math
import socket
import threading
import time
from typing import Any, Self

from kclique_db.inputs.allowance import allowance

from ...waiting import GRACE_SECONDS, Silence, shut

_LOOK_SECONDS = 0.05


class Watchdog:
    """Watches one driver's connection, if it has a socket that can be found."""

    def __init__(self, driver: Any) -> None:
        self._socket = _socket_of(driver)
        self._due = math.inf
        self._patience = 0.0
        self._fired = False
        self._done = threading.Event()

    def expect(self, seconds: float) -> None:
        """Start the clock on an answer that the server has ``seconds`` to give."""
        self._patience = allowance().patience(seconds + GRACE_SECONDS)
        self._due = time.monotonic() + self._patience

    def rest(self) -> None:
        self._due = math.inf

    def __enter__(self) -> Self:
        if self._socket is not None:
            threading.Thread(target=self._watch, args=[self._socket], daemon=True).start()
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        self.rest()
        self._done.set()
        if self._fired and isinstance(error, Exception):
            raise Silence(self._patience) from None

    def _watch(self, connection: socket.socket) -> None:
        with connection:
            while not self._done.wait(_LOOK_SECONDS):
                if time.monotonic() > self._due:
                    self._fired = True
                    shut(connection)


def _socket_of(driver: Any) -> socket.socket | None:
    """Return a duplicate, which stays valid when the driver closes its own."""
    # Drivers in pure Python keep a socket, and those in C tell its number.
    owner = getattr(driver, "_sock", None) or getattr(driver, "_usock", None) or driver
    try:
        return socket.socket(fileno=socket.dup(owner.fileno()))
    except (AttributeError, OSError):
        return None
