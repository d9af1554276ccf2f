"""Finds out how a selection of labels and types can be sampled, without reading the graph."""

from __future__ import annotations

import difflib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kclique_db.errors import InputError
from kclique_db.structures.arrays import Ints

from . import cypher
from .connection import Connection

SMALL_STORE = 1_000_000
"""Up to this many nodes or relationships, the server may pass over them to find an id range."""
MAX_LISTED = 200_000
"""Up to this many scattered ids are fetched, so that no draw is wasted on the gaps."""
DENSE = 1 / 32
"""The least share of a range of relationship ids that must be edges, to draw from it."""
_SCATTERED = 1 / 8
_MAX_END_COUNTS = 32
_MAX_SHOWN = 40


@dataclass(frozen=True)
class Slots:
    """Numbers ids from 0: either a range of them, holes included, or a list."""

    count: int
    first: int = 0
    listed: Ints | None = None

    def ids(self, slots: Sequence[int] | Ints) -> Ints:
        numbers = np.asarray(slots, np.int64)
        return numbers + self.first if self.listed is None else self.listed[numbers]

    def slots(self, ids: Sequence[int]) -> Ints:
        values = np.array(ids, np.int64)
        return values - self.first if self.listed is None else self.listed.searchsorted(values)

    def __str__(self) -> str:
        if self.listed is not None or not self.count:
            return f"a list of {self.count:,} ids"
        return f"ids {self.first:,} to {self.first + self.count - 1:,}"


def read_catalog(
    connection: Connection, timeout: float, labels: Sequence[str], types: Sequence[str]
) -> tuple[list[str], list[str]]:
    """Return the labels and types in use, which must include the given ones."""
    all_labels, all_types = connection.rows(cypher.CATALOG, timeout)[0]
    require_names("label", labels, all_labels, connection.database)
    require_names("relationship type", types, all_types, connection.database)
    return sorted(all_labels), sorted(all_types)


def require_names(
    kind: str, wanted: Sequence[str], known: Sequence[str], database: str | None
) -> None:
    for name in wanted:
        if name not in known:
            near = [other for other in known if other.lower() == name.lower()]
            near = near or difflib.get_close_matches(name, known, n=1)
            hint = f" Did you mean {near[0]!r}?" if near else ""
            shown = ", ".join(map(repr, sorted(known)[:_MAX_SHOWN])) or "none"
            more = f" and {len(known) - _MAX_SHOWN} more" if len(known) > _MAX_SHOWN else ""
            raise InputError(
                f"The database {database} has no {kind} {name!r}.{hint} It has {shown}{more}."
            )


