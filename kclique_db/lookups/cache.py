"""What is known of each vertex, least recently used first, bounded in bytes."""

from __future__ import annotations

from collections import OrderedDict
from typing import NamedTuple

from ..arrays import Ints

# Python's own overhead for an entry and for a list's arrays, measured with tracemalloc.
_ENTRY_BYTES = 320
_LIST_BYTES = 200


class NeighborList(NamedTuple):
    """A vertex's distinct neighbours."""

    ordered: Ints
    copies: int | Ints = 1
    """The stored edges behind each neighbour: one number if it is the same for all."""
    by_index: Ints | None = None
    """The list in the adapter's own order, where neighbour queries follow that."""

    @property
    def size_in_bytes(self) -> int:
        arrays = 1 + (not isinstance(self.copies, int)) + (self.by_index is not None)
        return arrays * (_LIST_BYTES + self.ordered.nbytes)


class Entry:
    """One vertex. A number that has not been looked up is -1."""

    __slots__ = ("deep_size", "degree", "key", "neighbors", "probes", "size")

    def __init__(self, key: int) -> None:
        self.key = key
        self.size = self.deep_size = self.degree = -1
        self.probes = 0
        """Single queries so far that the whole list would have answered."""
        self.neighbors: NeighborList | None = None


class Cache:
    """An LRU cache. An evicted entry stays usable for whoever holds it, but loses its list."""

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self.size_in_bytes = 0
        self._entries: OrderedDict[int, Entry] = OrderedDict()

    def entries(self, keys: Ints) -> list[Entry]:
        """Return the entry of each key, new or old, and mark it as just used."""
        held, found = self._entries, []
        before = len(held)
        for key in keys.tolist():
            entry = held.get(key)
            if entry is None:
                entry = held[key] = Entry(key)
            else:
                held.move_to_end(key)
            found.append(entry)
        self.size_in_bytes += _ENTRY_BYTES * (len(held) - before)
        self._evict()
        return found

    def store(self, entry: Entry, neighbors: NeighborList) -> None:
        """Keep a list, unless it would push out everything else."""
        entry.degree = len(neighbors.ordered)
        size = neighbors.size_in_bytes
        if size <= self.capacity // 2 and self._entries.get(entry.key) is entry:
            if entry.neighbors is not None:
                self.size_in_bytes -= entry.neighbors.size_in_bytes
            entry.neighbors = neighbors
            self.size_in_bytes += size
            self._evict()

    def clear(self) -> None:
        self._entries.clear()
        self.size_in_bytes = 0

    def _evict(self) -> None:
        while self.size_in_bytes > self.capacity:
            _, entry = self._entries.popitem(last=False)
            self.size_in_bytes -= _ENTRY_BYTES
            if entry.neighbors is not None:
                self.size_in_bytes -= entry.neighbors.size_in_bytes
                entry.neighbors = None
