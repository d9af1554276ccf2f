"""Follows a graph's new rows from round to round, so that none is missed or counted twice.

A row may commit a while after its time. So the windows that are counted end a lag before the
present, and follow one another exactly. Groups are looked for up to the present, and those that the
next round meets again are not announced again.
"""

from __future__ import annotations

import hashlib
import json
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, timedelta
from typing import Any, NamedTuple

from ..adapter import Time, Timeline
from ..errors import LimitError
from ..graph import Graph
from ..group import Group
from ..grouping import DEFAULT_COUNT, groups_job
from ..inputs.job import Job
from ..inputs.period import Bound, Period, as_time
from ..lookups.bounds import ask_timeline, is_before, resolved, stored, written
from ..lookups.meter import BudgetReached, Meter
from ..methods.groups import Wish
from ..result import Estimate
from ..run import last_updates, stream_job
from .budget import Budget
from .history import Entry

DEFAULT_LAG = 60.0
_BEFORE_ANY = -(2**63) + 1
_REMEMBERED_GROUPS = 5000
_RECALLED_ROUNDS = 100
_MOST_GROUPS = 200


@dataclass(frozen=True, kw_only=True)
class News:
    """The fields of a ``Round`` that are about its new rows."""

    since: Time | None = None
    until: Time | None = None
    formed: tuple[Estimate, ...] = ()
    groups: tuple[Group, ...] = ()
    groups_complete: bool | None = None
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Cursor:
    """``marks`` are for numbers: Unix times, each with a number that no row had reached then."""

    name: str = ""
    next: Time | None = None
    marks: list[tuple[float, Any]] = field(default_factory=list)


class _Announced(NamedTuple):
    """``members`` is empty where the history has no ids."""

    digest: str
    members: frozenset[str]
    time: datetime

    @staticmethod
    def of(group: Group, time: datetime) -> _Announced:
        names = frozenset(map(str, group.vertices))
        digest = hashlib.sha256(json.dumps(sorted(names)).encode()).hexdigest()[:16]
        return _Announced(digest, names, time)


