"""Finds out what a Postgres table's times are like, and whether an index serves them."""

from __future__ import annotations

from datetime import datetime

from kclique_db.adapter import SurveyedTimeline, Time, TimeKind, Timeline
from kclique_db.inputs.period import just_after

from ...times import JUDGED_VALUES, as_times, extremes_of, in_named_zone, not_times
from ..schema import BRIEF_SECONDS
from .catalog import Tables, quote
from .link import Plans, allow
from .plans import Indexes, describe_tables, explain, needs_no_sort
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
    clock = in_named_zone(datetime.fromisoformat(now), zone)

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
    cheap = [query for key, query in newest.items() if key in plans and needs_no_sort(plans[key])]
    end, seen, is_sample = None, [], not cheap
    if cheap or thorough:
        query = cheap[0] if cheap else newest["kept"]
        oldest = [(query.removesuffix("DESC LIMIT 1") + "LIMIT 1",)] if cheap else []
        answers = reader.run(seconds, (query,), *oldest, plans="index" if cheap else "any")
        seen = [answer.json() for answer in answers if len(answer)]
        end = just_after(seen[0]) if seen else None
    if not cheap and tables.edges.is_table:
        some = f"SELECT at FROM {tables.unfiltered().stored(column)} LIMIT {JUDGED_VALUES}"
        query = f"SELECT json_build_array(count(*), min(at){exact}, max(at){exact}) FROM ({some}) e"
        asked = reader.attempt(min(seconds, BRIEF_SECONDS), {"sample": [(query,)]}, brief=True)
        if sample := asked.get("sample"):
            seen, is_sample = seen + sample[1:], sample[0] == JUDGED_VALUES
    key = quote(name) if tables.edges.is_table else None
    advice = Indexes(described.get("tables") or []).for_periods(windows, key)
    return SurveyedTimeline(
        name=name,
        kind=_KINDS[type_name],
        now=clock,
        end=end,
        advice=advice,
        extremes=extremes_of(seen),
        is_sample=is_sample,
    )


def first_times(
    reader: Reader, seconds: float, tables: Tables, name: str, limit: int, newest_first: bool
) -> list[Time]:
    order = "ORDER BY at DESC" if newest_first else "ORDER BY at"
    rows = f"SELECT at FROM {tables.stored(f', {quote(name)} AS at')} {order} LIMIT {int(limit)}"
    [answer] = reader.run(seconds, (f"SELECT json_agg(at {order}) FROM ({rows}) e",))
    return as_times(answer.json() or ())
