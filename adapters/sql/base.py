"""What the SQL adapters share: a survey for each run, and vertex slots."""

from __future__ import annotations

import copy
import functools
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, Literal, Protocol, Self, TypeVar

import numpy as np

from kclique_db.adapter import Adapter, Costs, End, Id, Ids, Profile, Time
from kclique_db.ends.kinds import PROJECT
from kclique_db.errors import InputError
from kclique_db.inputs.allowance import allowance
from kclique_db.row_details import RowDetails
from kclique_db.structures.arrays import Ints

from ..conditions import Condition, both
from ..moving import around
from .layout import find_column
from .schema import Column, Comparisons, Layout, comparisons

PAGE = 100_000
MOMENT_SECONDS = 60
"""The longest that a full read keeps old row versions alive. It then goes on in a new snapshot."""
_SLOTS_PER_EDGE = 8
_ALWAYS_MODEST = 4096
_SURVEY_SHARE = 20
"""A survey may examine one row in so many of a run's budget."""
COUNTED_ROWS = 50_000
"""A filter's rows are counted up to here, where an index serves it."""
_INDEX_SHARE = 4
"""Reading through an index beats a scan if it skips all but one row in so many."""
_BRANCHES = 13
"""With so many branches, three levels of CASE tell 2,000 steps apart. SQLite nests few more."""


class Slots(Protocol):
    """A numbering of a table's rows, with holes."""

    @property
    def count(self) -> int: ...


@dataclass(frozen=True)
class KeyRange:
    """Slot ``i`` is the row whose unique integer ``column`` is ``low + i``."""

    column: str
    low: int
    count: int

    @staticmethod
    def between(column: str, low: int | None, high: int | None) -> KeyRange:
        if low is None or high is None:
            return KeyRange(column, 0, 0)
        return KeyRange(column, low, high - low + 1)

    def around(self, low: int | None, high: int | None) -> KeyRange:
        """Return a range that holds these keys: an equal one, if this does."""
        if low is None or high is None:
            return self
        return KeyRange(self.column, *around(self.low, self.count, low, high))

    def is_modest(self, rows: int | None) -> bool:
        """Return whether draws from this range would find a row often enough."""
        return self.count <= max(_ALWAYS_MODEST, _SLOTS_PER_EDGE * (rows or 0))

    def __str__(self) -> str:
        return f"by {self.column}, from {self.count:,} slots"


S = TypeVar("S", bound=Slots)


@dataclass(frozen=True, kw_only=True)
class Survey(Generic[S]):
    """The state of the tables when a run starts."""

    edges: int | None
    stored: int | None
    """About how many rows the table has, whether or not they pass the filter."""
    narrowed: int | None
    """About how many rows a full read examines, if an index or partitions spare it the rest."""
    integer_ids: bool
    id_type: str
    missing_indexes: tuple[str, ...]
    """Advice. If there is any, lookups would scan."""
    edge_slots: S | None
    id_range: KeyRange | None
    vertex_slots: S | None
    """Rows of the vertex table, for when ``id_range`` is of no use."""
    warnings: tuple[str, ...] = ()
    extra_per_entry: float = 0.0
    """Microseconds for each entry of a list, if the index alone cannot give it."""

    @property
    def rows_per_edge(self) -> float:
        return max((self.stored or 0) / max(self.edges or 0, 1), 1.0)


