"""Runs one graph's rounds: the new rows first, and then the count of the whole graph."""

from __future__ import annotations

import contextlib
import hashlib
import logging
import math
import os
import shlex
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from fractions import Fraction
from typing import Any

from ..engine import updates
from ..engine.budget import Budget
from ..engine.runner import connected
from ..engine.updates import clustering_updates, last_updates, measures_of
from ..errors import InputError, KCliqueError, LimitError
from ..graph import Graph, reselected, selection_of, usage_of
from ..inputs.limits import is_real, make_limits
from ..inputs.period import Period
from ..inputs.registry import flag_of
from ..inputs.selection import Selection
from ..inputs.split import make_columns
from ..lookups.meter import Meter
from ..methods.groups.enumeration import Rule
from ..planner.options import MAX_TOP, check_missing, for_new_rows, make_question
from ..questions import Clustering, Count, Monitored
from ..result import Coefficient, Estimate
from .baseline import Baseline
from .cursor import Timing
from .history import HistoryEntry
from .journal import Journal
from .message import message_of, ring_id
from .names import checked_name
from .new_rows import NewRowTracker, RoundProgress
from .outbox import Outbox
from .receivers import Target, make_receivers
from .round import Round
from .search import RingSettings

logger = logging.getLogger(__name__)

DEFAULT_TOP = 10
DEFAULT_LAG = 60.0
DEFAULT_MIN_NEW = 0.5
_SHORTEST_BUDGET, _LONGEST_BUDGET = 30.0, 300.0
_YEAR = 366 * 86400


