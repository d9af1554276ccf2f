"""Runs rounds on a schedule."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Callable, Generator, Iterable, Sequence
from datetime import timedelta
from typing import Unpack

from ..errors import InputError
from ..graph import Graph
from ..planner.options import Options
from .receivers import Target
from .round import Round
from .watcher import DEFAULT_LAG, DEFAULT_MIN_NEW, Watcher

_SECONDS_BETWEEN_LOOKS = 0.25


def watch(
    graph: Graph | Callable[[], Graph],
    k: int | Iterable[int],
    *,
    every: float | timedelta,
    rounds: int | None = None,
    name: str = "graph",
    history: str | os.PathLike[str] | None = None,
    lag: float | timedelta = DEFAULT_LAG,
    clustering: bool = False,
    look_back: float | timedelta | None = None,
    min_new: float = DEFAULT_MIN_NEW,
    notify: Target | Iterable[Target] | None = None,
    total: bool = True,
    missing: int = 0,
    show: str | Sequence[str] | None = None,
    **options: Unpack[Options],
) -> Generator[Round, None, None]:
    """Estimate again and again, and yield each round with how it compares with the one before.

    On a graph with a ``time``, each round also has the cliques formed since the last good one, and
    the new rings. A ring is a maximal clique of the smallest k or more that gained an edge, and in
    which enough of the pairs are new. Each is announced at least once, or the round says what it
    has not searched.

    A round that fails is yielded with its ``error``, and the next one runs. An ``InputError``
    before any round has succeeded is raised instead, since waiting will not mend it.

    Parameters
    ----------
    graph
        A graph from ``connect``, or a function that connects. The function is called for each
        round and its graph closed afterwards, so the store need not be up at the start.
    every
        The time from one start to the next: seconds, or a ``timedelta``.
        The first round starts at once. Starts that a slow round overran are skipped.
    rounds
        Stop after this many, failed ones included.
    name
        The graph's name. Graphs that share a history need different names.
    history
        A file to append each round to, and to carry on from. Only one watch at a time may use a
        name in it, so close the generator before you start another.
    lag
        The longest that a row may take to commit after its time. ``since`` says where a first
        round starts.
    look_back, min_new
        A ring has at least the share ``min_new`` of its pairs from within ``look_back``, which by
        default is the round's window.
    missing, show
        As for ``groups``. With ``top=0``, nothing is shown of any row.
    notify
        A URL, a function, or several. Each is sent every ring, as a dict in the case of a function.
        That happens on another thread, and again if the function raises.
    total
        With False, the whole graph is not counted.
    clustering
        Also estimate the clustering coefficients, with what the count leaves of the limits.
    **options
        Those of ``stream``, for each round. ``max_seconds`` defaults to half of ``every``, but
        at least 30 and at most 300, and ``top`` to 10. Each round derives its own seed from
        ``seed`` and its number. Setting ``cancel``, or closing the graph, ends the watch. A round
        that is under way is first yielded as failed, with any rings that it had found.

    Examples
    --------
    >>> import kclique_db as kc
    >>> with kc.connect([(1, 2), (2, 3), (3, 1)]) as graph:
    ...     first, second = watch(graph, 3, every=0.01, rounds=2)
    >>> print(second.estimates[0], second.changes[0])
    3-cliques: 1 (exact) unchanged
    """
    watcher = Watcher(
        graph,
        k,
        every=every,
        name=name,
        history=history,
        lag=lag,
        clustering=clustering,
        look_back=look_back,
        min_new=min_new,
        notify=notify,
        total=total,
        missing=missing,
        show=show,
        options=options,
    )
    return schedule([watcher], rounds)


def schedule(watchers: Sequence[Watcher], rounds: int | None) -> Generator[Round, None, None]:
    """Return each watcher's rounds as they fall due, one at a time. Close the watchers after."""
    if rounds is not None and (type(rounds) is not int or rounds < 1):
        for watcher in watchers:
            watcher.close(is_patient=False)
        raise InputError(f"rounds must be a whole number, 1 or more, not {rounds!r}.")
    return _rounds(watchers, math.inf if rounds is None else rounds)


def _rounds(watchers: Sequence[Watcher], rounds: float) -> Generator[Round, None, None]:
    due = dict.fromkeys(watchers, time.monotonic())
    left, is_patient = dict.fromkeys(watchers, rounds), True
    try:
        while due:
            watcher = min(due, key=due.__getitem__)
            while not watcher.must_stop and (wait := due[watcher] - time.monotonic()) > 0:
                time.sleep(min(wait, _SECONDS_BETWEEN_LOOKS))
            if watcher.must_stop:
                return
            latest = watcher.run_round()
            left[watcher] -= 1
            if not (left[watcher] or latest.undelivered):
                watcher.close()  # A caller that has its last round may never ask again.
            yield latest
            if left[watcher]:
                overrun = (time.monotonic() - due[watcher]) // watcher.every
                due[watcher] += (overrun + 1) * watcher.every
            else:
                del due[watcher]
    except KeyboardInterrupt:
        is_patient = False
        raise
    finally:
        for watcher in watchers:
            watcher.close(is_patient)
