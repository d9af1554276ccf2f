"""Reads thresholds as monitoring plug-ins write them, and compares an interval with them."""

from __future__ import annotations

import enum
import math
import re
from dataclasses import dataclass
from decimal import Decimal

from ..errors import InputError

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?"
_RANGE = re.compile(rf"(@)?(?:(~|{_NUMBER})?(:))?({_NUMBER})?", re.ASCII)


class Status(enum.IntEnum):
    """A plug-in's verdict, and its exit code."""

    OK = 0
    WARNING = 1
    CRITICAL = 2
    UNKNOWN = 3


@dataclass(frozen=True)
class Range:
    """The values from ``lower`` to ``upper``, both included. They are decimals, to stay exact."""

    lower: Decimal
    upper: Decimal
    alerts_inside: bool

    def alerts(self, low: float, high: float | None) -> bool | None:
        """Return True if every count in the interval alerts, False if none does, else ``None``."""
        high = math.inf if high is None else high
        if self.lower <= low and high <= self.upper:
            return self.alerts_inside
        if high < self.lower or low > self.upper:
            return not self.alerts_inside
        return None

    def __str__(self) -> str:
        """Write the range for performance data, which allows no exponent."""
        lower = f"{self.lower:f}:" if self.lower.is_finite() else "~:"
        upper = f"{self.upper:f}" if self.upper.is_finite() else ""
        return "@" * self.alerts_inside + ("" if self.lower == 0 and upper else lower) + upper


def parse_range(text: str) -> Range:
    """Read ``[@][START:][END]``.

    >>> parse_range("10:").alerts(3, 9)
    True
    """
    match = _RANGE.fullmatch(text.strip())
    if not match or not (match[2] or match[4]):
        raise InputError(
            f"{text!r} is not a range. Write 100 (alert above 100), 100: (below 100), "
            "100:200 (outside those) or @100:200 (between them)."
        )
    lower = Decimal("-inf" if match[2] == "~" else match[2] or 0)
    upper = Decimal(match[4] or "inf")
    if lower > upper:
        raise InputError(f"The range {text!r} starts above its end. Put the lower number first.")
    return Range(lower, upper, alerts_inside=bool(match[1]))


def judge(low: float, high: float | None, warn: Range | None, critical: Range | None) -> Status:
    """Return the status that every count in an interval would get, or UNKNOWN if they differ."""
    for status, limits in ((Status.CRITICAL, critical), (Status.WARNING, warn)):
        alerts = limits.alerts(low, high) if limits else False
        if alerts is None:
            return Status.UNKNOWN
        if alerts:
            return status
    return Status.OK
