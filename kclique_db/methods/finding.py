"""What a method reports. ``stream`` adds the load, and turns it into an ``Estimate``."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterable
from contextlib import closing
from dataclasses import dataclass, replace
from typing import TypeAlias, TypeVar

from ..lookups.base import Lookups
from ..result import Path, Reason, VertexCount, ZeroCause
from ..structures.arrays import Floats, Ints


@dataclass(frozen=True, kw_only=True)
class Finding:
    """What is known of the cliques of one size. Only in the last update is there a ``reason``."""

    k: int
    method: str
    path: Path | None
    estimate: float = 0.0
    low: float = 0.0
    high: float | None = None
    guaranteed_low: float = 0.0
    samples: int = 0
    progress: float = 0.0
    reason: Reason | None = None
    top: tuple[VertexCount, ...] = ()
    zero_cause: ZeroCause | None = None
    warnings: tuple[str, ...] = ()
    """The warnings about this figure. The meter has those about the run."""


Updates: TypeAlias = Generator[list[Finding], None, None]
"""A running method yields one finding per size, in rising order, several times a second."""


def nothing_yet(sizes: Iterable[int], method: str, path: Path | None = None) -> list[Finding]:
    """Return what is known before any sample: the count is 0 or more."""
    return [Finding(k=k, method=method, path=path) for k in sizes]


def counted(k: int, count: float, path: Path | None = "read_then_count") -> Finding:
    """Return the last update of an exact count."""
    return Finding(
        k=k,
        method="exact",
        path=path,
        estimate=count,
        low=count,
        high=count,
        guaranteed_low=count,
        progress=1.0,
        reason="exact",
    )


def pending(findings: list[Finding]) -> list[Finding]:
    """Restate last updates as earlier ones, to be shown while the run goes on."""
    return [replace(finding, reason=None) for finding in findings]


def changing(findings: list[Finding]) -> list[Finding]:
    """Restate counts of a graph that changed while it was read. They give no bounds."""
    return [replace(f, low=0.0, high=None, guaranteed_low=0.0, reason="changing") for f in findings]


def larger(findings: list[Finding], by: int) -> list[Finding]:
    """Turn counts among the common neighbours of ``by`` vertices into cliques with those."""
    return [replace(finding, k=finding.k + by) for finding in findings]


@dataclass(frozen=True)
class Outcome:
    """A finished count, and what it learnt of single vertices on the way.

    Attributes
    ----------
    credits
        For a size: keys in ``lookups``, the cliques at each, and the walks that each figure rests
        on, which is ``None`` if the figures are exact.
    steady
        False if those figures are of no single moment.
    at_vertices
        By size, the cliques at each row of the graph, if an exact count kept them.
    """

    findings: list[Finding]
    lookups: Lookups
    credits: Callable[[int], tuple[Ints, Floats, Floats | None]] | None = None
    steady: bool = True
    at_vertices: dict[int, Floats] | None = None


Counting: TypeAlias = Generator[list[Finding], None, Outcome]
"""Like ``Updates``, but the last update is returned, so that the caller can add to it."""

_Step = TypeVar("_Step")
_Result = TypeVar("_Result")


def relay(
    steps: Generator[_Step, None, _Result], show: Callable[[_Step], list[Finding]]
) -> Generator[list[Finding], None, _Result]:
    """Like ``yield from steps``, but yield the update that ``show`` makes of each step."""
    with closing(steps):
        while True:
            try:
                step = next(steps)
            except StopIteration as end:
                result: _Result = end.value
                return result
            yield show(step)


def while_reading(
    reading: Generator[float, None, _Result], shown: list[Finding]
) -> Generator[list[Finding], None, _Result]:
    """Repeat an update while a graph is read, with the progress of that read."""
    return relay(reading, lambda share: [replace(each, progress=0.9 * share) for each in shown])
