"""Makes several calls at once."""

from __future__ import annotations

import contextvars
import threading
from collections.abc import Callable, Sequence
from concurrent import futures
from typing import TypeVar

T = TypeVar("T")


def together(calls: Sequence[Callable[[], T]]) -> list[futures.Future[T]]:
    """Return each call's outcome, when all have ended.

    The first runs on this thread, where Ctrl-C reaches it. The others see its context, and cannot
    hold up the program's exit, as an executor's threads would.
    """
    outcomes: list[futures.Future[T]] = [futures.Future() for _ in calls]

    def run(index: int) -> None:
        try:
            outcomes[index].set_result(calls[index]())
        except BaseException as error:
            outcomes[index].set_exception(error)
            if not (index or isinstance(error, Exception)):
                raise

    for index in range(1, len(calls)):
        context = contextvars.copy_context()
        threading.Thread(target=context.run, args=(run, index), daemon=True).start()
    run(0)
    futures.wait(outcomes)
    return outcomes
