"""Finds out how a selection of labels and types can be sampled, without reading the graph."""

from __future__ import annotations

import contextlib
import difflib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np
from neo4j.exceptions import Neo4jError

from kclique_db.errors import InputError
from kclique_db.inputs.allowance import allowance
from kclique_db.structures.arrays import Ints

from ..moving import Stale, around
from . import cypher, faults
from .connection import SORTS, Connection
from .sizes import read_sizes

SMALL_STORE = 1_000_000
"""Up to this many nodes or relationships, the server may pass over them to find an id range."""
MAX_LISTED = 200_000
"""Up to this many scattered ids are fetched, so that no draw is wasted on the gaps."""
DENSE = 1 / 32
"""The least share of a range of relationship ids that must be edges, to draw from it."""
SCATTERED = 1 / 8
"""Ids that fill less than this share of their range are listed, if there are few enough."""
_SAMPLED_IDS = 1000
_MAX_SHOWN = 40

Kind: TypeAlias = Literal["edges", "vertices"]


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
        values = np.fromiter(ids, np.int64, len(ids))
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


def require_keys(connection: Connection, timeout: float, keys: Sequence[str]) -> None:
    (known,) = connection.rows(cypher.PROPERTY_KEYS, timeout)[0]
    require_names("property", keys, known, connection.database)


