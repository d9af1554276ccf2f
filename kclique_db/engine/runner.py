"""Runs one question on one graph. Every verb goes through here."""

from __future__ import annotations

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, Generic, TypeAlias, TypeVar, cast

from ..adapter import Adapter
from ..errors import KCliqueError, StoreError
from ..graph import Graph, connect, describe, selection_of, usage_of, with_columns
from ..inputs.limits import Limits, make_limits, memory_for_files
from ..lookups.meter import BudgetReached, Meter
from ..lookups.progress import Progress
from ..lookups.requests import Outdated
from ..lookups.session import Opened, open_graph
from ..planner.options import Options, Q, fitted, limits_for, make_question
from ..planner.reads import prepare_draws
from ..planner.subgraphs import suits_subgraph
from ..questions import LeadingGroups, Question
from .bar import Listener, listening

_MOST_RESTARTS = 3
_Step = TypeVar("_Step")


class Run(ABC, Generic[Q]):
    """The work of answering one question.

    Attributes
    ----------
    meter
        The load so far. It exists once the run has begun.
    description
        What is counted, in one line.
    listener
        The function that is told how far the run is, if any.
    """

    meter: Meter

    def __init__(self, question: Q) -> None:
        self.question, self.description = question, ""
        self.listener: Callable[[float], object] | None = None

    @abstractmethod
    def steps(self, answer: Callable[[Opened, Q], Iterable[_Step]]) -> Generator[_Step, None, None]:
        """Open the graph, and yield what ``answer`` does. A limit raises ``BudgetReached``."""

    def result(self, answer: Callable[[Opened, Q], _Step]) -> _Step:
        """Return what ``answer`` does, for a question that has no updates."""
        with closing(self.steps(lambda opened, question: [answer(opened, question)])) as steps:
            *_, last = steps
        return last

    @contextmanager
    def reporting(self, progress: Listener) -> Iterator[None]:
        """Tell ``progress`` how far the run is, during the block that makes it."""
        with listening(progress) as self.listener:
            yield

    def load_fields(self) -> dict[str, Any]:
        """Return the fields that every kind of result has."""
        load = self.meter.load
        return {
            "graph": self.description,
            "warnings": tuple(load.warnings),
            "rows_read": load.rows,
            "round_trips": load.round_trips,
            "retries": load.retries,
            "elapsed_seconds": self.meter.elapsed,
        }


class StoreRun(Run[Q]):
    """A run within some limits on a graph, or on the one that a function connects to."""

    def __init__(
        self,
        graph: Graph | Callable[[], Graph],
        question: Q,
        limits: Limits,
        make_meter: Callable[[Limits], Meter] = Meter,
    ) -> None:
        super().__init__(question)
        self._graph, self._limits, self._make_meter = graph, limits, make_meter

    def steps(self, answer: Callable[[Opened, Q], Iterable[_Step]]) -> Generator[_Step, None, None]:
        self.meter = meter = self._make_meter(limits_for(self.question, self._limits))
        meter.progress = Progress(self.listener)
        with ExitStack() as stack:
            try:
                meter.check_cancelled()
                if not isinstance(graph := self._graph, Graph):
                    graph = stack.enter_context(connected(graph, meter.limits))
                usage = usage_of(graph)
                meter.limits = replace(meter.limits, events=(*meter.limits.events, usage.closing))
                yield from usage.working(self._attempts(graph, answer))
            except (KCliqueError, BudgetReached):
                meter.check_cancelled()  # Each store has its own error for a stopped statement.
                raise

    def _attempts(
        self, graph: Graph, answer: Callable[[Opened, Q], Iterable[_Step]]
    ) -> Generator[_Step, None, None]:
        """Start over whenever the store's layout changes under the run."""
        meter, selection = self.meter, selection_of(graph).during(self.question.period)
        self.description = describe(graph)
        asked = replace(self.question, period=selection.period)
        question, warnings = fitted(asked, is_projected=selection.projecting is not None)
        meter.load.warn(*warnings)
        adapter = _adapter_for(graph, question, meter)
        # A search for groups counts nothing, so it may take in rows that arrive meanwhile.
        fixes_end = not isinstance(question, LeadingGroups)
        for restarts in itertools.count():
            try:
                with open_graph(adapter, meter, selection, fixes_end) as opened:
                    self.description = describe(graph, opened.lookups.profile)
                    meter.load.warn(*opened.lookups.profile.warnings)
                    prepare_draws(opened.lookups, question)
                    yield from answer(opened, question)
                    return
            except Outdated as error:
                if restarts == _MOST_RESTARTS:
                    raise StoreError(f"{error} That kept happening: count again later.") from None
                meter.load.warn(f"{error} The run started over.")
                meter.is_steady = True


def _adapter_for(graph: Graph, question: Question, meter: Meter) -> Adapter:
    """Return the graph's adapter, unless it passes over a large file that must be loaded after all.

    A file is bound only by a ``max_memory`` that the caller gave. Without one, it is loaded for a
    question that no sample can answer, and a count may use half of the machine's memory.
    """
    if question.columns:
        with meter.allowing():
            return with_columns(graph, question.columns)
    load = getattr(graph.adapter, "loaded", None)
    if not callable(load) or meter.limits.file_memory:
        return graph.adapter
    if suits_subgraph(question):
        most = selection_of(graph).options.get("max_memory") or memory_for_files()
        meter.limits = replace(meter.limits, max_memory=most)
        return graph.adapter
    with meter.allowing():
        return cast(Adapter, load())


def connected(opener: Callable[[], Graph], limits: Limits) -> Graph:
    """Connect within the limits of a run."""
    with limits.allowing():
        return opener()


Asked: TypeAlias = tuple[Graph | Callable[[], Graph], Q, Limits]


def checked(
    kind: type[Q], store: Any, k: Any, options: Mapping[str, Any], **fields: Any
) -> Asked[Q]:
    """Check a verb's arguments. A store that is not a graph yet becomes a function to open it."""
    if not isinstance(store, Graph):
        for_store = {n: v for n, v in options.items() if n not in Options.__annotations__}
        options = {n: v for n, v in options.items() if n not in for_store}
        store = partial(connect, store, **{"columns": fields.get("columns") or None} | for_store)
    return store, make_question(kind, k, options, **fields), make_limits(options)


def prepare(kind: type[Q], store: Any, k: Any, options: Mapping[str, Any], **fields: Any) -> Run[Q]:
    """Return a verb's run. A store that is not a graph yet is opened for this run alone."""
    return StoreRun(*checked(kind, store, k, options, **fields))
