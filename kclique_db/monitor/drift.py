"""Notices a count that moves too slowly for any two rounds in a row to show it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

from ..result import Estimate
from .change import Change, compare
from .round import Round

_NOTABLE = 0.05
_CAUTION = 10
"""A drift is tested with this many times less risk of a false alarm than a change is."""
_KEPT = ("estimate", "low", "high", "confidence")


class DriftAnchors:
    """Keeps each size's anchor: its first reliable estimate since the count last moved notably."""

    def __init__(self) -> None:
        self.by_size: dict[str, dict[str, Any]] = {}

    def drifts(
        self, estimates: Sequence[Estimate], changes: Sequence[Change]
    ) -> tuple[Change, ...]:
        jumped, found = {change.k for change in changes if _is_notable(change)}, []
        for new in estimates:
            anchor = self.by_size.get(str(new.k))
            if anchor and new.has_estimate and new.k not in jumped:
                old = replace(new, **{name: anchor[name] for name in _KEPT})
                since = datetime.fromisoformat(anchor["time"])
                found.append(compare(old, new, since=since, sizes=_CAUTION * len(estimates)))
        return tuple(filter(_is_notable, found))

    def remember(self, latest: Round, stored: Mapping[str, Any]) -> None:
        self.by_size |= stored
        moved = {change.k for change in (*latest.changes, *latest.drifts) if _is_notable(change)}
        for new in latest.estimates:
            if new.k in moved:
                self.by_size.pop(str(new.k), None)
            # A sampled round that moved may be a fluke, and as an anchor it would fake a drift.
            is_sound = new.exact or (new.reason == "converged" and new.k not in moved)
            if is_sound and str(new.k) not in self.by_size:
                figures = {name: getattr(new, name) for name in _KEPT}
                self.by_size[str(new.k)] = {"time": latest.time.isoformat(), **figures}


def _is_notable(change: Change) -> bool:
    far = change.ratio is None or abs(change.ratio - 1) > _NOTABLE
    return change.direction != "indistinct" and far
