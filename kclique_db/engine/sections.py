"""Counts each section of a graph: the rows of one value, or the graph at one step of time.

One pass over the rows serves every section that fits in memory, whole or as a sample. Each of the
others gets a run of its own, and all of them share the caller's limits.
"""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any, Generic, TypeVar, cast

from ..adapter import Adapter, Time
from ..errors import InputError, KCliqueError, LimitError
from ..graph import Graph, reselected, selection_of, usage_of, with_columns
from ..inputs.period import Period
from ..inputs.plan import Route
from ..inputs.split import Split
from ..lookups.meter import BudgetReached
from ..lookups.session import Opened
from ..lookups.split_rows import Holding
from ..lookups.steps import Steps
from ..methods.groups.naming import sort_key
from ..planner.reads import ReadRefused
from ..planner.sections import can_pass, check_range_is_cheap, further_passes, may_thin, plan_steps
from ..questions import Count
from ..result import Coefficient, Estimate, Queries, written
from ..row_details import RowDetails
from .bar import Listener, listening
from .budget import Budget
from .runner import Asked, Run, checked, connected
from .shared_pass import HeldRun, Section, SharedPass
from .updates import Answer, last_updates

_Update = TypeVar("_Update", bound=Estimate | Coefficient)

_SHARE_FOR_VALUES = 0.25
"""If the limits allow no whole pass, this share of them goes to finding some of the values."""
_LEAST_SHARE = 0.25
"""A section in memory may take this share of the time that is left, since most need far less."""
_SHARE_OF_PROGRESS = 0.5
_SETTLED = ("exact", "converged", "changing", "interrupted", "max_seconds")


