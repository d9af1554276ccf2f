"""Runs batches here, or spreads them over an executor."""

from __future__ import annotations

import math
import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable
from concurrent import futures
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...adapter import Id
from ...errors import CancelledError, InputError, KCliqueError
from ...inputs.allowance import LOOK_SECONDS, allowance
from ...inputs.limits import Limits
from ...lookups.base import Lookups, Portable
from ...lookups.meter import BudgetReached, Load, Meter
from ...lookups.requests import Outdated
from ...questions import Approach
from .batch import BatchResult, BatchSpec
from .population import NoEdgeDraws
from .walker import walk

_BATCHES_IN_FLIGHT = 4
"""This many batches run at once on an executor whose workers the caller did not count."""
_parent_events: list[Any] = []
"""In a worker process of our own, the event by which its parent cancels it."""


@dataclass(frozen=True)
class _Reply:
    """``batch`` is ``None`` if the batch failed or outran its share of a budget."""

    batch: BatchResult | None
    load: Load
    ids: list[Id]


class Workers:
    """Hands back batches in the order in which they were issued.

    Taking whichever ends first would favour cheap walks, and dropping a failed batch would too. So
    a batch that fails elsewhere is run again here, from the same seed.
    """

    def __init__(self, lookups: Lookups, approach: Approach) -> None:
        self._lookups = lookups
        self._meter = lookups.meter
        self._executor = approach.executor
        self._owned: futures.Executor | None = None
        self._stop: Any = None
        self._store: Portable | None = None
        self._queue: deque[tuple[BatchSpec, futures.Future[_Reply]]] = deque()
        self._rows_lent: dict[futures.Future[_Reply], float] = {}
        try:
            self._store = lookups.portable() if approach.has_workers else None
        except InputError as error:
            self._meter.load.warn(f"workers and executor were not used. {error}")
        self.count = (approach.workers or _BATCHES_IN_FLIGHT) if self._store else 1
        self._first = True

    def next_batch(self, next_spec: Callable[[], BatchSpec]) -> BatchResult:
        # The first batch runs here: it comes sooner, and the others are tuned by it.
        first, self._first = self._first, False
        while not first and self._store is not None and len(self._queue) < self.count:
            self._submit(self._store, next_spec())
        if not self._queue:
            return walk(self._lookups, next_spec())
        spec, future = self._queue[0]
        reply = self._collect(future)
        self._queue.popleft()
        if reply is not None and reply.batch is not None:
            self._lookups.import_ids(reply.ids)
            return reply.batch
        self.settle()
        return walk(self._lookups, spec)

    def settle(self) -> None:
        """Wait for the batches in flight, so that what is left of the budgets is known."""
        for future in list(self._rows_lent):
            self._collect(future)

    def discard(self) -> None:
        """Forget the batches in flight. That favours no walk, as none has been looked at."""
        self.settle()
        self._queue.clear()

    def close(self) -> None:
        running = [future for future in self._rows_lent if not future.cancel()]
        self._queue.clear()
        if self._stop and self._meter.is_cancelled:
            self._stop.set()
        with self._meter.allowing():
            futures.wait(running, allowance().patience(self._meter.limits.statement_timeout))
        for future in (future for future in running if future.done()):
            self._collect(future, closing=True)
        self._rows_lent.clear()
        if self._owned is not None:
            # A process that waits for a silent server would hold up this one's exit.
            stuck = not all(future.done() for future in running)
            for process in list(getattr(self._owned, "_processes", {}).values()) if stuck else ():
                process.kill()
            self._owned.shutdown(cancel_futures=True)

    def _submit(self, store: Portable, spec: BatchSpec) -> None:
        meter, limits = self._meter, self._meter.limits
        meter.check()
        rows = math.inf
        if limits.max_rows is not None:
            free = meter.rows_left - sum(self._rows_lent.values())
            # One share stays here, for the lookups between batches.
            rows = max(free // (self.count - len(self._rows_lent) + 1), 1)
        pool = self._pool()
        share = replace(
            limits,
            max_rows=None if limits.max_rows is None else int(rows),
            max_seconds=limits.max_seconds and max(meter.seconds_left, 1e-3),
            max_rate=limits.max_rate and limits.max_rate / self.count,
            cache_size=limits.cache_size // self.count,
            events=limits.events if isinstance(pool, futures.ThreadPoolExecutor) else (),
        )
        future: futures.Future[_Reply]
        try:
            future = pool.submit(_run_batch, store, share, spec)
        except RuntimeError as error:  # The pool is broken, or was shut down.
            future = futures.Future()
            future.set_exception(error)
            self._store = None
        self._queue.append((spec, future))
        self._rows_lent[future] = rows

    def _collect(self, future: futures.Future[_Reply], closing: bool = False) -> _Reply | None:
        """Wait for a batch, and count its load once."""
        while not future.done():
            self._meter.check()
            with suppress(TimeoutError, futures.CancelledError):
                future.exception(LOOK_SECONDS)
        try:
            reply = future.result()
        except Exception as error:
            if not closing:
                name = type(error).__name__
                self._meter.load.warn(f"A worker failed ({name}), so its batch was run again here.")
            self._rows_lent.pop(future, None)
            return None
        if self._rows_lent.pop(future, None) is not None:
            self._meter.load.add(reply.load)
        return reply

    def _pool(self) -> futures.Executor:
        if self._executor is None:
            if self._lookups.resident:
                # Threads share the graph, and the hot loops release the interpreter's lock.
                self._owned = futures.ThreadPoolExecutor(self.count)
            else:
                context = multiprocessing.get_context("spawn")
                self._stop = stop = context.Event()
                self._owned = futures.ProcessPoolExecutor(self.count, context, _follow, (stop,))
            self._executor = self._owned
        return self._executor


def _follow(stop: Any) -> None:
    """Leave Ctrl-C to the parent, stop when it says so, and do not outlive it."""
    _parent_events.append(stop)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()

    def watch() -> None:
        if parent is not None:
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _run_batch(store: Portable, limits: Limits, spec: BatchSpec) -> _Reply:
    """Run in a worker, which keeps no cache or connection afterwards."""
    meter = Meter(replace(limits, events=(*limits.events, *_parent_events)))
    with store(meter) as lookups:
        try:
            batch = walk(lookups, spec)
            meter.admit(0)  # Sit out the last request's share of the rate limit.
        except (BudgetReached, CancelledError, NoEdgeDraws, Outdated):
            return _Reply(None, meter.load, [])
        except KCliqueError as error:
            meter.load.warn(f"A batch failed in a worker, so it was run again here: {error}")
            return _Reply(None, meter.load, [])
    found = *batch.leaves.values(), *batch.unclaimed.values()
    members = np.concatenate([batch.sightings.keys, *(each.members.ravel() for each in found)])
    return _Reply(batch, meter.load, lookups.export_ids(members))
