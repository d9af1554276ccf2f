"""Tells the titles and column names at the top of a table from its edges."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

from ..ends.names import Rank, locate, named_pairs, words
from ..ends.spelling import is_missing, is_number, is_time, listed, quoted
from ..errors import InputError

_MAX_ROWS_ABOVE = 20


@dataclass(frozen=True)
class Row:
    line: int
    fields: list[str]
    before_gap: bool = False
    """Whether a blank row follows."""

    def after(self, margin: int) -> Row:
        return Row(self.line, self.fields[margin:] or [""], self.before_gap)

    @property
    def numbers(self) -> int:
        return sum(map(is_number, self.fields))


def usual_width(rows: list[Row]) -> int:
    """Return the commonest number of fields. A tie goes to the later rows."""
    return Counter(len(row.fields) for row in reversed(rows)).most_common(1)[0][0]


def find_named_header(rows: list[Row], names: list[str | int]) -> int:
    """Return the index of the row that has the columns which the caller named."""
    for index, row in enumerate(rows[:_MAX_ROWS_ABOVE]):
        if all(name in row.fields or locate(name, row.fields) is not None for name in names):
            return index
    header, start = find_header(rows, None)
    row = rows[min(start, len(rows) - 1) if header is None else header]
    unknown = next(name for name in names if locate(name, row.fields) is None)
    raise InputError(
        f"there is no column {quoted(str(unknown))}. Line {row.line} has "
        f"{listed(row.fields)}. Give one of those names, or a column's number."
    )


def find_header(rows: list[Row], header: bool | None) -> tuple[int | None, int]:
    """Return the index of the row of column names, if there is one, and of the first edge."""
    if header is False:
        return None, 0
    for index, row in enumerate(rows[:_MAX_ROWS_ABOVE]):
        if row.numbers > 1 and not row.before_gap:
            break
        if _names_the_ends(rows, index) and _may_be_titles(rows[:index], len(row.fields)):
            return index, after_units(rows, index + 1)
    if start := _start_of_numbers(rows):
        last = rows[start - 1]
        named = len(last.fields) >= usual_width(rows) and _filled(last) > 1 and not last.numbers
        return start - 1 if named else None, start
    start = _count_titles(rows)
    if header or _differs_in_kind(rows[start], rows[start + 1 :]):
        return start, start + 1
    return None, start


def after_units(rows: list[Row], start: int) -> int:
    """Step over a row of words between the column names and three or more rows of numbers."""
    below = rows[start + 1 :]
    if len(below) < 3 or rows[start].numbers or _recurs(rows[start].fields, below):
        return start
    return start + all(is_number(field) or is_missing(field) for r in below for field in r.fields)


def has_end_names(fields: list[str]) -> bool:
    return any(rank < Rank.NUMBERED for rank in named_pairs(fields).values())


def _names_the_ends(rows: list[Row], index: int) -> bool:
    fields = rows[index].fields
    if len(fields) < usual_width(rows[index:]) - 1:
        return False
    if has_end_names(fields):
        return True
    pairs = [pair for pair in named_pairs(fields) if len(words(fields[pair[0]])) > 1]
    below = [row for row in rows[index + 1 :] if row.fields != fields]
    if not pairs or not below or any(r.fields[1:] and all(r.fields[:2]) for r in rows[:index]):
        return False
    # Names such as user1 and user2 are ids if the rows below have more of their kind.
    stem = fields[pairs[0][0]][:-1]
    return not any(field.startswith(stem) for row in below for field in row.fields)


def _may_be_titles(above: list[Row], width: int) -> bool:
    if len(above) <= 1 or above[-1].before_gap:
        return True
    return all(_filled(row) != width or row.fields[0].endswith(":") for row in above[:-1])


def _start_of_numbers(rows: list[Row]) -> int:
    """Return how many rows stand above a table of integer ids, or 0."""

    def numeric(row: Row) -> bool:
        return sum(map(is_number, row.fields[:3])) > 1

    start = next((i for i, row in enumerate(rows[:_MAX_ROWS_ABOVE]) if numeric(row)), 0)
    below = rows[start:]
    if not start or 5 * sum(map(numeric, below)) < 4 * len(below):
        return 0
    # A row with a number in it, right above the rest, is an edge: perhaps a faulty one.
    while start and any(map(is_number, rows[start - 1].fields[:2])):
        if rows[start - 1].before_gap:
            break
        start -= 1
    ids = [field for row in rows[:start] for field in row.fields[:2] if not is_number(field)]
    others = [row for row in rows[start:] if row.fields != rows[start - 1].fields]
    return 0 if _recurs(ids, others) else start


def _count_titles(rows: list[Row]) -> int:
    width, count = usual_width(rows), 0
    for index, row in enumerate(rows[: min(_MAX_ROWS_ABOVE, len(rows) - 1)]):
        alone = _filled(row) == 1 and bool(row.fields[0])
        if width < 2 or row.numbers == _filled(row) or _recurs(row.fields[:1], rows[index + 1 :]):
            break
        if alone and count == index:
            count += 1
        elif len(row.fields) == width:
            break
        elif row.before_gap:
            count = index + 1
    return count


def _differs_in_kind(first: Row, below: list[Row]) -> bool:
    """Return whether a row has a word above numbers or times, or is pandas's ``,a,b``."""
    indexed = len(first.fields) > 2 and not first.fields[0] and all(first.fields[1:])
    if first.fields[:3] == ["", "0", "1"] or (
        indexed
        and not (first.numbers or _recurs(first.fields, below))
        and all(row.fields[0].isdigit() for row in below)
    ):
        return True
    if not below or first.numbers or _recurs(first.fields[:2], below):
        return False
    return any(
        not (is_missing(name) or test(name))
        and all(test("".join(row.fields[at : at + 1])) for row in below)
        for at, name in enumerate(first.fields)
        for test in (is_number, is_time)
    )


def _filled(row: Row) -> int:
    return sum(map(bool, row.fields))


def _recurs(fields: list[str], rows: list[Row]) -> bool:
    wanted = set(fields) - {""}
    return any(not wanted.isdisjoint(row.fields) for row in rows)
