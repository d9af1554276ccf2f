"""What a caller can ask. A question says nothing of how the graph is reached, or of limits."""

from __future__ import annotations

from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Literal, Self

from .inputs.period import Period


@dataclass(frozen=True, kw_only=True)
class Approach:
    """How the caller would like it answered. The defaults here are the product's defaults."""

    seed: int
    error: float = 0.05
    confidence: float = 0.95
    method: str = "auto"
    draw: str = "auto"
    constants: str = "practical"
    executor: Executor | None = None
    workers: int | None = None

    @property
    def has_workers(self) -> bool:
        return self.executor is not None or (self.workers or 1) > 1


@dataclass(frozen=True, kw_only=True)
class Question:
    """Something about the cliques of these sizes: all of them, or those that ``vertex`` is in.

    ``columns`` are those that it needs of each row, besides the two ends and the time.
    """

    sizes: tuple[int, ...]
    approach: Approach
    vertex: Any = None
    period: Period = field(default_factory=Period)
    columns: tuple[str, ...] = ()

    def by(self, **approach: Any) -> Self:
        """Return the same question with another approach, as in ``by(method="exact")``."""
        return replace(self, approach=replace(self.approach, **approach))

    def count_of(self, sizes: Iterable[int]) -> Count:
        """Return a count that answers a part of this question, on some view of the graph."""
        return Count(sizes=tuple(sizes), approach=self.approach)


@dataclass(frozen=True, kw_only=True)
class Count(Question):
    """How many cliques are there, and which ``top`` vertices are in the most?"""

    top: int = 0
    shape: ClassVar[Literal["cliques", "paths"]] = "cliques"
    is_monitored: ClassVar[bool] = False


class Monitored(Count):
    """A count for ``watch`` or ``check``, which may act on any update and not only on the last.

    Its top vertices are a long, rough ranking from the walks, which costs no more lookups.
    """

    is_monitored = True

    def count_of(self, sizes: Iterable[int]) -> Count:
        return Monitored(sizes=tuple(sizes), approach=self.approach)


class Verdict(Monitored):
    """On which side of a threshold is the count? A few walks often tell, so no read is needed."""


class Paths(Count):
    """How many paths of two edges are there? A walk of size 2 counts those through its edge."""

    shape = "paths"


class Clustering(Count):
    """What are the transitivity and the average clustering, or one vertex's clustering?"""


@dataclass(frozen=True, kw_only=True)
class EachVertex(Question):
    """How many cliques is each of these vertices in? ``None`` stands for all of them."""

    vertices: list[Any] | None = None


@dataclass(frozen=True, kw_only=True)
class LeadingGroups(Question):
    """Which are the ``most`` largest maximal cliques, or those with the most new edges?

    With ``distinct``, a group is left out if over half of its members are in one above it. A
    group may lack up to ``missing`` of its pairs.
    """

    most: int
    distinct: bool = True
    missing: int = 0

    @property
    def least(self) -> int:
        return self.sizes[0]

    @property
    def least_clique(self) -> int:
        """Leaving out one end of each missing pair leaves a clique of at least this size."""
        return self.least - self.missing


class Sample(Question):
    """Give random cliques, for ever."""
