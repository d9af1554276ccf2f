"""Tells from the planner's own plans whether a lookup seeks or scans.

Plans cover what a list of indexes does not: views, partitions, partial and invalid indexes, and
indexes whose type or collation does not fit.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

from .catalog import Source, Tables, quote
from .link import Statement
from .ranges import DIRECTIONS

Node: TypeAlias = dict[str, Any]

_PROBE = "kclique_probe"
# A size of 0 means empty only where rows are in files. On YugabyteDB even the catalog has none.
_TABLES = """SELECT json_agg(json_build_array(c.oid::bigint, c.relname, c.oid::regclass::text,
    coalesce(pg_partition_root(c.oid), c.oid::regclass)::text, c.relispartition,
    c.relkind = 'r' AND (c.relispartition OR c.relhassubclass) AND pg_relation_size(c.oid) = 0
        AND c.relam = 2 AND c.reltuples <= 0 AND pg_relation_size('pg_class'::regclass) > 0,
    greatest(c.reltuples, 0)::bigint, row_security_active(c.oid),
    ARRAY(SELECT json_build_array(x.oid::bigint, x.relname, x.oid::regclass::text,
            i.indpred IS NOT NULL, pg_index_column_has_property(x.oid, 1, 'orderable'), ARRAY(
                SELECT pg_get_indexdef(x.oid, k, false) FROM generate_series(1, i.indnkeyatts) k))
        FROM pg_index i JOIN pg_class x ON x.oid = i.indexrelid
        WHERE i.indrelid = c.oid AND i.indisvalid)))
