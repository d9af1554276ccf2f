"""Hangs up on a silent server, or after a cancel. Most drivers would wait for ever."""

from __future__ import annotations

import socket
import threading
from typing import Any, Self

from kclique_db.inputs.allowance import LOOK_SECONDS, Timer

from ...waiting import GRACE_SECONDS, Silence, shut


class Watchdog:
    """Watches one driver's connection, if it has a socket that can be found."""

    def __init__(self, driver: Any) -> None:
        self._socket = _socket_of(driver)
        self._timer: Timer | None = None
        self._expired: Timer | None = None
        self._done = threading.Event()

    def expect(self, seconds: float) -> None:
        """Start the clock on an answer that the server has ``seconds`` to give."""
        self._timer = Timer(seconds + GRACE_SECONDS)

    def rest(self) -> None:
        self._timer = None

    def __enter__(self) -> Self:
        if self._socket is not None:
            threading.Thread(target=self._watch, args=[self._socket], daemon=True).start()
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        self.rest()
        self._done.set()
        if self._expired and isinstance(error, Exception):
            raise Silence(self._expired.seconds) from None

    def _watch(self, connection: socket.socket) -> None:
        with connection:
            while not self._done.wait(LOOK_SECONDS):
                if (timer := self._timer) and timer.expired:
                    self._expired = timer
                    shut(connection)


def _socket_of(driver: Any) -> socket.socket | None:
    """Return a duplicate, which stays valid when the driver closes its own."""
    # Drivers in pure Python keep a socket, and those in C tell its number.
    # pg8000 has both names, and its _sock is a file that hides the socket.
    owner = getattr(driver, "_usock", None) or getattr(driver, "_sock", None) or driver
    try:
        return socket.socket(fileno=socket.dup(owner.fileno()))
    except (AttributeError, OSError):
        return None
