"""Sizes up a selection from the counts that the server keeps. No result depends on them."""

from __future__ import annotations

from dataclasses import dataclass

from . import cypher, faults
from .connection import Connection

FEW = 100_000
"""Among so few nodes and relationships, it hardly matters if each count is a scan."""
_MAX_END_COUNTS = 32
_SIDES = {None: ("start", "end"), "source": ("start",), "target": ("end",)}
"""The ends that are vertices, by the side that a projection keeps."""
_BRIEF_SECONDS = 3.0
_KEPT_COUNT_SECONDS = 0.03
"""A stored count takes a millisecond, and a scan of more than ``FEW`` takes longer than this."""


@dataclass(frozen=True)
class Sizes:
    """The whole store, and upper bounds on the selection.

    Attributes
    ----------
    typed
        The relationships of the selected types, whatever their ends.
    cover
        Labels that every end of those relationships has one of, if the counts prove that.
    """

    all_nodes: int
    all_relationships: int
    nodes: int
    typed: int
    edges: int
    cover: tuple[str, ...]


def read_sizes(
    connection: Connection,
    timeout: float,
    selection: cypher.Statements,
    all_labels: list[str],
    all_types: list[str],
) -> Sizes | None:
    """Return ``None`` if counts are scans, as for a role that may not traverse everything."""
    brief = min(timeout / 2, _BRIEF_SECONDS)
    try:
        for _ in range(2):  # The first time may include planning.
            totals = _count(connection, brief, [cypher.nodes(()), cypher.relationships(())])
            if sum(totals.values()) <= FEW or connection.server_seconds < _KEPT_COUNT_SECONDS:
                return _in_detail(connection, timeout, selection, all_labels, all_types, totals)
    except Exception as error:
        if not faults.is_denied_or_slow(error):
            raise
    return None


def _count(connection: Connection, timeout: float, patterns: list[str]) -> dict[str, int]:
    rows = connection.rows(cypher.counts(patterns), timeout) if patterns else []
    return {patterns[part]: value for part, value in rows}


def _in_detail(
    connection: Connection,
    timeout: float,
    selection: cypher.Statements,
    all_labels: list[str],
    all_types: list[str],
    totals: dict[str, int],
) -> Sizes:
    labels, types = selection.node_labels, selection.types
    candidates = labels or tuple(all_labels)
    groups: list[tuple[str, ...]] = [(name,) for name in types or all_types]
    if not types and not 0 < 2 * len(groups) * len(candidates) <= _MAX_END_COUNTS:
        groups = [()]
    # Each count takes the server a few milliseconds to plan.
    if 2 * len(groups) * len(candidates) > _MAX_END_COUNTS or selection.pattern:
        candidates = ()
    ends = {
        group: [
            {label: cypher.relationships(group, **{side: [label]}) for label in candidates}
            for side in _SIDES[selection.kept]
        ]
        for group in groups
    }
    node_patterns = [cypher.nodes([label]) for label in labels] or [cypher.nodes(())]
    patterns = [*node_patterns, *map(cypher.relationships, groups)]
    patterns += [pattern for sides in ends.values() for s in sides for pattern in s.values()]
    patterns = [pattern for pattern in dict.fromkeys(patterns) if pattern not in totals]
    count = totals | _count(connection, timeout, patterns)

    typed = edges = 0
    cover: list[str | None] = []
    for group, sides in ends.items():
        total = most = count[cypher.relationships(group)]
        for side in sides:
            cover.append(next((name for name in side if count[side[name]] == total), None))
            if labels and side:
                most = min(most, sum(count[pattern] for pattern in side.values()))
        typed += total
        edges += most
    all_nodes = count[cypher.nodes(())]
    return Sizes(
        all_nodes=all_nodes,
        all_relationships=count[cypher.relationships(())],
        nodes=min(all_nodes, sum(count[pattern] for pattern in node_patterns)),
        typed=typed,
        edges=edges,
        cover=() if None in cover else tuple(sorted({name for name in cover if name})),
    )
