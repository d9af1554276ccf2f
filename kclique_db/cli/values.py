"""Reads the values of flags: clique sizes, bytes, durations, counts and fractions.

Each function raises ``argparse.ArgumentTypeError`` for text that it cannot read.
"""

from __future__ import annotations

import re
from argparse import ArgumentTypeError
from fractions import Fraction

from ..inputs.durations import NUMBER, seconds_in
from ..planner.options import MAX_K

_BYTES = {"": 1, "b": 1} | {
    prefix + suffix: 1024**power
    for power, prefix in enumerate("kmgt", 1)
    for suffix in ("", "b", "ib")
}
_MULTIPLES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9}


def byte_count(text: str) -> int:
    """Read bytes, in powers of 1024 as Postgres does.

    >>> byte_count("256MB")
    268435456
    """
    return int(_scaled(text, _BYTES, "a size such as 256MB or 2GB"))


def duration(text: str) -> float:
    """Read seconds.

    >>> duration("1h30m"), duration("2.5")
    (5400.0, 2.5)
    """
    if re.fullmatch(NUMBER, plain := text.lower().replace(" ", "")):
        return float(plain)
    if (seconds := seconds_in(text)) is None:
        raise ArgumentTypeError(f"{text!r} is not a duration such as 30s, 15m or 2h")
    return seconds


def whole_count(text: str) -> int:
    """Read a number of things.

    >>> whole_count("2.5M"), whole_count("1e3")
    (2500000, 1000)
    """
    expected = "a whole number such as 5000, 50k or 2M"
    if (count := _scaled(text, _MULTIPLES, expected)).denominator != 1:
        raise ArgumentTypeError(f"{text!r} is not {expected}")
    return int(count)


def fraction(text: str) -> float:
    """Read ``0.05`` or ``5%``."""
    expected = "a fraction between 0 and 1, such as 0.05, or a percentage, such as 5%"
    value = _scaled(text, {"": 100, "%": 1}, expected) / 100
    if not 0 < value < 1:
        raise ArgumentTypeError(f"{text!r} is not {expected}")
    return float(value)


def share(text: str) -> float:
    """Read a fraction or a percentage, which may also be exactly 0 or 1."""
    expected = "a fraction from 0 to 1, such as 0.5, or a percentage, such as 50%"
    if (value := _scaled(text, {"": 100, "%": 1}, expected) / 100) > 1:
        raise ArgumentTypeError(f"{text!r} is not {expected}")
    return float(value)


def clique_sizes(text: str) -> tuple[int, ...]:
    """Read the values of k.

    >>> clique_sizes("3-5,8")
    (3, 4, 5, 8)
    """
    sizes: set[int] = set()
    for part in text.replace(" ", "").split(","):
        match = re.fullmatch(r"([0-9]{1,9})(?:[-–]([0-9]{1,9}))?", part)
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (0, 0)
        if not 2 <= first <= last <= MAX_K:
            raise ArgumentTypeError(
                f"{text!r} is not a clique size from 2 to {MAX_K}, such as 4, "
                "or several, such as 3-6 or 3,5"
            )
        sizes.update(range(first, last + 1))
    return tuple(sorted(sizes))


def _scaled(text: str, units: dict[str, int], expected: str) -> Fraction:
    match = re.fullmatch(rf"({NUMBER}) *([a-z%]*)", text.strip().lower())
    if not match or match[2] not in units:
        raise ArgumentTypeError(f"{text!r} is not {expected}")
    return Fraction(match[1]) * units[match[2]]
