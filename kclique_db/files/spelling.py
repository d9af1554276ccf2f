"""Decides which ids in a file are the same vertex, and which mean "no value"."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Collection
from decimal import Decimal

from ..ends.spelling import (
    DECIMAL,
    DIGITS,
    NO_VALUE,
    is_int64,
    is_missing,
    is_number,
    is_whole,
    quoted,
)
from ..errors import InputError

_THOUSANDS = re.compile(r"-?[1-9][0-9]{0,2}\.000")
_GROUPED = re.compile(r"-?[1-9][0-9]{0,2}([,.' \xa0\u202f][0-9]{3})+")
_LARGEST_EXACT_FLOAT = 2**53


def respell(
    odd: list[str], has: Callable[[str], bool], line_of: Callable[[str], str], mostly_plain: bool
) -> tuple[dict[str, str | None], list[str]]:
    """Return the new spelling of each id that needs one, or ``None`` for no id, and any warnings.

    ``odd`` lists the ids that are not plain integers. Of the ordinary words among those, it need
    only include the first. ``has`` tells whether the file has an id.
    """
    words = [name for name in odd if not (is_whole(name) or is_missing(name))]
    if not words:
        return {name: as_number(name, has, line_of) for name in odd}, []
    changes, warnings = _unify_text(odd, has)
    if mostly_plain or all(map(is_number, words)):
        warnings.append(
            f"line {line_of(words[0])} has the id {quoted(words[0])}, which is not a whole number, "
            "so all ids are compared as text. If that is wrong, mend the line, "
            "or name the right columns with --source and --target."
        )
    for name in odd:
        plain = re.sub("[^-0-9]", "", name) if _GROUPED.fullmatch(name) else name.removesuffix(".0")
        if plain != name and is_int64(plain) and has(plain):
            raise InputError(
                f"line {line_of(name)} has the id {quoted(name)}, and the file also has {plain}. "
                "Not all ids are whole numbers, so the two may or may not be one vertex. "
                "Spell each id in one way."
            )
        if name in ("NULL", "NaN", "#N/A"):
            warnings.append(
                f"line {line_of(name)} has {name}, which was read as an id. "
                "Leave the field empty if it means no value."
            )
    return changes | {name: None for name in NO_VALUE if name in odd}, warnings


def as_number(name: str, has: Callable[[str], bool], line_of: Callable[[str], str]) -> str | None:
    if is_missing(name):
        return None
    if DIGITS.fullmatch(name) or not (match := DECIMAL.fullmatch(name)):
        return name
    value = int(Decimal(name))
    if _THOUSANDS.fullmatch(name) and (has(str(value)) or has(str(value * 1000))):
        raise InputError(
            f"line {line_of(name)} has the id {name}, which could be {value} or {value * 1000}. "
            "Write ids without separators or decimals."
        )
    written = sum(map(str.isdigit, match[1]))
    # R writes a round number such as 100000 as 1e+05, and loses nothing.
    is_round = "e" in name and written <= 3
    if abs(value) > _LARGEST_EXACT_FLOAT or (written < len(str(abs(value))) and not is_round):
        raise InputError(
            f"line {line_of(name)} has the id {quoted(name)}, whose last digits may have been "
            "rounded away. Export the ids again, as text or integers."
        )
    return str(value)


def normal_form(name: str) -> str:
    """Return an id with its accents composed, and with plain spaces for non-breaking ones."""
    return unicodedata.normalize("NFC", name.replace("\xa0", " ").replace("\u202f", " "))


def _unify_text(
    names: Collection[str], has: Callable[[str], bool]
) -> tuple[dict[str, str | None], list[str]]:
    """Join ids that differ only in how an accent or a space is encoded. Others stay as written."""
    changes: dict[str, str | None] = {}
    first_spelling: dict[str, str] = {}
    for name in names:
        if not name.isascii():
            form = normal_form(name)
            kept = form if form == name or has(form) else first_spelling.setdefault(form, name)
            if kept != name:
                changes[name] = kept
    if not changes:
        return changes, []
    example, other = next(iter(changes.items()))
    return changes, [
        f"ids that look the same, such as {example[:60]!a} and {str(other)[:60]!a}, "
        "were read as one vertex."
    ]
