"""Recognises the names that people give to the columns of an edge list."""

from __future__ import annotations

import enum
import itertools
import re
from collections.abc import Sequence
from typing import TypeAlias

from ..errors import InputError
from .spelling import quoted

Pair: TypeAlias = tuple[int, int]


class Rank(enum.IntEnum):
    """How surely two names, or two foreign keys, mark the ends. The lowest is the surest."""

    GRAPH = 0
    ROLES = 1
    ONE_TABLE = 2
    VAGUE = 3
    NUMBERED = 4
    TWO_TABLES = 5


# Words that mark the two ends, alone or inside a longer name such as from_user_id.
_END_WORDS = {
    Rank.GRAPH: "source/target src/dst from/to source/destination source/dest src/dest src/tgt "
    "src/trg",
    Rank.ROLES: "origin/destination origin/dest follower/followee follower/followed "
    "follower/following follower/followable user/friend sender/receiver sender/recipient "
    "citing/cited parent/child subject/object caller/callee payer/payee",
    Rank.VAGUE: "start/end head/tail",
    Rank.NUMBERED: "1/2 a/b u/v",
}
_MARKS = {rank: [pair.split("/") for pair in text.split()] for rank, text in _END_WORDS.items()}
_MARK_WORDS = {word for pairs in _MARKS.values() for pair in pairs for word in pair}
_FILLERS = {"id", "node", "vertex", "name"}
_KEY_WORDS = {"id", "uuid", "key", "no", "nr"}
_TYPE_WORDS = {"type", "kind", "label", "labels", "class", "model", "table"}
_ATTRIBUTES = {
    *("weight", "value", "score", "rating", "count", "cost", "distance", "amount", "sign"),
    *("time", "timestamp", "ts", "date", "year", "at", "type", "label", "kind", "relation"),
}
_ROW_NUMBERS = {"", "id", "index", "row", "rowid", "edge", "edge id", "no", "unnamed 0"}
# Any kind of vertex can play these roles, so such a name says nothing of its kind.
_ROLES = re.compile(
    r"neighbou?r|other|peer|partner|contact|related|linked|similar|manager|boss|supervisor|mentor"
    r"|spouse|colleague|coauthor|referr\w+|invit\w+|block\w+|request\w+|addressee|counterparty"
    r"|buyer|seller|winner|loser|left|right|first|second|prev\w*|next|in|out|\w"
)
_THINGS = re.compile(
    r"(user|person|people|customer|client|member|account|author|actor|student|employee|patient"
    r"|reader|viewer|item|product|movie|film|book|paper|article|song|track|artist|group|team"
    r"|course|project|company|city|country|tag|topic|category|order|post|page|event|phone|email"
    r"|device|address|card|merchant|drug|disease|gene|document|word|term|role)s?"
)
_ID_SPACE = re.compile(r":(?:START|END)_ID\((.+)\)", re.IGNORECASE)


def words(name: str) -> list[str]:
    """Split a name.

    >>> words("FromNodeId"), words("person1id"), words("srcid")
    (['from', 'node', 'id'], ['person', '1', 'id'], ['src', 'id'])
    """
    found: list[str] = []
    for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[0-9]+", name):
        glued = re.fullmatch(r"(id|node|vertex)?(.+?)(node|vertex)?(id)?", word.lower())
        known = glued and (glued[2] in _MARK_WORDS or _THINGS.fullmatch(glued[2]))
        found += filter(None, glued.groups()) if glued and known else [word.lower()]
    return found


def is_attribute(name: str) -> bool:
    """Return whether a column of this name describes an edge, rather than being one of its ends."""
    parts = words(name)
    numbering = " ".join(parts) in _ROW_NUMBERS and name.isascii()
    return numbering or not _ATTRIBUTES.isdisjoint(parts)


