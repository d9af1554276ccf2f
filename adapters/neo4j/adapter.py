"""The adapter. A vertex is its node's internal id, which the server can seek without an index."""

from __future__ import annotations

import contextlib
import copy
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from neo4j.exceptions import DriverError, Neo4jError

from kclique_db.adapter import Adapter, Costs, End, Fault, Profile, Time, Timeline
from kclique_db.errors import InputError
from kclique_db.row_details import FoundRow, RowDetails, SplitPage
from kclique_db.structures.arrays import Ints, Mask

from ..conditions import Condition, both
from ..moving import Stale
from . import cypher, faults
from .connection import Connection
from .scans import (
    Ask,
    as_array,
    by_lists,
    by_relationships,
    by_sources,
    distinct,
    list_pages,
    lists_of,
    sizes_of,
)
from .survey import Kind, Slots, Survey, require_properties
from .times import Times

_MANY_SLOTS = 20_000


class Neo4jAdapter(Adapter, RowDetails):
    def __init__(
        self,
        connection: Connection,
        selection: cypher.Statements,
        id_property: str | None,
        warnings: tuple[str, ...],
        times: Times | None = None,
    ) -> None:
        self._connection = connection
        self._selection = selection
        self._chosen = selection.where
        self._times = times
        self._columns: list[tuple[str, str]] = []
        """The variable and the key of each property that a question splits by or shows."""
        self._period: tuple[Time, Time | None] | None = None
        self._warnings = warnings
        self._id_property = id_property
        self._survey: Survey
        self._in_moment = False
        self._examined = 0

    def start_run(self) -> Self:
        run = copy.copy(self)
        run._connection = self._connection.for_run()
        run._take_survey()
        return run

    def _take_survey(self) -> None:
        self._survey = Survey(self._connection, self.timeout, self._selection)

    @property
    def _statements(self) -> cypher.Statements:
        """The run's statements. In an exact count they test every label, and trust no counts."""
        return replace(
            self._selection, closed=self._survey.statements.closed and not self._in_moment
        )

    def one_way(self, end: End) -> Self:
        view = copy.copy(self)
        view._selection = replace(self._selection, start=end)
        return view

    def timeline(self, thorough: bool) -> Timeline | None:
        if self._times is None:
            return None
        return self._times.timeline(self._connection, self.timeout, thorough)

    def between(self, since: Time | None, until: Time | None) -> Self:
        assert self._times is not None
        view = copy.copy(self)
        where = both(self._chosen, self._times.condition(since, until))
        view._selection = replace(self._selection, where=where)
        view._period = None if since is None else (since, until)
        return view

    def edge_times(self, limit: int, newest_first: bool) -> list[Time]:
        assert self._times is not None
        assert self._period is not None
        return self._times.first(self._connection, self.timeout, self._period, limit, newest_first)

    def with_columns(self, names: Sequence[str]) -> Self:
        view, connection = copy.copy(self), self._connection
        try:
            found = require_properties(
                connection, self.timeout, self._selection, "by or show", names
            )
        except (Neo4jError, DriverError, OSError) as error:
            raise connection.translate(error) from None
        view._columns = found
        return view

    def having(self, value: Any) -> Self:
        (variable, key), view = self._columns[0], copy.copy(self)
        test = Condition(f"{variable}.{cypher.quote(key)} = $_value", "$", {"_value": value})
        view._chosen = both(self._chosen, test)
        view._selection = replace(self._selection, where=view._chosen)
        return view

    def begin_moment(self) -> bool:
        self._row(cypher.PING)
        if self._connection.bookmarks != self._survey.as_of:
            self._take_survey()
        self._in_moment = True
        return False

    def end_moment(self) -> bool:
        self._in_moment = False
        return bool(self._survey.as_of) and self._connection.bookmarks == self._survey.as_of

    def renumber_slots(self, kind: Kind) -> bool:
        return self._survey.renumber(self.timeout, kind)

    def twin(self) -> Self | None:
        # In a moment, an answer that came late could put the bookmarks back, and hide a commit.
        return None if self._in_moment else copy.copy(self)

    def take_examined(self) -> int:
        rows, self._examined = self._examined, 0
        if survey := vars(self).get("_survey"):
            rows, survey.examined = rows + survey.examined, 0
        return rows

    def profile(self) -> Profile:
        if not (self._period and self._times):
            return self._profile()
        if self._times.indexed is None:
            if self._survey.statements.where != self._selection.where:
                self._take_survey()
            return self._profile()
        rows = self._times.count(self._connection, self.timeout, *self._period)
        self._examined += rows
        profile, sizes = self._profile(), self._survey.sizes
        return replace(
            profile,
            edges=rows,
            scanned_rows=2 * rows,
            drawn_rows=max((sizes.typed if sizes else 0) / max(rows, 1), 1.0),
            details={**profile.details, "read by": "the index on the times"},
        )

    def _profile(self) -> Profile:
        survey, sizes, space = self._survey, self._survey.sizes, self._scans_edge_slots()
        selection, tested = self._selection, survey.statements.tests_far_ends
        scanned, rows = 3.0, sizes.typed + sizes.nodes if sizes else None
        if space:
            scanned, rows = 0.7, self._relationships_in(space.count)
        counts = {"counts": "not available to this user, so sizes are sampled"}
        if selection.pattern:
            scanned, rows, counts = 3 * scanned, None, {}
        elif sizes:
            counts = {
                "nodes": f"{'up to ' if len(selection.labels) > 1 else ''}{sizes.nodes:,}",
                "relationships": f"{'up to ' if tested else ''}{sizes.edges:,}",
            }
        chosen = _in_words(replace(selection, where=self._chosen))
        return Profile(
            edges=survey.edges,
            scanned_rows=rows,
            cheap_vertices=survey.cheap_vertices,
            integer_ids=True,
            counts_lists=bool(selection.pattern),
            chained_lists=not selection.pattern,
            filters_samples=bool(space and space.listed is None and not self._reads_by_time),
            drawn_rows=survey.drawn_rows,
            selection=f"database {self._connection.database}, {chosen}",
            warnings=self._warnings,
            costs=Costs(
                round_trip=2000.0,
                draw=10.0,
                size=45.0 if selection.pattern else 13.0,
                entry=4.0 if selection.pattern else 2.2 if tested else 1.3,
                pair=45.0,
                scanned_edge=scanned + (1.0 if tested else 0.0),
                hashed_row=1.5 if tested else 1.0,
                sampled_edge=0.7,
                bulk_draw=2.5 if tested else 1.9,
            ),
            details={
                "server": self._connection.server,
                "database": str(self._connection.database),
                "labels": ", ".join(selection.labels) or "any, or none",
                "types": ", ".join(selection.types) or "any",
                **counts,
                "read by": f"a scan of the selected {'relationships' if space else 'nodes'}",
                "relationship draws": str(survey.edge_slots or "no dense range of ids"),
                "ids": f"the property {self._id_property}" if self._id_property else "element ids",
            },
            advice=tuple(survey.advice),
        )

    def vertex_count(self) -> int:
        return self._survey.vertex_slots(self.timeout).count

    def vertices(self, slots: list[int]) -> list[int | None]:
        ids = self._survey.vertex_slots(self.timeout).ids(slots).tolist()
        found = set(self._row(self._statements.vertices(), ids=distinct(ids))[0])
        return [i if i in found else None for i in ids]

    def degrees(self, vertices: list[int]) -> list[int]:
        degrees = self._by_id(self._statements.degrees(), vertices)
        return [degrees.get(vertex, 0) for vertex in vertices]

    def neighbors(self, vertices: list[int], indexes: list[int]) -> list[int | None]:
        ids = distinct(vertices)
        stored = zip(ids, self.neighbor_lists(ids), strict=True)
        lists = {vertex: np.unique(others[others != vertex]) for vertex, others in stored}
        return [
            int(lists[vertex][index]) if index < len(lists[vertex]) else None
            for vertex, index in zip(vertices, indexes, strict=True)
        ]

    def pairs(self, sources: list[int], targets: list[int]) -> Mask:
        (hits,) = self._row(self._statements.pairs(), sources=sources, targets=targets)
        joined = np.zeros(len(sources), np.bool_)
        joined[hits] = True
        joined[np.equal(sources, targets)] = False
        return joined

    def list_sizes(self, vertices: list[int], cap: int) -> list[int]:
        sizes, examined = sizes_of(self._row, self._statements, vertices, cap)
        self._examined += examined
        return [sizes.get(vertex, 0) for vertex in vertices]

    def neighbor_lists(self, vertices: list[int]) -> list[Ints]:
        lists, examined = lists_of(self._row, self._statements, vertices)
        self._examined += examined
        return [as_array(lists.get(vertex, [])) for vertex in vertices]

    def neighbor_pages(self, vertex: int, resume: Any, limit: int) -> Iterator[tuple[Ints, int]]:
        return list_pages(self._row, self._statements, vertex, resume or 0, limit)

    def edge_slots(self) -> int | None:
        return None if self._survey.edge_slots is None else self._survey.edge_slots.count

    def edges(self, slots: list[int]) -> tuple[Ints, Ints, Ints]:
        space = self._survey.edge_slots
        assert space is not None
        statements = self._statements
        statement = statements.many_edges() if len(slots) > _MANY_SLOTS else statements.edges()
        ids, sources, targets = self._row(statement, ids=space.ids(slots).tolist())
        self._examined += self._relationships_in(len(slots))
        return space.slots(ids), as_array(sources), as_array(targets)

    def scan(self, resume: Any, limit: int) -> Iterator[tuple[Ints, Ints, Any]]:
        for (sources, targets), token in self._scan(self._statements, self._row, resume, limit):
            yield as_array(sources), as_array(targets), token

    def scan_split(self, times: Sequence[Time], resume: Any, limit: int) -> Iterator[SplitPage]:
        statements, step, given = self._statements, "0", dict[str, Any]()
        if self._times and times:
            time = statements.value(self._times.variable, self._times.key)
            step, given = self._times.step_number(time, times)
        # The function collect would leave a null out. NaN is likewise taken for no value.
        by = [f"coalesce({statements.value(*column)}, 0.0 / 0.0)" for column in self._columns[:1]]
        statements, ask = replace(statements, others=(step, *by)), partial(self._row, **given)
        for (sources, targets, steps, *values), token in self._scan(statements, ask, resume, limit):
            yield as_array(sources), as_array(targets), steps, next(iter(values), None), token

    def _scan(
        self, statements: cypher.Statements, ask: Ask, resume: Any, limit: int
    ) -> Iterator[Any]:
        if self._reads_by_time:
            assert self._times is not None
            assert self._period is not None
            pages = self._times.scan(ask, statements, self._period, resume, limit)
        elif space := self._scans_edge_slots():
            pages = by_relationships(ask, statements, space, self._relationships_in, resume, limit)
        else:
            by_nodes = by_sources if statements.others else by_lists
            pages = by_nodes(
                ask, statements, self._survey.vertex_slots(self.timeout), resume, limit
            )
        for columns, examined, token in pages:
            self._examined += examined
            yield columns, token

    def rows_of(self, sources: list[int], targets: list[int], limit: int) -> list[FoundRow]:
        statements, times = self._statements, self._times
        time = statements.value(times.variable, times.key) if times else "null"
        statement = statements.rows_of(time, [statements.value(*each) for each in self._columns])
        (rows,) = self._row(statement, sources=sources, targets=targets, limit=limit)
        return list(map(tuple, rows))

    def scan_sample(
        self, seed: int, colors: int, resume: Any, limit: int
    ) -> Iterator[tuple[Ints, Ints, int]]:
        space, statement = self._survey.edge_slots, self._statements.edge_sample()
        if space is None or space.listed is not None:
            raise Stale("The relationships no longer fill a range of ids.")
        salts = np.random.SeedSequence(seed).generate_state(3) % cypher.PRIME
        for first in range(resume or 0, space.count, limit):
            stop = min(first + limit, space.count)
            ids = {"first": space.first + first, "last": space.first + stop - 1}
            sources, targets = self._row(statement, **ids, salts=salts.tolist(), colors=colors)
            self._examined += self._relationships_in(stop - first)
            yield as_array(sources), as_array(targets), stop

    def pair_rows(self, sources: list[int], targets: list[int]) -> Ints:
        found, counts = self._row(self._statements.pair_rows(), sources=sources, targets=targets)
        rows = np.zeros(len(sources), np.int64)
        rows[found] = counts
        return rows

    def names(self, vertices: list[int]) -> list[Any]:
        if self._id_property is None:
            names = self._by_id(cypher.ELEMENT_IDS, vertices)
        else:
            names = self._by_id(cypher.NAMES, vertices, key=self._id_property)
        found = (names.get(vertex, f"deleted node {vertex}") for vertex in vertices)
        return [name if isinstance(name, int | float | str) else str(name) for name in found]

    def find(self, name: Any) -> int | None:
        return self.find_all([name])[0]

    def find_all(self, names: list[Any]) -> list[int | None]:
        key = self._id_property
        spellings = [_spellings(name) if key else [str(name)] for name in names]
        values = [value for some in spellings for value in some]
        # Any more rows than values show that a name is not unique.
        given = {"names": values, "limit": len(values) + 1, **self._selection.parameters}
        nodes = defaultdict(set)
        for value, node in self._connection.rows(self._statements.find(key), self.timeout, **given):
            nodes[value].add(node)
        found = [{node for value in some for node in nodes[value]} for some in spellings]
        for name, some in zip(names, found, strict=True):
            if len(some) > 1:
                raise InputError(
                    f"More than one node has {key} = {name!r}. Choose a property that is unique, "
                    "or leave it out and give an element id."
                )
        return [next(iter(some), None) for some in found]

    def classify(self, error: Exception) -> Fault:
        return faults.classify(error)

    def explain(self, error: Exception) -> str:
        return self._connection.explain(error)

    def close(self) -> None:
        self._connection.close()

    def _row(self, statement: str, **values: Any) -> Any:
        return self._connection.rows(
            statement, self.timeout, **self._selection.parameters, **values
        )[0]

    def _by_id(self, statement: str, vertices: list[int], **values: Any) -> dict[int, Any]:
        ids, answers = self._row(statement, ids=distinct(vertices), **values)
        return dict(zip(ids, answers, strict=True))

    def _relationships_in(self, slots: int) -> int:
        """Return about how many of so many edge slots hold a relationship, of whatever type."""
        space, sizes = self._survey.edge_slots, self._survey.sizes
        if space is None or sizes is None:
            return slots
        return min(slots, slots * sizes.all_relationships // max(space.count, 1))

    @property
    def _reads_by_time(self) -> bool:
        return bool(self._period and self._times and self._times.indexed is not None)

    def _scans_edge_slots(self) -> Slots | None:
        """Relationships are read in the order of the store, unless most ids would be misses."""
        space = self._survey.edge_slots
        dense = (
            space is not None
            and (self._survey.edges or 0) * self._survey.drawn_rows * 4 >= space.count
        )
        return space if dense or not self._survey.cheap_vertices else None


def _in_words(selection: cypher.Statements) -> str:
    labels, types = (
        f":{'|'.join(names)}" * bool(names) for names in (selection.labels, selection.types)
    )
    source, target = (labels * (selection.kept != other) for other in ("target", "source"))
    parts = {
        "relationships": None if selection.pattern else f"({source})-[{types}]->({target})",
        "pattern": selection.pattern,
        "labels": selection.pattern and labels,
        "where": selection.where,
        "vertex where": selection.vertex_where,
    }
    return ", ".join(f"{name} {part}" for name, part in parts.items() if part)


def _spellings(name: Any) -> list[Any]:
    """A command line has only text, so "7" may mean the number, and 7 the text."""
    spellings: list[Any] = [str(name)]
    with contextlib.suppress(ValueError):
        if str(number := int(str(name))) == str(name) and -(2**63) <= number < 2**63:
            spellings.append(number)
    if isinstance(name, float):
        spellings.append(name)
    return spellings
