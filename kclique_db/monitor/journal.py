"""Saves one graph's rounds, and all that a restart needs, in an order that survives a kill.

The undelivered rings are saved first, then the line of the history, and then the state file. A
saved cursor has therefore never passed a ring that is not saved itself.
"""

from __future__ import annotations

import contextlib
import heapq
import itertools
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..errors import InputError
from .history import History, HistoryEntry, entry_from_dict, entry_to_dict
from .outbox import Outbox
from .state import StateFiles


class Journal:
    """Writes a graph's history and state file. ``saved`` is that file as of round ``number``."""

    def __init__(self, path: str | os.PathLike[str], graph: str) -> None:
        self._history, self._graph = History(path), graph
        self.files = StateFiles(self._history.path, graph)
        with contextlib.ExitStack() as undo:
            undo.callback(self.files.close)
            self.saved = self.files.read("state")
            self._entries = list(map(entry_from_dict, self.saved.pop("rounds", ())))
            self.number = max((entry.round.number for entry in self._entries), default=0)
            with self.newest_first() as entries:
                self._last_safe = next(entries, None)
            undo.pop_all()

    @contextlib.contextmanager
    def newest_first(self) -> Iterator[Iterator[HistoryEntry]]:
        """Give the graph's rounds. The state file adds the last few if the history was rotated."""
        with contextlib.closing(self._history.newest_first(self._graph)) as lines:
            merged = heapq.merge(lines, self._entries[::-1], key=_number, reverse=True)
            yield (next(same) for _, same in itertools.groupby(merged, _number))

    def namesake(self) -> str | None:
        """Find a recent graph with times whose default name differs only in its selection."""
        stem = self._graph.partition("#")[0]
        with contextlib.closing(self._history.newest_first(None)) as lines:
            recent = (entry for entry in itertools.islice(lines, 100) if "cursor" in entry.state)
            names = (entry.round.graph for entry in recent)
            return next((name for name in names if name.partition("#")[0] == stem), None)

    def record(
        self,
        entry: HistoryEntry,
        outbox: Outbox,
        needed: Sequence[HistoryEntry],
        memory: Mapping[str, Any],
    ) -> str | None:
        """Save a round and the ``needed`` earlier ones. Return what went wrong, if anything did."""
        problems = []
        try:
            outbox.save()
        except OSError as error:
            problems.append(f"{error} After a restart, this round's rings are looked for again.")
            entry = entry._replace(state=_cursors_of(self._last_safe) if self._last_safe else {})
        is_held_back, self._last_safe = bool(problems), entry
        try:
            self._history.append(entry)
        except OSError as error:
            problems.insert(0, f"The round is missing from {self._history.path}: {error.strerror}.")
        except InputError as error:
            problems.insert(0, str(error))
        try:
            if not is_held_back:
                rounds = [entry_to_dict(_without_groups(each)) for each in needed]
                self.files.write("state", {"rounds": rounds, **memory})
        except OSError as error:
            if not self.files.problem:
                problems.append(str(error))
        return " ".join(problems) or None


def _number(entry: HistoryEntry) -> int:
    return entry.round.number


def _cursors_of(entry: HistoryEntry) -> dict[str, Any]:
    return {name: value for name, value in entry.state.items() if name != "announced"}


def _without_groups(entry: HistoryEntry) -> HistoryEntry:
    return entry._replace(round=replace(entry.round, groups=()), state=_cursors_of(entry))
