"""Thresholds as monitoring plug-ins write them, and what an interval says about them."""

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
    """The values from ``start`` to ``end``, both included. They are decimals, to stay exact."""

    start: Decimal
    end: Decimal
    alerts_inside: bool

    def alerts(self, low: float, high: float | None) -> bool | None:
        """Say whether every count from ``low`` to ``high`` alerts, or none; else ``None``."""
        high = math.inf if high is None else high
        if self.start <= low and high <= self.end:
            return self.alerts_inside
        if high < self.start or low > self.end:
            return not self.alerts_inside
        return None

    def __str__(self) -> str:
        """Write the range for performance data, which allows no exponent."""
        start = f"{self.start:f}:" if self.start.is_finite() else "~:"
        end = f"{self.end:f}" if self.end.is_finite() else ""
        return "@" * self.alerts_inside + ("" if self.start == 0 and end else start) + end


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
    start = Decimal("-inf" if match[2] == "~" else match[2] or 0)
    end = Decimal(match[4] or "inf")
    if start > end:
        raise InputError(f"The range {text!r} starts above its end. Put the lower number first.")
    return Range(start, end, alerts_inside=bool(match[1]))


def judge(low: float, high: float | None, warn: Range | None, critical: Range | None) -> Status:
    """Return the status that every count in an interval would get, or UNKNOWN if they differ."""
    for status, limits in ((Status.CRITICAL, critical), (Status.WARNING, warn)):
        alerts = limits.alerts(low, high) if limits else False
        if alerts is None:
            return Status.UNKNOWN
        if alerts:
            return status
    return Status.OK
