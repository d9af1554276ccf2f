"""Sorts large integer arrays in place.

NumPy's AVX-512 sort is several times slower than this on AMD's Zen 4, a common server processor.
"""

from __future__ import annotations

import numpy as np

from .arrays import Ints
from .bits import prefetch
from .jit import compiled

_BUCKET_BITS = 11


def sort(values: Ints) -> None:
    """Deal the values into buckets by their leading bits, and sort each within the cache."""
    low, high = int(values.min()), int(values.max())
    shift = max(0, (high - low).bit_length() - _BUCKET_BITS)
    base = low >> shift
    stops = np.zeros((high >> shift) - base + 1, np.int64)
    _deal(values, shift, base, stops, np.empty_like(stops))
    spare = np.empty(len(values) // 16, np.int64)
    places = np.empty(256, np.int64)
    for bucket in np.split(values, stops[:-1]):
        if 256 < len(bucket) <= len(spare):
            _sort_by_bytes(bucket, spare, places)
        else:
            bucket.sort()


@compiled
def _deal(values: Ints, shift: int, base: int, stops: Ints, heads: Ints) -> None:
    for value in values:
        stops[(value >> shift) - base] += 1
    total = 0
    for bucket in range(len(stops)):
        heads[bucket] = total
        total += stops[bucket]
        stops[bucket] = total
    # Every swap puts one value in its place. No swap waits for the last, as it would in a cycle.
    while total:
        for bucket in range(len(stops)):
            for at in range(heads[bucket], stops[bucket]):
                home = (values[at] >> shift) - base
                place = heads[home]
                prefetch(values, place + 8)
                values[at], values[place] = values[place], values[at]
                heads[home] = place + 1
                total -= 1


@compiled
def _sort_by_bytes(values: Ints, spare: Ints, places: Ints) -> None:
    """Sort values of one sign, from the lowest byte up."""
    count = len(values)
    varying = 0
    for value in values:
        varying |= value ^ values[0]
    source, target = values, spare
    moved = False
    for shift in range(0, 64, 8):
        if varying >> shift & 255 == 0:
            continue
        for byte in range(256):
            places[byte] = 0
        for at in range(count):
            places[source[at] >> shift & 255] += 1
        total = 0
        for byte in range(256):
            places[byte], total = total, total + places[byte]
        for at in range(count):
            byte = source[at] >> shift & 255
            target[np.uint64(places[byte])] = source[at]
            places[byte] += 1
        source, target, moved = target, source, not moved
    if moved:
        for at in range(count):
            values[at] = spare[at]
