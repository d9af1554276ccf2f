"""Knows what people call the columns of an edge list."""

from __future__ import annotations

import re

from ..errors import InputError
from .rows import quoted

# Pairs of words that mark the two ends, alone or inside a longer name such as from_user_id.
_END_WORDS = [
    pair.split()
    for pair in (
        "source target",
        "src dst",
        "from to",
        "source destination",
        "source dest",
        "src dest",
        "src tgt",
        "src trg",
        "origin destination",
        "origin dest",
        "follower followee",
        "follower followed",
        "sender receiver",
        "sender recipient",
        "citing cited",
        "parent child",
        "head tail",
        "subject object",
        "start end",
    )
]
_SUFFIXES = (["1", "2"], ["a", "b"], ["u", "v"])
_FILLERS = {"id", "node", "vertex", "name"}
_ATTRIBUTES = {
    *("weight", "value", "score", "rating", "count", "cost", "distance", "amount", "sign"),
    *("time", "timestamp", "ts", "date", "year", "at", "type", "label", "kind", "relation"),
}
_ROW_NUMBERS = {"", "id", "index", "row", "rowid", "edge", "edge id", "no", "unnamed 0"}


def _words(name: str) -> list[str]:
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[0-9]+", name)]


def is_attribute(name: str) -> bool:
    """Return whether a column of this name describes an edge, rather than being one of its ends."""
    words = _words(name)
    numbering = " ".join(words) in _ROW_NUMBERS and name.isascii()
    return numbering or not _ATTRIBUTES.isdisjoint(words)


def end_pairs(names: list[str]) -> list[tuple[int, int]]:
    """Return each pair of columns named like source and target. Those for ids come alone."""
    pairs = [pair for marks in _END_WORDS for pair in _differing_by(names, marks)]
    plain = [pair for pair in pairs if len(set(_words(names[pair[0]])) - _FILLERS) == 1]
    ids = [pair for pair in pairs if "id" in _words(names[pair[0]])]
    return [pair for pair in plain if pair in ids] or plain or ids or pairs


def numbered_pairs(names: list[str]) -> list[tuple[int, int]]:
    """Return each pair of columns named like user1 and user2. Ids can look like that too."""
    pairs = [pair for marks in _SUFFIXES for pair in _differing_by(names, marks)]
    return [pair for pair in pairs if len(_words(names[pair[0]])) > 1]


def _differing_by(names: list[str], marks: list[str]) -> list[tuple[int, int]]:
    columns: dict[tuple[str, ...], dict[str, int]] = {}
    for index, name in enumerate(names):
        words = _words(name)
        if len(found := set(marks).intersection(words)) == 1 and not is_attribute(name):
            rest = tuple(word for word in words if word not in marks)
            columns.setdefault(rest, {}).setdefault(found.pop(), index)
    first, second = marks
    return [(ends[first], ends[second]) for ends in columns.values() if len(ends) == 2]


def position_of(column: str | int) -> int | None:
    """Return the index of a column that was given by number, counting from 1."""
    if not re.fullmatch(r"-?[0-9]{1,9}", str(column)):
        return None
    if int(column) < 1:
        raise InputError(f"columns are numbered from 1, so there is no column {column}.")
    return int(column) - 1


def locate(column: str | int, names: list[str]) -> int | None:
    """Return the index of a column given by number or name, in any letter case."""
    if (position := position_of(column)) is not None:
        return position
    wanted = str(column).strip()
    found = [index for index, name in enumerate(names) if name == wanted] or [
        index for index, name in enumerate(names) if name.casefold() == wanted.casefold()
    ]
    if len(found) > 1:
        raise InputError(f"{len(found)} columns are called {quoted(wanted)}. Give its number.")
    return found[0] if found else None


def listed(names: list[str]) -> str:
    return ", ".join(map(quoted, names[:12])) + (", ..." if len(names) > 12 else "")
