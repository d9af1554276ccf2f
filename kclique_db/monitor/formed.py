"""Counts the cliques that were formed in one round's window."""

from __future__ import annotations

from dataclasses import replace

from ..adapter import Time
from ..engine.budget import Budget
from ..engine.updates import estimates, last_updates
from ..graph import Graph
from ..inputs.period import Period
from ..questions import Count
from ..result import Estimate, Queries, written
from .cursor import Window
from .slices import Slice, SliceOutcome, Slicer

_LIMITS = ("max_seconds", "max_rows", "max_memory")
_WIDEST = 0.5
"""A count that a limit stopped is kept if its interval's width is at most this share of it."""
_ADDED = ("estimate", "low", "guaranteed_low", "samples", "rows_read", "round_trips", "cache_hits")


class FormedCount:
    """Counts as much of the window as the budget allows. The caller then moves the cursor."""

    def __init__(self, graph: Graph, question: Count, window: Window) -> None:
        self.since: Time = window.cursor.next
        self.until: Time = self.since
        self.formed: tuple[Estimate, ...] = ()
        """Each size's count of the cliques formed between ``since`` and ``until``."""
        self.warnings: list[str] = []
        self.ran_out_of_time = False
        """Whether ``max_seconds`` stopped an attempt before it had a usable count."""
        self._graph, self._question, self._window = graph, question, window
        self._slices, self._limit = 0, ""

    def run(self, slicer: Slicer, budget: Budget) -> None:
        span = Slice(self.since, self._window.until)
        for piece, is_done in slicer.run(self._window, span, budget, self._attempt):
            assert piece.until is not None
            self.until = piece.until
            if not is_done:
                self.since = piece.until
                sizes = ",".join(map(str, self._question.sizes))
                self.warnings.append(
                    f"The cliques formed at {written(piece.since)} could not be counted within "
                    f"{self._limit}, and are in no round. To count them, run this with any higher "
                    f"limits: {piece.command('count', self._graph, '-k', sizes)}"
                )

    def _attempt(self, piece: Slice, budget: Budget) -> SliceOutcome:
        if piece.is_last_chance and self.formed:
            return "later"  # A round's window must have no hole in it.
        is_whole = (piece.since, piece.until) == (self.since, self._window.until)
        # The slices share the risk, so that the interval of their sum holds as often as was asked.
        parts = 1 if is_whole else (self._slices + 1) * (self._slices + 2)
        asked = self._question.approach.confidence
        question = self._question.by(confidence=1 - (1 - asked) / parts if parts > 1 else asked)
        question = replace(question, period=Period(piece.since, piece.until))
        counts = last_updates(estimates(budget.run(self._graph, question)))
        last = counts[-1]
        if cut := [each for each in counts if not _is_counted(each, piece.is_last_chance)]:
            self._limit = str(cut[0].reason)
            self.ran_out_of_time |= self._limit == "max_seconds"
            is_silent = self._limit == "max_seconds" and (last.retries or not last.rows_read)
            return "later" if is_silent else "too_large"
        self._slices += 1
        counts = tuple(replace(each, confidence=asked) for each in counts)
        if self.formed:
            start = f"from {written(piece.since)}", f"from {written(self.since)}"
            counts = tuple(
                replace(_sum(earlier, later), graph=later.graph.replace(*start))
                for earlier, later in zip(self.formed, counts, strict=True)
            )
        self.formed = counts
        return "done"


def _is_counted(count: Estimate, is_last_chance: bool) -> bool:
    if count.reason not in _LIMITS:
        return True
    if count.high is None:
        return False
    return is_last_chance or count.high - count.low <= _WIDEST * count.estimate


def _sum(first: Estimate, second: Estimate) -> Estimate:
    """Add two counts. The sum takes its method and its reason from the less certain one."""
    added = {name: getattr(first, name) + getattr(second, name) for name in _ADDED}
    queries = {
        name: count + getattr(second.queries, name) for name, count in vars(first.queries).items()
    }
    return replace(
        min(first, second, key=lambda each: (each.exact, each.reason == "converged")),
        **added,
        high=None if first.high is None or second.high is None else first.high + second.high,
        queries=Queries(**queries),
        retries=first.retries + second.retries,
        elapsed_seconds=first.elapsed_seconds + second.elapsed_seconds,
        warnings=tuple(dict.fromkeys([*first.warnings, *second.warnings])),
    )