class Watcher:
    """Runs one graph's rounds, and owns its name until ``close``. ``watch`` lists the options."""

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
        look_back: float | timedelta | None = None,
        min_new: float = DEFAULT_MIN_NEW,
        notify: Target | Iterable[Target] | None = None,
        total: bool = True,
        missing: int = 0,
        show: str | Sequence[str] | None = None,
        warn: Callable[[str], object] = logger.warning,
    ) -> None:
        if not (isinstance(graph, Graph) or callable(graph)):
            raise InputError("watch takes a graph from connect(), or a function that returns one.")
        self.name = checked_name(name)
        self.every = _seconds("every", every)
        self._graph, self._total = graph, total
        defaults = {
            "max_seconds": min(max(self.every / 2, _SHORTEST_BUDGET), _LONGEST_BUDGET),
            "top": DEFAULT_TOP if options.get("vertex") is None else 0,
        }
        question = make_question(Monitored, k, {**defaults, **options})
        self._limits = make_limits({**defaults, **options})
        self._closing = usage_of(graph).closing if isinstance(graph, Graph) else None
        self.sizes, self._top, self._period = question.sizes, question.top, question.period
        self.measures = measures_of(question) if clustering else ()
        self._shows_ids = options.get("top") != 0
        # Rank many vertices, since a new clique's members may gain without reaching the top.
        self._question = replace(question, top=MAX_TOP if question.top else 0, period=Period())
        span = None if look_back is None else _seconds("look_back", look_back, years=100)
        timing = Timing(self.every, _seconds("lag", lag, least=0.0), span)
        check_missing(missing, self.sizes[0])
        rule, columns = Rule(self.sizes[0], _share(min_new), missing), make_columns("show", show)
        settings = RingSettings(rule, self._shows_ids, columns if self._shows_ids else ())
        self._tracker = NewRowTracker(timing, settings)
        receivers = make_receivers(notify)
        asked: dict[str, Any] = {"notify": receivers, "look_back": span, "no_total": not total}
        asked |= {"missing": missing, "show": columns}
        self._needs_time = [option for option, value in asked.items() if value]
        self._warn = warn
        self.has_succeeded = self._is_closed = False
        self.baseline = Baseline()
        self._journal = journal = None if history is None else Journal(history, self.name)
        with contextlib.ExitStack() as undo:
            if journal:
                undo.callback(journal.files.close)
                if receivers and journal.files.problem:
                    raise InputError(
                        f"{journal.files.problem} Undelivered rings are kept there, so put the "
                        "history in a folder that is writable."
                    )
                with journal.newest_first() as entries:
                    self.baseline.recall(entries, self.sizes)
                with journal.newest_first() as entries:
                    self._tracker.recall(entries, journal.saved, journal.number)
            self.outbox = Outbox(receivers, journal.files if journal else None)
            undo.pop_all()

    @property
    def must_stop(self) -> bool:
        return self._is_cancelled or bool(self._closing and self._closing.is_set())

    @property
    def _is_cancelled(self) -> bool:
        return Meter(self._limits).is_cancelled

    def close(self, is_patient: bool = True) -> None:
        """Give up the name. If ``is_patient``, first let the receivers take what they can."""
        if self._is_closed:
            return
        self._is_closed = True
        try:
            self.outbox.close(is_patient and not self._is_cancelled)
        finally:
            if self._journal:
                self._journal.files.close()
        if count := len(self.outbox):
            fate = "The next run with this history and name will send them"
            if not self._journal:
                fate = "They are lost. With --history they would be kept for the next run"
            self._warn(f"{self.name}: The watch ends with rings undelivered: {count:,}. {fate}.")

    def run_round(self) -> Round:
        """Run one round, compare it with the baseline, and add it to the history."""
        number = self.baseline.number + 1
        started, clock = datetime.now(UTC), time.monotonic()
        digest = hashlib.sha256(f"{self._question.approach.seed} {number}".encode()).digest()
        question = self._question.by(seed=int.from_bytes(digest[:4]))
        budget, progress = Budget(self._limits), RoundProgress(for_new_rows(question))
        estimates: tuple[Estimate, ...] = ()
        coefficients: tuple[Coefficient, ...] = ()
        failure = None
        self.outbox.add([])  # Retry the undelivered rings now, before the store is asked.
        try:
            estimates, coefficients = self._look(question, budget, progress, started)
            self.has_succeeded = True
        except KCliqueError as error:
            if isinstance(error, InputError) and not self.has_succeeded:
                error.add_note(f"While watching {self.name}.")
                raise
            failure = str(error)
        duration, load = time.monotonic() - clock, budget.load
        self._note_delivery(progress)
        if number == 1 and self._journal and (other := self._journal.namesake()):
            progress.doubts.append(
                f"This is the first round of {self.name}, though the history has {other}, which "
                "differs only in its selection. To carry on from where that one stopped, and to "
                f"send any rings that it left, give --name {shlex.quote(other)}."
            )
        changes = self.baseline.changes(estimates)
        latest = Round(
            graph=self.name,
            number=number,
            time=started,
            duration_seconds=duration,
            error=failure,
            estimates=tuple(replace(e, top=e.top[: self._top]) for e in estimates),
            changes=changes,
            drifts=self.baseline.anchors.drifts(estimates, changes),
            rows_read=load.rows,
            round_trips=load.round_trips,
            retries=load.retries,
            clustering=coefficients,
            undelivered=len(self.outbox) if self.outbox.is_used else None,
            **self._tracker.finish_round(progress, started, is_good=failure is None),
        )
        state = self._tracker.state()
        entry = HistoryEntry(latest, self.baseline.rankings_due(latest, estimates), state)
        self.baseline.remember(entry)
        state["anchors"] = dict(self.baseline.anchors.by_size)
        if self._journal is None:
            return latest
        memory = self._tracker.memory()
        problem = self._journal.record(entry, self.outbox, self.baseline.needed, memory)
        return replace(latest, history_error=problem)

    def _note_delivery(self, progress: RoundProgress) -> None:
        self.outbox.settle()
        waiting, dropped = self.outbox.warnings()
        progress.warnings += waiting
        progress.doubts += dropped
        if self._journal and (problem := self._journal.files.problem):
            progress.warnings.append(
                f"{problem} Rotating the history would lose the watch's place, and a second watch "
                "of this name would go unnoticed."
            )

    def _look(
        self, question: Count, budget: Budget, progress: RoundProgress, started: datetime
    ) -> tuple[tuple[Estimate, ...], tuple[Coefficient, ...]]:
        """Query the store. New rows come first, so that a slow total cannot crowd them out."""
        with contextlib.ExitStack() as stack:
            graph = self._graph
            if not isinstance(graph, Graph):
                graph = stack.enter_context(connected(graph, budget.limits))
            selection = selection_of(graph).during(self._period)
            period, projecting = selection.period, selection.projecting
            if period.until is not None or period.within:
                raise InputError(
                    "watch sets each round's window itself: leave out until and within."
                )
            projecting = projecting and replace(projecting, names_values=self._shows_ids)
            # A run without a window of its own then counts the whole graph, and asks for no time.
            whole = Selection(projecting, Period(zone=period.zone), options=selection.options)
            graph = reselected(graph, whole)
            if selection.has_times:
                try:
                    self._tracker.search(graph, period.since, budget, progress)
                finally:
                    self._send(progress, started)
                share = 0.5 if self._total or self.measures else 1
                self._tracker.count(graph, budget.part(share), progress)
            elif self._needs_time:
                raise InputError(
                    f"{flag_of(self._needs_time[0])} is for rings, which are found by when each "
                    "edge was made. Name that column or property with --time."
                )
            totals = self._count_total(graph, question, budget, progress) if self._total else ()
            _require_a_figure(totals, progress)
            if not self.measures:
                return totals, ()
            asked = Clustering(sizes=(3,), approach=question.approach, vertex=question.vertex)
            return totals, last_updates(clustering_updates(budget.run(graph, asked)))

    def _send(self, progress: RoundProgress, started: datetime) -> None:
        """Queue the round's rings for the receivers now, without waiting for the counts."""
        if search := progress.search:
            shown, complete = self._tracker.shown, search.unsearched is None and not search.skipped
            self.outbox.add(
                message_of(ring_id(self.name, ring), self.name, started, shown(ring), complete)
                for ring in search.rings
            )

    def _count_total(
        self, graph: Graph, question: Count, budget: Budget, progress: RoundProgress
    ) -> tuple[Estimate, ...]:
        after_window = self._tracker.before_total(graph, budget, progress)
        run = budget.part(0.5 if self.measures else 1).run(graph, question)
        totals = last_updates(updates.estimates(run))
        self._tracker.check_total(graph, budget, progress, totals[0], after_window)
        return totals


