"""Processor instructions that Numba lacks, and sets of small integers as runs of 64-bit words."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .arrays import Ints
from .jit import inlined


def _popcount(typing_context: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.int64), emit


def _lowest(typing_context: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], context.get_constant(types.boolean, False))

    return types.int64(types.int64), emit


def _prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        offset = context.cast(builder, arguments[1], index, types.intp)
        address = builder.bitcast(builder.gep(data, [offset]), ir.IntType(8).as_pointer())
        flags = [ir.IntType(32)(flag) for flag in (0, 3, 1)]  # To read, into every cache, data.
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in (address, *flags)])
        function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        builder.call(function, [address, *flags])
        return context.get_dummy_value()

    return types.void(array, index), emit


prefetch: Callable[[Any, Any], None] = intrinsic(_prefetch)
"""Start to fetch an array's item into the processor's cache."""
popcount: Callable[[int], int] = intrinsic(_popcount)
lowest: Callable[[int], int] = intrinsic(_lowest)
"""The position of a word's lowest set bit."""


@inlined
def overlap(first: Ints, i: int, second: Ints, j: int, words: int) -> int:
    """Count what the sets that start at ``first[i]`` and ``second[j]`` have in common."""
    # Most sets have a word or two, which take less time than entering a vectorized loop.
    count = popcount(first[i] & second[j])
    if words > 1:
        count += popcount(first[i + 1] & second[j + 1])
        for word in range(2, words):
            count += popcount(first[i + word] & second[j + word])
    return count