class SectionCounts(Generic[_Update]):
    """Yields the last updates of each section. ``updates`` turns a run into its updates."""

    _budget: Budget
    _first: Run[Count]
    """The run that finds the sections, and makes the passes that they share."""

    def __init__(
        self,
        asked: Asked[Count],
        split: Split,
        updates: Callable[[Run[Count], Answer], Generator[_Update, None, None]],
    ) -> None:
        self._graph, self._question, self._limits = asked
        self._split = split
        self._updates: Callable[[Run[Count], Answer], Generator[_Update, None, None]] = updates
        self._open: dict[Section, tuple[_Update, ...]] = {}
        """The sections that are not settled yet, with what is known of each."""
        self._settled: set[Section] = set()

    def run(self, progress: Listener = None) -> Generator[_Update, None, None]:
        given: list[_Update] = []
        try:
            with listening(progress) as listener, closing(self._run(listener)) as updates:
                for update in updates:
                    given.append(update)
                    yield update
        except KCliqueError as error:
            error.estimates = cast(Any, tuple(in_order(given)))
            raise

    def _run(self, listener: Listener) -> Generator[_Update, None, None]:
        graph, limits = self._graph, self._limits
        with ExitStack() as stack:
            self._budget = Budget(limits)
            if not isinstance(graph, Graph):
                graph = stack.enter_context(connected(graph, limits))
            self._budget.limits = replace(limits, events=(*limits.events, usage_of(graph).closing))
            self._first = first = self._budget.run(graph, self._question)
            first.listener = listener if callable(listener) else None
            try:
                yield from first.steps(self._share_passes)
            except BudgetReached as limit:
                if not (self._open or self._settled):
                    raise LimitError(
                        f"{limit.reason} was reached before the values or steps were known. "
                        "Raise it."
                    ) from None
            for section, known in list(self._open.items()):
                own = self._alone(graph, section)
                # Choosing the narrower of two intervals would make it hold less often.
                is_better = all(each.reason in _SETTLED[:2] for each in own)
                has_sample = bool(known) and all(each.high is not None for each in known)
                yield from self._settle(section, known if has_sample and not is_better else own)

    def _share_passes(self, opened: Opened, question: Count) -> Iterator[_Update]:
        seed = question.approach.seed % 2**31 if may_thin(opened, question) else None
        holding = Holding(seed, needs_names=bool(question.top or opened.stored.projecting))
        find = self._find_values if self._split.by else self._find_steps
        with opened.lookups.meter.progress.stage(_SHARE_OF_PROGRESS):
            shared = find(opened, question, holding)
        if shared is None:
            return
        yield from self._count_held(shared, list(self._open))
        rows, times = {section: shared.rows_in(section) for section in self._open}, shared.times
        del shared
        for group in further_passes(opened, rows):
            if can_pass(opened):
                places = {place for section in group for place in rows[section]}
                only = holding._replace(seed=None, places=places)
                yield from self._count_held(SharedPass(opened, question, times, only).read(), group)

    def _find_values(self, opened: Opened, question: Count, holding: Holding) -> SharedPass | None:
        """Make a section of each value. Return the pass, unless a limit ended it."""
        meter, bounds = opened.lookups.meter, opened.stored.bounds
        times = [bounds.since] if opened.growth and bounds and bounds.since is not None else []
        shared, is_whole = SharedPass(opened, question, times, holding), True
        try:
            with meter.reserving(0 if can_pass(opened) else 1 - _SHARE_FOR_VALUES):
                shared.read()
        except BudgetReached as limit:
            is_whole = False
            meter.load.warn(
                f"{limit.reason} allowed a look at only {shared.rows_seen:,} rows to find the "
                f"values of {self._split.by}, so some values may be missing. Raise it."
            )
            if not shared.values():
                raise
        if not shared.values():
            raise InputError(f"No selected row has a value in {self._split.by}. Name another by.")
        steps = range(len(times) + 1)
        self._note(Section(value, None, None, steps, bool(times)) for value in shared.values())
        return shared if is_whole else None

    def _find_steps(self, opened: Opened, question: Count, holding: Holding) -> SharedPass | None:
        """Make a section of each step. Return the pass, if the planner asks for one."""
        assert self._split.step is not None
        if (bounds := opened.stored.bounds) is None:
            raise InputError(
                "step needs to know when each edge was made. Name that column or property with "
                "--time (time= of connect)."
            )
        meter, step = opened.lookups.meter, self._split.step

        def note(cuts: Sequence[Time], numbers: range) -> None:
            self._note(
                Section(
                    None,
                    None if bounds.since is None else cuts[number - 1],
                    cuts[number],
                    range(number if bounds.within else 0, number + 1),
                    opened.growth is not None,
                )
                for number in numbers
            )

        check_range_is_cheap(opened)
        steps = Steps(bounds, step)
        count = None if steps.is_guess else len(steps.chosen())
        if meter.follow(plan_steps(opened, question, count)).route is Route.ALONE:
            note(steps.cuts, steps.chosen())
            return None
        shared = SharedPass(opened, question, steps.cuts, holding)
        try:
            shared.read()
        except BudgetReached:
            note(steps.cuts, range(0) if steps.is_guess else steps.chosen())
            raise
        note(steps.cuts, steps.chosen(shared.steps()))
        if len(steps.cuts) in shared.steps():
            meter.load.warn(
                f"The rows with times from {written(steps.cuts[-1])} on are in no step."
            )
        if not (self._open or self._settled):
            name = bounds.scale.timeline.name
            raise InputError(f"No selected row has a time in {name}, so there is no step to count.")
        return shared

    def _note(self, sections: Iterator[Section]) -> None:
        """A run that starts over keeps the sections that it has settled."""
        done = {section[:3] for section in self._settled}
        ordered = sorted(sections, key=lambda section: sort_key(section.by))
        self._open = {section: () for section in ordered if section[:3] not in done}

    def _count_held(self, shared: SharedPass, sections: list[Section]) -> Iterator[_Update]:
        for section in sections:
            limits = self._budget.part(max(1 / len(self._open), _LEAST_SHARE)).limits
            if held := shared.run(section, limits):
                finals = last_updates(self._updates(*held))
                if all(final.reason in _SETTLED for final in finals):
                    yield from self._settle(section, finals)
                elif any(final.high is not None for final in finals):
                    self._open[section] = finals

    def _alone(self, graph: Graph, section: Section) -> tuple[_Update, ...]:
        question, budget = self._question, self._budget.part(1 / len(self._open))
        if self._split.by:
            rows = cast(RowDetails, with_columns(graph, question.columns)).having(section.by)
            graph = reselected(graph, selection_of(graph), cast(Adapter, rows))
        else:
            period = Period(section.since, section.until, question.period.within)
            question = replace(question, period=period)
        run = budget.run(graph, replace(question, columns=()))
        try:
            return last_updates(self._updates(run, None))
        except ReadRefused as error:
            return last_updates(self._updates(*HeldRun.refused(run, error)))

    def _settle(self, section: Section, finals: Sequence[_Update]) -> Iterator[_Update]:
        """Label a section's updates, and give them the load of the whole run so far."""
        del self._open[section]
        self._settled.add(section)
        load, meter = self._budget.load, self._first.meter
        done = len(self._settled) / (len(self._settled) + len(self._open))
        meter.progress.reach(_SHARE_OF_PROGRESS + (1 - _SHARE_OF_PROGRESS) * done)
        for final in finals:
            yield replace(
                final,
                by=section.by,
                since=section.since,
                until=section.until,
                graph=self._first.description,
                warnings=tuple(dict.fromkeys([*meter.load.warnings, *final.warnings])),
                rows_read=load.rows,
                round_trips=load.round_trips,
                retries=load.retries,
                queries=Queries(**load.queries),
                cache_hits=load.cache_hits,
                elapsed_seconds=meter.elapsed,
            )


def sections_of(
    kind: type[Count],
    store: Any,
    k: Any,
    options: Mapping[str, Any],
    split: Split,
    updates: Callable[[Run[Count], Answer], Generator[_Update, None, None]],
) -> SectionCounts[_Update]:
    """Check a verb's arguments, and return the counts that they ask for."""
    columns = (split.by,) if split.by else ()
    return SectionCounts(checked(kind, store, k, options, columns=columns), split, updates)


def in_order(updates: Sequence[_Update]) -> list[_Update]:
    """Sort the updates of sections by their value or their step."""
    return sorted(updates, key=lambda update: (sort_key(update.by), update.until or 0))
