"""The statements that read a graph.

Each lookup unwinds its ids and seeks one at a time, since ``id(n) IN $ids`` may be planned as a
scan. Each answers with a single row of lists, since a row costs the driver far more than an item.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

CATALOG = (
    "RETURN COLLECT { CALL db.labels() YIELD label RETURN label }, "
    "COLLECT { CALL db.relationshipTypes() YIELD relationshipType RETURN relationshipType }"
)
PING = "RETURN 1"
PROPERTY_KEYS = "CALL db.propertyKeys() YIELD propertyKey RETURN collect(propertyKey)"
_SEEK = "UNWIND $ids AS i MATCH (n) WHERE id(n) = i"
NAMES = f"{_SEEK} RETURN collect(i), collect(coalesce(n[$key], elementId(n)))"
ELEMENT_IDS = f"{_SEEK} RETURN collect(i), collect(elementId(n))"


def quote(name: str) -> str:
    r"""Quote a label, type or property key, none of which can be a parameter without a scan.

    The server decodes ``\u0060`` to a backtick before it parses, even inside quotes.

    >>> print(quote(r"a`b\u0060"))
    `a``b\u005Cu0060`
    """
    return "`" + name.replace("`", "``").replace("\\", r"\u005C") + "`"


def any_of(names: Sequence[str]) -> str:
    """Return ``:A|B``, or nothing for no names."""
    return ":" + "|".join(map(quote, names)) if names else ""


def nodes(labels: Sequence[str]) -> str:
    return f"(x{any_of(labels)})"


def relationships(types: Sequence[str], start: Sequence[str] = (), end: Sequence[str] = ()) -> str:
    return f"({any_of(start)})-[x{any_of(types)}]->({any_of(end)})"


def counts(patterns: Sequence[str]) -> str:
    """One numbered row per pattern. The server keeps these counts, for one label at one end."""
    return " UNION ALL ".join(
        f"MATCH {pattern} WITH count(x) AS value RETURN {number} AS part, value"
        for number, pattern in enumerate(patterns)
    )


def id_range(pattern: str) -> str:
    """The lowest and the highest id, from the two ends of a lookup index."""
    return " UNION ALL ".join(
        f"MATCH {pattern} WITH x ORDER BY x {order} LIMIT 1 RETURN id(x) AS id"
        for order in ("ASC", "DESC")
    )


def id_range_by_scan(pattern: str) -> str:
    return f"MATCH {pattern} RETURN min(id(x)), max(id(x))"


def id_list(pattern: str) -> str:
    return f"MATCH {pattern} RETURN collect(id(x))"


@dataclass(frozen=True)
class Statements:
    """The lookups on one selection of labels and types.

    Attributes
    ----------
    closed
        The server's counts say that every relationship of these types has one of these labels at
        each end. Lists then skip the test of each far end, which is most of their cost. Should a
        stranger get in, its size is 0, and a walk drops it.
    """

    labels: tuple[str, ...]
    types: tuple[str, ...]
    closed: bool = False

    def vertices(self) -> str:
        return f"{_SEEK}{self._test('n')} RETURN collect(i)"

    def sizes(self, arrow: str = "-") -> str:
        return f"{_SEEK}{self._test('n')} RETURN collect(i), collect({self._degree(arrow)})"

    def degrees(self) -> str:
        degree = f"COUNT {{ MATCH {self._step('-')} WHERE m <> n RETURN DISTINCT m }}"
        return f"{_SEEK}{self._test('n')} RETURN collect(i), collect({degree})"

    def lists(self, arrow: str = "-") -> str:
        """The third column is the relationships that were walked, where labels may hide some."""
        far_ends = f"[{self._step(arrow)} | id(m)]"
        walked = f"sum({self._degree(arrow)})" if self.labels and not self.closed else "0"
        return f"{_SEEK}{self._test('n')} RETURN collect(i), collect({far_ends}), {walked}"

    def slice(self, arrow: str = "-") -> str:
        return (
            f"{_SEEK}{self._test('n')} MATCH {self._step(arrow)} "
            "WITH id(m) AS far SKIP $skip LIMIT $limit RETURN collect(far)"
        )

    def pairs(self) -> str:
        # With each end bound in a MATCH of its own, the server walks the shorter list.
        return (
            "UNWIND range(0, size($sources) - 1) AS i "
            f"MATCH (n) WHERE id(n) = $sources[i]{self._test('n')} "
            f"MATCH (m) WHERE id(m) = $targets[i]{self._test('m')} "
            f"WITH i, n, m WHERE EXISTS {{ (n)-[{any_of(self.types)}]-(m) }} RETURN collect(i)"
        )

    def edges(self) -> str:
        return (
            f"UNWIND $ids AS i {self._edge('= i')} "
            "RETURN collect(i), collect(id(n)), collect(id(m))"
        )

    def edge_range(self) -> str:
        return f"{self._edge('IN range($first, $last)')} RETURN collect(id(n)), collect(id(m))"

    def find(self, key: str | None) -> str:
        if key is None:
            match = f"MATCH (n) WHERE elementId(n) = $name{self._test('n')}"
        else:
            match = f"MATCH (n{any_of(self.labels)}) WHERE n.{quote(key)} IN $name"
        return f"{match} RETURN id(n) LIMIT 2"

    def _edge(self, condition: str) -> str:
        return (
            f"MATCH (n)-[r{any_of(self.types)}]->(m) "
            f"WHERE id(r) {condition}{self._test('n')}{self._test('m')}"
        )

    def _step(self, arrow: str) -> str:
        return f"(n)-[{any_of(self.types)}]{arrow}(m{'' if self.closed else any_of(self.labels)})"

    def _degree(self, arrow: str) -> str:
        # With a label on the far end this would walk the list.
        return f"COUNT {{ (n)-[{any_of(self.types)}]{arrow}() }}"

    def _test(self, variable: str) -> str:
        return f" AND {variable}{any_of(self.labels)}" if self.labels else ""
