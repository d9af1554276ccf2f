"""The sample sizes and thresholds of one call of Approximate-cliques, paper or practical.

The numbers of trials, q and r, are held as *rates*: how often a given clique is expected to be
returned from a given one of its vertices. A rate of 1 is ``m(S) (2 sqrt(m))^(k-2) / (k-2)!``
trials, a number that overflows for large k, while the rate does not.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

LARGEST_GUESS = 1e280
"""A search starts no higher, so that its arithmetic stays within floating point."""

_PRACTICAL_SOCIABLE_HITS = 32


@dataclass(frozen=True, kw_only=True)
class Constants:
    """What one call needs to know.

    Attributes
    ----------
    edges
        The estimate of m, the number of ordered edges.
    s, t
        The numbers of vertices in S and T.
    t_attempts
        How many multisets Sample-degrees-typical may try.
    hits
        The number of trials with chi = 1 that the call expects if its guess is right.
    sociable_cliques, sociable_degree
        A vertex is sociable if it has more k-cliques, or more neighbours, than this.
    sociable_rate
        The rate of the trials in Is-sociable.
    unbiased
        Whether to remove the three small biases that the paper's analysis absorbs in its error:
        T is never rejected, each use of T has a draw of its own, and a clique without a shy
        vertex is assigned to its first vertex.
    """

    k: int
    edges: float
    guess: float
    s: float
    t: float
    t_attempts: int
    hits: float
    sociable_cliques: float
    sociable_degree: float
    sociable_rate: float
    unbiased: bool


def degree_threshold(edges: float) -> float:
    """Return the degree above which a vertex is high-degree."""
    return 2 * math.sqrt(edges)


def paper_constants(
    n: int, k: int, edges: float, guess: float, error: float, failure: float
) -> Constants:
    """Return the constants exactly as the paper sets them."""
    eps, delta = error / 5, failure / 4
    log_gamma = min(-math.log(4) - k / 2 * math.log(edges), math.log(delta))
    cliques, degree = _sociable_thresholds(k, edges, guess, eps)
    return Constants(
        k=k,
        edges=edges,
        guess=guess,
        s=700 * k * n * math.log(1 / delta) / (eps ** (2 + 1 / k) * guess ** (1 / k)),
        t=10 * n * (math.log(2 * n) - 2 * log_gamma) / ((eps / k) ** 2 * degree_threshold(edges)),
        t_attempts=math.ceil(1 - log_gamma / math.log(2)),
        hits=10 * math.log(1 / delta) / ((1 - eps) ** 3 * eps**2),
        sociable_cliques=cliques,
        sociable_degree=degree,
        sociable_rate=15 * math.log(n / delta) / (eps**2 * cliques),
        unbiased=False,
    )


def practical_constants(
    n: int, k: int, edges: float, guess: float, error: float, *, hits: float, s: float = 0
) -> Constants:
    """Return the constants of one small call, whose error is found by repeating it."""
    cliques, degree = _sociable_thresholds(k, edges, guess, error / 5)
    # A few calls should meet the smallest set of vertices that could hold all the cliques.
    pocket = math.exp((math.lgamma(k + 1) + math.log(guess)) / k)
    return Constants(
        k=k,
        edges=edges,
        guess=guess,
        s=max(s, n / (4 * pocket), 32),
        # Each high-degree vertex then expects k - 2 neighbours in T, or more, which keeps the
        # relative variance of a product over k - 2 of them below e.
        t=max((k - 2) * n / degree_threshold(edges), 32),
        t_attempts=1,
        hits=hits,
        sociable_cliques=cliques,
        sociable_degree=degree,
        sociable_rate=_PRACTICAL_SOCIABLE_HITS / cliques,
        unbiased=True,
    )


def paper_upper_bound(n: int, k: int, edges: float) -> float:
    """Return the B that the paper's search starts from."""
    return math.exp(min(k * math.log(n), k / 2 * math.log(edges), math.log(LARGEST_GUESS)))


def tight_upper_bound(k: int, edges: float) -> float:
    """Return ``m^(k/2) / k!``, which no count exceeds if m is right."""
    return math.exp(min(k / 2 * math.log(edges) - math.lgamma(k + 1), math.log(LARGEST_GUESS)))


def _sociable_thresholds(k: int, edges: float, guess: float, eps: float) -> tuple[float, float]:
    return k * (50 * guess) ** (1 - 1 / k) / eps ** (1 / k), 4 * edges / (eps * guess) ** (1 / k)