FROM pg_class c WHERE c.oid = ANY(ARRAY(SELECT to_regclass(json_array_elements_text($1::json))))"""
_LOST = "kclique-db lost an index: "
# The failing cast stops the transaction before a lookup can scan. Names outlive a REINDEX.
_CHECK = f"""SELECT ('{_LOST}' || min(pair ->> 1))::int FROM json_array_elements($1::json) pair
WHERE to_regclass(pair ->> 0) IS NOT NULL AND NOT EXISTS (
    SELECT FROM pg_index WHERE indexrelid = to_regclass(pair ->> 1) AND indisvalid)"""
_NO_PLAN = "The server refuses to plan a batch of lookups here, so the table is read whole."


class _Index(NamedTuple):
    oid: int
    name: str
    sql: str
    is_partial: bool
    is_ordered: bool
    keys: list[str]


class _Table(NamedTuple):
    oid: int
    name: str
    sql: str
    root: str
    is_partition: bool
    is_empty_part: bool
    rows: int
    has_policy: bool
    indexes: list[_Index]


class Served(NamedTuple):
    """The indexes that lookups rest on, with their tables, or advice if any would scan."""

    by: list[tuple[_Table, _Index]]
    by_id_alone: bool
    advice: tuple[str, ...]


def explain(query: str) -> Statement:
    return (f"EXPLAIN (VERBOSE, FORMAT JSON) {query}",)


def explain_lookups(tables: Tables, id_types: Sequence[str]) -> dict[str, Statement]:
    """Return statements that plan a lookup by source, by target, and in the vertex table."""
    lookups = {
        "source": f"t FROM {tables.stored()} WHERE s",
        "target": f"s FROM {tables.stored()} WHERE t",
    }
    if tables.vertices:
        lookups["vertex"] = f"1 FROM {tables.vertex_rows()} WHERE id"
    probes = [f"unnest(NULL::{name}[]) {_PROBE}(v)" for name in id_types]
    return {
        name: explain(f"SELECT ARRAY(SELECT {lookup} = {_PROBE}.v) FROM {probes[name == 'target']}")
        for name, lookup in lookups.items()
    }


def explain_ranges(tables: Tables, id_type: str) -> dict[str, Statement]:
    """Return statements that plan reading part of a list in order, from each end."""
    return {
        f"range from {near}": explain(
            f"SELECT ARRAY(SELECT {far} FROM {tables.stored()} WHERE {near} = {_PROBE}.v "
            f"AND {far} >= {_PROBE}.v ORDER BY {far} LIMIT 32) "
            f"FROM unnest(NULL::{id_type}[]) {_PROBE}(v)"
        )
        for near, far in DIRECTIONS
    }


def describe_tables(plans: list[Node]) -> Statement:
    """Return a statement that describes every table in these plans, for ``Indexes``."""
    names = {_qualified(node) for plan in plans for node in _table_scans(plan)}
    return _TABLES, json.dumps(sorted(names), ensure_ascii=False)


def visits_rows(plan: Node) -> bool:
    """Return whether a lookup fetches each row, as it must for a column that its index lacks."""
    return any(scan["Node Type"] != "Index Only Scan" for scan in _table_scans(plan))


def needs_no_sort(plan: Node) -> bool:
    """Return whether a plan for the first row in some order finds it without a pass over all."""
    return not any("Sort" in node["Node Type"] for node in _nodes(plan))


def lost_index(error: Exception) -> str | None:
    """Return the index that made ``Indexes.check`` fail, if that is this error."""
    found = re.search(f"{_LOST}(.*).", str(error))
    return found[1] if found else None


class Indexes:
    """The tables in some plans, and their valid indexes."""

    def __init__(self, described: list[Any]) -> None:
        tables = (_Table(*entry) for entry in described)
        self._known = [t._replace(indexes=[_Index(*index) for index in t.indexes]) for t in tables]

    @property
    def relations(self) -> list[int]:
        tables = self._known
        return [table.oid for table in tables] + [i.oid for t in tables for i in t.indexes]

    def tables_in(self, plan: Node) -> set[str]:
        return {_qualified(node) for node in _table_scans(plan)}

    def rows_behind(self, source: Source, plan: Node | None) -> int:
        """Return the rows on record, if a view or a row policy may hide some from other probes."""
        behind = {t.oid: t for t in (_table_of(n, self._known) for n in _table_scans(plan or {}))}
        hides = not source.is_table or any(table.has_policy for table in behind.values())
        return sum(table.rows for table in behind.values()) if hides else 0

    def may_depend_on_session(self, plan: Node | None) -> bool:
        """Return whether a policy or a function has a say in which rows there are."""
        calls = re.search(r"[a-z_\d]\(|CURRENT_(ROLE|SCHEMA)|\b([A-Z]+_)?USER\b", str(plan))
        return bool(calls) or any(table.has_policy for table in self._known)

    def for_lookups(self, tables: Tables, plans: list[Node | None]) -> Served:
        key_columns = [
            (tables.source, tables.target),
            (tables.target, tables.source),
            (tables.vertex,),
        ]
        used, advice, by_id_alone = [], [], True
        for plan, source, columns in zip(
            plans, (tables.edges, tables.edges, tables.vertices), key_columns, strict=False
        ):
            if plan is None:
                return Served([], False, (_NO_PLAN,))
            scans = list(_table_scans(plan))
            found = []
            for node in scans:
                table = _table_of(node, self._known)
                if index := _seeks(node, table):
                    used.append((table, index))
                    by_id_alone &= not index.is_partial and _bare(index.keys[0]) == _probed(node)
                elif not table.is_empty_part:
                    is_table = source is not None and source.is_table and _probed(node)
                    keys = ", ".join(columns) if is_table else _probed(node)
                    found.append(_advice(node, table, keys))
            if not found and (_probe_escapes(plan) or not (scans or "One-Time" in str(plan))):
                found = [f"No index can serve a lookup by {columns[0]}. Store the rows in a table."]
            advice += [line for line in found if "CREATE" in line] or found
        return Served(used, by_id_alone, tuple(dict.fromkeys(advice)))

    def for_ranges(self, plans: list[Node | None]) -> list[tuple[_Table, _Index]]:
        """Return the indexes in which every table seeks a range of one list, or none."""
        used = []
        for plan in plans:
            if plan is None or not needs_no_sort(plan):
                return []
            for node in _table_scans(plan):
                table = _table_of(node, self._known)
                taken = [index for index in table.indexes if index.name == node.get("Index Name")]
                index = _seeks(node, table._replace(indexes=taken))
                if index and _probed(node) and ">=" in node["Index Cond"]:
                    used.append((table, index))
                elif not table.is_empty_part:
                    return []
        return used

    def for_periods(self, plans: list[Node], column: str | None) -> tuple[str, ...]:
        """Return advice, unless one of these plans seeks a range between two subqueries."""
        advice: list[str] = []
        for plan in plans:
            scans = [(node, _table_of(node, self._known)) for node in _table_scans(plan)]
            advice = [
                _advice(node, table, column) if column else f"Index the times in {table.sql}."
                for node, table in scans
                if not (table.is_empty_part or (_is_narrow(node, table) and _seeks_range(node)))
            ]
            if not advice:
                break
        return tuple(dict.fromkeys(advice))

    def serve_filter(self, plan: Node) -> bool:
        """Return whether every table is reached through part of an index, or a partial one."""
        scans = [(node, _table_of(node, self._known)) for node in _table_scans(plan)]
        return bool(scans) and all(t.is_empty_part or _is_narrow(node, t) for node, t in scans)

    def check(self, used: list[tuple[_Table, _Index]], keys: list[str]) -> Statement:
        """Return a statement that fails once one of these indexes is gone, or a key's index."""
        spellings = [[spelling] for key in keys for spelling in (key, quote(key))]
        used = used + [(t, i) for t in self._known for i in t.indexes if i.keys in spellings]
        pairs = sorted({(table.sql, index.sql) for table, index in used})
        return _CHECK, json.dumps(pairs, ensure_ascii=False)