def require_properties(
    connection: Connection,
    timeout: float,
    selection: cypher.Statements,
    option: str,
    names: Sequence[str],
) -> list[tuple[str, str]]:
    """Return the variable and the key of each property that a caller named, if all exist."""
    found = [selection.property_of(option, name) for name in names]
    require_keys(connection, timeout, [key for _, key in found])
    if selection.pattern:
        values = ", ".join(selection.value(*each) for each in found)
        statement = f"MATCH {cypher.text_of(selection.pattern)} RETURN [{values}]"
        try:
            connection.unknown_names(statement, timeout, selection.parameters)
        except Neo4jError as error:
            if not faults.is_wrong_text(error):
                raise
            raise InputError(
                f"{option} must name a property of one node or relationship of the pattern. "
                + connection.explain(error)
            ) from None
    return found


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
    as_of
        The connection's bookmarks before anything was measured.
    sizes
        ``None`` if the server's counts are not to be had.
    edges
        About how many relationships are selected, if that is known.
    drawn_rows
        About how many relationships the conditions are tested on, for each that passes.
    edge_slots
        ``None`` if the relationship ids are sparse, or their range cannot be had cheaply.
    cheap_vertices
        Whether ``vertex_slots`` can answer without passing over a large store.
    examined
        Rows that the server went through for this, until the adapter takes them.
    """

    def __init__(
        self, connection: Connection, timeout: float, selection: cypher.Statements
    ) -> None:
        labels, types = selection.node_labels, selection.types
        self._connection = connection
        self._vertex_slots: Slots | None = None
        self.advice: list[str] = []
        self.examined = 0
        self.drawn_rows = 1.0
        all_labels, all_types = read_catalog(connection, timeout, selection.labels, types)
        self.as_of = connection.bookmarks
        self._checked = {"edges": connection.bookmarks, "vertices": connection.bookmarks}
        sizes = self.sizes = read_sizes(connection, timeout, selection, all_labels, all_types)
        cover = sizes.cover if sizes and not selection.pattern else ()
        self.edges = sizes.edges if sizes and not selection.pattern else None
        self.statements = replace(selection, closed=bool(labels and cover) and not selection.kept)
        # Nodes outside labels that cover every edge are isolated, and need not be drawn.
        self._nodes = cypher.nodes(labels or cover)
        self._relationships = cypher.relationships(types or all_types)
        self._few_nodes = sizes is not None and sizes.all_nodes <= SMALL_STORE
        self._few_relationships = sizes is not None and sizes.all_relationships <= SMALL_STORE
        self._nodes_indexed = bool(labels or cover) and self._has_range(timeout, "vertices")
        self.cheap_vertices = self._nodes_indexed or self._few_nodes
        if not (self.cheap_vertices or labels or cover):
            self.advice.append(
                "Name the labels to count with --label: without one, Neo4j cannot tell the range "
                "of its node ids, so vertices cannot be drawn."
            )
        self.edge_slots = None if selection.pattern else self._find_edge_slots(timeout)

    def vertex_slots(self, timeout: float) -> Slots:
        """Find the nodes' slots on first use, since a run that draws edges needs none."""
        if self._vertex_slots is None:
            slots = self._range(timeout, "vertices")
            if self.sizes and _worth_listing(self.sizes.nodes, slots):
                slots = self._list(timeout, "vertices")
            self._vertex_slots = slots
        return self._vertex_slots

    def renumber(self, timeout: float, kind: Kind) -> bool:
        """Follow ids that have appeared outside the slots, and return whether there were any."""
        known = self.edge_slots if kind == "edges" else self._vertex_slots
        bookmarks = self._connection.bookmarks
        if known is None or (bookmarks and bookmarks == self._checked[kind]):
            return False
        if (kind == "edges" or self._nodes_indexed) and not self._has_range(timeout, kind):
            raise Stale("A lookup index is gone.")
        slots = self._widened(timeout, kind, known)
        self._checked[kind] = bookmarks or frozenset()
        if slots is known:
            return False
        if kind == "vertices":
            self._vertex_slots = slots
        elif (self.edges or 0) * self.drawn_rows >= slots.count * DENSE:
            self.edge_slots = slots
        elif self.cheap_vertices:
            self.edge_slots = None
        else:
            raise Stale("New relationships have ids far from the others.")
        return True

    def _widened(self, timeout: float, kind: Kind, known: Slots) -> Slots:
        """Return a range, since under a steady writer a list would be stale again at once."""
        if known.listed is not None:
            listed = self._list(timeout, kind).listed
            if listed is not None and np.isin(listed, known.listed).all():
                return known
        now = self._range(timeout, kind)
        if known.listed is not None:
            return now
        if not now.count:
            return known
        with contextlib.suppress(Stale):
            first, count = around(known.first, known.count, now.first, now.first + now.count - 1)
            if (first, count) == (known.first, known.count):
                return known
            return Slots(count + min(first, 0), max(first, 0))
        return now

    def _find_edge_slots(self, timeout: float) -> Slots | None:
        if not self._has_range(timeout, "edges"):
            return None
        slots = self._range(timeout, "edges")
        if self.sizes and _worth_listing(self.sizes.typed, slots):
            slots = self._list(timeout, "edges")
        edges = self._sample(timeout, slots) if self.edges is None else self.edges
        if edges < slots.count * DENSE:
            return None
        if self.statements.is_filtered and self.edges:
            # A sample that finds nothing shows only that edges are rare.
            self.edges = min(
                max(self._sample(timeout, slots), slots.count // _SAMPLED_IDS, 1), edges
            )
            self.drawn_rows = edges / self.edges
        else:
            self.edges = edges
        return slots

    def _sample(self, timeout: float, slots: Slots) -> int:
        """Return about how many of the slots hold an edge."""
        size = min(slots.count, _SAMPLED_IDS)
        ids = slots.ids(np.random.default_rng(0).choice(slots.count, size, replace=False))
        statement, values = self.statements.edges(), self.statements.parameters
        hits, _, _ = self._connection.rows(statement, timeout, ids=ids.tolist(), **values)[0]
        self.examined += len(hits)
        return len(hits) * slots.count // max(size, 1)

    def _pattern(self, kind: Kind) -> str:
        return self._relationships if kind == "edges" else self._nodes

    def _has_range(self, timeout: float, kind: Kind) -> bool:
        """Return whether the range of ids is cheap to find. Its plan tells, and needs no grant."""
        if self._few_relationships if kind == "edges" else self._few_nodes:
            return True
        operators = self._connection.operators(cypher.id_range(self._pattern(kind)), timeout)
        if not operators & SORTS:
            return True
        # The block format has the index, but does not keep it in order.
        if not any("RelationshipType" in name or "ByLabel" in name for name in operators):
            index = "()-[r]-() ON EACH type(r)" if kind == "edges" else "(n) ON EACH labels(n)"
            self.advice.append(f"Restore the lookup index: CREATE LOOKUP INDEX FOR {index}")
        return False

    def _range(self, timeout: float, kind: Kind) -> Slots:
        statement = cypher.id_range(self._pattern(kind))
        if kind == "vertices" and not self._nodes_indexed:
            statement = cypher.id_range_by_scan(self._nodes)
            self.examined += self.sizes.all_nodes if self.sizes else 0
        ids = [i for row in self._connection.rows(statement, timeout) for i in row if i is not None]
        return Slots(max(ids) - min(ids) + 1, min(ids)) if ids else Slots(0)

    def _list(self, timeout: float, kind: Kind) -> Slots:
        (ids,) = self._connection.rows(cypher.id_list(self._pattern(kind)), timeout)[0]
        self.examined += len(ids)
        listed = np.unique(np.array(ids, np.int64))
        return Slots(len(listed), listed=listed)


def _worth_listing(ids: int, slots: Slots) -> bool:
    """Listing examines every id, so it may use only a small part of the run's budget of rows."""
    return ids < slots.count * SCATTERED and ids <= min(MAX_LISTED, allowance().rows / 4)
