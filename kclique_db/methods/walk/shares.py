"""Divides each clique among its edges, as multiple importance sampling does among its routes.

A walk can reach a clique from any of its edges. Their shares add up to 1, so it counts once.
"""

from __future__ import annotations

import numpy as np

from ...structures.arrays import Floats, Ints

_SHARE_POWER = 2
"""An edge is in at most as many triangles as its smaller end has neighbours. Above 1, what an edge
between hubs claims in all therefore shrinks as they grow."""


def starting_share(degrees: Ints) -> Floats:
    """Return the starting edge's share of each clique.

    An edge's claim falls with the degree of its smaller end. An edge between two hubs is in very
    many cliques and is rarely drawn, so it must claim little of each.
    """
    if degrees.shape[1] == 2:
        return np.ones(len(degrees))
    claims = _claims(degrees)
    # In rising order, the i-th claim is that of the i edges to the larger members.
    total = np.sort(claims, axis=1) @ np.arange(degrees.shape[1], dtype=np.float64)
    share: Floats = np.maximum(claims[:, 0], claims[:, 1]) / total
    return share


def choose_routes(cliques: Ints, degrees: Ints, random: np.random.Generator) -> Ints:
    """Order each clique's members: an edge by its share, smaller end first, then the others."""
    order, k = np.lexsort((cliques, degrees)), cliques.shape[1]
    claims = np.take_along_axis(_claims(degrees), order, 1) * np.arange(k - 1, -1, -1)
    # The winner of a race of exponential times is chosen in proportion to its rate.
    first = (claims / random.exponential(size=claims.shape)).argmax(axis=1)
    second = random.integers(first + 1, k)
    turns, rows = random.random(cliques.shape), np.arange(len(cliques))
    turns[rows, first], turns[rows, second] = -2, -1
    return np.take_along_axis(np.take_along_axis(cliques, order, 1), turns.argsort(), 1)


def _claims(degrees: Ints) -> Floats:
    return np.maximum(degrees, 1).astype(np.float64) ** -_SHARE_POWER