class SqlAdapter(Adapter, RowDetails, Generic[S]):
    layout: Layout
    costs: Costs
    store: str
    sides: tuple[int, ...] = (0, 1)
    """The ends that lookups start from, with 0 for the layout's source."""

    @abstractmethod
    def _take_survey(self) -> Survey[S]: ...

    @abstractmethod
    def _vertex_rows(self, numbering: S, slots: list[int]) -> dict[int, Id]:
        """Return the id in each of the vertex table's slots that is not empty."""

    @abstractmethod
    def _widened(self, kind: Literal["edges", "vertices"], numbering: S) -> S:
        """Return slots that hold every row of that table now: equal ones, if these do."""

    @abstractmethod
    def _filter(self, where: Condition) -> None:
        """Make this the filter of every statement."""

    @abstractmethod
    def _quoted(self, column: Column) -> str:
        """Return a column's name as this database's SQL spells it."""

    def _compared(self, column: str, name: str, bound: Time) -> Comparisons:
        """Compare a quoted column with a bound, which the SQL knows by this name."""
        return comparisons(column, name, bound)

    @functools.cached_property
    def survey(self) -> Survey[S]:
        return self._take_survey()

    def start_run(self) -> Self:
        run = copy.copy(self)
        vars(run).pop("_all_vertices", None)
        run.survey = run._take_survey()
        return run

    def one_way(self, end: End) -> Self:
        view = copy.copy(self)
        view.sides = (int(end != (self.layout.project or "source")),)
        return view

    def between(self, since: Time | None, until: Time | None) -> Self:
        assert self.layout.time is not None
        column, view = self._quoted(self.layout.time), copy.copy(self)
        tests: list[str] = []
        values: dict[str, Any] = {}
        if since is not None:
            later, _, values = self._compared(column, "kclique_since", since)
            tests.append(later)
            vars(view).pop("survey", None)  # Few rows are left, and are best read in another way.
        if until is not None:
            later, earlier, more = self._compared(column, "kclique_until", until)
            # No planner takes an index on the times for this form, which keeps the NULLs too.
            tests.append(f"({later}) IS NOT TRUE" if since is None else earlier)
            values = values | more
        where = both(self.layout.chosen, Condition(" AND ".join(tests) or "1 = 1", ":", values))
        view.layout = replace(self.layout, where=where)
        view._filter(where)
        return view

    def with_columns(self, names: Sequence[str]) -> Self:
        view = copy.copy(self)
        others = tuple(find_column(self.layout.edges, name) for name in names)
        view.layout = replace(self.layout, others=others)
        return view

    def having(self, value: Any) -> Self:
        test = f"{self._quoted(self.layout.others[0])} = :kclique_value"
        view = copy.copy(self)
        where = both(self.layout.chosen, Condition(test, ":", {"kclique_value": value}))
        view.layout = replace(self.layout, where=where, chosen=where)
        view._filter(where)
        vars(view).pop("survey", None)
        return view

    def _step_number(self, times: Sequence[Time]) -> Condition:
        """Return SQL for a row's step. It compares times just as ``between`` does."""
        tests, values = [], dict[str, Any]()
        for number, time in enumerate(times):
            assert self.layout.time is not None
            later, _, named = self._compared(self._quoted(self.layout.time), f"cut{number}", time)
            tests.append(later)
            values |= named
        return Condition(_last_that_holds(tests, 0), ":", values)

    def profile(self) -> Profile:
        survey = self.survey
        vertex_slots = survey.id_range or survey.vertex_slots
        advice = survey.missing_indexes
        if not (advice or vertex_slots or survey.edge_slots):
            advice = (
                "This table or view offers no way to pick a row or a vertex at random. On "
                "Postgres 14 or later, grant its columns ctid and tableoid if only some are "
                "granted. Otherwise count the underlying table with --where, name a table of "
                "vertices with --vertex-table, or add an integer primary key that has few gaps.",
            )
        return Profile(
            edges=survey.edges,
            indexed=not survey.missing_indexes,
            cheap_vertices=vertex_slots is not None,
            integer_ids=survey.integer_ids,
            scanned_rows=survey.stored if survey.narrowed is None else survey.narrowed,
            drawn_rows=survey.rows_per_edge if survey.edge_slots or survey.narrowed else 1.0,
            counts_lists=True,
            costs=replace(self.costs, entry=self.costs.entry + survey.extra_per_entry),
            selection=str(self.layout),
            two_sided=self.layout.two_sided,
            details={
                "store": self.store,
                **self.layout.details(),
                "ids": survey.id_type,
                "indexes": "none usable at one end or both"
                if survey.missing_indexes
                else "both ends",
                "edge draws": str(survey.edge_slots or "not possible"),
                "vertex draws": str(vertex_slots or "not possible"),
                "read by": "a scan of the whole table"
                if survey.narrowed is None
                else "an index or partition that holds the selected rows",
            },
            advice=advice,
            warnings=(*self.layout.warnings, *survey.warnings),
        )

    def edge_slots(self) -> int | None:
        return self.survey.edge_slots.count if self.survey.edge_slots else None

    def renumber_slots(self, kind: Literal["edges", "vertices"]) -> bool:
        survey = self.survey
        known = survey.edge_slots if kind == "edges" else survey.vertex_slots
        # A vertex keeps its id wherever its rows go.
        if known is None or (kind == "vertices" and survey.id_range):
            return False
        slots = self._widened(kind, known)
        if kind == "edges":
            self.survey = replace(survey, edge_slots=slots)
        else:
            self.survey = replace(survey, vertex_slots=slots)
        return slots != known

    def vertex_count(self) -> int:
        numbering = self.survey.id_range or self.survey.vertex_slots
        return numbering.count if numbering else len(self._all_vertices)

    def vertices(self, slots: list[int]) -> Ids:
        if id_range := self.survey.id_range:
            ids = [id_range.low + slot for slot in slots]
            sizes = as_list(self.list_sizes(ids, 1))
            return [vertex if size else None for vertex, size in zip(ids, sizes, strict=True)]
        if self.survey.vertex_slots:
            return list(map(self._vertex_rows(self.survey.vertex_slots, slots).get, slots))
        return [self._all_vertices[slot] for slot in slots]

    @functools.cached_property
    def _all_vertices(self) -> list[Id]:
        """The numbering of last resort. ``Profile.cheap_vertices`` keeps runs away from it."""
        found: set[Id] = set()
        for sources, targets, _ in self.scan(None, PAGE):
            found.update(as_list(sources), as_list(targets))
        return sorted(found, key=repr)


