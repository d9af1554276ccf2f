"""Tells from the planner's own plans whether a lookup seeks or scans.

Plans cover what a list of indexes does not: views, partitions, partial and invalid indexes, and
indexes whose type or collation does not fit.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

from .catalog import Tables, quote
from .link import Statement

Node: TypeAlias = dict[str, Any]

_PROBE = "kclique_probe"
_INDEXES = """SELECT json_agg(json_build_array(c.relname, c.oid::regclass::text,
    coalesce(pg_partition_root(c.oid), c.oid::regclass)::text, c.relispartition,
    c.relkind = 'r' AND (c.relispartition OR c.relhassubclass) AND pg_relation_size(c.oid) = 0,
    ARRAY(SELECT json_build_array(x.relname, i.indpred IS NOT NULL, ARRAY(
            SELECT pg_get_indexdef(x.oid, k, false) FROM generate_series(1, i.indnkeyatts) k))
        FROM pg_index i JOIN pg_class x ON x.oid = i.indexrelid
        WHERE i.indrelid = c.oid AND i.indisvalid)))
FROM pg_class c WHERE c.oid = ANY(ARRAY(SELECT to_regclass(json_array_elements_text($1::json))))"""


@dataclass(frozen=True)
class _Table:
    name: str
    sql: str
    root: str
    is_partition: bool
    is_empty_part: bool
    indexes: list[tuple[str, bool, list[str]]]
    """Each valid index: its name, whether it is partial, and its keys."""


def explain_lookups(tables: Tables, id_type: str) -> list[Statement]:
    """Return statements that plan a lookup by source, by target, and in the vertex table."""
    lookups = [f"t FROM {tables.stored()} WHERE s", f"s FROM {tables.stored()} WHERE t"]
    if tables.vertices:
        lookups.append(f"1 FROM {tables.vertex_rows()} WHERE id")
    return [
        (
            f"EXPLAIN (VERBOSE, FORMAT JSON) SELECT ARRAY(SELECT {lookup} = {_PROBE}.v) "
            f"FROM unnest(NULL::{id_type}[]) {_PROBE}(v)",
        )
        for lookup in lookups
    ]


def list_indexes(plans: list[Node]) -> Statement:
    """Return a statement that describes every table in these plans."""
    names = {_qualified(node) for plan in plans for node in _table_scans(plan)}
    return _INDEXES, json.dumps(sorted(names), ensure_ascii=False)


def missing_indexes(tables: Tables, plans: list[Node], described: list[Any]) -> tuple[str, ...]:
    """Return advice for each lookup that would scan."""
    known = [_Table(*entry) for entry in described]
    ends = [(tables.source, tables.target), (tables.target, tables.source), (tables.vertex,)]
    advice = []
    for plan, source, columns in zip(
        plans, (tables.edges, tables.edges, tables.vertices), ends, strict=False
    ):
        scans = list(_table_scans(plan))
        found = []
        for node in scans:
            table = _table_of(node, known)
            if not (table.is_empty_part or _seeks(node, table)):
                is_table = source is not None and source.is_table and _probed(node)
                found.append(_advice(table, ", ".join(columns) if is_table else _probed(node)))
        if not found and (_probe_escapes(plan) or not (scans or "One-Time Filter" in str(plan))):
            found.append(f"No index can serve a lookup by {columns[0]}. Store the rows in a table.")
        advice += [line for line in found if "CREATE" in line] or found
    return tuple(dict.fromkeys(advice))


def _advice(table: _Table, columns: str | None) -> str:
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
    vanished = _Table(node["Relation Name"], _qualified(node), "", False, False, [])
    return (qualified or namesakes or [vanished])[0]


def _probe_escapes(plan: Node) -> bool:
    """Return whether the id is compared only after the tables were read, as above a LIMIT."""
    above = (node for node in _nodes(plan) if "Relation Name" not in node)
    return any(_PROBE in node.get("Filter", "") for node in above)


def _equalities(node: Node, field: str) -> dict[str, str]:
    """Return what each of this table's columns or expressions must equal."""
    alias = node["Alias"]
    condition = node.get(field, "")
    for spelling in (quote(alias), alias):
        condition = re.sub(rf"(?<![\w\"]){re.escape(spelling)}\.", "", condition)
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


def _seeks(node: Node, table: _Table) -> bool:
    fixed, probed = _equalities(node, "Index Cond"), _probed(node)
    if not fixed:
        return False
    # On a tiny table the planner takes any index, so one that it could have taken counts too.
    for name, partial, keys in table.indexes:
        if partial and name != node.get("Index Name"):
            continue
        for key in map(_bare, keys):
            if key == probed or (probed is None and key in fixed):
                return True
            if key not in fixed:
                break
    return False
