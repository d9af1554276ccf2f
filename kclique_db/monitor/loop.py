"""Runs rounds on a schedule."""

from __future__ import annotations

import contextlib
import dataclasses
import hashlib
import math
import numbers
import os
import time
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any, Unpack

from ..coefficients import clustering_job, measures_of
from ..errors import InputError, KCliqueError, LimitError
from ..graph import Graph, connect_within, whole
from ..inputs.job import MAX_TOP, Options, make_job
from ..inputs.period import Period
from ..result import Coefficient, Estimate
from ..run import last_updates, stream_job
from .baseline import Baseline
from .budget import Budget
from .history import Entry, History
from .names import checked_name
from .news import DEFAULT_LAG, Follower, News
from .round import Round

DEFAULT_TOP = 10
_SHORTEST_BUDGET, _LONGEST_BUDGET = 30.0, 300.0
_YEAR = 366 * 86400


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
    **options: Unpack[Options],
) -> Generator[Round, None, None]:
    """Estimate again and again, and yield each round with how it compares with the one before.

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
        A file to append each round to. The first round is compared with the last one there.
    lag
        On a graph with a ``time``, each round also has the cliques formed since the last good one,
        and the leading new groups. ``lag`` is the longest that a row may take to commit after its
        time. ``since`` says where a first round starts.
    clustering
        Also estimate the clustering coefficients, with what the count leaves of the limits.
    **options
        Those of ``stream``, for each round. ``max_seconds`` defaults to half of ``every``, but
        at least 30 and at most 300, and ``top`` to 10. Each round derives its own seed from
        ``seed`` and its number.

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
        options=options,
    )
    return schedule([watcher], rounds)


class Watcher:
    """Runs one graph's rounds."""

    def __init__(
        self,
        graph: Graph | Callable[[], Graph],
        k: int | Iterable[int],
        *,
        every: float | timedelta,
        name: str,
        history: str | os.PathLike[str] | None,
        options: Mapping[str, Any],
        lag: float | timedelta = DEFAULT_LAG,
        clustering: bool = False,
    ) -> None:
        if not (isinstance(graph, Graph) or callable(graph)):
            raise InputError("watch takes a graph from connect(), or a function that returns one.")
        self.name = checked_name(name)
        self.every = _seconds("every", every)
        self._graph = graph
        self._given = options
        defaults = {
            "max_seconds": min(max(self.every / 2, _SHORTEST_BUDGET), _LONGEST_BUDGET),
            "top": DEFAULT_TOP if options.get("vertex") is None else 0,
        }
        job = make_job(k, {**defaults, **options})
        self.sizes, self._top = job.sizes, job.top
        self.measures = measures_of(job) if clustering else ()
        # A new clique's members need not lead the ranking: they show as gains in a long one.
        # Without recounts, a ranking comes from the walks that the round takes anyway.
        self._job = dataclasses.replace(
            job,
            top=MAX_TOP if job.top else 0,
            recount_top=False,
            shows_ids=bool(job.top),
            monitoring=True,
        )
        self._has_succeeded = False
        self.baseline = Baseline()
        self._follower = Follower(self.every, _seconds("lag", lag, least=0.0), bool(job.top))
        self._history = None if history is None else History(history)
        if self._history:
            with contextlib.closing(self._history.newest_first(self.name)) as entries:
                self.baseline.recall(entries, self.sizes)
            with contextlib.closing(self._history.newest_first(self.name)) as entries:
                self._follower.recall(entries)

    def run_round(self) -> Round:
        """Estimate, compare and record."""
        number = self.baseline.number + 1
        started, clock = datetime.now(UTC), time.monotonic()
        failure, budget = None, Budget()
        self._follower.begin(started)
        try:
            estimates, coefficients, news = self._look(number, budget)
            news = self._follower.accept(news, started)
            self._has_succeeded = True
        except KCliqueError as error:
            if isinstance(error, InputError) and not self._has_succeeded:
                error.add_note(f"While watching {self.name}.")
                raise
            estimates, coefficients, news, failure = (), (), News(), str(error)
            if error.estimates:
                budget.spend(error.estimates[-1])
        changes = self.baseline.changes(estimates)
        latest = Round(
            graph=self.name,
            number=number,
            time=started,
            duration_seconds=time.monotonic() - clock,
            error=failure,
            estimates=tuple(dataclasses.replace(e, top=e.top[: self._top]) for e in estimates),
            changes=changes,
            drifts=self.baseline.anchors.drifts(estimates, changes),
            rows_read=budget.rows_read,
            round_trips=budget.round_trips,
            retries=budget.retries,
            clustering=coefficients,
            **vars(news),
        )
        entry = Entry(latest, self.baseline.rankings_due(latest, estimates))
        self.baseline.remember(entry)
        state = self._follower.state(len(news.groups))
        return self._record(
            entry._replace(state=state | {"anchors": self.baseline.anchors.by_size})
        )

    def _look(
        self, number: int, budget: Budget
    ) -> tuple[tuple[Estimate, ...], tuple[Coefficient, ...], News]:
        """The new rows come first, so that a slow count of the whole cannot crowd them out."""
        digest = hashlib.sha256(f"{self._job.seed} {number}".encode()).digest()
        job, news = dataclasses.replace(self._job, seed=int.from_bytes(digest[:4])), News()
        with contextlib.ExitStack() as stack:
            graph = self._graph
            if not isinstance(graph, Graph):
                graph, job = connect_within(graph, job, self._given)
                stack.enter_context(graph)
            period = job.period.over(graph._period)
            if period.until is not None or period.within:
                raise InputError(
                    "watch sets each round's window itself: leave out until and within."
                )
            timed, job = graph._timed, dataclasses.replace(job, period=Period())
            graph = whole(graph)
            if timed or period.since is not None:
                news = self._follower.look(graph, job, period.since, budget)
            estimates = last_updates(
                stream_job(graph, budget.share(job, 0.5 if self.measures else 1))
            )
            if not (news.formed or any(estimate.has_estimate for estimate in estimates)):
                error = LimitError(
                    f"The round reached {estimates[-1].reason} before it had any estimate. "
                    "Raise the limits, or see whether the store is answering."
                )
                error.estimates = estimates
                raise error
            budget.spend(estimates[-1])
            if not self.measures:
                return estimates, (), news
            job = dataclasses.replace(job, monitoring=False)
            coefficients = last_updates(clustering_job(graph, budget.share(job, 1)))
            budget.spend(coefficients[-1])
            return estimates, coefficients, news

    def _record(self, entry: Entry) -> Round:
        if self._history is None:
            return entry.round
        try:
            self._history.append(entry)
        except OSError as error:
            problem = f"The round is missing from {self._history.path}: {error.strerror}."
        except InputError as error:
            problem = str(error)
        else:
            return entry.round
        return dataclasses.replace(entry.round, history_error=problem)