def _last_that_holds(tests: Sequence[str], passed: int) -> str:
    """Return SQL for how many tests hold, where those that do come first.

    >>> _last_that_holds(["a", "b"], 0)
    'CASE WHEN b THEN 2 WHEN a THEN 1 ELSE 0 END'
    """
    if not tests:
        return str(passed)
    stride = len(tests) // _BRANCHES + 1
    cases = (
        f"WHEN {tests[at]} THEN {_last_that_holds(tests[at + 1 : at + stride], passed + at + 1)}"
        for at in reversed(range(stride - 1, len(tests), stride))
    )
    return f"CASE {' '.join(cases)} ELSE {_last_that_holds(tests[: stride - 1], passed)} END"


def different_types(layout: Layout) -> InputError:
    return InputError(
        f"{layout.source.name} and {layout.target.name} hold different types of id, so they are "
        f"not one kind of vertex. Name two columns of one type. {PROJECT}"
    )


def affordable(rows: int) -> int:
    """Return how many of these rows a survey may examine."""
    return int(min(rows, max(allowance().rows, 0) / _SURVEY_SHARE))


def narrows(examined: int, stored: int | None) -> bool:
    """Return whether to read through a filter's index, which examines so many of the rows."""
    return stored is None or _INDEX_SHARE * examined <= stored


def as_list(values: Ids) -> list[Any]:
    return list(values.tolist() if isinstance(values, np.ndarray) else values)


def as_integer(name: Any) -> int | None:
    """Return the 64-bit integer that a user's name for a vertex stands for, if any."""
    if isinstance(name, float) and name.is_integer() and abs(name) < 2**53:
        return int(name)  # pandas turns a column of integers with gaps into floats.
    try:
        number = int(str(name))
    except ValueError:
        return None
    return number if -(2**63) <= number < 2**63 else None


def split(values: Ints, lengths: list[int]) -> list[Ints]:
    """Cut an array into views. ``numpy.split`` takes several times as long."""
    stops = np.cumsum(lengths).tolist()
    return [values[stop - length : stop] for stop, length in zip(stops, lengths, strict=True)]


def spread_over(count: int, wanted: int) -> list[int]:
    """Return up to ``wanted`` numbers below ``count``: evenly spread, but with no period."""
    if count <= wanted:
        return list(range(count))
    return sorted({(i * count + i * i * 2654435761 % count) // wanted for i in range(wanted)})
