"""Keeps each ring until every receiver has taken it. Each receiver has a thread of its own."""

from __future__ import annotations

import contextlib
import json
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from .receivers import TIMEOUT, NotDelivered, Receiver, reason_of
from .state import StateFiles

MOST_RINGS = 50_000
MOST_BYTES = 64 * 2**20
_FAILURES_IN_A_ROW = 3
"""A receiver counts as down only after this many, so that one refused ring blocks no other."""
_FIRST_PAUSE, _LONGEST_PAUSE = 1.0, 60.0
_SHORT_WAIT = 5.0
_LONGEST_WAIT = 900.0
_SAVE_SECONDS = 5.0
SETTLE_SECONDS = 0.5
"""How long a round waits for the receivers, so that it can report what they have taken."""
_LONGEST_CLOSE = 60.0


@dataclass
class _QueuedRing:
    text: str
    taken_by: set[str]


@dataclass
class _Sender:
    """Holds one receiver's queue of ring ids, and the thread that sends them.

    ``is_due`` asks the thread for a pass over the queue, and ``is_busy`` is true during the pass.
    """

    receiver: Receiver
    queue: deque[str] = field(default_factory=deque)
    is_due: bool = False
    is_busy: bool = False
    failure: str | None = None
    not_before: float = 0.0
    thread: threading.Thread | None = None


