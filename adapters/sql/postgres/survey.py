"""Measures Postgres tables at the start of a run, and chooses how to draw and read their rows.

Every probe is optional: without its answer, the run takes a plainer route.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ..base import COUNTED_ROWS, KeyRange, Survey, affordable, narrows, spread_over
from ..schema import BRIEF_SECONDS
from .catalog import Source, Tables, quote
from .heap import Heap, cross_examine, measure
from .ids import IntegerIds, TextIds, pack_tids
from .link import Plans, Statement, allow
from .plans import (
    Indexes,
    Node,
    describe_tables,
    explain,
    explain_lookups,
    explain_ranges,
    visits_rows,
)
from .ranges import same_order
from .reader import Reader, count_examined

Numbering: TypeAlias = Heap | KeyRange
Probes: TypeAlias = dict[str, list[Statement]]

_SAMPLED_PAGES = range(16, 129)
"""An eighth of a table's pages are sampled, within these bounds."""
_PAGES_OF_A_PART = 8
_TELLING_ROWS = 10
"""A sample with fewer rows of a selection says less about its size than the planner does."""
_ROW_VISIT = 1.0
"""Microseconds to fetch a row from a cached page of the table."""
_NARROW_PLANS: tuple[Plans, ...] = ("index", "bitmap")


@dataclass(frozen=True, kw_only=True)
class PostgresSurvey(Survey[Numbering]):
    """Adds how to read every edge: by ranges of the ``heap`` if there is one, or by a cursor."""

    heap: Heap | None
    cursor_plans: Plans
    index_check: Statement | None
    ordered_lists: bool
    depends_on_session: bool


def take_survey(
    reader: Reader, seconds: float, tables: Tables, ids: Sequence[TextIds], unique_vertices: bool
) -> PostgresSurvey:
    """Take three round trips, or four behind a wide filter. None of them scans a table."""
    sources = {"edges": tables.edges}
    if tables.vertices and unique_vertices:
        sources["vertices"] = tables.vertices
    lookups = explain_lookups(tables, [end.sent_type for end in ids])
    is_one_type = ids[0] == ids[1] and not tables.projected
    ranges = explain_ranges(tables, ids[0].sent_type) if is_one_type else {}
    probes = _first_probes(tables, sources, lookups | ranges)
    if ranges:
        probes["same order"] = [same_order(tables, ids[0])]
    found = reader.attempt(seconds, probes)
    plans = {
        name: found[name][0]["Plan"]
        for name in (*lookups, *ranges, *_NARROW_PLANS, "unfiltered")
        if name in found
    }
    probes = {"tables": [describe_tables(list(plans.values()))]}
    probes["counter"] = [count_examined([0])]
    for name, source in sources.items():
        if claimed := Heap.parse(found.get(f"pages of {name}")):
            probes[f"heap of {name}"] = [cross_examine(source.sql, claimed)]
    found |= reader.attempt(seconds, probes)
    heaps = {name: Heap.confirmed(found.get(f"heap of {name}")) for name in sources}
    indexes = Indexes(found.get("tables") or [])
    reader.counter = count_examined(indexes.relations) if "counter" in found else None

    served = indexes.for_lookups(tables, [plans.get(name) for name in lookups])
    in_order = indexes.for_ranges([plans.get(name) for name in ranges if found.get("same order")])
    narrow = _narrow_plans(indexes, plans)
    probes = {}
    if (
        isinstance(ids[0], IntegerIds)
        and (tables.projected or ids[0] == ids[1])
        and not served.advice
        and all(index.is_ordered for _, index in served.by)
    ):
        # Behind a filter that the index does not hold, even its first row may be far off.
        probes["ids"] = [_id_range(tables.unfiltered() if served.by_id_alone else tables)]
    size = _Size(reader, min(seconds, BRIEF_SECONDS), tables, heaps["edges"], plans)
    found |= size.measure(narrow, probes)
    stored = max(size.stored or 0, indexes.rows_behind(tables.edges, plans.get("unfiltered")))
    narrowed = size.examined if narrow and narrows(size.examined, stored or None) else None

    id_range = KeyRange.between("id", *found["ids"]) if "ids" in found else None
    slots = {
        name: _numbering(heaps[name], source, found.get(f"keys of {name}"), stored)
        for name, source in sources.items()
    }
    keys = [numbering.column for numbering in slots.values() if isinstance(numbering, KeyRange)]
    return PostgresSurvey(
        edges=size.edges,
        stored=stored,
        narrowed=narrowed,
        integer_ids=all(isinstance(end, IntegerIds) for end in ids),
        id_type=" and ".join(dict.fromkeys(end.type for end in ids)),
        missing_indexes=served.advice,
        heap=heaps["edges"] if narrowed is None else None,
        cursor_plans=narrow if narrow and narrowed is not None else "any",
        index_check=None if served.advice else indexes.check(served.by + in_order, keys),
        extra_per_entry=_ROW_VISIT * visits_rows(plans.get("source", {})),
        ordered_lists=bool(in_order),
        depends_on_session=indexes.may_depend_on_session(plans.get("index")),
        edge_slots=slots["edges"],
        id_range=id_range if id_range and id_range.is_modest(size.edges) else None,
        vertex_slots=slots.get("vertices"),
    )


