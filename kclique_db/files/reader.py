"""Turns a file into an edge list."""

from __future__ import annotations

import os

import numpy as np

from ..errors import InputError
from .edge_list import EdgeList


def read_edge_list(
    path: str | os.PathLike[str],
    *,
    source: str | int | None = None,
    target: str | int | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
) -> EdgeList:
    """Read a file of integer ids, one edge a line."""
    columns = (int(source or 1) - 1, int(target or 2) - 1)
    try:
        rows = np.loadtxt(
            path,
            np.int64,
            comments=("#", "%"),
            delimiter=delimiter,
            skiprows=int(bool(header)),
            usecols=columns,
            ndmin=2,
            encoding=encoding or "utf-8-sig",
        )
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {error}") from None
    return EdgeList(rows[:, 0].copy(), rows[:, 1].copy())
