"""A known graph with times, which are seconds since 1970 whatever kind the store keeps."""

from datetime import UTC, date, datetime
from typing import Any

import kclique_db as kc

from ._contracts import Examiner
from ._known_graphs import UNEVEN, Rows

DAYS = [86_400 * day for day in range(18_262, 18_268)]  # The first midnights of 2020, in UTC.
LATER = DAYS[-1] + 86_400
TIMED = [(u, v, None if u == v else [*DAYS, None][at % 7]) for at, (u, v) in enumerate(UNEVEN)]


def made_in(since: int | None, until: int | None) -> Rows:
    return [row for row in TIMED if (since or 0) <= (row[2] or 0) < (until or 2**62)]


def timeline(store: Examiner, thorough: bool = False) -> Any:
    line = store.ask("timeline", thorough)
    holds = isinstance(line, kc.Timeline) and line.kind in ("instant", "local", "date", "number")
    store.expect(line, "a Timeline with a kind and a zone", holds and line.now.tzinfo is not None)
    return line


def as_kind(line: Any, seconds: int | None) -> Any:
    at = datetime.fromtimestamp(seconds or 0, UTC)
    forms = {"instant": at, "local": at.replace(tzinfo=None), "date": at.date(), "number": seconds}
    return seconds and forms[line.kind]


def in_seconds(time: Any) -> Any:
    at = datetime.fromisoformat(time.isoformat()) if isinstance(time, date) else None
    return at.replace(tzinfo=at.tzinfo or UTC).timestamp() if at else time
