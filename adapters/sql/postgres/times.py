"""Finds out what a Postgres table's times are like, and whether an index serves them."""

from __future__ import annotations

import contextlib
from datetime import datetime
from zoneinfo import ZoneInfo

from kclique_db.adapter import Time, TimeKind, Timeline
from kclique_db.inputs.period import just_after

from ...times import as_times, not_times
from .catalog import Tables, quote
from .link import Plans, allow
from .plans import Indexes, describe_tables, explain, reads_one_end
from .reader import Reader

_KINDS: dict[str, TimeKind] = {
    "timestamp with time zone": "instant",
    "timestamp without time zone": "local",
    "date": "date",
    **dict.fromkeys(["smallint", "integer", "bigint", "numeric", "real"], "number"),
    "double precision": "number",
}
_PLANS: tuple[Plans, ...] = ("index", "bitmap")
# The NULL turns a domain into its base type.
_CLOCK = """SELECT json_build_array(format_type(pg_typeof(coalesce(at, NULL)), -1), now(),
    current_setting('TimeZone'))
FROM (SELECT) one LEFT JOIN (SELECT at FROM {rows} LIMIT 0) e ON true"""


def find_timeline(
    reader: Reader, seconds: float, tables: Tables, name: str, thorough: bool
) -> Timeline:
    column = f", {quote(name)} AS at"
    rows = tables.stored(column)
    type_name, now, zone = reader.run(seconds, (_CLOCK.format(rows=rows),))[0].json()
    if type_name not in _KINDS:
        raise not_times(name, f"values of the type {type_name}")
    clock = datetime.fromisoformat(now)
    # A name such as UTC+3 has no rules on record, and its offset never changes.
    with contextlib.suppress(KeyError, ValueError, OSError):
        if (named := clock.astimezone(ZoneInfo(zone))).utcoffset() == clock.utcoffset():
            clock = named

    bound = f"(SELECT NULL::{type_name})"
    window = explain(f"SELECT s, t FROM {rows} WHERE at >= {bound} AND at < {bound}")
    exact = "::float8" if type_name == "real" else ""
    # Any row's time will do for an upper end, and behind a filter the newest may be far down.
    newest = {
        key: f"SELECT to_json(at{exact}) FROM {some} WHERE at IS NOT NULL ORDER BY at DESC LIMIT 1"
        for key, some in {"any": tables.unfiltered().stored(column), "kept": rows}.items()
    }
    probes = {name: [explain(query)] for name, query in newest.items()}
    found = reader.attempt(seconds, probes | {plans: [allow(plans), window] for plans in _PLANS})
    plans = {name: answer[0]["Plan"] for name, answer in found.items()}
    windows = [plans[name] for name in _PLANS if name in plans]
    described = reader.attempt(seconds, {"tables": [describe_tables(windows)]})
    cheap = [query for key, query in newest.items() if key in plans and reads_one_end(plans[key])]
    end = None
    if cheap or thorough:
        query = cheap[0] if cheap else newest["kept"]
        [answer] = reader.run(seconds, (query,), plans="index" if cheap else "any")
        end = just_after(answer.json()) if len(answer) else None
    key = quote(name) if tables.edges.is_table else None
    advice = Indexes(described.get("tables") or []).for_periods(windows, key)
    return Timeline(name=name, kind=_KINDS[type_name], now=clock, end=end, advice=advice)


def first_times(
    reader: Reader, seconds: float, tables: Tables, name: str, limit: int, newest_first: bool
) -> list[Time]:
    order = "ORDER BY at DESC" if newest_first else "ORDER BY at"
    rows = f"SELECT at FROM {tables.stored(f', {quote(name)} AS at')} {order} LIMIT {int(limit)}"
    [answer] = reader.run(seconds, (f"SELECT json_agg(at {order}) FROM ({rows}) e",))
    return as_times(answer.json() or ())