class Outbox:
    """Sends a ring to each receiver that has not taken it, so a corrected URL gets the backlog."""

    def __init__(self, receivers: list[Receiver], files: StateFiles | None) -> None:
        self._senders, self._files = [_Sender(receiver) for receiver in receivers], files
        self._rings: dict[str, _QueuedRing] = {}
        self._changed, self._saving = threading.Condition(), threading.Lock()
        self._bytes = self._dropped = 0
        self._is_closed = self._is_unsaved = False
        self._progressed = 0.0
        for id_, text, taken_by in files.read("outbox").get("rings", ()) if files else ():
            self._enqueue(id_, _QueuedRing(text, set(taken_by)))

    @property
    def is_used(self) -> bool:
        return bool(self._senders or self._rings)

    def __len__(self) -> int:
        return len(self._rings)

    def add(self, messages: Iterable[Mapping[str, Any]]) -> None:
        """Queue messages, and have every receiver tried again now."""
        if not self._senders:
            return
        with self._changed:
            for message in messages:
                if message["id"] not in self._rings:
                    self._enqueue(message["id"], _QueuedRing(json.dumps(message), set()))
                    self._is_unsaved = True
            while len(self._rings) > MOST_RINGS or (self._bytes > MOST_BYTES and len(self) > 1):
                self._remove(next(iter(self._rings)))
                self._dropped += 1
            for sender in self._senders:
                if len(sender.queue) > len(self._rings):
                    sender.queue = deque(id_ for id_ in sender.queue if id_ in self._rings)
            self._wake()

    def settle(self) -> None:
        """Wait a moment for the receivers, unless they are already known to be slow or down."""
        started = time.monotonic()
        self._wait(lambda: min(started, self._progressed) + SETTLE_SECONDS)

    def warnings(self) -> tuple[list[str], list[str]]:
        """Return the warnings about waiting rings, and about rings dropped since the last call."""
        with self._changed:
            dropped, self._dropped = self._dropped, 0
            waiting = [
                (
                    f"Receiver {number} has not taken every ring ({sender.failure}). Those rings "
                    "wait in the queue."
                )
                for number, sender in enumerate(self._senders, 1)
                if sender.queue and sender.failure
            ]
        if self._rings and not self._senders:
            waiting.append("Some rings were never delivered. Give --notify to send them.")
        lost = (
            f"The queue of undelivered rings is full, so {dropped:,} of them were dropped and "
            "will not be sent. The log and the history still name them."
        )
        return waiting, [lost] * bool(dropped)

    def save(self) -> None:
        """Write the queue beside the history if it has changed, or raise ``OSError``."""
        with self._saving:
            if not (self._files and self._is_unsaved) or self._is_closed:
                return
            with self._changed:
                rings = [[i, x.text, sorted(x.taken_by)] for i, x in self._rings.items()]
                self._is_unsaved = False
            try:
                self._files.write("outbox", {"rings": rings})
            except BaseException:
                self._is_unsaved = True
                raise

    def close(self, is_patient: bool) -> None:
        """Stop sending. If ``is_patient``, first make one more pass while the receivers answer."""
        if self._is_closed or sys.is_finalizing():
            return
        try:
            if is_patient:
                with self._changed:
                    self._wake()
                started = time.monotonic()
                last = started + _LONGEST_CLOSE
                self._wait(lambda: min(max(started, self._progressed) + TIMEOUT, last))
        finally:
            self._try_to_save()
            with self._saving, self._changed:
                self._is_closed = True
                self._changed.notify_all()

    def _enqueue(self, id_: str, ring: _QueuedRing) -> None:
        senders = [sender for sender in self._senders if sender.receiver.key not in ring.taken_by]
        if senders or not self._senders:
            self._rings[id_] = ring
            self._bytes += len(ring.text)
        for sender in senders:
            sender.queue.append(id_)

    def _remove(self, id_: str) -> None:
        self._bytes -= len(self._rings.pop(id_).text)

    def _wake(self) -> None:
        for sender in self._senders:
            if sender.queue and time.monotonic() >= sender.not_before:
                sender.is_due = True
                if not sender.is_busy:
                    self._progressed = time.monotonic()
                if sender.thread is None:
                    sender.thread = threading.Thread(target=self._work, args=[sender], daemon=True)
                    sender.thread.start()
        self._changed.notify_all()

    def _wait(self, deadline: Callable[[], float]) -> None:
        with self._changed:
            while any(sender.is_due or sender.is_busy for sender in self._senders):
                if (left := deadline() - time.monotonic()) <= 0:
                    return
                self._changed.wait(left)

    def _work(self, sender: _Sender) -> None:
        pause = _FIRST_PAUSE
        while True:
            with self._changed:
                timeout = max(pause, sender.not_before - time.monotonic()) if sender.queue else None
                self._changed.wait_for(lambda: sender.is_due or self._is_closed, timeout)
                if self._is_closed:
                    return
                sender.is_due, sender.is_busy = False, True
            has_sent = self._pass_over(sender)
            pause = _FIRST_PAUSE if has_sent else min(2 * pause, _LONGEST_PAUSE)
            self._try_to_save()
            with self._changed:
                sender.is_busy = False
                self._changed.notify_all()

    def _pass_over(self, sender: _Sender) -> bool:
        """Try each waiting ring once. Return whether any was taken."""
        failures, has_sent, saved = 0, False, time.monotonic()
        for id_ in list(sender.queue):
            if self._is_closed or failures == _FAILURES_IN_A_ROW:
                break
            if (ring := self._rings.get(id_)) is None:
                continue
            try:
                sender.receiver.send(ring.text)
            except BaseException as error:  # A function may even call sys.exit.
                failures += 1
                self._note(sender, id_, reason_of(error))
                wait = error.wait if isinstance(error, NotDelivered) else 0
                if wait > _SHORT_WAIT:
                    sender.not_before = time.monotonic() + min(wait, _LONGEST_WAIT)
                    break
                time.sleep(wait)
                sender.is_due |= (
                    bool(wait) and has_sent
                )  # It is alive, and only wants a slower pace.
            else:
                failures, has_sent = 0, True
                self._note(sender, id_, None)
            if time.monotonic() > saved + _SAVE_SECONDS:
                self._try_to_save()
                saved = time.monotonic()
        return has_sent

    def _note(self, sender: _Sender, id_: str, failure: str | None) -> None:
        """Record one attempt. A ring that failed goes to the back of the queue."""
        with self._changed:
            if id_ in sender.queue:
                sender.queue.remove(id_)
            if (ring := self._rings.get(id_)) is None:
                return
            self._is_unsaved = True
            if failure:
                sender.failure = failure
                sender.queue.append(id_)
                self._rings[id_] = self._rings.pop(id_)
                return
            self._progressed = time.monotonic()
            ring.taken_by.add(sender.receiver.key)
            sender.failure = sender.failure if sender.queue else None
            if all(each.receiver.key in ring.taken_by for each in self._senders):
                self._remove(id_)

    def _try_to_save(self) -> None:
        """Ignore a failure, which can only cause a repeat. The round's own ``save`` reports it."""
        with contextlib.suppress(OSError):
            self.save()
