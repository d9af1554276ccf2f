"""Exactly uniform k-cliques of a graph in memory, by rejection sampling.

With the edges at hand, the paper's order on vertices can be applied before a draw rather than
after it, which makes far fewer trials fail.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ...lookups.base import Resident
from ...lookups.meter import BudgetReached
from ...structures.arrays import Ints, Ragged, chunks
from .alias import AliasTable
from .multiset import uniform_below

_VERTICES_PER_BATCH = 65536
_ENTRIES_PER_CHUNK = 2**20
_ENTRIES_PER_TRIAL = 32
"""List entries that can be intersected in the time of one trial."""
_MOST_FRUITLESS_TRIALS = 5 * 10**7


def uniform_cliques(memory: Resident, k: int, rng: np.random.Generator) -> Iterator[Ints]:
    """Yield batches of independent, uniform k-cliques, one a row. Ends only if there are none."""
    shadow, batch = _Shadow(memory, k), _VERTICES_PER_BATCH // k
    can_refine = True
    while len(shadow.prefixes):
        table, fruitless = shadow.table(), 0
        patience = shadow.cost_of_refining() if can_refine else _MOST_FRUITLESS_TRIALS
        while fruitless <= patience:
            memory.meter.check()
            if len(found := shadow.complete(table.draw(rng, batch), rng)):
                fruitless = 0
                yield found
            else:
                fruitless += batch
        if not can_refine:
            raise BudgetReached("max_memory")
        can_refine = shadow.refine()


class _Shadow:
    """Small cliques (*prefixes*), each with its *candidates*: its later common neighbours.

    Every k-clique is one prefix and a subset of its candidates, in exactly one way. So a uniform
    choice among all those subsets, kept if it is a clique, is a uniform clique.
    """

    def __init__(self, memory: Resident, k: int) -> None:
        self._memory, self._k = memory, k
        degrees = np.diff(memory.graph.offsets)
        self._ranks = np.empty(len(degrees), np.int64)
        self._ranks[degrees.argsort(kind="stable")] = np.arange(len(degrees))
        vertices = np.flatnonzero(degrees >= k - 1)
        self.prefixes, self._candidates = self._join(
            [
                self._keep_later(vertices[part, None], memory.lists(vertices[part]))
                for part in chunks(degrees[vertices], _ENTRIES_PER_CHUNK)
            ]
        )

    @property
    def _missing(self) -> int:
        return self._k - int(self.prefixes.shape[1])

    def table(self) -> AliasTable:
        """Weigh each prefix by its number of subsets."""
        lengths, back = np.unique(self._candidates.lengths, return_inverse=True)
        logs = np.array([math.log(math.comb(n, self._missing)) for n in lengths.tolist()])
        return AliasTable(np.exp(logs - logs.max())[back])

    def complete(self, rows: Ints, rng: np.random.Generator) -> Ints:
        """Add a uniform subset to each prefix, by Floyd's method, and return the cliques."""
        chosen = np.empty((len(rows), 0), np.int64)
        for left in range(self._missing, 0, -1):
            last = self._candidates.lengths[rows] - left
            w = self._candidates.pick(rows, uniform_below(rng, last + 1))
            taken = (chosen == w[:, None]).any(axis=1)
            w = np.where(taken, self._candidates.pick(rows, last), w)
            alive = np.arange(len(rows))
            for column in chosen.T:
                alive = alive[self._memory.pairs(column[alive], w[alive])]
            rows, chosen = rows[alive], np.column_stack([chosen[alive], w[alive]])
            if not len(rows):
                return np.empty((0, self._k), np.int64)
        return np.hstack([self.prefixes[rows], chosen])

    def cost_of_refining(self) -> float:
        return float(np.square(self._candidates.lengths, dtype=float).sum()) / _ENTRIES_PER_TRIAL

    def refine(self) -> bool:
        """Make every prefix one vertex longer, unless the result would not fit in memory."""
        parts, spare_bytes = [], self._memory.meter.limits.max_memory // 4
        for part in chunks(self._candidates.lengths**2, _ENTRIES_PER_CHUNK):
            candidates = self._candidates.take(part)
            rows, w = candidates.flatten()
            prefixes = np.column_stack([self.prefixes[part][rows], w])
            common = self._memory.keep_neighbors(candidates.take(rows), w)
            prefixes, later = self._keep_later(prefixes, common)
            parts.append((prefixes, later))
            spare_bytes -= prefixes.nbytes + later.data.nbytes + 2 * later.lengths.nbytes
            if spare_bytes < 0:
                return False
        self.prefixes, self._candidates = self._join(parts)
        return True

    def _keep_later(self, prefixes: Ints, candidates: Ragged) -> tuple[Ints, Ragged]:
        """Keep the candidates that follow their prefix, and the prefixes that have enough."""
        rows, w = candidates.flatten()
        later = self._ranks[w] > self._ranks[prefixes[:, -1]][rows]
        lengths = np.bincount(rows[later], minlength=len(prefixes))
        enough = lengths >= self._k - prefixes.shape[1]
        kept = w[later & enough[rows]].astype(np.int32)
        return prefixes[enough], Ragged.packed(kept, lengths[enough])

    @staticmethod
    def _join(parts: list[tuple[Ints, Ragged]]) -> tuple[Ints, Ragged]:
        if not parts:
            return np.empty((0, 1), np.int64), Ragged.of([])
        data = np.concatenate([later.data for _, later in parts])
        lengths = np.concatenate([later.lengths for _, later in parts])
        return np.concatenate([prefixes for prefixes, _ in parts]), Ragged.packed(data, lengths)
