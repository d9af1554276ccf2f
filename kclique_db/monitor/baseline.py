"""Keeps the earlier results that a graph's next round is compared with, across restarts too."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Sequence
from datetime import datetime

from ..result import Estimate
from .change import Change, Ranking, compare, gainers, ranking_of
from .drift import DriftAnchors
from .history import HistoryEntry
from .round import Round

_RANKING_ROUNDS = 24
_RECALLED_ROUNDS = 100


class Baseline:
    """Holds each size's latest estimate and ranking that are worth comparing with."""

    def __init__(self) -> None:
        self.number = 0
        self.last_good: Round | None = None
        self.anchors = DriftAnchors()
        self._estimates: dict[int, tuple[datetime, Estimate]] = {}
        self._rankings: dict[int, tuple[int, Ranking]] = {}
        self.needed: list[HistoryEntry] = []
        """The rounds that ``recall`` must replay to rebuild this baseline, oldest first."""

    def changes(self, estimates: Sequence[Estimate]) -> tuple[Change, ...]:
        changes = []
        for new in estimates:
            if new.k in self._estimates and new.has_estimate:
                since, old = self._estimates[new.k]
                change = compare(old, new, since=since, sizes=len(estimates))
                if change.direction == "rose":
                    _, before = self._rankings.get(new.k, (0, {}))
                    change = dataclasses.replace(change, gained=gainers(before, new.top))
                changes.append(change)
        return tuple(changes)

    def rankings_due(self, latest: Round, estimates: Sequence[Estimate]) -> dict[int, Ranking]:
        """Return the rankings to store. Storing them every round would swell the history."""
        moved = _moved(latest)
        oldest = latest.number - _RANKING_ROUNDS
        recent = {k for k, (number, _) in self._rankings.items() if number > oldest}
        return {
            new.k: ranking_of(new.top)
            for new in estimates
            if (new.top or new.high == 0) and (new.k in moved or new.k not in recent)
        }

    def remember(self, entry: HistoryEntry) -> None:
        latest = entry.round
        self.number = latest.number
        # A history may hold rounds that had no estimate, but were not marked as failed.
        known = [estimate for estimate in latest.estimates if estimate.has_estimate]
        self.anchors.remember(latest, entry.state.get("anchors", {}))
        if known or (latest.error is None and latest.since is not None):
            self.last_good = latest
        for new in known:
            # An estimate with no upper bound would hide the next rise, so the older one is kept.
            _, old = self._estimates.get(new.k, (None, new))
            if new.high is not None or old.high is None or new.k in _moved(latest):
                self._estimates[new.k] = latest.time, new
        for k, ranking in entry.rankings.items():
            self._rankings[k] = latest.number, ranking
        numbers = {number for number, _ in self._rankings.values()}
        times = {time for time, _ in self._estimates.values()}
        self.needed = [
            each
            for each in self.needed
            if each.round.number in numbers
            or each.round.time in times
            or each.round is self.last_good
        ]
        self.needed.append(entry)

    def recall(self, newest_first: Iterable[HistoryEntry], sizes: Iterable[int]) -> None:
        """Replay the rounds of a history that the next round will be compared with."""
        entries: list[HistoryEntry] = []
        unbounded = set(sizes)
        unranked = set(unbounded)
        for entry in newest_first:
            if entry.round.error is None or not entries:
                entries.append(entry)
            unbounded -= {e.k for e in entry.round.estimates if e.high is not None}
            unranked -= entry.rankings.keys()
            if not (unbounded or unranked) or len(entries) == _RECALLED_ROUNDS:
                break
        for entry in reversed(entries):
            self.remember(entry)


def _moved(latest: Round) -> set[int]:
    return {change.k for change in latest.changes if change.direction != "indistinct"}
