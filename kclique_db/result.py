"""What a run yields."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

Reason: TypeAlias = Literal[
    "converged", "exact", "max_seconds", "max_rows", "max_memory", "too_few_cliques", "interrupted"
]
Path: TypeAlias = Literal["edge_draws", "vertex_draws", "read_then_sample", "read_then_count"]


@dataclass(frozen=True, kw_only=True)
class Queries:
    """Questions put to the store, by kind. One round trip carries many."""

    degree: int = 0
    neighbor: int = 0
    pair: int = 0
    vertex: int = 0
    edge: int = 0
    scan: int = 0


@dataclass(frozen=True, kw_only=True)
class VertexCount:
    """The k-cliques that one vertex is in."""

    vertex: Any
    estimate: float
    low: float
    high: float | None

    def __str__(self) -> str:
        return f"{self.vertex}: {describe_count(self.estimate, self.low, self.high)}"


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """One update on the number of k-cliques.

    Attributes
    ----------
    estimate
        The best guess so far; an ``int`` of any size when ``exact``.
    low, high
        An interval meant to hold at every update at once, with probability ``confidence``.
        ``high`` is ``None`` while the count is unbounded.
    guaranteed_low
        A lower end that holds with that probability on any graph, with no approximation.
    done, reason
        Whether this is the last update for this size, and if so why the run stopped.
    method, path
        The method behind this update, and how it reached the graph.
    progress
        A guess, from 0 to 1, at how much of the work is done.
    samples
        Draws for ``walk``, trials for ``ers``.
    rows_read
        Ids and rows fetched from the store.
    top
        The vertices in the most k-cliques, on the last update of a run that asked for them.
    """

    k: int
    estimate: float
    low: float
    high: float | None
    guaranteed_low: float
    confidence: float
    exact: bool
    done: bool
    reason: Reason | None
    method: str
    path: Path | None
    progress: float
    seed: int
    samples: int
    rows_read: int
    round_trips: int
    queries: Queries
    cache_hits: int
    retries: int
    elapsed_seconds: float
    warnings: tuple[str, ...]
    top: tuple[VertexCount, ...]

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as ``json.dumps`` accepts them. Ids other than integers become text."""
        fields = dataclasses.asdict(self)
        fields["warnings"] = list(self.warnings)
        fields["top"] = [
            row if isinstance(row["vertex"], int) else {**row, "vertex": str(row["vertex"])}
            for row in fields["top"]
        ]
        return fields

    def __str__(self) -> str:
        if self.exact:
            return f"{self.k}-cliques: {self.estimate:,} (exact)"
        count = describe_count(self.estimate, self.low, self.high)
        return f"{self.k}-cliques: {count} at {self.confidence * 100:g}% confidence"


def describe_count(estimate: float, low: float, high: float | None) -> str:
    """Write a count and its interval with only the digits that mean something.

    >>> describe_count(30_004_668.2, 28_612_345.0, 31_487_654.0)
    'about 30,000,000 (28,600,000 to 31,500,000)'
    """
    if low == high:
        return f"{round(estimate):,}"
    spread = (high - low) / 2 if high is not None else max(estimate, low)
    step: int = 10 ** max(0, math.floor(math.log10(max(spread, 1))) - 1)

    def show(steps: int) -> str:
        return f"{steps * step:,}" if steps * step < 10**18 else f"{steps * step:.4g}"

    # The ends are rounded outwards, so what is shown covers what was computed.
    start = show(math.floor(low / step))
    ends = f"at least {start}" if high is None else f"{start} to {show(math.ceil(high / step))}"
    return f"about {show(round(estimate / step))} ({ends})"