def _require_a_figure(estimates: tuple[Estimate, ...], progress: RoundProgress) -> None:
    """Fail a round that has no estimate, unless it is catching up on a store that answers."""
    count = progress.count
    if any(estimate.has_estimate for estimate in estimates) or (count and count.formed):
        return
    if count is None and not estimates:  # No edge has a time yet.
        return
    reasons = [estimate.reason for estimate in estimates]
    if count and progress.has_moved and not (count.ran_out_of_time or "max_seconds" in reasons):
        return
    raise LimitError(
        f"The round reached {reasons[-1] if reasons else 'its limits'} before it had any estimate. "
        "Raise the limits, or see whether the store is answering."
        + " Its new rows are kept, and the next round will take them too."
        * bool(count)
    )


def _seconds(
    option: str, given: float | timedelta, least: float = math.ulp(0), years: int = 1
) -> float:
    seconds = given.total_seconds() if isinstance(given, timedelta) else given
    if not is_real(seconds):
        raise InputError(f"{option} must be seconds or a timedelta, such as 900, not {given!r}.")
    if not least <= float(seconds) <= years * _YEAR:
        lowest = "above 0" if least else "0 or more,"
        most = f"{years} years" if years > 1 else "a year"
        raise InputError(f"{option} must be {lowest} and at most {most}, not {seconds} seconds.")
    return float(seconds)


def _share(given: float) -> Fraction:
    if not (is_real(given) and 0 <= float(given) <= 1):
        raise InputError(f"min_new must be a fraction from 0 to 1, such as 0.5, not {given!r}.")
    return Fraction(float(given)).limit_denominator(10**6)
