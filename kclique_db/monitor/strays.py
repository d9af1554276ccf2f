"""Notices rows that lie outside every window: behind the cursor, or ahead of the clock."""

from __future__ import annotations

from collections import Counter
from datetime import UTC, date, datetime, timedelta

from ..adapter import Time
from ..inputs.period import as_time
from ..lookups.timescale import BEFORE_ANY, is_before
from ..result import stored, written
from .cursor import Window

_LAST_ROWS = 8
_FURTHEST_BACK = timedelta(days=2)
_SKEW = timedelta(seconds=60)
"""A writer's clock may be this far ahead without a warning."""
_OLDEST_EPOCH = int(datetime(1990, 1, 1, tzinfo=UTC).timestamp())


def check_strays(window: Window) -> None:
    """Warn of stray rows. Look behind the cursor only if an index makes that cheap."""
    _check_ahead(window)
    if window.scale.lists_times and not window.scale.timeline.advice:
        _check_behind(window)
        _check_unit(window)


def _check_behind(window: Window) -> None:
    """Notice late rows: the last few rows of a window should be the same in the next round."""
    cursor = window.cursor
    end, *then = map(as_time, cursor.last_rows or [None])
    if end is not None and end == cursor.searched:
        now = _last_rows(window, end)
        # A deletion lets an older row into the list, and that one is not late.
        oldest = then[-1] if len(then) == _LAST_ROWS else None
        if any(oldest is None or is_before(oldest, at) for at in Counter(now) - Counter(then)):  # type: ignore[arg-type]
            window.doubts.append(
                f"Rows have arrived with times before {written(end)}. That span had already been "
                "searched, so rings in them are missed. Look for those with groups --since. "
                "Then raise --lag, or check --time-zone. If --time names a rising key, look for "
                "a row whose key is far too high."
            )
    end = window.search_until
    cursor.last_rows = tuple(map(stored, [end, *_last_rows(window, end)]))


def _last_rows(window: Window, end: Time) -> list[Time]:
    start = end - _FURTHEST_BACK if isinstance(end, date) else BEFORE_ANY
    return window.scale.times(start, end, _LAST_ROWS, newest_first=True)


def _check_unit(window: Window) -> None:
    """Notice seconds among milliseconds. They read as 1970, so they are behind every cursor."""
    cursor = window.cursor
    if not cursor.unit or cursor.unit == 1:
        return
    found = window.scale.times(_OLDEST_EPOCH, _OLDEST_EPOCH * cursor.unit, 1, newest_first=True)
    before, cursor.stray = cursor.stray, found[0] if found else 0
    if before is not None and is_before(before, cursor.stray):
        window.doubts.append(
            f"{cursor.name} has gained a value, {cursor.stray}, that seems to be in another unit "
            "than the rest. Such rows pass for old, so rings in them are missed. Write one unit."
        )


def _check_ahead(window: Window) -> None:
    scale, timeline, unit = window.scale, window.scale.timeline, window.cursor.unit
    if (end := timeline.end) is None or unit == 0:
        return
    if unit:
        limit: Time = (timeline.now + _SKEW).timestamp() * unit
    else:
        end = scale.resolved("since", end)
        limit = scale.resolved("lag", -_SKEW - timedelta(days=type(end) is date))
    if is_before(limit, end) and not window.repeat_of(end):
        is_zoneless = timeline.kind == "local" or timeline.assumed_utc
        window.warnings.append(
            f"{timeline.name} has times ahead of the clock. Their rings are announced now, and "
            "their cliques are counted when the clock gets there."
            + " If its zone is not the server's, name it with --time-zone."
            * (is_zoneless and scale.zone is None)
        )
