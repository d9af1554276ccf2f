"""The graphs of the speed benchmark, by name."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from . import graph500, graphs
from .graphs import Known

_ENRON = "email-Enron"
_PRODUCT = "enron-x-karate"
_SCALES = {"postgres": 21, "neo4j": 20}


@dataclass(frozen=True)
class Recipe:
    """What is known of a graph before it is built. ``build`` gives it with its natural ids."""

    name: str
    edges: int
    counts: dict[int, int]
    build: Callable[[], Known]


def default_names(kind: str) -> list[str]:
    public = [_PRODUCT, _ENRON] if _ENRON in graphs.public_names() else []
    return [f"graph500-{_SCALES[kind]}", *public]


def recipes(name: str, sizes: list[int]) -> list[Recipe]:
    """Return a recipe for each size of a public graph's copies. Other graphs have one size."""
    if scale := graph500.scale_of(name):
        graph = graph500.cached(scale)
        return [Recipe(name, len(graph.edges), {}, lambda: graph)]
    if name == _PRODUCT:
        return [_product(graphs.public(_ENRON), _karate())]
    return [_copies(name, edges) for edges in sorted(sizes)]


def _copies(name: str, edges: int) -> Recipe:
    base = graphs.public(name)
    copies = graphs.copies_needed(base, edges)
    counts = {k: copies * count for k, count in base.counts.items()}
    return Recipe(name, copies * len(base.edges), counts, lambda: graphs.copies(base, edges))


def _product(first: Known, second: Known) -> Recipe:
    """Join ``(g, h)`` to ``(g', h')`` where ``first`` joins g to g' and ``second`` h to h'."""
    counts = {k: math.factorial(k) * count * second.counts[k] for k, count in first.counts.items()}

    def build() -> Known:
        both_ways = np.vstack([second.edges, second.edges[:, ::-1]]).astype(np.int32)
        edges = (first.edges * second.vertices).astype(np.int32)[:, None] + both_ways
        return Known(edges.reshape(-1, 2), first.vertices * second.vertices, counts)

    return Recipe(_PRODUCT, 2 * len(first.edges) * len(second.edges), counts, build)


def _karate() -> Known:
    import networkx  # Not at the top, where it would count in the memory of every timed process.

    club = networkx.karate_club_graph()
    counts = Counter(map(len, networkx.enumerate_all_cliques(club)))
    return Known(np.sort(np.array(club.edges), axis=1), len(club), counts)
