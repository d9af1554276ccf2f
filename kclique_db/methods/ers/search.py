"""The geometric search, which turns an estimator that needs a guess into one that does not."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TypeAlias

from .oracle import Steps

LARGEST_ERROR = 0.25

Algorithm: TypeAlias = Callable[[float, float, float], Steps[float]]
"""Takes a guess, an error and a probability of failure, and estimates some value v.

With a guess from v/4 to v it must be within the error, except with that probability. With a
larger guess it must stay below ``(1 + error) v`` with probability ``error / 4`` or more.
"""


def search(
    algorithm: Algorithm, bound: float, error: float, failure: float = 0.05, ell: int = 2
) -> Steps[float | None]:
    """Return v within ``error``, except with probability ``failure``, or else ``None``.

    ``bound`` is at least v. The algorithm's cost may grow as ``(v / guess)^ell`` below v.
    """
    error = min(error, LARGEST_ERROR)
    failure = min(failure, 1 / (5 * 2**ell))
    calls = repetitions(bound, error, failure)
    lowest = bound
    while lowest >= 1:
        # Starting again from the top gives the good guesses another chance before a costly one.
        found = yield from descend(algorithm, bound, lowest, error, failure / (2 * calls), calls)
        if found is not None:
            return found
        lowest /= 2
    return None


def repetitions(bound: float, error: float, failure: float) -> int:
    """Return the paper's r: the calls that must all exceed a guess."""
    return math.ceil(4 / error * math.log(2 * max(math.log2(bound), 1) ** 2 / failure))


def descend(
    algorithm: Algorithm, guess: float, lowest: float, error: float, failure: float, calls: int
) -> Steps[float | None]:
    """Halve the guess until the least of ``calls`` estimates exceeds it, and return that least."""
    while guess >= lowest:
        least = math.inf
        for _ in range(calls):
            least = min(least, (yield from algorithm(guess, error, failure)))
            if least < (1 + error) * guess:
                break  # No later call can raise the minimum.
        else:
            return least
        guess /= 2
    return None
