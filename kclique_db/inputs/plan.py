"""A plan: what the planner has decided that a run does next."""

from __future__ import annotations

import enum
from dataclasses import dataclass


class Route(enum.Enum):
    """A way to work on a graph. Its value is how ``inspect`` names it.

    ``AROUND`` reads only the surroundings of some new rows, or of some named vertices. ``ALONE``
    gives each section of a graph a run of its own.
    """

    ZERO = "answer 0"
    WALK = "sample"
    SUBGRAPH = "sample a subgraph"
    ERS = "sample by ers"
    READ = "read the graph once"
    AROUND = "read the new rows, and look around them"
    EXACT = "count in memory"
    ALONE = "count each section by itself"


@dataclass(frozen=True)
class Plan:
    """A route, its modelled cost in microseconds, and a sentence that says why it was chosen.

    A read that is ``optional`` may fail without ending the run, which then samples instead. Walks
    with a plan to follow them, ``then``, take only one batch, for a first estimate.
    """

    route: Route
    cost: float
    reason: str
    warnings: tuple[str, ...] = ()
    optional: bool = False
    then: Plan | None = None

    def __str__(self) -> str:
        return f"Plan: {self.route.value}. {self.reason}"