class Follower:
    """``look`` changes nothing that matters until ``accept``, so a failed round is done again."""

    def __init__(self, every: float, lag: float, shows_ids: bool) -> None:
        self._every, self._lag, self._shows_ids = timedelta(seconds=every), lag, shows_ids
        self._cursor = self._pending = _Cursor()
        self._watched_from: datetime | None = None
        self._announced: deque[_Announced] = deque(maxlen=_REMEMBERED_GROUPS)

    def recall(self, newest_first: Iterable[Entry]) -> None:
        """Carry on from a history. One without a cursor still says when its last good round was."""
        found: dict[str, Any] | None = None
        has_good = False
        for count, entry in enumerate(newest_first):
            past, state = entry.round, entry.state
            if found is None and "cursor" in state:
                found = state["cursor"]
                self._cursor = _Cursor(found["name"], as_time(found["next"]), found["marks"])
            if not has_good:
                has_good = past.error is None
                self._watched_from = past.time - self._every * (not has_good)
            for group, digest in zip(past.groups, state.get("announced", ()), strict=False):
                if len(self._announced) < _REMEMBERED_GROUPS:
                    self._announced.appendleft(
                        _Announced.of(group, past.time)._replace(digest=digest)
                    )
            overlaps = past.time >= self._overlap_start()
            if has_good and (found is None or (count >= _RECALLED_ROUNDS and not overlaps)):
                break

    def begin(self, started: datetime) -> None:
        self._watched_from = self._watched_from or started - self._every

    def look(self, graph: Graph, job: Job, start: Bound | None, budget: Budget) -> News:
        """Without a cursor the window begins at ``start``, or else where the watch did."""
        warnings: list[str] = []
        timeline = self._timeline(graph, budget.share(job, 1))
        since, until = self._window(timeline, start, warnings)
        if timeline.kind is None:
            return News(warnings=(f"No edge has a time in {timeline.name} yet.",))
        method = "auto" if job.method == "ers" else job.method
        job = replace(job, top=0, method=method, constants="practical", draw="auto")
        job = replace(job, executor=None, workers=None, period=Period(since))
        overlap = self._overlap_start()
        again = sum(known.time >= overlap for known in self._announced)
        wish = Wish(job.sizes[0], min(DEFAULT_COUNT + again, _MOST_GROUPS), distinct=True)
        found, saw_new_rows = groups_job(graph, budget.share(job, 1 / 3), wish)
        budget.spend(found)
        if not saw_new_rows:
            raise LimitError(
                "The new rows could not be searched within the limits, so the next round will "
                f"take them too. {' '.join(found.warnings)}"
            )
        counting = budget.share(replace(job, period=Period(since, until)), 1 / 2)
        formed = last_updates(stream_job(graph, counting))
        budget.spend(formed[-1])
        fresh = [group for group in found if self._is_news(group)][:DEFAULT_COUNT]
        return News(
            since=since,
            until=until,
            formed=formed,
            groups=tuple(fresh),
            groups_complete=found.complete,
            warnings=tuple(dict.fromkeys([*warnings, *found.warnings])),
        )

    def accept(self, news: News, started: datetime) -> News:
        """Move on, and return the news as it may be shown."""
        self._cursor, self._watched_from = self._pending, started
        self._announced.extend(_Announced.of(group, started) for group in news.groups)
        if self._shows_ids:
            return news
        return replace(news, groups=tuple(replace(g, vertices=()) for g in news.groups))

    def state(self, announced: int) -> dict[str, Any]:
        """Return what a history keeps of this, in a round that announced so many groups."""
        cursor = self._cursor
        if cursor.next is None:
            return {}
        digests = [known.digest for known in self._announced][len(self._announced) - announced :]
        return {"cursor": vars(cursor) | {"next": stored(cursor.next)}, "announced": digests}

    def _overlap_start(self) -> datetime:
        """Return when the earliest round began whose groups the next search may meet again."""
        assert self._watched_from is not None
        by_day = type(self._cursor.next) is date
        return self._watched_from - self._every - timedelta(days=by_day, seconds=self._lag)

    def _timeline(self, graph: Graph, job: Job) -> Timeline:
        meter = Meter(job)
        try:
            timeline = ask_timeline(graph.adapter, meter)
            if timeline.kind == "number" and timeline.end is None:
                return ask_timeline(graph.adapter, meter, thorough=True)
        except BudgetReached as budget:
            raise LimitError(f"The store did not give its time within {budget.reason}.") from None
        return timeline

    def _window(
        self, timeline: Timeline, start: Bound | None, warnings: list[str]
    ) -> tuple[Time, Time]:
        cursor, by_clock = self._cursor, timeline.kind not in ("number", None)
        since = cursor.next if cursor.name == timeline.name else None
        if timeline.kind is None:
            self._pending = cursor if since or start else _Cursor(timeline.name, _BEFORE_ANY)
            return _BEFORE_ANY, _BEFORE_ANY
        if since is not None and isinstance(since, date) != by_clock:
            since = None
        marks = cursor.marks if since is not None else []
        now, newest = datetime.now(UTC), _BEFORE_ANY if timeline.end is None else timeline.end
        if since is None and start is None and by_clock:
            assert self._watched_from is not None
            start = max(now - self._watched_from, timedelta(0)) + timedelta(seconds=self._lag)
        present = resolved(timeline, "lag", timedelta(0), warnings) if by_clock else newest
        if since is not None and is_before(present, since):
            warnings.append(
                f"{timeline.name} has gone back from {written(since)}. The watch goes on from the "
                "present, and may miss or repeat what came in between."
            )
            since, marks = present, []
        first = since if since is not None else start if start is not None else newest
        since = resolved(timeline, "since", first, warnings)
        if by_clock:
            until = resolved(timeline, "lag", timedelta(seconds=self._lag), warnings)
        else:
            marks = [*marks, (now.timestamp(), newest)]
            settled = [mark for at, mark in marks if at <= now.timestamp() - self._lag]
            until, marks = settled[-1] if settled else since, marks[len(settled) :]
        until = since if is_before(until, since) else until
        # Where the watch began is kept even if this round fails.
        self._cursor = _Cursor(timeline.name, since, cursor.marks if cursor.next == since else [])
        self._pending = _Cursor(timeline.name, until, marks)
        return since, until

    def _is_news(self, group: Group) -> bool:
        """A group that is mostly one already announced is news only if it is larger."""
        digest, names, _ = _Announced.of(group, datetime.now(UTC))
        return not any(
            digest == known
            or (len(names) <= len(members) and 2 * len(names & members) > len(names))
            for known, members, _ in self._announced
        )
