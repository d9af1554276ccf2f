"""The edges of a period, found through a range index on their times.

A time is a property of a relationship, or of one of a pattern's nodes or relationships. Whatever
has that property is called a *carrier* here, and is ``_r`` in each statement.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from datetime import datetime, timedelta, timezone
from typing import Any

from kclique_db.adapter import SurveyedTimeline, Time, Timeline
from kclique_db.inputs.period import in_zone, just_after

from ..conditions import Condition
from ..times import JUDGED_VALUES, as_times, extremes_of, kind_of_times
from . import cypher
from .connection import Connection
from .survey import read_catalog

_WESTMOST = timezone(timedelta(hours=-18))
"""The server orders equal instants by their offsets, so none is below a bound in this one."""
_COUNTED = 2_000_000


class Times:
    """The property that holds the times. ``indexed`` lists the types or the label, if it is."""

    def __init__(self, selection: cypher.Statements, name: str) -> None:
        self.name = name
        self.variable, self.key = selection.property_of("time", name)
        self.indexed: list[str] | None = None
        self._is_node, self._names = selection.carriers(self.variable)
        self._value = f"_r.{cypher.quote(self.key)}"

    def _carrier(self, names: Sequence[str], variable: str = "_r", ends: str = "()-%s->()") -> str:
        inner = variable + cypher.any_of(names)
        return f"({inner})" if self._is_node else ends % f"[{inner}]"

    def timeline(self, connection: Connection, timeout: float, thorough: bool) -> Timeline:
        def ask(statement: str) -> list[Any]:
            return [time for (time,) in connection.rows(statement, timeout) if time is not None]

        names = list(self._names) or read_catalog(connection, timeout, (), ())[1]
        value, values, newest, advice = self._value, [], [], []
        is_sample = False
        for name in names:
            match = f"MATCH {self._carrier([name])}"
            known = f"{match} WHERE {value} IS NOT NULL RETURN {value}"
            highest = f"{known} ORDER BY {value} DESC LIMIT 1"
            if served := connection.is_in_order(highest, timeout):
                values += ask(f"{known} ORDER BY {value} LIMIT 1")
            else:
                # Old relationships may have no time, and a search for one that has could be long.
                samples = (
                    f"{match} WITH _r {order} LIMIT {JUDGED_VALUES} RETURN {value}"
                    for order in ("", "ORDER BY _r DESC")
                )
                cheap = (text for text in samples if connection.is_in_order(text, timeout))
                found = [connection.rows(text, timeout) for text in cheap]
                is_sample |= not found or len(found[0]) == JUDGED_VALUES
                times = [time for rows in found for (time,) in rows if time is not None]
                values += times or ask(f"{known} LIMIT 1")
            if served or thorough:
                newest += ask(highest)
            if not served:
                on = f"{self._carrier([name], 'r', '()-%s-()')} ON (r.{cypher.quote(self.key)})"
                advice.append(f"CREATE INDEX FOR {on};")
        self.indexed = None if advice else names
        kind = kind_of_times(self.name, values + newest)
        now = ask("RETURN datetime()")[0].to_native()
        bounds: list[Any] = [just_after(time) for time in newest if thorough or not advice]
        end = None if None in bounds else max(bounds, default=None)
        return SurveyedTimeline(
            name=self.name,
            kind=kind,
            now=now,
            end=end,
            advice=tuple(advice),
            extremes=extremes_of(values + newest),
            is_sample=is_sample,
        )

    def condition(self, since: Time | None, until: Time | None) -> Condition:
        value = f"{self.variable}.{cypher.quote(self.key)}"
        if since is None:
            text = "true" if until is None else f"NOT coalesce({value} >= $_until, false)"
        else:
            text = f"{value} >= $_since" + f" AND {value} < $_until" * (until is not None)
        bounds = {"_since": since, "_until": until}
        return Condition(text, "$", {n: _bound(at) for n, at in bounds.items() if at is not None})

    def step_number(self, value: str, times: Sequence[Time]) -> tuple[str, dict[str, Any]]:
        """Return Cypher for how many of the times are at or before a value, and its parameters.

        It is a binary search. Beyond a list's end, and with no time, a comparison gives null.
        """
        strides = [2**power for power in reversed(range(len(times).bit_length()))]
        search = f"CASE WHEN {value} >= $cuts[_j + _k - 1] THEN _j + _k ELSE _j END"
        return f"reduce(_j = 0, _k IN {strides} | {search})", {"cuts": list(map(_bound, times))}

    def count(self, connection: Connection, timeout: float, since: Time, until: Time | None) -> int:
        """Count the index entries of a period, or at least ``_COUNTED`` of them."""
        return sum(
            connection.rows(
                f"{self._match(name, '>=', until)} WITH _r LIMIT {_COUNTED} RETURN count(*)",
                timeout,
                low=_bound(since),
                high=_bound(until),
            )[0][0]
            for name in self.indexed or ()
        )

    def first(
        self,
        connection: Connection,
        timeout: float,
        period: tuple[Time, Time | None],
        limit: int,
        newest_first: bool,
    ) -> list[Time]:
        """Return the first times of a period. Each type has its own index, so each is asked."""
        (since, until), value = period, self._value
        matches = [self._match(name, ">=", until) for name in self.indexed or ()] or [
            f"MATCH {self._carrier(self._names)} WHERE {self._inside('>=', until)}"
        ]
        end = f"WITH {value} AS at ORDER BY at{' DESC' * newest_first} LIMIT $limit"
        given: dict[str, Any] = {"low": _bound(since), "high": _bound(until), "limit": limit}
        found: list[Any] = []
        for match in matches:
            [(times,)] = connection.rows(f"{match} {end} RETURN collect(at)", timeout, **given)
            found += as_times(times)
        return sorted(found, reverse=newest_first)[:limit]

    def scan(
        self,
        ask: Callable[..., Any],
        statements: cypher.Statements,
        period: tuple[Time, Time | None],
        resume: Any,
        limit: int,
    ) -> Iterator[tuple[Sequence[Any], int, Any]]:
        """Yield pages of the statements' columns, the index entries read, and where to resume."""
        since, until = period
        place, after = resume or (0, None)
        while place < len(names := self.indexed or []):
            match = self._match(names[place], ">=" if after is None else ">", until)
            bounds = {"low": _bound(since) if after is None else after, "high": _bound(until)}
            times = f"{match} WITH {self._value} AS at ORDER BY at LIMIT $limit"
            met, cut = ask(f"{times} RETURN count(at), max(at)", limit=limit, **bounds)
            if met < limit:
                place, after = place + 1, None
            else:
                match, after = f"{match} AND {self._value} <= $cut", cut
            columns = ask(statements.edges_of(match, self.variable), cut=cut, **bounds)
            yield columns, 2 * met, (place, after)

    def _match(self, name: str, above: str, until: Time | None) -> str:
        """Without the hint, a test of labels could lead the planner to scan their nodes."""
        kind, carrier = cypher.any_of([name]), self._carrier([name], ends="(_n)-%s->(_m)")
        return (
            f"MATCH {carrier} USING INDEX _r{kind}({cypher.quote(self.key)}) "
            f"WHERE {self._inside(above, until)}"
        )

    def _inside(self, above: str, until: Time | None) -> str:
        return f"{self._value} {above} $low" + f" AND {self._value} < $high" * (until is not None)


def _bound(time: Time | None) -> Time | None:
    return in_zone(time, _WESTMOST) if isinstance(time, datetime) and time.tzinfo else time
