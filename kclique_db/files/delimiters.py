"""Finds what separates a file's fields."""

from __future__ import annotations

import re
from collections import Counter

from ..ends.spelling import is_number, quoted
from ..errors import InputError
from .rows import SPACE, split, without_tail

_HIVE = "\x01"
_NAMES = {"tab": "\t", r"\t": "\t", "space": SPACE, "comma": ",", "semicolon": ";"}
_NAMES |= dict.fromkeys((r"\001", r"\x01", r"\u0001", "^A"), _HIVE)
_CANDIDATES = (_HIVE, "\t", ";", ",", "|", SPACE)


def check_delimiter(given: str) -> str:
    delimiter = _NAMES.get(given, given) if isinstance(given, str) else ""
    if not re.fullmatch(r'[^"\r\n]|[^\w\s"]+', delimiter):
        raise InputError(f"the delimiter must be one character, 'tab' or 'space', not {given!r}.")
    return delimiter


def find_delimiter(lines: list[tuple[int, str]]) -> str:
    """Prefer a delimiter whose rows begin with two numbers, and then one with even row widths."""
    scores: dict[str, tuple[bool, int]] = {}
    for delimiter in _CANDIDATES:
        rows = [split(without_tail(line), delimiter) or [] for _, line in lines]
        rows = [row for row in rows if len(row) > 1]
        numeric = 2 * sum(is_number(row[0]) and is_number(row[1]) for row in rows) > len(lines)
        # Spaces also occur inside text ids, so they come last unless they separate numbers.
        if numeric or (rows and 2 * len(rows) >= len(lines) and delimiter != SPACE):
            scores[delimiter] = numeric, max(Counter(map(len, rows)).values())
    if not scores:
        return SPACE
    top = max(scores.values())
    best = [delimiter for delimiter, score in scores.items() if score == top]
    if len(best) > 1 and best[0] not in (_HIVE, "\t") and not top[0]:
        number, line = lines[-1]
        raise InputError(
            f"the fields could be separated by {best[0]!r} or by {best[1]!r}, "
            f"as in line {number}: {quoted(line)}. Choose one with --delimiter."
        )
    return best[0]
