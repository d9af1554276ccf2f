"""Sets of small integers as runs of 64-bit words, for compiled code."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from numba import types
from numba.extending import intrinsic

from ...arrays import Ints
from ...jit import compiled


def _popcount(typing_context: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.int64), emit


def _lowest(typing_context: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], context.get_constant(types.boolean, False))

    return types.int64(types.int64), emit


popcount: Callable[[int], int] = intrinsic(_popcount)
lowest: Callable[[int], int] = intrinsic(_lowest)
"""The position of a word's lowest set bit."""


@compiled
def overlap(first: Ints, i: int, second: Ints, j: int, words: int) -> int:
    """Count what the sets that start at ``first[i]`` and ``second[j]`` have in common."""
    # Most sets have a word or two, which take less time than entering a vectorized loop.
    count = popcount(first[i] & second[j])
    if words > 1:
        count += popcount(first[i + 1] & second[j + 1])
        for word in range(2, words):
            count += popcount(first[i + word] & second[j + word])
    return count
