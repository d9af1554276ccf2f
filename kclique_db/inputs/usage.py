"""Lets one thread close a graph while others are running questions on it."""

from __future__ import annotations

import threading
from collections.abc import Generator
from contextlib import closing
from typing import TypeVar

_Step = TypeVar("_Step")
_SECONDS_TO_STOP = 2.0


class ActiveRuns:
    """Tracks the threads at work on a graph. A run that waits for its caller does not count."""

    def __init__(self) -> None:
        self.closing = threading.Event()
        self._threads: list[int] = []
        self._changed = threading.Condition()

    def __reduce__(self) -> tuple[type[ActiveRuns], tuple[()]]:
        """A copy of a graph has no runs yet."""
        return ActiveRuns, ()

    def working(self, steps: Generator[_Step, None, None]) -> Generator[_Step, None, None]:
        """Yield the steps of a run, and count this thread as at work while each is made."""
        with closing(steps):
            while True:
                with self._changed:
                    self._threads.append(thread := threading.get_ident())
                try:
                    step = next(steps)
                except StopIteration:
                    return
                finally:
                    with self._changed:
                        self._threads.remove(thread)
                        self._changed.notify_all()
                yield step

    def stop_runs(self) -> None:
        """Cancel every run, and give those on other threads time to stop their statements."""
        self.closing.set()
        own = {threading.get_ident()}
        with self._changed:
            self._changed.wait_for(lambda: own.issuperset(self._threads), _SECONDS_TO_STOP)
