"""Shows a run as it goes and when it ends: as JSON Lines, as plain text, or live."""

from __future__ import annotations

import contextlib
import dataclasses
import json
import sys
import time
from collections.abc import Generator, Iterable
from typing import Self, TypeAlias, TypeVar

from ..errors import KCliqueError
from ..result import FORECAST, Update, caveats, subject_of
from . import wording
from .text import tell

Subjects: TypeAlias = tuple[int | str, ...]
"""The sizes or the measures of a run, in the order of its updates."""

_LONGEST_SILENCE = 30.0
_Update = TypeVar("_Update", bound=Update)


class Display:
    """Shows a run's updates, and reports how the run ended when its ``with`` block is left.

    After Ctrl-C or an error, it reports the estimate so far and lets the exception go on.
    """

    def __init__(self, subjects: Subjects, vertex: object = None, truth: int | None = None) -> None:
        self.latest: dict[int | str, Update] = {}
        self.subjects = subjects
        self.vertex = vertex
        self.truth = truth
        self._updated_at = 0.0
        self._told: set[str] = set()

    def follow(
        self, updates: Generator[_Update, None, None], keep: list[_Update] | None = None
    ) -> None:
        # Closing the generator ends its statements, whatever interrupts the loop.
        with contextlib.closing(updates):
            for update in updates:
                self.latest[subject_of(update)], self._updated_at = update, time.monotonic()
                if keep is not None:
                    keep.append(update)
                self.show(update)
                self._tell(text for text in update.warnings if text.startswith(FORECAST))

    def show(self, update: Update) -> None:
        raise NotImplementedError

    def conclude(self, finals: list[Update]) -> None:
        if finals:
            print(*wording.summary(finals, self.vertex), sep="\n", flush=True)

    def _tell(self, warnings: Iterable[str]) -> None:
        for text in warnings:
            if text not in self._told:
                self._told.add(text)
                tell("warning", text)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        finals = dict(self.latest)
        if isinstance(error, KCliqueError):
            finals |= {subject_of(update): update for update in error.estimates}
        elif isinstance(error, KeyboardInterrupt):
            for subject, update in finals.items():
                if not update.done:
                    elapsed = update.elapsed_seconds + time.monotonic() - self._updated_at
                    final = dataclasses.replace(
                        update, done=True, reason="interrupted", elapsed_seconds=elapsed
                    )
                    finals[subject] = dataclasses.replace(final, warnings=caveats(final))
        # Ctrl-C also stops whatever reads the pipe. That must not hide why the run ended.
        with contextlib.suppress(*([] if error is None else [OSError])):
            self.conclude([finals[each] for each in self.subjects if each in finals])
            self._tell(text for final in finals.values() for text in final.warnings)
            if isinstance(error, KeyboardInterrupt) and not finals:
                print("Interrupted before the first estimate.", file=sys.stderr)


class JsonDisplay(Display):
    def show(self, update: Update) -> None:
        # One write, so that an interrupt cannot come between a line and its end.
        sys.stdout.write(json.dumps(update.to_dict()) + "\n")
        sys.stdout.flush()

    def conclude(self, finals: list[Update]) -> None:
        for final in finals:
            if final != self.latest.get(subject_of(final)):
                self.show(final)


class PlainDisplay(Display):
    """Prints the first update, and then fewer and fewer, so that a long run makes a short log."""

    _due = 0.0

    def show(self, update: Update) -> None:
        now = update.elapsed_seconds
        if update.done or subject_of(update) != self.subjects[-1] or now < self._due:
            return
        if not any(each.samples or each.estimate for each in self.latest.values()):
            return
        self._due = now + min(max(now / 4, 0.1), _LONGEST_SILENCE)
        for each in self.latest.values():
            parts = [wording.label(each), wording.figure_text(each), wording.margin(each)]
            if self.truth:
                parts.append(wording.against_truth(each, self.truth))
            sys.stdout.write(f"[{wording.clock(now):>7}]  {'  '.join(filter(None, parts))}\n")
        sys.stdout.flush()