def key_range(source: Source) -> Statement:
    key = quote(source.key or "")
    return (f"SELECT json_build_array(min({key}), max({key})) FROM {source.sql}",)


def _first_probes(
    tables: Tables, sources: dict[str, Source], lookups: dict[str, Statement]
) -> Probes:
    probes = {name: [statement] for name, statement in lookups.items()}
    for name, source in sources.items():
        if source.is_table:
            probes[f"pages of {name}"] = [measure(source.sql)]
        if source.key:
            probes[f"keys of {name}"] = [key_range(source)]
    probes["unfiltered"] = [explain(f"SELECT FROM {tables.edges.sql}")]
    for plans in _NARROW_PLANS:
        probes[plans] = [allow(plans), explain(f"SELECT s, t FROM {tables.stored()}")]
    return probes


def _narrow_plans(indexes: Indexes, plans: dict[str, Node]) -> Plans | None:
    """Return the plans under which a full read touches only part of the table, if any do."""
    for name in _NARROW_PLANS:
        if name in plans and indexes.serve_filter(plans[name]):
            # Where nothing else is possible, the planner takes a bitmap though it is turned off.
            return "bitmap" if "Bitmap Heap Scan" in str(plans[name]) else name
    if "index" in plans and "unfiltered" in plans:
        read, every = (len(indexes.tables_in(plans[name])) for name in ("index", "unfiltered"))
        if every and narrows(read, every):
            return "any"
    return None


class _Size:
    """The edges, the rows that are stored, and those that a narrow read examines.

    The planner's figures are the last resort, since statistics may be stale or absent.
    """

    def __init__(
        self,
        reader: Reader,
        seconds: float,
        tables: Tables,
        heap: Heap | None,
        plans: dict[str, Node],
    ) -> None:
        self._reader, self._seconds, self._tables, self._heap = reader, seconds, tables, heap
        self.edges, self.stored = (
            int(plans[name]["Plan Rows"]) if name in plans else None
            for name in ("index", "unfiltered")
        )
        self.examined = 0

    def measure(self, narrow: Plans | None, probes: Probes) -> dict[str, Any]:
        """Send the other probes along, and return their answers."""
        if not narrow:
            return self._sample(probes)
        cap, before = affordable(COUNTED_ROWS), self._reader.examined
        first = f"SELECT FROM {self._tables.stored()} LIMIT {cap}"
        count = [allow(narrow), (f"SELECT to_json(count(*)) FROM ({first}) e",)]
        found = self._reader.attempt(self._seconds, {**probes, "count": count}, brief=True)
        counted, passed = found.get("count"), self._reader.examined - before
        if counted is not None and counted < cap:
            self.edges, self.examined = counted, max(counted, passed)
            return found
        planned = self.edges or 0
        if self._sample({}).get("sample", [0])[0] < _TELLING_ROWS:
            self.edges = planned
        self.edges = max(self.edges or 0, counted or 0)
        # An index may serve only part of a filter. A bitmap is built whole, whatever the limit.
        overhead = passed / counted if counted and narrow != "bitmap" else 1
        self.examined = int(self.edges * max(overhead, 1))
        return found

    def _sample(self, probes: Probes) -> dict[str, Any]:
        """Count the rows on some pages, the same ones in each partition."""
        heap, pages = self._heap, []
        if heap:
            parts = max(sum(map(bool, heap.pages)), 1)
            wanted = min(max(heap.longest // 8, _SAMPLED_PAGES[0]), _SAMPLED_PAGES[-1])
            rows = affordable(max(_PAGES_OF_A_PART * parts, wanted) * heap.per_page)
            pages = spread_over(heap.longest, rows // heap.per_page // parts)
            if not heap.longest:
                self.edges = self.stored = 0
        if pages:
            probes = {**probes, "sample": [_count_pages(self._tables, pages)]}
        found = self._reader.attempt(self._seconds, probes, brief=True)
        if heap and "sample" in found:
            least = int(len(pages) < heap.longest)
            self.edges, self.stored = (
                max(rows, least) * heap.longest // len(pages) for rows in found["sample"]
            )
        return found


def _numbering(heap: Heap | None, source: Source, bounds: Any, rows: int) -> Numbering | None:
    """Prefer ctids, which need no index, unless a key has far fewer holes, as for wide rows."""
    if not (source.key and bounds):
        return heap
    keys = KeyRange.between(source.key, *bounds)
    if heap:
        return keys if 3 * keys.count < heap.count else heap
    return keys if keys.is_modest(rows) else None


def _count_pages(tables: Tables, pages: list[int]) -> Statement:
    return (
        "SELECT json_build_array(count(*) FILTER (WHERE kept), count(*)) "
        "FROM unnest($1::tid[], $2::tid[]) q(low, high), LATERAL ("
        f"SELECT kept FROM {tables.judged()} WHERE place >= q.low AND place < q.high OFFSET 0) e",
        pack_tids(np.array(pages), 0),
        pack_tids(np.array(pages) + 1, 0),
    )


def _id_range(tables: Tables) -> Statement:
    low, high = (
        ", ".join(
            f"(SELECT {end} FROM {tables.stored()} WHERE {end} IS NOT NULL "
            f"ORDER BY {end} {order} LIMIT 1)"
            for end in tables.vertex_ends
        )
        for order in ("ASC", "DESC")
    )
    return (f"SELECT json_build_array(least({low}), greatest({high}))",)
