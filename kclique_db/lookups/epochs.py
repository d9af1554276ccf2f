"""The usual ways to store a time as a number. Only the number's magnitude tells them apart."""

from __future__ import annotations

from datetime import UTC, date, datetime, timedelta
from fractions import Fraction
from typing import NamedTuple

from ..inputs.period import microseconds

_DAY = 86400
_LARGEST = 2**63 - 1
_UNIX_SPANS = ((10**8, 4_102_444_800), (-(10**10), -(10**8)))
"""Seconds from 1973 to 2100, and from 1653 to 1966. Nearer to 1970, any unit could be meant."""


class Epoch(NamedTuple):
    """One way to count time. ``spans`` are the likely times, in seconds since the start of 1970."""

    name: str
    per_second: Fraction
    at_1970: Fraction = Fraction(0)
    spans: tuple[tuple[int, int], ...] = _UNIX_SPANS
    is_local: bool = False
    """True if the numbers follow a wall clock, and not UTC."""

    @property
    def is_unix(self) -> bool:
        return not self.at_1970

    def number(self, moment: date) -> int | float:
        exact = Fraction(microseconds(moment), 10**6) * self.per_second + self.at_1970
        if exact.denominator == 1:
            return max(min(int(exact), _LARGEST), -_LARGEST)
        # A fraction of a day is stored rounded, so a row at this very moment may lie just below.
        return float(exact if self.is_unix else exact - self.per_second / 2000)

    def seconds(self, number: float) -> float:
        return float((number - self.at_1970) / self.per_second)

    def moment(self, number: float) -> datetime:
        """Return the time that a number stands for, or the nearest that Python can hold."""
        seconds = min(max(self.seconds(number), -6e10), 2.5e11)
        return datetime(1970, 1, 1, tzinfo=None if self.is_local else UTC) + timedelta(0, seconds)

    def day(self, number: float) -> date:
        return self.moment(number).date()


UNIX = {
    1000**power: Epoch(f"Unix {prefix}seconds", Fraction(1000**power))
    for power, prefix in enumerate(("", "milli", "micro", "nano"))
}
_SINCE_1980 = ((315_532_800, 4_102_444_800),)
_EPOCHS = (
    *UNIX.values(),
    Epoch("Excel day numbers", Fraction(1, _DAY), Fraction(25569), _SINCE_1980, is_local=True),
    Epoch("Julian day numbers", Fraction(1, _DAY), Fraction("2440587.5"), _SINCE_1980),
)


def epoch_of(number: object) -> Epoch | None:
    """Return the way of counting in which a number is a likely time.

    >>> [(found := epoch_of(n)) and found.name for n in (900_000_000_000, 46082.5, 20260310)]
    ['Unix milliseconds', 'Excel day numbers', None]
    """
    if not isinstance(number, int | float):
        return None
    fitting = (e for e in _EPOCHS for low, high in e.spans if low <= e.seconds(number) <= high)
    return next(fitting, None)
