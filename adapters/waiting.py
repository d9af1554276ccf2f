"""Waits for a driver no longer than the caller's time limit, whatever the server does."""

from __future__ import annotations

import contextlib
import contextvars
import math
import socket
import threading
from collections.abc import Callable
from concurrent import futures
from typing import TypeVar

from kclique_db.inputs.allowance import allowance

T = TypeVar("T")

GRACE_SECONDS = 5
"""How long past a statement's own time limit the server may take to report it."""


class Silence(ConnectionError):
    def __init__(self, seconds: float) -> None:
        super().__init__(f"The server gave no answer in {seconds:.2g} s.")


def within(
    seconds: float,
    call: Callable[[], T],
    hang_up: Callable[[], None] = lambda: None,
    discard: Callable[[T], None] = lambda result: None,
) -> T:
    """Return ``call()``, or raise ``Silence`` after ``seconds`` or at the end of the allowance.

    The call runs on a thread that cannot hold up the program's exit. When the wait ends early,
    ``hang_up`` should make it fail, and ``discard`` gets whatever it still returns.
    """
    seconds = allowance().patience(seconds)
    if math.isinf(seconds):
        return call()
    outcome: futures.Future[T] = futures.Future()

    def work() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)

    def drop(late: futures.Future[T]) -> None:
        if late.exception() is None:
            with contextlib.suppress(Exception):
                discard(late.result())

    threading.Thread(target=contextvars.copy_context().run, args=[work], daemon=True).start()
    try:
        if not futures.wait([outcome], min(seconds, threading.TIMEOUT_MAX)).done:
            raise Silence(seconds)
    except BaseException:
        hang_up()
        outcome.add_done_callback(drop)
        raise
    return outcome.result()


def shut(connection: socket.socket) -> None:
    """End a connection, and wake whoever waits on it. Its owner still closes it."""
    with contextlib.suppress(OSError):
        # An encrypted socket's own method would also drop the state that its reader is using.
        socket.socket.shutdown(connection, socket.SHUT_RDWR)
