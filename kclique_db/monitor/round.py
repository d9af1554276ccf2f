"""What ``watch`` yields, and its form in a history."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, TypeVar

from ..result import Estimate, Queries, VertexCount
from .change import Change

FORMAT = "kclique-db-history"
VERSION = 1
_NAMED = 10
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
        }

    def __str__(self) -> str:
        head = f"{self.time:%Y-%m-%dT%H:%M:%SZ} {self.graph} round {self.number}"
        if self.error is not None:
            return f"{head} failed: {self.error}"
        lines = [f"{head}: {self.rows_read:,} rows read in {self.duration_seconds:.1f} s"]
        changes = {change.k: change for change in self.changes}
        for estimate in self.estimates:
            change = changes.get(estimate.k)
            parts = [str(estimate)]
            if estimate.reason not in ("converged", "exact"):
                parts.append(f"stopped by {estimate.reason}")
            if estimate.has_estimate:
                parts.append(str(change) if change else "nothing earlier to compare with")
            lines.append("  " + "; ".join(parts))
            if change and change.direction == "rose" and estimate.top:
                lines.append(f"    in the most: {_listed(row.vertex for row in estimate.top)}")
                lines.append(f"    gained most: {_listed(change.gained)}")
        return "\n".join(lines)


def round_from_dict(fields: Mapping[str, Any]) -> Round:
    """Undo ``Round.to_dict``. Fields that a later release added are ignored."""
    return _build(
        Round,
        fields,
        number=int(fields["number"]),
        time=_utc(fields["time"]),
        estimates=tuple(
            _build(
                Estimate,
                estimate,
                queries=_build(Queries, estimate["queries"]),
                warnings=tuple(estimate["warnings"]),
                top=tuple(
                    VertexCount(vertex=vertex, estimate=count, low=low, high=high)
                    for vertex, count, low, high in estimate["top"]
                ),
            )
            for estimate in fields["estimates"]
        ),
        changes=tuple(
            _build(Change, change, since=_utc(change["since"]), gained=tuple(change["gained"]))
            for change in fields["changes"]
        ),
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


def _listed(vertices: Iterable[Any]) -> str:
    # Ids are the store's users' text: one with a line break must not forge a line of the log.
    names = [text if text.isprintable() else repr(text) for text in map(str, vertices)]
    more = f" and {len(names) - _NAMED} more" if len(names) > _NAMED else ""
    return ", ".join(names[:_NAMED]) + more if names else "none"