def _seconds(option: str, given: float | timedelta, least: float = math.ulp(0)) -> float:
    seconds = given.total_seconds() if isinstance(given, timedelta) else given
    if isinstance(seconds, bool) or not isinstance(seconds, numbers.Real | float):
        raise InputError(f"{option} must be seconds or a timedelta, such as 900, not {given!r}.")
    if not least <= float(seconds) <= _YEAR:
        lowest = "above 0" if least else "0 or more,"
        raise InputError(f"{option} must be {lowest} and at most a year, not {seconds} seconds.")
    return float(seconds)


def schedule(watchers: Sequence[Watcher], rounds: int | None) -> Generator[Round, None, None]:
    """Return each watcher's rounds as they fall due. They run one at a time."""
    if rounds is not None and (type(rounds) is not int or rounds < 1):
        raise InputError(f"rounds must be a whole number, 1 or more, not {rounds!r}.")
    return _rounds(watchers, math.inf if rounds is None else rounds)


def _rounds(watchers: Sequence[Watcher], rounds: float) -> Generator[Round, None, None]:
    due = dict.fromkeys(watchers, time.monotonic())
    left = dict.fromkeys(watchers, rounds)
    while due:
        watcher = min(due, key=due.__getitem__)
        time.sleep(max(0.0, due[watcher] - time.monotonic()))
        yield watcher.run_round()
        left[watcher] -= 1
        if left[watcher]:
            overrun = (time.monotonic() - due[watcher]) // watcher.every
            due[watcher] += (overrun + 1) * watcher.every
        else:
            del due[watcher]
