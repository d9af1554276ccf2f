"""What is left of the caller's limits, for code that waits or reads without seeing the run."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from threading import Event
from typing import NamedTuple

_GRACE_SECONDS = 0.75
"""How long past the deadline an answer is awaited. Hanging up must fit in the rest of 2 s."""
_LEAST_SECONDS = 0.1
"""Even long after the deadline, a server gets this long to acknowledge a rollback."""
_CLEAN_UP_SECONDS = 0.5
"""After a cancel, a server gets this long for each step of the clean-up."""
LOOK_SECONDS = 0.05
"""How often a wait looks at its timer."""


class Allowance(NamedTuple):
    """``deadline`` is by ``time.monotonic``, and ``memory`` in bytes."""

    deadline: float = math.inf
    rows: float = math.inf
    memory: float = math.inf
    cancel: tuple[Event, ...] = ()
    """The run is cancelled once any of these is set."""

    @property
    def is_cancelled(self) -> bool:
        return any(event.is_set() for event in self.cancel)

    @property
    def is_overdue(self) -> bool:
        return self.is_cancelled or time.monotonic() > self.deadline + _GRACE_SECONDS

    def patience(self, seconds: float) -> float:
        """Return how long to wait for something that may take ``seconds``."""
        if self.is_cancelled:
            seconds = min(seconds, _CLEAN_UP_SECONDS)
        return min(seconds, max(self.deadline + _GRACE_SECONDS - time.monotonic(), _LEAST_SECONDS))


_UNLIMITED = Allowance()
_current = ContextVar("allowance", default=_UNLIMITED)


def allowance() -> Allowance:
    return _current.get()


class Timer:
    """Says when to give up one wait: after ``seconds``, or at the end of the allowance.

    A cancel ends the wait at once. A wait that begins after the cancel is taken for clean-up, and
    gets a short time. Any thread may read a timer, which keeps the allowance that it was made in.
    """

    def __init__(self, seconds: float = math.inf) -> None:
        self._allowance = allowance()
        self._is_clean_up = self._allowance.is_cancelled
        self.seconds = self._allowance.patience(seconds)
        self._due = time.monotonic() + self.seconds

    @property
    def expired(self) -> bool:
        if time.monotonic() > self._due:
            return True
        return not self._is_clean_up and self._allowance.is_cancelled

    def wait(self, attempt: Callable[[float], object]) -> bool:
        """Repeat a short wait, such as ``Event.wait``, and return whether it succeeded in time."""
        while not attempt(min(LOOK_SECONDS, self.seconds)):
            if self.expired:
                return False
        return True


@contextlib.contextmanager
def allowing(
    seconds: float | None = None,
    rows: float = math.inf,
    memory: float | None = None,
    cancel: tuple[Event, ...] = (),
) -> Iterator[None]:
    """Narrow the allowance for a block. A generator must not yield inside it."""
    deadline = math.inf if seconds is None else time.monotonic() + seconds
    outer = allowance()
    token = _current.set(
        Allowance(
            min(outer.deadline, deadline),
            min(outer.rows, rows),
            min(outer.memory, memory or math.inf),
            outer.cancel + cancel,
        )
    )
    try:
        yield
    finally:
        _current.reset(token)
