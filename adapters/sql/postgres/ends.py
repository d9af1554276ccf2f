"""How both ends of many rows travel from Postgres in one answer."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from kclique_db.adapter import Ids

from .ids import IntegerIds, TextIds
from .link import Answer


@dataclass(frozen=True)
class Ends:
    """The types of a statement's two ids, and the SQL for each.

    ``others`` has the same for any further columns, which must never be NULL.
    """

    types: tuple[TextIds, TextIds]
    columns: tuple[str, str] = ("s", "t")
    others: tuple[tuple[TextIds, str], ...] = ()

    @property
    def values(self) -> list[str]:
        return [ids.value(column) for ids, column in self._typed]

    @property
    def _typed(self) -> list[tuple[TextIds, str]]:
        return [*zip(self.types, self.columns, strict=True), *self.others]

    @property
    def aggregate(self) -> str:
        """Return SQL for as many columns as ``values`` has, which hold all rows.

        The server pays for each value that it sends, so two small integers go as one.
        """
        arrays = [ids.array(f"array_agg({ids.value(column)})") for ids, column in self._typed]
        if self._are_integers:
            source, target = self.values[:2]
            row = f"int8send({source}) || int8send({target})"
            if self._are_small:
                row = f"int8send(({source}::bigint << 32) # {target})"
            arrays[:2] = f"string_agg({row}, '')", "NULL"
        return ", ".join(arrays)

    def unpack(self, answer: Answer) -> list[Ids]:
        """Read the answer to ``aggregate``."""
        arrays = list(enumerate(self._typed))[2 * self._are_integers :]
        found = [ids.unpack(answer, at) for at, (ids, _) in arrays]
        if not self._are_integers:
            return found
        words = np.frombuffer(answer.cell(), ">i8").astype(np.int64)
        if not self._are_small:
            return [words[::2], words[1::2], *found]
        targets = words.astype(np.int32).astype(np.int64)
        return [(words ^ targets) >> 32, targets, *found]

    def unpack_rows(self, answer: Answer) -> list[Ids]:
        """Read an answer that has a row of ``values`` for each edge."""
        return [ids.unpack_column(answer, at) for at, (ids, _) in enumerate(self._typed)]

    @property
    def _are_integers(self) -> bool:
        return all(isinstance(ids, IntegerIds) for ids in self.types)

    @property
    def _are_small(self) -> bool:
        return all(ids.type != "bigint" for ids in self.types)
