"""Counts sections from the rows that one pass has held."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import closing
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Self, TypeVar, cast

from ..adapter import Time
from ..inputs.limits import Limits
from ..lookups.base import Resident, finish
from ..lookups.held import open_held
from ..lookups.meter import BudgetReached, Meter
from ..lookups.reading import kept_changing
from ..lookups.session import Opened
from ..lookups.split_rows import Cell, Holding, Place, SplitRows
from ..methods.finding import Outcome, Updates, changing
from ..methods.subgraph.keeping import Kept
from ..methods.subgraph.sampler import SubgraphSampler
from ..methods.tallies import count_added, follow
from ..planner.reads import ReadRefused, prepare_draws
from ..planner.sections import allowance_for_difference, can_pass
from ..questions import Count
from . import counts
from .runner import Run
from .updates import Answer

_Step = TypeVar("_Step")
_LEAST_COST = 0.2
"""Modelled microseconds for each edge, to build the earlier graph and to count both."""


class Section(NamedTuple):
    """The rows with the value ``by`` in some ``steps``.

    If it ``is_formed``, only the cliques that its last step formed are counted.
    """

    by: Any
    since: Time | None
    until: Time | None
    steps: range
    is_formed: bool


class HeldRun(Run[Count]):
    """A run on a graph that ``open_graph`` builds in memory, with no request to a store."""

    def __init__(
        self, open_graph: Callable[[Meter], Opened], question: Count, limits: Limits
    ) -> None:
        super().__init__(question)
        self._open, self.meter = open_graph, Meter(limits)

    def steps(
        self, answer: Callable[[Opened, Count], Iterable[_Step]]
    ) -> Generator[_Step, None, None]:
        self.meter.check()
        opened = self._open(self.meter)
        prepare_draws(opened.lookups, self.question)
        yield from answer(opened, self.question)

    @classmethod
    def refused(cls, run: Run[Count], error: ReadRefused) -> tuple[Self, Answer]:
        """Return a run that ends at once for the reason in a refusal, with no estimate."""

        def refuse(meter: Meter) -> Opened:
            meter.load.warn(str(error))
            raise BudgetReached(error.limit)

        return cls(refuse, run.question, Limits()), None


class SharedPass:
    """A pass over a store's rows. If the store cannot vouch for one moment, it is made twice."""

    def __init__(
        self, opened: Opened, question: Count, times: Sequence[Time], holding: Holding
    ) -> None:
        self.times = times
        self._opened, self._store, self._question = opened, opened.stored, question
        self._new_pass = partial(SplitRows, opened.stored, times, holding)
        self._rows = self._new_pass()
        self._earlier: dict[Place, tuple[int, int]] | None = None
        """Each cell's rows and digest in the pass before, if that can confirm this one."""

    @property
    def rows_seen(self) -> int:
        return self._rows.rows_seen

    def read(self) -> Self:
        self._rows.read()
        if not self._rows.is_steady and not self._were_outrun() and can_pass(self._opened):
            earlier = {place: (c.rows, c.digest) for place, c in self._rows.cells.items()}
            self._rows = self._new_pass()
            self._rows.read()
            self._earlier = None if self._were_outrun() else earlier
        return self

    def _were_outrun(self) -> bool:
        """Rows that moved to where a pass did not look may be missed by the next one too."""
        stored = self._store.lookups
        return stored.renumber("edges") or stored.renumber("vertices")

    def values(self) -> set[Any]:
        return {value for value, _ in self._rows.cells}

    def steps(self) -> set[int]:
        return {step for _, step in self._rows.cells}

    def rows_in(self, section: Section) -> dict[Place, int]:
        return {(section.by, step): cell.rows for step, cell in self._cells(section).items()}

    def run(self, section: Section, limits: Limits) -> tuple[HeldRun, Answer] | None:
        """Return a run for a section and its way to answer, unless rows of it were dropped."""
        cells = self._cells(section)
        if not all(cell.colors for cell in cells.values()):
            return None
        colors = max((cell.colors for cell in cells.values()), default=1)
        new = [cells.pop(section.steps[-1], Cell())] if section.is_formed else None
        open_graph = partial(
            open_held,
            self._store,
            old=partial(self._rows.edges, cells.values(), colors),
            new=partial(self._rows.edges, new, colors) if new else None,
            vertex=self._vertex,
        )
        answer = counts.answer if colors == 1 else partial(_from_sample, colors)
        if new and not self._store.projecting:
            answer = partial(_by_difference, allowance_for_difference(self._question, new[0].rows))
        if not self._is_steady(section):
            answer = partial(_despite_changes, answer)
        spare = max(limits.max_memory - self._rows.nbytes, limits.max_memory // 4)
        limits = replace(limits, max_memory=spare, max_rows=None, max_rate=None)
        return HeldRun(open_graph, self._question, limits), answer

    @cached_property
    def _vertex(self) -> int | None:
        name = self._question.vertex
        return None if name is None else self._store.lookups.find(name)

    @cached_property
    def _by_value(self) -> dict[Any, dict[int, Cell]]:
        found: dict[Any, dict[int, Cell]] = defaultdict(dict)
        for (value, step), cell in self._rows.cells.items():
            found[value][step] = cell
        return found

    def _cells(self, section: Section) -> dict[int, Cell]:
        return {n: cell for n, cell in self._by_value[section.by].items() if n in section.steps}

    def _is_steady(self, section: Section) -> bool:
        if self._rows.is_steady or (earlier := self._earlier) is None:
            return self._rows.is_steady
        now = {step: (cell.rows, cell.digest) for step, cell in self._cells(section).items()}
        return all(earlier.get((section.by, step)) == now.get(step) for step in section.steps)


def _from_sample(colors: int, opened: Opened, question: Count) -> Updates:
    """Scale up the cliques of a graph that is one sample by colour."""
    assert opened.lookups.resident is not None
    graph, sampler = opened.lookups.resident.graph, SubgraphSampler(opened.lookups, question)
    finish(sampler.add(Kept(graph, 1 / colors, graph.edge_count, 1 / colors), "by_color"))
    yield sampler.findings("max_memory")


def _by_difference(allowance: float, opened: Opened, question: Count) -> Updates:
    """Count the graph before and after its last step, unless that costs more than ``allowance``."""
    now, growth = opened.lookups.resident, opened.growth
    assert now is not None
    assert growth is not None
    if allowance > _LEAST_COST * now.graph.edge_count and not now.profile.two_sided:
        before = cast(Resident, growth.graph_before(growth.since)).graph
        tallies = count_added(before, now.graph, {k: k for k in question.sizes})
        outcome = yield from follow(
            now, tallies, revise=lambda tally: tally.work > allowance * tally.progress or None
        )
        if isinstance(outcome, Outcome):
            yield outcome.findings
            return
    yield from counts.answer(opened, question)


def _despite_changes(
    answer: Callable[[Opened, Count], Updates], opened: Opened, question: Count
) -> Updates:
    opened.lookups.meter.load.warn(kept_changing("the count is of no single moment"))
    with closing(answer(opened, question)) as updates:
        for findings in updates:
            is_last = findings[0].reason is not None
            yield [f if is_last else replace(f, reason=None) for f in changing(findings)]
