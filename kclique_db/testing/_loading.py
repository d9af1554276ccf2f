"""Stores a test's list of edges in a database."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from ..errors import InputError
from ..inputs.registry import call_registered, scheme_of


def load_edges(url: str, edges: Iterable[Sequence[Any]], **names: str) -> None:
    """Add the edges to any that are there. Unless every id is a 64-bit integer, all become text."""
    from ..files import EdgeList  # It loads Arrow, which tests without edges can do without.

    if not (isinstance(url, str) and (scheme := scheme_of(url))):
        raise InputError("load_edges takes a database's URL first, and then the edges.")
    ids = [end for number, edge in enumerate(edges) for end in _ends_of(number, edge)]
    texts = None
    if not all(isinstance(end, Integral) and -(2**63) <= int(end) < 2**63 for end in ids):
        positions: dict[str, int] = {}
        ids = [positions.setdefault(str(end), len(positions)) for end in ids]
        texts = list(positions)
    sources, targets = np.array(ids, np.int64).reshape(-1, 2).T.copy()
    options = {"if_exists": "append", **names}
    call_registered("loaders", scheme, url, EdgeList(sources, targets, texts), **options)


def _ends_of(number: int, edge: Any) -> list[Any]:
    ends = list(edge) if isinstance(edge, Iterable) and not isinstance(edge, str | dict) else []
    if len(ends) != 2 or any(end is None or isinstance(end, float) for end in ends):
        raise InputError(
            f"Edge {number} is {edge!r}. Each edge must be a pair of integers or of texts, "
            "such as (1, 2) or ('ann', 'bob')."
        )
    return ends
