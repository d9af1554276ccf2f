"""Looks at a database's tables on the portable path, before the graph is settled."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import replace

from ...conditions import Condition
from ..errors import StatementTimeout
from ..schema import BRIEF_SECONDS, Column, Key, Relation, Spelling
from .link import Link
from .queries import first_rows

_LONGEST_CHAIN = 5


class PortableCatalog:
    def __init__(self, link: Link, seconds: float) -> None:
        self._link, self._seconds = link, seconds

    def relations(self, wanted: list[Spelling] | None) -> list[Relation]:
        dialect = self._link.dialect
        with self._link.read(self._seconds) as reading:
            foreign_keys = functools.cache(functools.partial(dialect.foreign_keys, reading))

            def follow(key: Key, depth: int = _LONGEST_CHAIN) -> tuple[Key, ...]:
                links = foreign_keys(key[0], key[1]) if depth else []
                near = [to for name, to in links if name.lower() == key[2].lower()]
                return (*near, *(far for to in near for far in follow(to, depth - 1)))

            def linked(relation: Relation) -> Relation:
                columns = (
                    replace(c, references=follow((relation.schema, relation.name, c.name)))
                    for c in relation.columns
                )
                return replace(relation, columns=tuple(columns)) if relation.is_table else relation

            return list(map(linked, dialect.relations(reading, wanted)))

    def rows(
        self, relation: Relation, columns: Sequence[Column], where: Condition | None, limit: int
    ) -> Sequence[Sequence[str]] | None:
        try:
            with self._link.read(BRIEF_SECONDS) as reading:
                rows = reading.rows(first_rows(relation, columns, where, limit))
        except StatementTimeout:
            return None
        return [["" if value is None else str(value)[:100] for value in row] for row in rows]
