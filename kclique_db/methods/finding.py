"""What a method reports. ``stream`` adds the load, and turns it into an ``Estimate``."""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import dataclass
from typing import TypeAlias

from ..result import Path, Reason, VertexCount


@dataclass(frozen=True, kw_only=True)
class Finding:
    """The state of one size. Only a method's last update has a ``reason``, on every size."""

    k: int
    method: str
    path: Path | None
    estimate: float = 0.0
    low: float = 0.0
    high: float | None = None
    guaranteed_low: float = 0.0
    samples: int = 0
    progress: float = 0.0
    reason: Reason | None = None
    top: tuple[VertexCount, ...] = ()


Updates: TypeAlias = Generator[list[Finding], None, None]
"""A method: it yields one finding per size, in rising order, several times a second."""