class Survey:
    """What one run knows. Ids are reused after a delete, so none of it outlives the run.

    Attributes
    ----------
    nodes, edges
        Upper bounds on the selection's size, from the counts that the server keeps.
    edge_slots
        ``None`` if the relationship ids are sparse, or their range cannot be had cheaply.
    cheap_vertices
        Whether ``vertex_slots`` can answer without passing over a large store.
    """

    def __init__(
        self,
        connection: Connection,
        timeout: float,
        labels: tuple[str, ...],
        types: tuple[str, ...],
    ) -> None:
        self._connection = connection
        self._vertex_slots: Slots | None = None
        self.advice: list[str] = []
        all_labels, all_types = read_catalog(connection, timeout, labels, types)
        cover = self._count(timeout, labels, types, all_labels, all_types)
        self.statements = cypher.Statements(labels, types, closed=bool(labels and cover))
        # Nodes outside labels that cover every edge are isolated, and need not be drawn.
        self._node_labels = labels or cover
        self._nodes_indexed = bool(self._node_labels) and self._has_range(
            timeout, cypher.nodes(self._node_labels), self._all_nodes, "(n) ON EACH labels(n)"
        )
        self.cheap_vertices = self._nodes_indexed or self._all_nodes <= SMALL_STORE
        if not (self.cheap_vertices or self._node_labels):
            self.advice.append(
                "Name the labels to count with --label: without one, Neo4j cannot tell the range "
                "of its node ids, so vertices cannot be drawn."
            )
        self.edge_slots = self._find_edge_slots(timeout, cypher.relationships(types or all_types))

    def vertex_slots(self, timeout: float) -> Slots:
        """Asked for only when needed: a run that draws edges never pays for it."""
        if self._vertex_slots is None:
            pattern = cypher.nodes(self._node_labels)
            slots = self._range(timeout, pattern, self._nodes_indexed)
            if self.nodes < slots.count * _SCATTERED and self.nodes <= MAX_LISTED:
                slots = self._list(timeout, pattern)
            self._vertex_slots = slots
        return self._vertex_slots

    def _count(
        self,
        timeout: float,
        labels: tuple[str, ...],
        types: tuple[str, ...],
        all_labels: list[str],
        all_types: list[str],
    ) -> tuple[str, ...]:
        """Size the selection. Return labels that provably cover both ends of every relationship."""
        candidates = labels or tuple(all_labels)
        groups: list[tuple[str, ...]] = [(name,) for name in types or all_types]
        if not types and not 0 < 2 * len(groups) * len(candidates) <= _MAX_END_COUNTS:
            groups = [()]
        # Each count takes the server a few milliseconds to plan.
        if 2 * len(groups) * len(candidates) > _MAX_END_COUNTS:
            candidates = ()
        ends = {
            group: [
                {label: cypher.relationships(group, start=[label]) for label in candidates},
                {label: cypher.relationships(group, end=[label]) for label in candidates},
            ]
            for group in groups
        }
        node_patterns = [cypher.nodes([label]) for label in labels] or [cypher.nodes(())]
        patterns = [cypher.nodes(()), *node_patterns, *map(cypher.relationships, [(), *groups])]
        patterns += [pattern for sides in ends.values() for s in sides for pattern in s.values()]
        patterns = list(dict.fromkeys(patterns))
        rows = self._connection.rows(cypher.counts(patterns), timeout)
        count: dict[str, int] = {patterns[part]: value for part, value in rows}

        self._all_nodes = count[cypher.nodes(())]
        self._all_relationships = count[cypher.relationships(())]
        self.nodes = min(self._all_nodes, sum(count[pattern] for pattern in node_patterns))
        self._typed = self.edges = 0
        cover: list[str | None] = []
        for group, sides in ends.items():
            total = most = count[cypher.relationships(group)]
            for side in sides:
                cover.append(next((name for name in side if count[side[name]] == total), None))
                if labels and side:
                    most = min(most, sum(count[pattern] for pattern in side.values()))
            self._typed += total
            self.edges += most
        return () if None in cover else tuple(sorted({name for name in cover if name}))

    def _find_edge_slots(self, timeout: float, pattern: str) -> Slots | None:
        if not self._typed:
            return Slots(0)
        if not self._has_range(
            timeout, pattern, self._all_relationships, "()-[r]-() ON EACH type(r)"
        ):
            return None
        slots = self._range(timeout, pattern, indexed=True)
        if self._typed < slots.count * _SCATTERED and self._typed <= MAX_LISTED:
            slots = self._list(timeout, pattern)
        return slots if self.edges >= slots.count * DENSE else None

    def _has_range(self, timeout: float, pattern: str, stored: int, index: str) -> bool:
        """A plan that sorts has no lookup index to read. This needs no grant to show indexes."""
        if stored <= SMALL_STORE:
            return True
        if not self._connection.operators(cypher.id_range(pattern), timeout) & {"Top", "Sort"}:
            return True
        self.advice.append(f"Restore the lookup index: CREATE LOOKUP INDEX FOR {index}")
        return False

    def _range(self, timeout: float, pattern: str, indexed: bool) -> Slots:
        statement = cypher.id_range(pattern) if indexed else cypher.id_range_by_scan(pattern)
        ids = [i for row in self._connection.rows(statement, timeout) for i in row if i is not None]
        return Slots(max(ids) - min(ids) + 1, min(ids)) if ids else Slots(0)

    def _list(self, timeout: float, pattern: str) -> Slots:
        (ids,) = self._connection.rows(cypher.id_list(pattern), timeout)[0]
        listed = np.unique(np.array(ids, np.int64))
        return Slots(len(listed), listed=listed)
