"""Reads a graph once, and counts it exactly."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from functools import partial

from ..errors import LimitError
from ..inputs.job import Job
from ..lookups.base import Lookups, Resident
from ..lookups.formed import HeldFormed
from ..lookups.meter import BudgetReached
from ..result import Reason
from ..structures.arrays import Floats, Ints
from ..structures.comparison import without
from ..structures.simple_graph import peak_bytes
from .exact import Tally, count_cliques
from .exact.gained import count_gained
from .exact.leaders import count_with_leaders
from .finding import Counting, Finding, Outcome, Updates, counted, nothing_yet, relay

Reading = Generator[list[Finding], None, Resident]


def read_and_count(lookups: Lookups, job: Job) -> Updates:
    """The method ``exact``."""
    outcome = yield from count_exactly(lookups, job)
    yield outcome.findings


def count_exactly(lookups: Lookups, job: Job) -> Counting:
    if not lookups.profile.indexed:
        refuse_if_too_large(lookups)
    try:
        if lookups.read_obstacle() == "max_memory":
            raise BudgetReached("max_memory")
        memory = yield from read(lookups, nothing_yet(job.sizes, "exact", "read_then_count"))
    except BudgetReached as budget:
        if budget.reason == "max_memory":
            lookups.meter.load.warn(f"{too_large(lookups)}, or sample it with the method auto.")
        raise
    outcome = yield from follow(memory, tallies_of(memory, job))
    assert outcome is not None
    return outcome


def read(lookups: Lookups, shown: list[Finding]) -> Reading:
    """Read the graph, repeating the last update meanwhile with the progress of the read."""
    return relay(lookups.read(), partial(_with_progress, shown))


def copy(lookups: Lookups, shown: list[Finding]) -> Generator[list[Finding], None, Lookups]:
    """The same, but stop at a copy that can be sampled, which for a projection is far smaller."""
    return relay(lookups.copy(), partial(_with_progress, shown))


def _with_progress(shown: list[Finding], share: float) -> list[Finding]:
    return [replace(finding, progress=0.9 * share) for finding in shown]


def tallies_of(memory: Resident, job: Job) -> Iterator[Tally]:
    if isinstance(memory, HeldFormed):
        new = memory.new
        earlier = without(memory.graph, lambda u, v: new.places(u, v) < len(new))
        return count_gained(memory.graph, earlier, {size + 2: size for size in job.sizes})
    if not job.top:
        return count_cliques(memory.graph, job.sizes, job.by_vertex)
    room = job.max_memory - peak_bytes(memory.graph.edge_count, memory.graph.vertex_count)
    return count_with_leaders(memory.graph, job.sizes, job.top, room / 2)


def follow(
    memory: Resident,
    tallies: Iterator[Tally],
    shown: list[Finding] | None = None,
    too_slow: Callable[[Tally], bool] = lambda tally: False,
) -> Generator[list[Finding], None, Outcome | None]:
    """Drive an exact count to its end, or until it is too slow. It can be taken up again.

    Meanwhile a sampled estimate is ``shown`` if there is one, and otherwise the cliques found.
    """
    for tally in tallies:
        if tally.done:
            findings = [counted(k, count) for k, count in sorted(tally.counts.items())]
            credits = partial(_leaders, tally)
            return Outcome(findings, memory, credits, at_vertices=tally.per_vertex)
        if shown is None:
            yield [
                replace(counted(k, count), high=None, reason=None, progress=tally.progress)
                for k, count in sorted(tally.counts.items())
            ]
        else:
            yield [replace(finding, progress=tally.progress) for finding in shown]
        memory.meter.check()
        if too_slow(tally):
            break
    return None


def _leaders(tally: Tally, k: int) -> tuple[Ints, Floats, None]:
    return *tally.leaders[k], None


def refuse_if_too_large(lookups: Lookups) -> None:
    """Stop before reading a store that can be neither sampled nor read within the limits."""
    obstacle = lookups.read_obstacle()
    if obstacle not in ("max_memory", "max_rows"):
        return
    cause = too_large(lookups, obstacle)
    lack = "has no way to draw at random" if lookups.profile.indexed else "lacks an index"
    advice = "".join(f"\n{line}" for line in lookups.profile.advice)
    raise LimitError(f"This graph {lack}, so it must be read whole. {cause}.{advice}")


def too_large(lookups: Lookups, limit: Reason = "max_memory") -> str:
    """Say which limit a read of the graph needs raised."""
    if limit != "max_memory":
        return f"Reading its {lookups.read_rows():,.0f} or so rows needs a higher {limit}"
    allowed, needed = lookups.meter.job.max_memory / 2**20, lookups.read_bytes() / 2**20
    need = f"about {needed:,.1f} MB, which is more" if needed > allowed else "more memory"
    return f"Reading it takes {need} than the {allowed:,.1f} MB allowed: raise max_memory"
