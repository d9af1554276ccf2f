"""The verbs for ``asyncio``. Each runs its plain namesake on a thread of its own.

Cancelling the task stops the run and its statement. An SQLAlchemy ``AsyncEngine`` is a store too:
kclique-db opens connections of its own to the engine's URL.

>>> import asyncio
>>> print(asyncio.run(estimate([(1, 2), (2, 3), (3, 1)], 3)))
3-cliques: 1 (exact)
"""

from __future__ import annotations

import asyncio
import contextvars
import functools
import inspect
import threading
from collections.abc import AsyncGenerator, AsyncIterator, Callable, Coroutine, Generator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, asynccontextmanager, closing
from typing import Any, ParamSpec, TypeVar

from . import coefficients, graph, grouping, monitor, random_cliques, run, vertex_counts
from .inputs.allowance import allowing

__all__ = [
    "clustering",
    "connect",
    "estimate",
    "groups",
    "per_vertex",
    "sample_cliques",
    "stream",
    "watch",
]

_P = ParamSpec("_P")
_T = TypeVar("_T")
_END: Any = object()


class _Thread:
    """Makes one run's calls, one after another, and cancels the run when a wait for one is."""

    def __init__(self) -> None:
        self._executor = ThreadPoolExecutor(1, "kclique-db")
        self._context, self._stop = contextvars.copy_context(), threading.Event()

    async def call(self, function: Callable[[], _T]) -> _T:
        def work() -> _T:
            with allowing(cancel=(self._stop,)):
                return function()

        future = asyncio.wrap_future(self._executor.submit(self._context.run, work))
        try:
            return await asyncio.shield(future)
        except asyncio.CancelledError:
            self._stop.set()
            # The statement has stopped by the time that the caller hears of the cancel.
            await asyncio.gather(future, return_exceptions=True)
            raise

    async def finish(self, stack: ExitStack) -> None:
        """Close what the run opened, even if this wait is cancelled."""
        closed = self._executor.submit(self._context.run, stack.close)
        self._executor.shutdown(wait=False)
        await asyncio.shield(asyncio.wrap_future(closed))


@asynccontextmanager
async def _thread() -> AsyncIterator[tuple[_Thread, ExitStack]]:
    thread, stack = _Thread(), ExitStack()
    try:
        yield thread, stack
    finally:
        await thread.finish(stack)


@asynccontextmanager
async def connect(store: Any, /, **options: Any) -> AsyncIterator[graph.Graph]:
    """Open a graph for an ``async with`` block. It takes what the plain ``connect`` does."""
    async with _thread() as (thread, stack):
        yield await thread.call(lambda: stack.enter_context(graph.connect(store, **options)))


def _on_this_loop(listener: Callable[[float], object]) -> Callable[[float], None]:
    """Return a function for another thread, which waits for the listener and raises its errors."""
    loop = asyncio.get_running_loop()

    async def tell(share: float) -> None:
        if inspect.isawaitable(answer := listener(share)):
            await answer

    return lambda share: asyncio.run_coroutine_threadsafe(tell(share), loop).result()


def _coroutine(verb: Callable[_P, _T]) -> Callable[_P, Coroutine[Any, Any, _T]]:
    @functools.wraps(verb, assigned=("__name__", "__qualname__"))
    async def call(*arguments: _P.args, **options: _P.kwargs) -> _T:
        if callable(progress := options.get("progress")):
            options["progress"] = _on_this_loop(progress)
        async with _thread() as (thread, _):
            return await thread.call(lambda: verb(*arguments, **options))

    call.__doc__ = f"``kclique_db.{verb.__name__}`` as a coroutine."
    return call


def _generator(
    verb: Callable[_P, Generator[_T, None, None]],
) -> Callable[_P, AsyncGenerator[_T, None]]:
    @functools.wraps(verb, assigned=("__name__", "__qualname__"))
    async def iterate(*arguments: _P.args, **options: _P.kwargs) -> AsyncGenerator[_T, None]:
        async with _thread() as (thread, stack):
            steps = await thread.call(
                lambda: stack.enter_context(closing(verb(*arguments, **options)))
            )
            while (step := await thread.call(lambda: next(steps, _END))) is not _END:
                yield step

    iterate.__doc__ = f"``kclique_db.{verb.__name__}`` as an asynchronous generator."
    return iterate


estimate: Callable[..., Coroutine[Any, Any, Any]] = _coroutine(run.estimate)
groups = _coroutine(grouping.groups)
per_vertex = _coroutine(vertex_counts.per_vertex)
stream = _generator(run.stream)
clustering = _generator(coefficients.clustering)
sample_cliques = _generator(random_cliques.sample_cliques)
watch = _generator(monitor.watch)
