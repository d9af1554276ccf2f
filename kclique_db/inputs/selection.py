"""Says which graph of a store is meant, by the options of ``connect`` that the core applies."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from ..errors import InputError
from .limits import require_whole
from .period import Period

ENDS = ("source", "target")


@dataclass(frozen=True)
class Projecting:
    """Projects on this ``end`` of each row. Warnings quote values only if ``names_values``."""

    end: Literal["source", "target"]
    max_sharers: int | None
    names_values: bool = True

    def __str__(self) -> str:
        limit = f", without values of over {self.max_sharers:,} sharers" if self.max_sharers else ""
        return f"projected on the {self.end}{limit}"


@dataclass(frozen=True)
class Selection:
    """Describes one graph of a store. ``options`` are the keywords that ``connect`` was given."""

    projecting: Projecting | None = None
    period: Period = field(default_factory=Period)
    has_times: bool = False
    options: Mapping[str, Any] = field(default_factory=dict)

    def during(self, period: Period) -> Selection:
        """Return the selection with a run's own period in place of its default one."""
        period = period.over(self.period)
        is_given = period.since is not None or period.until is not None or bool(period.within)
        return replace(self, period=period, has_times=self.has_times or is_given)


def make_projecting(project: Any, max_sharers: Any) -> Projecting | None:
    if project is None:
        if max_sharers is not None:
            raise InputError(
                "The option max_sharers only applies to a projection. Give project too."
            )
        return None
    if project not in ENDS:
        raise InputError(f"project must be source or target, the side to keep, not {project!r}.")
    if max_sharers is None:
        return Projecting(project, None)
    require_whole("max_sharers", max_sharers, 2)
    return Projecting(project, int(max_sharers))
