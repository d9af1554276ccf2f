"""Tells what a value is from how it is written, and writes values into messages."""

from __future__ import annotations

import re
from collections.abc import Sequence
from decimal import Decimal

DIGITS = re.compile(r"[-+]?[0-9]+")
DECIMAL = re.compile(r"(-?(?:0|[1-9][0-9]*)(?:\.[0-9]+)?)([eE][-+][0-9]{1,3})?")
NO_VALUE = ("", r"\N")
"""What a field of a text file holds if it has no value."""
MISSING = {"null", "none", "nan", "na", "n/a", "<na>", "#n/a", "#ref!", "#value!"}
_PLAIN = re.compile(r"0|-?[1-9][0-9]{0,18}")
_TIME = re.compile(
    r"\[?(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.](\d\d?|[A-Za-z]{3})[-/.]\d{4}|\d\d?/\d\d?/\d\d"
    r"|\d\d?:\d\d(:\d\d)?)([ T_:.,+][\d:.,+\- ]*)?(Z|UTC|[AP]M)?\]?"
)
_LISTED = 12


def is_int64(text: str) -> bool:
    """Return whether an id survives the trip to a 64-bit integer and back."""
    return _PLAIN.fullmatch(text) is not None and -(2**63) <= int(text) < 2**63


def is_number(text: str) -> bool:
    return bool(DIGITS.fullmatch(text) or DECIMAL.fullmatch(text))


def is_whole(text: str) -> bool:
    if DIGITS.fullmatch(text):
        return True
    return bool(DECIMAL.fullmatch(text)) and (value := Decimal(text)) == value.to_integral_value()


def is_missing(text: str) -> bool:
    """Return whether a field among numbers stands for no value."""
    return text in NO_VALUE or text.lower() in MISSING


def is_time(text: str) -> bool:
    """Return whether this is a date, a time of day, or both.

    >>> [is_time(text) for text in ("2024-03-01T10:00:00Z", "1/3/2024", "10:00", "10.0.0.1")]
    [True, True, True, False]
    """
    return _TIME.fullmatch(text) is not None


def quoted(text: str) -> str:
    """Show a piece of the user's data in a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(texts: Sequence[str]) -> str:
    return ", ".join(map(quoted, texts[:_LISTED])) + (", ..." if len(texts) > _LISTED else "")
