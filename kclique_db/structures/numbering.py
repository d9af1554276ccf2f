"""Gives 64-bit keys 32-bit numbers as they arrive, and ranks them at the end. It imports Numba."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import numpy.typing as npt

from . import radix
from .arrays import Ints
from .bits import lowest, popcount, prefetch
from .jit import compiled, inlined

Numbers: TypeAlias = npt.NDArray[np.uint32]
Rerank: TypeAlias = Callable[[Numbers], None]
"""Replaces each number, in place, with its key's position among all the keys in rising order."""

_SMALL = 2**25
"""Keys this near to 0 need at most 12 MiB of bits and ranks, however few of them there are."""
_AHEAD = 16
"""Items between a prefetch and its use: about the fetches that a processor keeps in flight."""


class SmallKeys:
    """A key's number is its distance from the least that fits. A bit records that it was met."""

    def __init__(self) -> None:
        self.count = 0
        self._bits = np.zeros(2 * _SMALL // 64, np.int64)

    @staticmethod
    def fit(keys: Ints) -> bool:
        return bool(keys.min() >= -_SMALL and keys.max() < _SMALL)

    @staticmethod
    def keys_of(numbers: Numbers) -> Ints:
        return np.subtract(numbers, _SMALL, dtype=np.int64)

    def number(self, keys: Ints, numbers: Numbers) -> None:
        np.add(keys, _SMALL, out=numbers, casting="unsafe")
        self.count += _mark(self._bits, numbers)

    def finish(self) -> tuple[Ints, Rerank]:
        """Return the keys in rising order, and the way from numbers to positions among them."""
        bits = self._bits
        del self._bits
        keys, before = np.empty(self.count, np.int64), np.empty(len(bits), np.uint32)
        _list_bits(bits, keys, before)
        keys -= _SMALL
        return keys, lambda numbers: _rank_bits(bits, before, numbers)


class AnyKeys:
    """Numbers keys in the order of their first arrival, with a hash table.

    A slot holds a key's number plus 1, or 0. At most half the slots are taken, so probes are few.
    """

    def __init__(self) -> None:
        self.count = 0
        self._keys = np.empty(0, np.int64)
        self._slots = np.empty(0, np.uint32)

    def number(self, keys: Ints, numbers: Numbers) -> None:
        if (most := self.count + len(keys)) > len(self._keys):
            # Growing by half, and not doubling, keeps the slots within 12 bytes a key.
            del self._slots
            self._keys, known = np.empty(most + most // 2, np.int64), self._keys[: self.count]
            self._keys[: self.count] = known
            del known
            self._slots = _table(self._keys[: self.count], len(self._keys))
        self.count = _number(self._slots, self._keys, self.count, keys, numbers)

    def finish(self) -> tuple[Ints, Rerank]:
        arrived = self._keys[: self.count]
        del self._slots, self._keys
        keys = arrived.copy()
        radix.sort(keys)
        # Each rank overwrites the first half of a key that has been looked up already.
        ranks = arrived.view(np.uint32)[: self.count]
        _number(_table(keys, self.count), keys, self.count, arrived, ranks)
        return keys, lambda numbers: _replace(numbers, ranks)


def _table(keys: Ints, capacity: int) -> Numbers:
    slots = np.zeros(2 * capacity, np.uint32)
    _enter(slots, keys)
    return slots


@compiled
def _mark(bits: Ints, numbers: Numbers) -> int:
    """Set each number's bit, and return how many were not set before."""
    fresh = 0
    for number in numbers:
        word, bit = np.uint64(number >> 6), 1 << (number & 63)
        if not bits[word] & bit:
            bits[word] |= bit
            fresh += 1
    return fresh


@compiled
def _list_bits(bits: Ints, positions: Ints, before: Numbers) -> None:
    """Write the position of every set bit, and how many come before each word in use."""
    count = 0
    for at, word in enumerate(bits):
        if word:
            before[at] = count
        while word:
            positions[count] = at * 64 + lowest(word)
            word &= word - 1
            count += 1


@compiled
def _rank_bits(bits: Ints, before: Numbers, numbers: Numbers) -> None:
    for at, number in enumerate(numbers):
        word = np.uint64(number >> 6)
        numbers[at] = before[word] + popcount(bits[word] & ~(-1 << (number & 63)))


@inlined
def _home(key: int, slots: int) -> np.uint64:
    """Return the first slot to try. Two rounds of mixing scatter keys that lie at even steps."""
    golden, half = np.uint64(0x9E3779B97F4A7C15), np.uint64(32)
    mixed = np.uint64(key) * golden
    mixed = (mixed ^ mixed >> half) * golden
    return (mixed >> half) * np.uint64(slots) >> half


@inlined
def _next(slot: np.uint64, slots: int) -> np.uint64:
    return np.uint64(0) if slot == np.uint64(slots - 1) else slot + np.uint64(1)


@compiled
def _enter(slots: Numbers, keys: Ints) -> None:
    """Put distinct keys into an empty table."""
    for at, key in enumerate(keys):
        prefetch(slots, _home(keys[min(at + _AHEAD, len(keys) - 1)], len(slots)))
        slot = _home(key, len(slots))
        while slots[slot]:
            slot = _next(slot, len(slots))
        slots[slot] = at + 1


@compiled
def _number(slots: Numbers, known: Ints, count: int, keys: Ints, numbers: Numbers) -> int:
    """Write each key's number, adding the new ones to ``known[:count]``. Return the new count."""
    last = len(keys) - 1
    for at in range(len(keys)):
        prefetch(slots, _home(keys[min(at + 2 * _AHEAD, last)], len(slots)))
        prefetch(known, slots[_home(keys[min(at + _AHEAD, last)], len(slots))] - 1)
        key = keys[at]
        slot = _home(key, len(slots))
        while slots[slot] and known[np.uint64(slots[slot] - 1)] != key:
            slot = _next(slot, len(slots))
        if not slots[slot]:
            known[count] = key
            count += 1
            slots[slot] = count
        numbers[at] = slots[slot] - 1
    return count


@compiled
def _replace(numbers: Numbers, ranks: Numbers) -> None:
    for at, number in enumerate(numbers):
        numbers[at] = ranks[number]
