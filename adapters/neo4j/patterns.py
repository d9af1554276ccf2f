"""The statements that read a graph whose edges are the matches of a caller's pattern."""

from __future__ import annotations

import re

from kclique_db.errors import InputError

from .cypher import SEEK, Statements, as_where, quote, text_of

_ENDS = {"source": ("a", "b"), "target": ("b", "a")}
_LABELLED = r"\(\s*%s\s*:\s*(\w+|`[^`]+`)\s*(?:[:&][^|)]*\)|[){]|WHERE\b)"
"""A node that must have this label, whatever else is asked of it."""
_NAME = r"\w+|`[^`]+`"
_TYPED = rf"\[\s*%s\s*((?::\s*(?:{_NAME})\s*)(?:\|\s*:?\s*(?:{_NAME})\s*)*)(?:[]{{]|WHERE\b)"
"""A relationship that must have one of these types."""


class PatternStatements(Statements):
    """The same where ``a`` and ``b`` are joined by each match of a pattern. No edge has an id."""

    def checks(self) -> dict[str, str]:
        found = {"pattern": f"MATCH {text_of(self.pattern)} RETURN labels(a), labels(b)"}
        found |= super().checks()
        if self.where:
            found["where"] = f"{self._match} RETURN 1"
        return found

    def property_of(self, option: str, name: str) -> tuple[str, str]:
        if not (found := re.fullmatch(r"([^\W\d]\w*)\.(.+)", name, re.DOTALL)):
            raise InputError(
                f"With a pattern, {option} names a property of one of its variables, such as "
                f"p.{name}, not {name!r}."
            )
        return found[1], _unquoted(found[2])

    def value(self, variable: str, key: str) -> str:
        return f"{variable}.{quote(key)}"

    def carriers(self, variable: str) -> tuple[bool, tuple[str, ...]]:
        text = text_of(self.pattern)
        if label := re.search(_LABELLED % variable, text):
            return True, (_unquoted(label[1]),)
        if types := re.search(_TYPED % variable, text):
            return False, tuple(map(_unquoted, re.findall(_NAME, types[1])))
        if re.search(rf"\[\s*{variable}\b", text):
            return False, ()
        raise InputError(
            f"time is a property of {variable}, so the pattern must give {variable} one label, as "
            f"in ({variable}:Payment)."
        )

    def edges_of(self, match: str, variable: str) -> str:
        return f"{match} WITH _r AS {variable} {self._matches} RETURN {self._ends}"

    def edges_from(self) -> str:
        paged = "WITH * SKIP $skip LIMIT $limit"
        near = _ENDS[self.kept or "source"][0]
        return f"{SEEK} WITH _n AS {near} {self._matches} {paged} RETURN {self._ends}"

    @property
    def _matches(self) -> str:
        """The clauses that match the selected rows, and call their ends ``_n`` and ``_m``."""
        ends = {"source": ["_n"], "target": ["_m"]}.get(self.kept or "", ["_n", "_m"])
        tests = "".join(map(self._test, ends))
        return f"{self._match} WITH *, a AS _n, b AS _m{as_where(tests)}"

    @property
    def _between(self) -> str:
        return f"WITH _n AS a, _m AS b {self._match}"

    def degrees(self) -> str:
        others = f"UNWIND {self._list} AS _j WITH DISTINCT _j WHERE _j <> _i RETURN _j"
        return f"{self._seek} RETURN collect(_i), collect(COUNT {{ {others} }})"

    def lists(self) -> str:
        return f"{self._seek} RETURN collect(_i), collect({self._list}), sum(0)"

    def slice(self) -> str:
        return (
            f"{self._seek} UNWIND {self._list} AS _j "
            "WITH _j SKIP $skip LIMIT $limit RETURN collect(_j)"
        )

    @property
    def node_labels(self) -> tuple[str, ...]:
        ends = [_ENDS[self.kept][0]] if self.kept else ["a", "b"]
        found = [re.search(_LABELLED % end, text_of(self.pattern)) for end in ends]
        return self.labels or (tuple(sorted({m[1].strip("`") for m in found if m})) * all(found))

    @property
    def _match(self) -> str:
        """Each match starts from a node that is known.

        Given a bare condition, the planner might instead scan an index that serves it, once for
        each such node.
        """
        where = f" WITH * WHERE any(_o IN [1] WHERE ({text_of(self.where)}))" if self.where else ""
        return f"MATCH {text_of(self.pattern)}{where}"

    @property
    def _directions(self) -> list[tuple[str, str]]:
        return [_ENDS[self.start]] if self.start else list(_ENDS.values())

    @property
    def _list(self) -> str:
        is_vertex = self.kept is None or self.kept != self.start
        test = as_where(self._test("_m")) * is_vertex
        return " + ".join(
            f"COLLECT {{ WITH _n AS {near} {self._match} WITH {far} AS _m{test} RETURN id(_m) }}"
            for near, far in self._directions
        )

    @property
    def _size(self) -> str:
        return " + ".join(
            f"COUNT {{ WITH _n AS {near} {self._match} RETURN 1 LIMIT $cap }}"
            for near, _ in self._directions
        )

    @property
    def _joined(self) -> str:
        return " OR ".join(
            f"EXISTS {{ WITH _n AS {near}, _m AS {far} {self._match} RETURN 1 }}"
            for near, far in self._directions
        )


def _unquoted(name: str) -> str:
    return name[1:-1] if re.fullmatch("`[^`]+`", name) else name
