"""The statements that read a graph.

Each lookup unwinds its ids and seeks one at a time, since ``id(n) IN $ids`` may be planned as a
scan. Each answers with a single row of lists, since a row costs the driver far more than an item.
Our variables begin with an underscore, so that a caller's text cannot capture one by accident.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from kclique_db.adapter import End

from ..conditions import Condition

CATALOG = (
    "RETURN COLLECT { CALL db.labels() YIELD label RETURN label }, "
    "COLLECT { CALL db.relationshipTypes() YIELD relationshipType RETURN relationshipType }"
)
PRIME = 2**31 - 1
"""Its square fits a 64-bit integer, with a salt to spare."""
PING = "RETURN 1"
PROPERTY_KEYS = "CALL db.propertyKeys() YIELD propertyKey RETURN collect(propertyKey)"
SEEK = "UNWIND $ids AS _i MATCH (_n) WHERE id(_n) = _i"
NAMES = f"{SEEK} RETURN collect(_i), collect(coalesce(_n[$key], elementId(_n)))"
ELEMENT_IDS = f"{SEEK} RETURN collect(_i), collect(elementId(_n))"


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
    """Ask for the first and the last id in a lookup index."""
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
    """The lookups on one selection of nodes and relationships.

    Attributes
    ----------
    closed
        The server's counts say that every relationship of these types has one of these labels at
        each end. Lists then skip the test of each far end, which is most of their cost. Should a
        stranger get in, its size is 0, and a walk drops it.
    kept
        In a projection, the end that the labels and ``vertex_where`` apply to.
    start
        The one end that lookups start from, if they do not ignore direction.
    others
        Expressions whose values a pass gives after the two ends. None of them may be null.
    """

    labels: tuple[str, ...]
    types: tuple[str, ...]
    where: Condition | None = None
    vertex_where: Condition | None = None
    pattern: Condition | None = None
    kept: End | None = None
    start: End | None = None
    closed: bool = False
    others: tuple[str, ...] = ()

    @property
    def parameters(self) -> dict[str, Any]:
        given = filter(None, (self.where, self.vertex_where, self.pattern))
        return {f"given_{name}": value for text in given for name, value in text.values.items()}

    @property
    def is_filtered(self) -> bool:
        return bool(self.where or self.vertex_where)

    @property
    def tests_far_ends(self) -> bool:
        return bool(self._far_test)

    @property
    def forward(self) -> Self:
        """The statements whose lists have each edge once."""
        return replace(self, start=self.start or "source")

    def checks(self) -> dict[str, str]:
        """Return a statement for each of the caller's texts, with only its variables in scope."""
        found = {}
        if self.where:
            found["where"] = f"MATCH ()-[r]->() WHERE ({text_of(self.where)}) RETURN 1"
        if self.vertex_where:
            found["vertex_where"] = f"MATCH (n) WHERE ({text_of(self.vertex_where)}) RETURN 1"
        return found

    def property_of(self, option: str, name: str) -> tuple[str, str]:
        """Return the variable and the key of a property that a caller named."""
        return "r", name

    def value(self, variable: str, key: str) -> str:
        """Return that property as a pass knows it."""
        return f"_r.{quote(key)}"

    def vertices(self) -> str:
        return f"{self._seek} RETURN collect(_i)"

    def sizes(self) -> str:
        return f"{self._seek} RETURN collect(_i), collect({self._size})"

    def degrees(self) -> str:
        others = f"MATCH {self._step} WHERE _m <> _n{self._far_test} RETURN DISTINCT _m"
        return f"{self._seek} RETURN collect(_i), collect(COUNT {{ {others} }})"

    def lists(self) -> str:
        """Ask for neighbours. A third column counts the relationships walked, if any are tested."""
        walked = f"sum({self._size if self._far_test else 0})"  # A bare 0 would group the rows.
        far_ends = f"[{self._step}{as_where(self._far_test)} | id(_m)]"
        return f"{self._seek} RETURN collect(_i), collect({far_ends}), {walked}"

    def slice(self) -> str:
        return (
            f"{self._seek} MATCH {self._step}{as_where(self._far_test)} "
            "WITH id(_m) AS far SKIP $skip LIMIT $limit RETURN collect(far)"
        )

    def pairs(self) -> str:
        # With each end bound in a MATCH of its own, the server walks the shorter list.
        return (
            "UNWIND range(0, size($sources) - 1) AS _i "
            f"MATCH (_n) WHERE id(_n) = $sources[_i]{self._test('_n')} "
            f"MATCH (_m) WHERE id(_m) = $targets[_i]{self._test('_m')} "
            f"WITH _i, _n, _m WHERE {self._joined} RETURN collect(_i)"
        )

    def pair_rows(self) -> str:
        return (
            "UNWIND range(0, size($sources) - 1) AS _i MATCH (_n) WHERE id(_n) = $sources[_i] "
            "MATCH (_m) WHERE id(_m) = $targets[_i] "
            f"RETURN collect(_i), collect(COUNT {{ {self._step}{as_where(self._edge_test)} }})"
        )

    def edges(self) -> str:
        return f"UNWIND $ids AS _i {self._edge('= _i')} RETURN collect(_i), {self._ends}"

    def many_edges(self) -> str:
        """This is a quarter faster than ``edges``, and so many ids are worth the risk of a scan."""
        return f"{self._edge('IN $ids')} RETURN collect(id(_r)), {self._ends}"

    def edge_range(self) -> str:
        return f"{self._edge('IN range($first, $last)')} RETURN {self._ends}"

    def edge_sample(self) -> str:
        """Ask for the edges in a range of ids whose ends get the same colour.

        Cypher has no hash and no operators on bits. Squaring three times, modulo a prime, leaves no
        pattern among the colours of a few ids in a sequence.
        """
        near, far = "id(_n)", "id(_m)"
        text = self._edge("IN range($first, $last)")
        text += f" WITH {near} AS _a, {far} AS _b WITH _a, _b, "
        text += f"(_a + $salts[0]) % {PRIME} AS _x, (_b + $salts[0]) % {PRIME} AS _y"
        for salt in ("$salts[1]", "$salts[2]"):
            text += f" WITH _a, _b, (_x * _x + {salt}) % {PRIME} AS _x, "
            text += f"(_y * _y + {salt}) % {PRIME} AS _y"
        same = f"(_x * _x % {PRIME} - _y * _y % {PRIME}) % $colors = 0"
        return f"{text} WHERE {same} RETURN collect(_a), collect(_b)"

    def edges_of(self, match: str, variable: str) -> str:
        """``match`` binds ``_r``, which stands for ``variable``. Its last clause is a WHERE.

        If that is a relationship, its ends are ``_n`` and ``_m``.
        """
        return f"{self._selected(match)} RETURN {self._ends}"

    def edges_from(self) -> str:
        """Ask for a stretch of the edges that some nodes are the source of, or the kept end."""
        near = "_m" if self.kept == "target" else "_n"
        seek = SEEK.replace("_n", near)
        match = f"{seek} MATCH (_n)-[_r{any_of(self.types)}]->(_m) WHERE true"
        return f"{self._selected(match)} WITH * SKIP $skip LIMIT $limit RETURN {self._ends}"

    def rows_of(self, time: str, values: Sequence[str]) -> str:
        """Ask for the ``limit`` newest rows from each source to its target, and the oldest."""
        near, far = ("_m", "_n") if self.kept == "target" else ("_n", "_m")
        rows = (
            f"COLLECT {{ {self._between} WITH {time} AS _t, [{', '.join(values)}] AS _v "
            "ORDER BY _t IS NULL, _t DESC RETURN [_i, _t, _v] }"
        )
        return (
            f"UNWIND range(0, size($sources) - 1) AS _i "
            f"MATCH ({near}) WHERE id({near}) = $sources[_i] "
            f"MATCH ({far}) WHERE id({far}) = $targets[_i] WITH {rows} AS _rows "
            "UNWIND _rows[..$limit] + _rows[$limit..][-1..] AS _row RETURN collect(_row)"
        )

    def find(self, key: str | None) -> str:
        name = "elementId(_n)" if key is None else f"_n.{quote(key)}"
        match = f"MATCH (_n{any_of(self.node_labels if key else ())}) WHERE {name} IN $names"
        return f"{match}{self._test('_n')} RETURN {name}, id(_n) LIMIT $limit"

    @property
    def node_labels(self) -> tuple[str, ...]:
        """Labels of which every vertex has one, if any are known."""
        return self.labels

    @property
    def _seek(self) -> str:
        return SEEK + self._test("_n") * (self.kept in (None, self.start))

    @property
    def _arrow(self) -> tuple[str, str]:
        return {None: ("-", "-"), "source": ("-", "->"), "target": ("<-", "-")}[self.start]

    @property
    def _step(self) -> str:
        left, right = self._arrow
        return f"(_n){left}[{'_r' * bool(self.where)}{any_of(self.types)}]{right}(_m)"

    @property
    def _size(self) -> str:
        # With a test of the relationship or its far end, this would walk the list.
        left, right = self._arrow
        return f"COUNT {{ (_n){left}[{any_of(self.types)}]{right}() }}"

    @property
    def _joined(self) -> str:
        return f"EXISTS {{ {self._step}{as_where(self._edge_test)} }}"

    @property
    def _far_test(self) -> str:
        is_vertex = self.kept is None or self.kept != self.start
        return self._edge_test + self._test("_m", self.closed) * is_vertex

    @property
    def _edge_test(self) -> str:
        return _holds(self.where, "r", "_r")

    @property
    def _ends(self) -> str:
        near, far = ("_m", "_n") if self.kept == "target" else ("_n", "_m")
        return ", ".join(f"collect({each})" for each in (f"id({near})", f"id({far})", *self.others))

    @property
    def _between(self) -> str:
        """The clauses that match each row from ``_n`` to ``_m``."""
        return f"MATCH (_n)-[_r{any_of(self.types)}]->(_m){as_where(self._edge_test)}"

    def _edge(self, condition: str) -> str:
        return self._selected(f"MATCH (_n)-[_r{any_of(self.types)}]->(_m) WHERE id(_r) {condition}")

    def _selected(self, match: str) -> str:
        source, target = self.kept != "target", self.kept != "source"
        return match + self._test("_n") * source + self._test("_m") * target + self._edge_test

    def carriers(self, variable: str) -> tuple[bool, tuple[str, ...]]:
        """Return whether a variable is a node, and its label or its types if it names any."""
        return False, self.types

    def _test(self, node: str, trusted: bool = False) -> str:
        labelled = f" AND {node}{any_of(self.labels)}" if self.labels and not trusted else ""
        return labelled + _holds(self.vertex_where, "n", node)


def text_of(condition: Condition | None) -> str:
    return condition.written(lambda name: f"$given_{name}") if condition else ""


def _holds(condition: Condition | None, name: str, variable: str) -> str:
    return f" AND any({name} IN [{variable}] WHERE ({text_of(condition)}))" if condition else ""


def as_where(tests: str) -> str:
    return tests.replace(" AND ", " WHERE ", 1)
