"""Finds the graph's tables in Postgres, and writes SQL for their rows."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import starmap
from typing import Any

from psycopg import sql

from kclique_db.errors import InputError

from ...conditions import Condition
from ..base import different_types
from ..errors import sqlstate
from ..schema import BRIEF_SECONDS, Column, Layout, Relation, Spelling
from .ids import TextIds, ids_of_type
from .link import PostgresLink
from .reader import Reader

# From Postgres 18, a NOT NULL that is NOT VALID leaves old NULLs in place.
_RELATIONS = """SELECT json_agg(json_build_array(n.nspname, c.relname, c.relkind IN ('r', 'p', 'm'),
    pg_table_is_visible(c.oid), ARRAY(
        SELECT json_build_array(a.attname,
            CASE WHEN a.atttypid IN (20, 21, 23) THEN 'integer'
                WHEN a.atttypid IN (25, 1042, 1043) THEN 'text' ELSE a.atttypid::regtype::text END,
            a.attnotnull AND (c.relkind = 'p' OR NOT c.relhassubclass) AND EXISTS (
                SELECT FROM pg_index i WHERE i.indrelid = c.oid AND i.indisunique AND i.indisvalid
                AND i.indpred IS NULL AND i.indnkeyatts = 1 AND i.indkey[0] = a.attnum)
            AND NOT EXISTS (SELECT FROM pg_constraint WHERE conrelid = c.oid AND contype = 'n'
                AND NOT convalidated AND a.attnum = ANY(conkey)),
            ARRAY(WITH RECURSIVE up(relation, place, depth) AS (SELECT c.oid, a.attnum, 0
                    UNION SELECT confrelid, confkey[array_position(conkey, place)], depth + 1
                    FROM up JOIN pg_constraint ON conrelid = relation AND place = ANY(conkey)
                    JOIN pg_class t ON t.oid = confrelid
                    WHERE contype = 'f' AND depth < 5 AND (conparentid = 0 OR NOT t.relispartition))
                SELECT json_build_array(nspname, relname, attname) FROM up
                JOIN pg_class t ON t.oid = relation JOIN pg_namespace s ON s.oid = t.relnamespace
                JOIN pg_attribute ON attrelid = relation AND attnum = place
                WHERE depth > 0 ORDER BY depth, relname))
        FROM pg_attribute a WHERE a.attrelid = c.oid AND a.attnum > 0 AND NOT a.attisdropped
        AND has_column_privilege(c.oid, a.attnum, 'SELECT') ORDER BY a.attnum)
    ) ORDER BY n.nspname, c.relname)
FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
WHERE c.relkind IN ('r', 'p', 'm', 'v', 'f') AND NOT pg_is_other_temp_schema(n.oid) AND """
_NAMED = """lower(c.relname) IN (
    SELECT lower(json_array_elements_text($1::json) COLLATE "C"))"""
_ALL = """(n.nspname !~ '^(pg_|information_schema$)' OR n.oid = pg_my_temp_schema())
    AND has_schema_privilege(n.oid, 'USAGE')
    AND NOT EXISTS (SELECT FROM pg_inherits WHERE inhrelid = c.oid)
    AND NOT EXISTS (SELECT FROM pg_depend
        WHERE classid = 'pg_class'::regclass AND objid = c.oid AND deptype = 'e')"""
# The NULL turns a domain into its base type.
_ID_TYPE = """SELECT json_build_array(format_type(pg_typeof(coalesce({s}, NULL)), -1),
    format_type(pg_typeof(coalesce({t}, NULL)), -1),
    (SELECT min(collname) FROM pg_collation WHERE NOT collisdeterministic AND oid IN (
        to_regcollation(pg_collation_for(s::text)), to_regcollation(pg_collation_for(t::text)))),
    current_setting('server_version_num')::int)
