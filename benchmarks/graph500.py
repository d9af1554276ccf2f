"""Graph500's Kronecker graphs, whose hubs grow with their size."""

from __future__ import annotations

import os
import re

import numpy as np

from .graphs import ROWS_AT_ONCE, Known, pack, unpack
from .records import BUILD, log

_EDGES_PER_VERTEX = 16
_QUADRANTS = np.repeat(np.array([0, 1, 1 << 32, 1 << 32 | 1], np.int64), [57, 19, 19, 5])
"""One bit of both ends, as ``source << 32 | target``. Each entry is as likely as any other."""
_TWO_BITS = (_QUADRANTS[:, None] << 1 | _QUADRANTS).ravel()


def scale_of(name: str) -> int | None:
    """Return the scale in a name such as ``graph500-21``, or ``None`` for any other name."""
    match = re.fullmatch(r"graph500-([1-9]\d*)", name)
    return int(match[1]) if match else None


def generate(scale: int) -> Known:
    """Return the graph on ``2 ** scale`` ids, unpermuted and in order, with no counts."""
    random = np.random.default_rng(0)
    codes = np.zeros(_EDGES_PER_VERTEX << scale, np.int64)
    for start in range(0, len(codes), ROWS_AT_ONCE):
        part = codes[start : start + ROWS_AT_ONCE]
        for table in [_QUADRANTS] * (scale % 2) + [_TWO_BITS] * (scale // 2):
            part <<= 2
            part |= table.take(random.integers(len(table), size=len(part), dtype=np.uint32))
        ends = unpack(part)
        part[:] = np.where(ends[:, 0] == ends[:, 1], 0, pack(ends))
    # Every loop is now 0, and sorts first.
    codes.sort()
    codes = codes[np.append(codes[0] != 0, codes[1:] != codes[:-1])]
    return Known(unpack(codes, np.int32), 1 << scale, {})


def cached(scale: int) -> Known:
    """Return the same graph, mapped from a file that is written once."""
    path = BUILD / "graphs" / f"graph500-{scale}.npy"
    if not path.exists():
        log(f"Generating {path.stem}.")
        path.parent.mkdir(parents=True, exist_ok=True)
        unfinished = path.with_suffix(f".{os.getpid()}.npy")
        np.save(unfinished, generate(scale).edges)
        unfinished.replace(path)
    return Known(np.asarray(np.load(path, mmap_mode="r")), 1 << scale, {})
