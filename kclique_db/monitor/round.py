"""Defines the ``Round`` that ``watch`` yields, and how a history stores it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any, TypeVar

from ..adapter import Time
from ..group import Group, Row, detail_lines, legible
from ..inputs.period import as_time
from ..lookups.timescale import BEFORE_ANY
from ..result import Coefficient, Estimate, Queries, Update, VertexCount, stored, written
from .change import Change

FORMAT = "kclique-db-history"
VERSION = 1
_NAMED = 10
_NAMED_MEMBERS = 50
_STORED_PAIRS = 2000
_Record = TypeVar("_Record")


@dataclass(frozen=True, kw_only=True)
class Round:
    """One scheduled run on one graph.

    Attributes
    ----------
    graph
        The graph's name.
    number
        Counts from 1, and carries on from the history if there is one.
    time
        When the round started, in UTC.
    error
        Why the round failed, or ``None``.
    estimates
        The last update for each size, in rising order. Empty if the round failed.
    changes
        One for each size that has an earlier round to compare with.
    drifts
        One for each size that has moved by over 5% since an older round, in steps too small to
        be a notable change.
    since, until, formed
        If the graph has a ``time``, the window that this round counted and the cliques formed in
        it. The window starts where the last good round's ended.
    groups
        The groups that were not announced before: every ring, and then up to ten old groups that
        gained an edge. ``Group.ring`` tells them apart. The rings of a failed round come again in
        the next good one.
    more_groups
        True if other old groups gained an edge too.
    groups_complete
        Whether no limit ended the search, for rings or for old groups.
    unsearched_since
        The time from which rows are yet to be searched for rings, or ``None`` if all have been.
    skipped
        The spans, each as ``(since, until)``, whose rings may never be announced.
    backlog_seconds
        How far the search or the count is behind the window's upper bound.
    warnings
        The warnings about the round as a whole. Each estimate has its own.
    doubts
        The warnings which say that a ring may be hidden or lost.
    undelivered
        The rings that a receiver of ``notify`` has yet to take, or ``None`` without receivers.
    clustering
        The last update of each measure, if they were asked for.
    rows_read, round_trips, retries
        The load on the store. For a failed round, the load up to its last update.
    history_error
        Why the round could not be added to the history, or ``None``.
    """

    graph: str
    number: int
    time: datetime
    duration_seconds: float
    error: str | None = None
    estimates: tuple[Estimate, ...] = ()
    changes: tuple[Change, ...] = ()
    rows_read: int = 0
    round_trips: int = 0
    retries: int = 0
    history_error: str | None = None
    drifts: tuple[Change, ...] = ()
    since: Time | None = None
    until: Time | None = None
    formed: tuple[Estimate, ...] = ()
    groups: tuple[Group, ...] = ()
    groups_complete: bool | None = None
    warnings: tuple[str, ...] = ()
    clustering: tuple[Coefficient, ...] = ()
    more_groups: bool = False
    unsearched_since: Time | None = None
    skipped: tuple[tuple[Time, Time | None], ...] = ()
    backlog_seconds: float | None = None
    doubts: tuple[str, ...] = ()
    undelivered: int | None = None

    @property
    def rings(self) -> tuple[Group, ...]:
        """Those of ``groups`` that are rings."""
        return tuple(group for group in self.groups if group.ring)

    @property
    def changed(self) -> bool:
        """Whether the count of any size rose or fell."""
        return any(change.direction != "indistinct" for change in self.changes)

    def to_dict(self) -> dict[str, Any]:
        """Return the round as ``json.dumps`` accepts it: one line of a history."""
        return {
            "format": FORMAT,
            "version": VERSION,
            "graph": self.graph,
            "number": self.number,
            "time": self.time.isoformat(),
            "duration_seconds": self.duration_seconds,
            "error": self.error,
            "rows_read": self.rows_read,
            "round_trips": self.round_trips,
            "retries": self.retries,
            "estimates": [_estimate_to_dict(estimate) for estimate in self.estimates],
            "changes": [_change_to_dict(change) for change in self.changes],
            "drifts": [_change_to_dict(change) for change in self.drifts],
            "since": stored(self.since),
            "until": stored(self.until),
            "formed": [_estimate_to_dict(estimate) for estimate in self.formed],
            "groups": list(map(group_to_dict, self.groups)),
            "groups_complete": self.groups_complete,
            "warnings": list(self.warnings),
            "clustering": [coefficient.to_dict() for coefficient in self.clustering],
            "more_groups": self.more_groups,
            "unsearched_since": stored(self.unsearched_since),
            "skipped": [list(map(stored, span)) for span in self.skipped],
            "backlog_seconds": self.backlog_seconds,
            "doubts": list(self.doubts),
            "undelivered": self.undelivered,
        }

    def __str__(self) -> str:
        head = f"{self.time:%Y-%m-%dT%H:%M:%SZ} {self.graph} round {self.number}"
        if self.error is not None:
            return "\n".join([f"{head} failed: {self.error}", *self._lines_on_groups()])
        lines = [f"{head}: {self.rows_read:,} rows read in {self.duration_seconds:.1f} s"]
        changes = {change.k: change for change in self.changes}
        for estimate in self.estimates:
            change = changes.get(estimate.k)
            parts = [_with_ending(estimate)]
            if estimate.has_estimate:
                parts.append(str(change) if change else "nothing earlier to compare with")
            lines.append("  " + "; ".join(parts))
            if change and change.direction == "rose" and estimate.top:
                lines.append(f"    in the most: {_listed(row.vertex for row in estimate.top)}")
                gained = _listed(change.gained) or "not known, as none of the leading vertices did"
                lines.append(f"    gained most: {gained}")
            lines += [
                f"    over the rounds since {drift.since:%Y-%m-%dT%H:%M:%SZ}: {drift}"
                for drift in self.drifts
                if drift.k == estimate.k
            ]
        lines += [f"  {_with_ending(coefficient)}" for coefficient in self.clustering]
        return "\n".join(lines + self._lines_on_new_rows())

    def _lines_on_new_rows(self) -> list[str]:
        if self.since is None or self.until is None:
            return []
        bounds = (
            "the start" if at == BEFORE_ANY else written(at) for at in (self.since, self.until)
        )
        span = "from {} until {}".format(*bounds)
        lines = [f"  formed {span}:"] * bool(self.formed)
        lines += [f"    {_with_ending(estimate)}" for estimate in self.formed]
        lines += self._lines_on_groups()
        if self.more_groups:
            lines.append("    and more groups with mostly old edges")
        if self.unsearched_since is not None:
            lines.append(f"  not yet searched: the rows from {written(self.unsearched_since)} on")
        for since, until in self.skipped:
            end = "on" if until is None else f"until {written(until)}"
            lines.append(f"  skipped: rings in the rows from {written(since)} {end}")
        if self.unsearched_since is None and not self.skipped:
            if not self.groups_complete:
                lines.append("  a limit ended the search for context")
            elif not self.groups:
                lines.append("  no new group")
        if self.undelivered:
            lines.append(f"  rings not yet delivered: {self.undelivered:,}")
        return lines

    def _lines_on_groups(self) -> list[str]:
        context = [group for group in self.groups if not group.ring]
        lines = []
        for title, groups in (("rings", self.rings), ("context, with mostly old edges", context)):
            lines += [f"  {title}:"] * bool(groups)
            for group in groups:
                names = f": {_listed(group.vertices, _NAMED_MEMBERS)}" * bool(group.vertices)
                lines.append(f"    new group: {replace(group, vertices=())}{names}")
                lines += [f"      {line}" for line in detail_lines(group)]
        return lines


def round_from_dict(fields: Mapping[str, Any]) -> Round:
    """Undo ``Round.to_dict``. Fields that a later release added are ignored."""
    return _build(
        Round,
        fields,
        number=int(fields["number"]),
        time=_utc(fields["time"]),
        estimates=tuple(map(_estimate_from_dict, fields["estimates"])),
        changes=tuple(map(_change_from_dict, fields["changes"])),
        drifts=tuple(map(_change_from_dict, fields.get("drifts", ()))),
        since=as_time(fields.get("since")),
        until=as_time(fields.get("until")),
        formed=tuple(map(_estimate_from_dict, fields.get("formed", ()))),
        groups=tuple(map(group_from_dict, fields.get("groups", ()))),
        warnings=tuple(fields.get("warnings", ())),
        clustering=tuple(_update_from_dict(Coefficient, c) for c in fields.get("clustering", ())),
        unsearched_since=as_time(fields.get("unsearched_since")),
        skipped=tuple(tuple(map(as_time, span)) for span in fields.get("skipped", ())),
        doubts=tuple(fields.get("doubts", ())),
    )


def _update_from_dict(kind: type[_Record], fields: Mapping[str, Any], **converted: Any) -> _Record:
    queries, warnings = _build(Queries, fields["queries"]), tuple(fields["warnings"])
    return _build(kind, fields, queries=queries, warnings=warnings, **converted)


def _estimate_from_dict(fields: Mapping[str, Any]) -> Estimate:
    top = tuple(
        VertexCount(vertex=vertex, estimate=count, low=low, high=high)
        for vertex, count, low, high in fields["top"]
    )
    return _update_from_dict(Estimate, fields, top=top)


def _change_from_dict(fields: Mapping[str, Any]) -> Change:
    return _build(Change, fields, since=_utc(fields["since"]), gained=tuple(fields["gained"]))


def group_to_dict(group: Group) -> dict[str, Any]:
    return replace(group, new_pairs=group.new_pairs[:_STORED_PAIRS]).to_dict()


def group_from_dict(fields: Mapping[str, Any]) -> Group:
    def pairs(listed: Any) -> tuple[tuple[int, int], ...]:
        return tuple((int(u), int(v)) for u, v in listed)

    return _build(
        Group,
        fields,
        size=int(fields["size"]),
        vertices=tuple(fields["vertices"]),
        shared=tuple(fields.get("shared", ())),
        first_time=as_time(fields.get("first_time")),
        last_time=as_time(fields.get("last_time")),
        rows=tuple(_build(Row, row, time=as_time(row["time"])) for row in fields.get("rows", ())),
        new_pairs=pairs(fields["new_pairs"]),
        missing_pairs=pairs(fields.get("missing_pairs", ())),
    )


def _build(kind: type[_Record], fields: Mapping[str, Any], **converted: Any) -> _Record:
    known = kind.__annotations__
    return kind(**{name: fields[name] for name in fields if name in known} | converted)


def _utc(text: str) -> datetime:
    return datetime.fromisoformat(text).astimezone(UTC)


def _estimate_to_dict(estimate: Estimate) -> dict[str, Any]:
    fields = estimate.to_dict()
    # The ranking is most of a line, so it is stored as rows of whole numbers.
    fields["top"] = [
        [row["vertex"]]
        + [None if row[name] is None else round(row[name]) for name in ("estimate", "low", "high")]
        for row in fields["top"]
    ]
    return fields


def _change_to_dict(change: Change) -> dict[str, Any]:
    gained = [vertex if isinstance(vertex, int) else str(vertex) for vertex in change.gained]
    return vars(change) | {"since": change.since.isoformat(), "gained": gained}


def _with_ending(estimate: Update) -> str:
    ended = estimate.reason in ("converged", "exact")
    return str(estimate) + f"; stopped by {estimate.reason}" * (not ended)


def _listed(vertices: Iterable[Any], most: int = _NAMED) -> str:
    names = list(map(legible, vertices))
    return ", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)
