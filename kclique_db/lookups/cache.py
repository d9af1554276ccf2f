"""Least-recently-used caches of what is known of each vertex, limited in bytes.

Entries are integers and plain tuples, which Python's garbage collector does not visit. With an
object per vertex it took a fifth of the client's time.
"""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Sequence
from itertools import islice, repeat
from typing import TypeAlias

import numpy as np

from ..structures.arrays import Ints, Mask

# Python's own overhead for a number and for a list, measured with tracemalloc.
_NUMBER_BYTES = 200
_LIST_BYTES = 400

NeighborList: TypeAlias = tuple[Ints, int | Ints, Ints]
"""A vertex's distinct neighbours as three items: their sorted keys; the number of stored edges to
each, or one number for all; and the keys in the order that neighbour queries follow."""


class NumberCache:
    def __init__(self, capacity: float) -> None:
        self._most = int(capacity // _NUMBER_BYTES)
        self._numbers: dict[int, int] = {}

    def take(self, keys: Ints) -> Ints:
        """Remove and return the numbers of distinct keys, with -1 for those that are unknown."""
        return np.fromiter(map(self._numbers.pop, keys.tolist(), repeat(-1)), np.int64, len(keys))

    def put(self, keys: Ints, numbers: Ints) -> None:
        self._numbers.update(zip(keys.tolist(), numbers.tolist(), strict=True))
        if len(self._numbers) > self._most:
            dropped = len(self._numbers) - self._most * 7 // 8
            self._numbers = dict(islice(self._numbers.items(), dropped, None))

    def clear(self) -> None:
        self._numbers.clear()


class ListCache:
    def __init__(self, capacity: float) -> None:
        self.capacity = capacity
        self._bytes = 0
        self._lists: OrderedDict[int, NeighborList] = OrderedDict()

    def holds(self, keys: Ints) -> Mask:
        return np.fromiter(map(self._lists.__contains__, keys.tolist()), np.bool_, len(keys))

    def get(self, key: int) -> NeighborList:
        self._lists.move_to_end(key)
        return self._lists[key]

    def put(self, key: int, found: NeighborList) -> None:
        """Keep a list that is not held yet, unless it would push out everything else."""
        if (needed := _bytes_of(found)) <= self.capacity / 2:
            self._lists[key] = found
            self._bytes += needed
            while self._bytes > self.capacity:
                self._bytes -= _bytes_of(self._lists.popitem(last=False)[1])

    def clear(self) -> None:
        self._lists.clear()
        self._bytes = 0


class Cache:
    """One cache for each kind of answer, each with a fixed share of the bytes."""

    def __init__(self, capacity: float) -> None:
        self.lists = ListCache(0.64 * capacity)
        self.bounds = NumberCache(0.18 * capacity)
        self.rough_degrees = NumberCache(0.06 * capacity)
        self.deep_bounds = NumberCache(0.01 * capacity)
        self.degrees = NumberCache(0.06 * capacity)
        self.probes = NumberCache(0.05 * capacity)
        """For each vertex, the single queries so far that its whole list would have answered."""

    def clear(self) -> None:
        for part in vars(self).values():
            part.clear()


def copies_in(lists: Sequence[NeighborList], others: Ints) -> Ints:
    """Return how many stored edges each list has for its other vertex."""
    copies = np.zeros(len(others), np.int64)
    for row, ((ordered, counts, _), other) in enumerate(zip(lists, others.tolist(), strict=True)):
        index = ordered.searchsorted(other)
        if index < len(ordered) and ordered[index] == other:
            copies[row] = counts if isinstance(counts, int) else counts[index]
    return copies


def _bytes_of(found: NeighborList) -> int:
    ordered, copies, by_index = found
    arrays = 1 + (not isinstance(copies, int)) + (by_index is not ordered)
    return arrays * (_LIST_BYTES + ordered.nbytes)
