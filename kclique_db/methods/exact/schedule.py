"""Searches the roots as a stratified sample, so that the work so far predicts the rest."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import numpy.typing as npt

from ...structures.arrays import Ints

_SHARES = (1 / 2048, 1 / 256, 1 / 64, 1 / 16, 1 / 4, 1 / 2, 1)
"""How much of every stratum has been searched after each round.

The first rounds are tiny, so that a forecast comes early. The last are large, so that their roots
lie close together in memory.
"""
_BATCH = 2**17
"""Roots handed out at a time, which bounds the arrays that pick them."""


@dataclass
class Stratum:
    """Roots of about one out-degree, and what those searched so far have cost."""

    degree: int
    roots: npt.NDArray[np.uint32]
    searched: float = 0.0
    work: float = 0.0


def lengths(starts: Ints) -> npt.NDArray[np.uint32]:
    """Return the length of each compressed row, in half the memory of ``np.diff``."""
    narrow = np.empty(len(starts) - 1, np.uint32)
    np.subtract(starts[1:], starts[:-1], out=narrow, casting="unsafe")
    return narrow


def stratify(starts: Ints, least: int) -> list[Stratum]:
    """Group the vertices with ``least`` out-neighbours or more, in rising order of out-degree."""
    degrees = lengths(starts)
    wanted = degrees >= least
    degrees = degrees[wanted]
    rest = np.arange(len(wanted), dtype=np.uint32)[wanted]
    strata = []
    while len(rest):
        limit = least + 2 + least // 4  # Narrow enough for like costs, in a few dozen strata.
        above = degrees >= limit
        if not above.all():
            strata.append(Stratum(least, rest[~above]))
            rest, degrees = rest[above], degrees[above]
        least = limit
    return strata


def batches(strata: list[Stratum]) -> Iterator[tuple[Stratum, npt.NDArray[np.uint32]]]:
    """Yield every root once, in rounds that each take an even sample of every stratum."""
    for before, after in zip((0, *_SHARES), _SHARES, strict=False):
        for stratum in strata:
            count = len(stratum.roots)
            stride = round(count * 0.618)  # The golden ratio spreads every run of steps evenly.
            while math.gcd(stride, count) != 1:
                stride += 1
            stop = math.ceil(count * after)
            for start in range(math.ceil(count * before), stop, _BATCH):
                steps = np.arange(start, min(start + _BATCH, stop))
                yield stratum, np.sort(stratum.roots[(steps * stride + count // 2) % count])


def work_left(strata: list[Stratum]) -> float:
    """Extrapolate within each stratum, and from the one below to a stratum not yet begun."""
    left, each, degree = 0.0, 0.0, 1
    for stratum in strata:
        if stratum.searched:
            each = stratum.work / stratum.searched
        else:
            each *= (stratum.degree / degree) ** 2
        degree = stratum.degree
        left += each * (len(stratum.roots) - stratum.searched)
    return left