FROM (SELECT) one LEFT JOIN (SELECT s, t FROM {rows} LIMIT 0) e ON true"""


def quote(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


class PostgresCatalog:
    def __init__(self, reader: Reader, seconds: float) -> None:
        self._reader, self._seconds = reader, seconds

    def relations(self, wanted: list[Spelling] | None) -> list[Relation]:
        names = json.dumps([name for _, name in wanted or []], ensure_ascii=False)
        statement = (_RELATIONS + _NAMED, names) if wanted else (_RELATIONS + _ALL,)
        [answer] = self._reader.run(self._seconds, statement, plans="any")
        # A URL that names a schema rules out the others, unless a table is asked for by name.
        is_confined = not wanted and "search_path" in dict(self._reader.link.address.settings)
        return [
            Relation(schema, name, tuple(starmap(_column, columns)), is_table, visible)
            for schema, name, is_table, visible, columns in answer.json() or []
            if visible or not is_confined
        ]

    def rows(
        self, relation: Relation, columns: Sequence[Column], where: Condition | None, limit: int
    ) -> Sequence[Sequence[str]] | None:
        table = _source(relation, self._reader.link).sql
        texts = ", ".join(f"coalesce(left({quote(c.name)}::text, 100), '')" for c in columns)
        query = (
            f"SELECT to_json(ARRAY(SELECT ARRAY[{texts}] FROM {table} "
            f"WHERE ({as_sql(where) or 'true'}) LIMIT {limit}))"
        )
        return self._reader.attempt(BRIEF_SECONDS, {"rows": [(query,)]}, brief=True).get("rows")


def _column(name: str, kind: str, key: bool, references: list[list[str]]) -> Column:
    return Column(name, kind, key, tuple((schema, table, to) for schema, table, to in references))


@dataclass(frozen=True)
class Source:
    """A relation as SQL."""

    sql: str
    is_table: bool
    key: str | None
    """A unique integer column."""


@dataclass(frozen=True)
class Tables:
    """A layout as SQL."""

    edges: Source
    source: str
    target: str
    where: str | None
    vertices: Source | None
    vertex: str
    vertex_where: str | None
    vertex_alias: str
    projected: bool
    """In a projection, only the column ``s`` holds vertices."""

    @property
    def vertex_ends(self) -> str:
        return "s" if self.projected else "st"

    def stored(self, extra: str = "") -> str:
        """Return a FROM item ``e(s, t)``: the rows that pass ``where``, with any extra columns."""
        where = f" WHERE ({self.where})" if self.where else ""
        columns = f"{self.source} AS s, {self.target} AS t{extra}"
        return f"(SELECT {columns} FROM {self.edges.sql}{where}) e"

    def judged(self) -> str:
        """Return a FROM item ``e(place, kept)``: every row, and whether it passes ``where``."""
        kept = f"({self.where or 'true'})"
        return f"(SELECT ctid AS place, {kept} AS kept FROM {self.edges.sql}) e"

    def unfiltered(self) -> Tables:
        return replace(self, where=None)

    def rows(self, extra: str = "") -> str:
        """Return what ``stored`` does, less the rows with an end that is NULL or no vertex."""
        tests = [
            f"EXISTS (SELECT FROM {self.vertex_rows()} WHERE v.id = e.{end})"
            if self.vertices and end in self.vertex_ends
            else f"{end} IS NOT NULL"
            for end in "st"
        ]
        return f"(SELECT * FROM {self.stored(extra)} WHERE {' AND '.join(tests)}) e"

    def vertex_rows(self, extra: str = "") -> str:
        """Return a FROM item ``v(id)`` for the vertex table."""
        assert self.vertices is not None
        where = f" WHERE ({self.vertex_where})" if self.vertex_where else ""
        table = f"{self.vertices.sql}{self.vertex_alias}"
        return f"(SELECT {self.vertex} AS id{extra} FROM {table}{where}) v"


def tables_of(layout: Layout, link: PostgresLink) -> Tables:
    return Tables(
        _source(layout.edges, link),
        quote(layout.source.name),
        quote(layout.target.name),
        as_sql(layout.where),
        _source(layout.vertices, link) if layout.vertices else None,
        quote(layout.vertex.name) if layout.vertex else "",
        as_sql(layout.vertex_where),
        " n"
        if layout.vertex_alias and layout.vertices and layout.vertices.selectable is None
        else "",
        bool(layout.project),
    )


def as_sql(condition: Condition | None) -> str | None:
    """The driver writes each value as a constant, so that plans can use partial indexes."""

    def literal(value: Any) -> str:
        if isinstance(value, list | tuple):
            return f"({', '.join(map(literal, value)) or 'NULL'})"
        return sql.Literal(value).as_string(None)

    return (
        None
        if condition is None
        else condition.written(lambda name: literal(condition.values[name]))
    )


def _source(relation: Relation, link: PostgresLink) -> Source:
    if relation.selectable is None:
        name = f"{quote(relation.schema or '')}.{quote(relation.name)}"
        return Source(name, relation.is_table, relation.integer_key)
    # The dialect learns how this server reads string literals when it first connects.
    link.address.check_out(link.engine.connect).close()
    compiled = relation.selectable.element.compile(
        link.engine, compile_kwargs={"literal_binds": True}
    )
    names = ", ".join(quote(column.name) for column in relation.columns)
    return Source(f"({str(compiled).replace('%%', '%')}\n) selectable({names})", False, None)


def check_ids(
    reader: Reader, seconds: float, tables: Tables, layout: Layout
) -> tuple[tuple[TextIds, TextIds], int]:
    """Have the server check the grants and filters. Return each end's type, and its version."""
    ends = {end: end if layout.is_apart else "s, t" for end in "st"}
    try:
        [answer] = reader.run(seconds, (_ID_TYPE.format(rows=tables.rows(), **ends),))
    except Exception as error:
        if sqlstate(error) in ("42804", "42846") and "COALESCE" in str(error):
            raise different_types(layout) from None
        raise
    source, target, loose_collation, version = answer.json()
    if loose_collation:
        raise InputError(
            f"Under the collation {loose_collation} one id has many spellings. Count a view that "
            f'gives each id one, such as lower({tables.source}) COLLATE "C".'
        )
    return (ids_of_type(source), ids_of_type(target)), version
