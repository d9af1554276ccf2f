"""What an exact count reports as it goes."""

from __future__ import annotations

from dataclasses import dataclass, field

from ...structures.arrays import Floats, Ints


@dataclass(frozen=True)
class Tally:
    """The state of a count. It depends on the graph and the sizes alone, never on a clock.

    Attributes
    ----------
    counts
        The cliques found so far by size: a lower bound, and the answer once ``done``.
    progress
        An estimate of the share of all ``work`` that is done. It falls if the rest of the graph
        turns out to be harder than it looked.
    work
        Modelled microseconds so far, without the loading of compiled code.
    per_vertex
        The cliques at each row of the graph by size, on the last tally of a count that asked.
    leaders
        In their place, by size, the rows that are in the most cliques, and their cliques.
    """

    counts: dict[int, int]
    done: bool
    progress: float
    work: float
    per_vertex: dict[int, Floats] | None = None
    leaders: dict[int, tuple[Ints, Floats]] = field(default_factory=dict)
