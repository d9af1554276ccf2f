"""Keeps a range of slots around rows that a writer moves."""

from __future__ import annotations

_SPARE_SHARE = 8
"""A range that had to grow gets at least an eighth to spare, so that few batches are lost."""
_LEAP = 8
_SMALL = 4096
_LIMIT = 2**63


class Stale(Exception):
    """What a run found out when it started no longer holds. Adapters class it as outdated."""


def spare(growth: int, size: int) -> int:
    """Return how many empty slots to add where a range has grown."""
    return max(2 * growth, size // _SPARE_SHARE) if growth > 0 else 0


def around(first: int, count: int, low: int, high: int) -> tuple[int, int]:
    """Return the start and length of a range that holds ``low`` to ``high``: this one, if it does.

    >>> around(0, 100, 5, 99), around(0, 100, 5, 109)
    ((0, 100), (5, 125))
    """
    last, size = first + count - 1, high - low + 1
    if first <= low and high <= last:
        return first, count
    if size > _LEAP * count + _SMALL:
        raise Stale("New rows have ids far from the others.")
    start = max(low - spare(min(first - low, size), size), -_LIMIT)
    return start, min(high + spare(min(high - last, size), size) + 1, _LIMIT) - start
