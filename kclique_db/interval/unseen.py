"""How many cliques can hide in a part of the graph that no draw has met."""

from __future__ import annotations

import math


def unseen_slots(slots: float, draws: float, confidence: float) -> float:
    """Return the most slots that ``draws`` uniform draws could plausibly all have missed."""
    return min(slots, slots * math.log(2 / (1 - confidence)) / max(draws, 1))


def cliques_within_edges(edges: float, k: int) -> float:
    """Return the most k-cliques that ``edges`` edges can form, by the Kruskal-Katona theorem."""
    return cliques_within_vertices((1 + math.sqrt(1 + 8 * edges)) / 2, k)


def cliques_within_vertices(vertices: float, k: int) -> float:
    """Return the binomial coefficient for a real number of vertices."""
    if vertices < k:
        return 0.0
    log = math.lgamma(vertices + 1) - math.lgamma(k + 1) - math.lgamma(vertices - k + 1)
    return math.exp(min(log, 700))
