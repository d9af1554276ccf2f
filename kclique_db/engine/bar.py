"""Gives a caller's ``progress`` argument its meaning: a function to call, or a bar to draw."""

from __future__ import annotations

import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

from ..errors import InputError

Listener: TypeAlias = Callable[[float], object] | bool | None


@contextmanager
def listening(progress: Listener) -> Iterator[Callable[[float], object] | None]:
    """Yield the function to report progress to. A caller's own also gets 0 first, and 1 last."""
    if inspect.iscoroutinefunction(progress):
        raise InputError("progress is a coroutine function, which only kclique_db.aio can await.")
    if callable(progress):
        progress(0.0)
        yield progress
        progress(1.0)
    elif not isinstance(progress, bool | None):
        raise InputError(
            f"progress must be True, or a function of the share that is done, not {progress!r}."
        )
    elif progress and sys.stderr is not None and sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

        columns = BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
        console = Console(stderr=True)
        with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
            task = bar.add_task("", total=1)
            yield lambda share: bar.update(task, completed=share)
            bar.update(task, completed=1)
    else:
        yield None