def named_pairs(names: Sequence[str]) -> dict[Pair, Rank]:
    """Return each pair of columns that are named like a source and a target."""
    found: dict[Pair, Rank] = {}
    imported = [[i for i, n in enumerate(names) if mark in n] for mark in (":START_ID", ":END_ID")]
    if all(imported):
        return {(imported[0][0], imported[1][0]): Rank.GRAPH}
    split = {index: words(name) for index, name in enumerate(names) if not is_attribute(name)}
    for rank, marks in _MARKS.items():
        for pair in itertools.chain.from_iterable(_differing_by(split, two) for two in marks):
            has_id = rank is Rank.VAGUE and not _FILLERS.isdisjoint(split[pair[0]])
            found.setdefault(pair, Rank.ROLES if has_id else rank)
    places = {tuple(parts): index for index, parts in split.items()}
    for index, parts in split.items():  # Such as account_id and target_account_id.
        if parts[1:] and parts[0] in ("target", "other") and tuple(parts[1:]) in places:
            found.setdefault((places[tuple(parts[1:])], index), Rank.VAGUE)
    return found


def _differing_by(split: dict[int, list[str]], marks: list[str]) -> list[Pair]:
    columns: dict[tuple[str, ...], dict[str, int]] = {}
    for index, parts in split.items():
        if len(found := set(marks).intersection(parts)) == 1:
            rest = tuple(word for word in parts if word not in marks and word not in _FILLERS)
            for key in (("", *rest), tuple(word for word in parts if word not in marks)):
                columns.setdefault(key, {}).setdefault(found.copy().pop(), index)
    # Fillers may differ, as in from_node and to_id, unless there is a closer match.
    whole = {key: ends for key, ends in columns.items() if len(ends) == 2}
    close = [ends for key, ends in whole.items() if key[:1] != ("",)]
    return [(ends[marks[0]], ends[marks[1]]) for ends in close or whole.values()]


def is_plain(name: str) -> bool:
    """Return whether a name only says which end it is, like source_id and unlike source_port."""
    return len(set(words(name)) - _FILLERS) == 1


def has_id(name: str) -> bool:
    return "id" in words(name)


def type_column(names: Sequence[str], end: int) -> int | None:
    """Return the column that gives an end's kind, as owner_type does for owner_id."""
    stem = _stem(names[end])
    for index, name in enumerate(names):
        other = _stem(name)
        generic = stem == {"object"} and other == {"content", "type"}  # Django's.
        typed = bool(stem and other & _TYPE_WORDS) and other - _TYPE_WORDS == stem
        if index != end and (typed or generic):
            return index
    return None


def id_space(name: str) -> str | None:
    """Return the id space in a header of Neo4j's bulk import, such as ``:END_ID(Book)``."""
    return found[1] if (found := _ID_SPACE.search(name)) else None


def suggest_two_kinds(first: str, second: str) -> bool:
    """Return whether two names speak of different things.

    >>> suggest_two_kinds("person_id", "city_id"), suggest_two_kinds("user_id", "manager_id")
    (True, False)
    """
    stems = [
        {w for w in _stem(name) if _THINGS.fullmatch(w) or not _is_role(w)}
        for name in (first, second)
    ]
    if not all(stems) or any(map(_akin, itertools.product(*stems))):
        return False
    return all(
        _KEY_WORDS.intersection(words(name)) or any(map(_THINGS.fullmatch, stem))
        for name, stem in zip((first, second), stems, strict=True)
    )


def _is_role(word: str) -> bool:
    return word in _MARK_WORDS or bool(_ROLES.fullmatch(word))


def _akin(two: tuple[str, ...]) -> bool:
    length = min(4, *map(len, two))
    return two[0][:length] == two[1][:length]


def _stem(name: str) -> set[str]:
    return set(words(name)) - _FILLERS - _KEY_WORDS


def position_of(column: str | int) -> int | None:
    """Return the index of a column that was given by number, counting from 1."""
    if not re.fullmatch(r"-?[0-9]{1,9}", str(column)):
        return None
    if int(column) < 1:
        raise InputError(f"columns are numbered from 1, so there is no column {column}.")
    return int(column) - 1


def locate(column: str | int, names: Sequence[str]) -> int | None:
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
