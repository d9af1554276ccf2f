"""Counts the cliques that a projection's crowds formed, without writing their pairs out.

This is the pivoting count of Jain and Seshadhri, on a patch whose bits may stand for many twins.
The counts of all sizes travel together, as the coefficients of a polynomial.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import TypeAlias

from ..lookups.growth import Growth
from ..lookups.patch import Pairs, Patch, pairs_in, patch_around
from ..structures.arrays import Ints
from ..structures.bit_rows import members

_Counts: TypeAlias = list[int]
"""The cliques of each size, from 0 up."""


def formed_in_crowds(growth: Growth, crowds: list[Ints], largest: int) -> _Counts:
    """Count the new cliques whose new pairs all lie in these crowds."""
    patch = patch_around(growth, crowds)
    [joined], [earlier] = (
        pairs_in(graph, [patch]) for graph in (growth.now, growth.graph_before(growth.since))
    )
    old = joined.without(joined.without(earlier))  # max_sharers may have parted an earlier pair.
    grown = old
    for crowd in crowds:
        grown = grown.joined_with(joined.among(patch.bits(crowd)))
    after, before = (_count(patch, pairs, largest, growth.meter.check) for pairs in (grown, old))
    return [now - then for now, then in zip(after, before, strict=True)]


def _count(patch: Patch, pairs: Pairs, largest: int, check: Callable[[], object]) -> _Counts:
    def any_of(bits: int) -> _Counts:
        """The ways to take any vertices from bits that are all joined."""
        apart = bits & patch.merged & ~pairs.within
        ways = [math.comb(patch.vertex_count(bits ^ apart), size) for size in range(largest + 1)]
        for v in members(apart):
            ways = _product(ways, [1, len(patch.twins[v])])
        return ways

    def branches(left: int, ways: _Counts) -> Iterator[tuple[int, _Counts]]:
        check()
        degrees = {v: (pairs.rows[v] & left).bit_count() for v in members(left)}
        if certain := sum(1 << v for v, degree in degrees.items() if degree == len(degrees) - 1):
            yield left ^ certain, _product(ways, any_of(certain))
            return
        pivot = max(degrees, key=degrees.__getitem__)
        yield left & pairs.rows[pivot], _product(ways, any_of(1 << pivot))
        left ^= 1 << pivot
        for v in members(left & ~pairs.rows[pivot]):
            yield left & pairs.rows[v], _product(ways, [0, *any_of(1 << v)[1:]])
            left ^= 1 << v

    totals = [0] * (largest + 1)
    stack = [iter([(patch.everyone, [1] + [0] * largest)])]
    while stack:
        if (step := next(stack[-1], None)) is None:
            stack.pop()
        elif step[0] and any(step[1][:-1]):
            stack.append(branches(*step))
        else:
            totals = [total + more for total, more in zip(totals, step[1], strict=True)]
    return totals


def _product(first: _Counts, second: _Counts) -> _Counts:
    """Multiply two polynomials, up to the degree of the first."""
    product = [0] * len(first)
    for shift, factor in enumerate(second):
        for size in range(shift, len(first) * bool(factor)):
            product[size] += factor * first[size - shift]
    return product
