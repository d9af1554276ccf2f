"""Waits for a driver until the run's time is up or it is cancelled, whatever the server does."""

from __future__ import annotations

import contextlib
import contextvars
import math
import socket
import threading
from collections.abc import Callable
from concurrent import futures
from typing import TypeVar

from kclique_db.inputs.allowance import LOOK_SECONDS, Timer, allowance

T = TypeVar("T")

GRACE_SECONDS = 5
"""How long past a statement's own time limit the server may take to report it."""


class Silence(ConnectionError):
    def __init__(self, seconds: float) -> None:
        super().__init__(f"The server gave no answer in {seconds:.2g} s.")


class Cancelled(ConnectionError):
    """Clean-up code ignores this as it ignores any lost connection."""

    def __init__(self) -> None:
        super().__init__("The run was cancelled.")


def stop_if_cancelled() -> None:
    """Call this before each statement that is not part of a clean-up."""
    if allowance().is_cancelled:
        raise Cancelled


def within(
    seconds: float,
    call: Callable[[], T],
    hang_up: Callable[[], None] | None = None,
    discard: Callable[[T], None] = lambda result: None,
) -> T:
    """Return ``call()``, or raise ``Silence`` after ``seconds`` or at the end of the allowance.

    If the run is cancelled, this raises ``Cancelled`` instead.

    The call runs on a thread that cannot hold up the program's exit. When the wait ends early,
    ``hang_up`` should make it fail, and ``discard`` gets whatever it still returns.
    """
    timer = Timer(seconds)
    if math.isinf(timer.seconds) and not allowance().cancel:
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

    def is_done(seconds: float) -> bool:
        return bool(futures.wait([outcome], seconds).done)

    def keep_hanging_up(hang_up: Callable[[], None]) -> None:
        # A call that was still connecting would go on to send its statement.
        while not is_done(LOOK_SECONDS):
            hang_up()

    threading.Thread(target=contextvars.copy_context().run, args=[work], daemon=True).start()
    try:
        if not timer.wait(is_done):
            stop_if_cancelled()
            raise Silence(timer.seconds)
    except BaseException:
        if hang_up:
            hang_up()
            threading.Thread(target=keep_hanging_up, args=[hang_up], daemon=True).start()
        outcome.add_done_callback(drop)
        raise
    return outcome.result()


def shut(connection: socket.socket) -> None:
    """End a connection, and wake whoever waits on it. Its owner still closes it."""
    with contextlib.suppress(OSError):
        # An encrypted socket's own method would also drop the state that its reader is using.
        socket.socket.shutdown(connection, socket.SHUT_RDWR)
