"""Runs batches here, or spreads them over an executor."""

from __future__ import annotations

import math
import multiprocessing
import os
import pickle
import signal
import threading
from collections import deque
from collections.abc import Callable
from concurrent import futures
from contextlib import ExitStack
from dataclasses import dataclass, replace

import numpy as np

from ...adapter import Id, Profile
from ...errors import InputError, KCliqueError
from ...inputs.allowance import allowance
from ...inputs.job import Job
from ...lookups.base import Lookups
from ...lookups.memory import MemoryLookups
from ...lookups.meter import BudgetReached, Load, Meter
from ...lookups.requests import Outdated, Requests
from ...lookups.store import StoreLookups
from ...structures.simple_graph import SimpleGraph
from .batch import Harvest, Plan
from .frame import NoEdgeDraws
from .walker import walk

_BATCHES_IN_FLIGHT = 4
"""For an executor whose size the caller did not state."""


@dataclass(frozen=True)
class _Reply:
    """``harvest`` is ``None`` if the batch failed or outran its share of a budget."""

    harvest: Harvest | None
    load: Load
    ids: list[Id]


class Workers:
    """Hands back batches in the order they were planned.

    Taking whichever ends first would favour cheap walks, and dropping a failed batch would too. So
    a batch that fails elsewhere is run again here, from the same seed.
    """

    def __init__(self, lookups: Lookups, job: Job) -> None:
        self._lookups = lookups
        self._meter = lookups.meter
        self._job = job
        self._executor = job.executor
        self._owned: futures.Executor | None = None
        self._store: SimpleGraph | bytes | None = None
        self._queue: deque[tuple[Plan, futures.Future[_Reply]]] = deque()
        self._rows_lent: dict[futures.Future[_Reply], float] = {}
        self.count = job.workers or (_BATCHES_IN_FLIGHT if job.executor else 1)
        if job.executor is not None or self.count > 1:
            self._store = _portable(lookups)
        if self._store is None:
            self.count = 1
        self._first = True

    def next_harvest(self, plan: Callable[[], Plan]) -> Harvest:
        # The first batch runs here: it comes sooner, and the others are planned from it.
        first, self._first = self._first, False
        while not first and self._store is not None and len(self._queue) < self.count:
            self._submit(self._store, plan())
        if not self._queue:
            return walk(self._lookups, plan())
        planned, future = self._queue[0]
        reply = self._collect(future)
        self._queue.popleft()
        if reply is not None and reply.harvest is not None:
            if isinstance(self._lookups, StoreLookups):
                self._lookups.keys.encode(reply.ids)
            return reply.harvest
        self.settle()
        return walk(self._lookups, planned)

    def settle(self) -> None:
        """Wait for the batches in flight, so that what is left of the budgets is known."""
        for future in list(self._rows_lent):
            self._collect(future)

    def discard(self) -> None:
        """Forget every batch that is planned. That favours no walk, as none has been looked at."""
        self.settle()
        self._queue.clear()

    def close(self) -> None:
        running = [future for future in self._rows_lent if not future.cancel()]
        self._queue.clear()
        with self._meter.allowing():
            futures.wait(running, allowance().patience(self._job.statement_timeout))
        for future in (future for future in running if future.done()):
            self._collect(future, closing=True)
        self._rows_lent.clear()
        if self._owned is not None:
            # A process that waits for a silent server would hold up this one's exit.
            stuck = not all(future.done() for future in running)
            for process in list(getattr(self._owned, "_processes", {}).values()) if stuck else ():
                process.kill()
            self._owned.shutdown(cancel_futures=True)

    def _submit(self, store: SimpleGraph | bytes, plan: Plan) -> None:
        meter, job = self._meter, self._job
        meter.check()
        rows = math.inf
        if job.max_rows is not None:
            free = meter.rows_left - sum(self._rows_lent.values())
            # One share stays here, for the lookups between batches.
            rows = max(free // (self.count - len(self._rows_lent) + 1), 1)
        share = replace(
            job,
            executor=None,
            vertex=None,
            max_rows=None if job.max_rows is None else int(rows),
            max_seconds=None if job.max_seconds is None else max(meter.seconds_left, 1e-3),
            max_rate=None if job.max_rate is None else job.max_rate / self.count,
            cache_size=job.cache_size // self.count,
        )
        metered = getattr(self._lookups, "metered", True)
        future: futures.Future[_Reply]
        try:
            future = self._pool().submit(
                _run_batch, store, self._lookups.profile, metered, share, plan
            )
        except RuntimeError as error:  # The pool is broken, or was shut down.
            future = futures.Future()
            future.set_exception(error)
            self._store = None
        self._queue.append((plan, future))
        self._rows_lent[future] = rows

    def _collect(self, future: futures.Future[_Reply], closing: bool = False) -> _Reply | None:
        """Wait for a batch, and count its load once."""
        left = max(self._meter.seconds_left, 0)
        try:
            reply = future.result(None if math.isinf(left) else left)
        except TimeoutError:
            raise BudgetReached("max_seconds") from None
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
            if isinstance(self._store, SimpleGraph):
                # Threads share the graph, and the hot loops release the interpreter's lock.
                self._owned = futures.ThreadPoolExecutor(self.count)
            else:
                context = multiprocessing.get_context("spawn")
                self._owned = futures.ProcessPoolExecutor(self.count, context, _follow_parent)
            self._executor = self._owned
        return self._executor


def _portable(lookups: Lookups) -> SimpleGraph | bytes | None:
    """Return what a worker needs to reach the graph, if these lookups can be rebuilt elsewhere."""
    if isinstance(lookups, MemoryLookups):
        return lookups.graph
    if not isinstance(lookups, StoreLookups):
        return None
    try:
        return pickle.dumps(lookups.adapter)
    except (pickle.PicklingError, TypeError, AttributeError) as error:
        raise InputError(
            f"Workers need an adapter that can be pickled, and this one cannot ({error}). "
            "Connect by URL, or leave out workers and executor."
        ) from None


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()

    def watch() -> None:
        if parent is not None:
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _run_batch(
    store: SimpleGraph | bytes, profile: Profile, metered: bool, job: Job, plan: Plan
) -> _Reply:
    """Run in a worker, which keeps no cache or connection afterwards."""
    meter = Meter(job)
    with ExitStack() as stack:
        lookups: Lookups
        if isinstance(store, SimpleGraph):
            lookups = MemoryLookups(store, meter, metered=metered)
        else:
            adapter = pickle.loads(store)
            stack.callback(adapter.close)
            lookups = StoreLookups(Requests(adapter, meter), profile)
        try:
            harvest = walk(lookups, plan)
            if isinstance(lookups, StoreLookups):
                meter.admit(0)  # Sit out the last request's share of the rate limit.
        except (BudgetReached, NoEdgeDraws, Outdated):
            return _Reply(None, meter.load, [])
        except KCliqueError as error:
            meter.load.warn(f"A batch failed in a worker, so it was run again here: {error}")
            return _Reply(None, meter.load, [])
    if not isinstance(lookups, StoreLookups) or not lookups.keys.size_in_bytes:
        return _Reply(harvest, meter.load, [])
    found = *harvest.leaves.values(), *harvest.unclaimed.values()
    members = np.concatenate([harvest.sightings.keys, *(each.members.ravel() for each in found)])
    return _Reply(harvest, meter.load, lookups.keys.decode(np.unique(members)))
