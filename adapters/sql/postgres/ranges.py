"""Statements on parts of lists, for a table with an index on both ends in each order."""

from __future__ import annotations

from collections import defaultdict

from kclique_db.adapter import Id

from .catalog import Tables
from .ids import IntegerIds, TextIds, pack_integers
from .link import Statement

DIRECTIONS = (("s", "t"), ("t", "s"))
_PLAINLY_ORDERED = ("uuid", "text", "character varying")


def same_order(tables: Tables, ids: TextIds) -> Statement:
    """Return a statement that says whether the two ends sort alike, as a range of both needs."""
    alike = str(isinstance(ids, IntegerIds))
    if ids.type in _PLAINLY_ORDERED:
        alike = (
            "pg_typeof(s) = pg_typeof(t) AND pg_collation_for(s::text) = pg_collation_for(t::text)"
        )
    no_row = f"(SELECT s, t FROM {tables.stored()} LIMIT 0) e"
    return (f"SELECT to_json({alike}) FROM (SELECT) one LEFT JOIN {no_row} ON true",)


def order(tables: Tables, ids: TextIds, given: list[Id]) -> Statement:
    # The subquery gives no row, and lends the ids the collation of its column.
    collated = f"coalesce(q.v, (SELECT s FROM {tables.stored()} LIMIT 0))"
    return (
        f"SELECT ARRAY(SELECT q.n - 1 FROM unnest({ids.parameter(1)}) WITH ORDINALITY q(v, n) "
        f"ORDER BY {collated}, q.n)",
        ids.pack(given),
    )


def reaches(tables: Tables, ids: TextIds, vertices: list[Id], count: int) -> Statement:
    """Return counts and marks. A count is negative where the list may go on beyond its mark."""
    a, b = (
        f"ARRAY(SELECT {far}::{ids.type} FROM {tables.stored()} WHERE {near} = q.v "
        f"AND {far} IS NOT NULL ORDER BY e.{far} LIMIT {int(count)})"
        for near, far in DIRECTIONS
    )
    heads = (
        f"SELECT q.v, {a} AS a, {b} AS b FROM unnest({ids.parameter(1)}) WITH ORDINALITY q(v, n) "
        "ORDER BY q.n OFFSET 0"
    )
    mark = f"least(a[{int(count)}], b[{int(count)}])"
    counted = (
        f"coalesce(-width_bucket({mark}, a) - width_bucket({mark}, b), "
        "cardinality(a) + cardinality(b))"
    )
    marks = ids.array(f"array_agg({ids.value(f'coalesce({mark}, v)')})")
    return f"SELECT array_agg({counted}), {marks} FROM ({heads}) heads", ids.pack(vertices)


def between(
    tables: Tables,
    ids: TextIds,
    vertices: list[Id],
    lows: list[Id],
    highs: list[Id],
    limits: list[int],
) -> dict[Statement, list[int]]:
    """Return statements, with the questions that each answers in a row apiece.

    Ranges with an open end get their own, since an index cannot serve "or else any id".
    """
    forms = defaultdict(list)
    for row, (low, high) in enumerate(zip(lows, highs, strict=True)):
        forms[low is not None, high is not None].append(row)
    statements: dict[Statement, list[int]] = {}
    for (has_low, has_high), rows in forms.items():
        given = {"v": vertices, "low": lows, "high": highs}
        names = ["v", *["low"] * has_low, *["high"] * has_high]
        ends = " UNION ALL ".join(
            f"SELECT {ids.value(far)} FROM {tables.rows()} WHERE {near} = q.v"
            + f" AND {far} >= q.low" * has_low
            + f" AND {far} < q.high" * has_high
            for near, far in DIRECTIONS
        )
        arrays = ", ".join(ids.parameter(2 + number) for number in range(len(names)))
        packed = [ids.pack([given[name][row] for row in rows]) for name in names]
        query = (
            f"SELECT {ids.array(f'ARRAY({ends} LIMIT q.most)')} "
            f"FROM unnest($1::bigint[], {arrays}) WITH ORDINALITY q(most, {', '.join(names)}, n) "
            "ORDER BY q.n"
        )
        values = (pack_integers([limits[row] for row in rows]), *packed)
        statements[(query, *values)] = rows
    return statements
