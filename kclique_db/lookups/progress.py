"""Tells a caller how much of a run is done."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

_LEAST_GAIN = 0.005
_ALMOST_DONE = 0.99


class Progress:
    """Calls ``listener`` with a share that only rises, and that stays below 1 during the run."""

    def __init__(self, listener: Callable[[float], object] | None = None) -> None:
        self._listener = listener or (lambda share: None)
        self._told = 0.0
        self._stage = 0.0, 0.0

    def reach(self, share: float) -> None:
        """Report that this share of the whole run is done."""
        if (share := min(float(share), _ALMOST_DONE)) >= self._told + _LEAST_GAIN:
            self._told = share
            self._listener(share)

    @contextmanager
    def stage(self, share: float) -> Iterator[None]:
        """Let a block stand for this share of what is left."""
        outer, self._stage = self._stage, (self._told, share * (1 - self._told))
        try:
            yield
        finally:
            self._stage = outer

    def step(self, share: float) -> None:
        """Report that this share of the present stage is done. Outside a stage it means nothing."""
        start, length = self._stage
        self.reach(start + length * min(share, 1.0))