def _advice(node: Node, table: _Table, columns: str | None) -> str:
    if node["Node Type"] in ("Foreign Scan", "Custom Scan"):
        return (
            f"{table.sql} is foreign or compressed, so no index here can serve a lookup. To sample "
            "it, count where its rows are a plain table."
        )
    if not columns:
        return f"Every lookup would scan {table.sql}. Index the columns that it is joined on."
    # A partitioned table cannot be indexed concurrently.
    target = f"ON {table.root}" if table.is_partition else f"CONCURRENTLY ON {table.sql}"
    return f"CREATE INDEX {target} ({columns});"


def _nodes(node: Node) -> Iterator[Node]:
    yield node
    for child in node.get("Plans", []):
        yield from _nodes(child)


def _table_scans(plan: Node) -> Iterator[Node]:
    return (node for node in _nodes(plan) if "Relation Name" in node)


def _qualified(node: Node) -> str:
    return f"{quote(node['Schema'])}.{quote(node['Relation Name'])}"


def _table_of(node: Node, known: list[_Table]) -> _Table:
    namesakes = [table for table in known if table.name == node["Relation Name"]]
    qualified = [t for t in namesakes if t.sql.startswith((node["Schema"], quote(node["Schema"])))]
    vanished = _Table(0, node["Relation Name"], _qualified(node), "", False, False, 0, False, [])
    return (qualified or namesakes or [vanished])[0]


def _probe_escapes(plan: Node) -> bool:
    """Return whether the id is compared only after the tables were read, as above a LIMIT."""
    above = (node for node in _nodes(plan) if "Relation Name" not in node)
    return any(_PROBE in node.get("Filter", "") for node in above)


def _condition(node: Node, alias: str, field: str = "Index Cond") -> str:
    """Return a condition without the table's name before its columns."""
    condition: str = node.get(field, "")
    for spelling in (quote(alias), alias):
        condition = re.sub(rf"(?<![\w\"]){re.escape(spelling)}\.", "", condition)
    return condition


def _equalities(node: Node, field: str) -> dict[str, str]:
    """Return what each of this table's columns or expressions must equal."""
    condition = _condition(node, node["Alias"], field)
    terms = (term.partition(" = ") for term in condition.split(" AND "))
    return {_bare(left): right for left, equals, right in terms if equals}


def _bare(expression: str) -> str:
    """Drop the brackets and the cast to text that plans add to a column."""
    expression = re.sub(r"\)::(text|bpchar)$", ")", expression)
    while expression.startswith("(") and expression.count("(") > expression.count(")"):
        expression = expression[1:]
    return re.sub(r'^\((\w+|".*")\)$', r"\1", expression)


def _probed(node: Node) -> str | None:
    """Return the column or expression that this scan compares with the id."""
    compared = _equalities(node, "Filter") | _equalities(node, "Index Cond")
    return next((left for left, right in compared.items() if _PROBE in right), None)


def _seeks(node: Node, table: _Table) -> _Index | None:
    """Return an index that finds this scan's rows by the id."""
    fixed, probed = _equalities(node, "Index Cond"), _probed(node)
    if not fixed:
        return None
    # On a tiny table the planner takes any index, so one that it could have taken counts too.
    for index in sorted(table.indexes, key=lambda index: index.name != node.get("Index Name")):
        if index.is_partial and index.name != node.get("Index Name"):
            continue
        for key in map(_bare, index.keys):
            if key == probed or (probed is None and key in fixed):
                return index
            if key not in fixed:
                break
    return None


def _seeks_range(scan: Node) -> bool:
    conditions = (node.get("Index Cond", "") for node in _nodes(scan))
    return any(re.search(r">= \(?(\$\d|InitPlan)", condition) for condition in conditions)


def _is_narrow(scan: Node, table: _Table) -> bool:
    """A condition on a later key of an index is tested on all of that index."""
    indexes = {index.name: index for index in table.indexes}
    steps = [node for node in _nodes(scan) if node.get("Index Name") in indexes]
    return bool(steps) and all(
        index.is_partial or re.search(rf"(?<!\w){re.escape(index.keys[0])}(?!\w)", condition)
        for node in steps
        for index, condition in [(indexes[node["Index Name"]], _condition(node, scan["Alias"]))]
    )
