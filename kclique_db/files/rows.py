"""Splits lines into fields."""

from __future__ import annotations

import functools
import re
from collections.abc import Iterator

from ..ends.spelling import quoted
from ..errors import InputError
from .blocks import MAX_LINE

SPACE = " "
"""As a delimiter, this stands for any run of spaces and tabs."""
COMMENT_MARKS = "#%"

_MAX_BROKEN_FIELDS = 100
_QUOTED = r'"((?:[^"]++|"")*+)"'
_GAP = re.compile("[ \t]+")
# Matches the lines around a table that was copied from Markdown or psql.
BORDER = re.compile(r"```[\w-]*|[-=]{3}[-=+| \t]*|\(\d+ rows?\)")
# Matches the start of a trailing comment, or of the attributes that NetworkX writes after an edge.
_TAIL = re.compile(r"""[ \t](?:\{['"}]|#[ \t])""")


def is_border(line: str) -> bool:
    return BORDER.fullmatch(line.strip()) is not None


def without_tail(line: str) -> str:
    match = _TAIL.search(line)
    return line[: match.start()] if match and len(line[: match.start()].split()) > 1 else line


def split(line: str, delimiter: str) -> list[str] | None:
    """Return a line's fields without padding or quotes, or ``None`` if a quote is left open."""
    if delimiter == SPACE:
        line = (without_tail(line) if "{" in line or "#" in line else line).strip()
        if '"' not in line:
            return line.split() if line.isascii() else _GAP.split(line)
    elif '"' not in line:
        return [field.strip() for field in line.split(delimiter)]
    elif len(delimiter) > 1:  # No text has a NUL, so one can stand in for the delimiter.
        found = split(line.replace(delimiter, "\0"), "\0")
        return found and [field.replace("\0", delimiter) for field in found]
    pattern, fields, position = _field_pattern(delimiter), [], 0
    while match := pattern.match(line, position):
        inside, bare, separator = match.groups()
        fields.append((bare if inside is None else inside.replace('""', '"')).strip())
        if not separator:
            return fields
        position = match.end()
    return None


@functools.cache
def _field_pattern(delimiter: str) -> re.Pattern[str]:
    if delimiter == SPACE:
        padding, stop, separator = "", " \t", "[ \t]+"
    else:
        padding = " *+" if delimiter == "\t" else "[ \t]*+"
        stop = separator = re.escape(delimiter)
    # A field that goes on after its closing quote, like "Weird Al" Yankovic, is taken as written.
    bare = rf'((?:"[^"{stop}\n]*+"|(?!"))[^{stop}]*+)'
    return re.compile(rf"{padding}(?:{_QUOTED}{padding}|{bare})({separator}|\Z)")


def mark_advice(line: str) -> str:
    return f"Put quotes around ids that begin with {line[0]}, and a space after a comment's mark."


def mistakable(number: int, line: str) -> InputError:
    return InputError(
        f"line {number} could be a comment or an edge: {quoted(line)}. {mark_advice(line)}"
    )


class RowReader:
    """Splits blocks of lines into rows. A quoted field may run over several lines, or blocks."""

    def __init__(self, delimiter: str) -> None:
        self._delimiter = delimiter
        self._open: list[str] = []
        self._opened_at = 0
        self._open_length = 0
        self._attempts = 0
        self.doubtful_comment: tuple[int, str] | None = None
        """The first comment that could be an edge whose id begins with a comment mark."""

    @property
    def inside_quote(self) -> bool:
        return bool(self._open)

    def rows(self, first_line: int, text: str) -> Iterator[tuple[int, list[str]]]:
        """Yield the line number and fields of each row that is not blank or a comment."""
        for number, line in enumerate(text.split("\n")[:-1], first_line):
            if self._open:
                if fields := self._go_on(line):
                    yield self._opened_at, fields
                continue
            mark = line.lstrip()[:1]
            if not mark or (mark in "`-=(" and is_border(line)):
                continue
            if mark in COMMENT_MARKS:
                self._note_comment(number, line.strip())
            elif (fields := split(line, self._delimiter)) is None:
                self._open, self._opened_at, self._open_length = [line], number, len(line)
            elif any(fields):
                yield number, fields

    def _note_comment(self, number: int, line: str) -> None:
        if not line[1:2].isalnum() or len(fields := split(line, self._delimiter) or []) < 2:
            return
        if len(fields[1]) > 1 and fields[1][0] == line[0] and fields[1][1].isalnum():
            raise mistakable(number, line)
        self.doubtful_comment = self.doubtful_comment or (number, line)

    def finish(self) -> None:
        if self._open:
            raise InputError(
                f"line {self._opened_at} opens a quote that is never closed: "
                f"{quoted(self._open[0])}. Close it, or remove it."
            )

    def _go_on(self, line: str) -> list[str] | None:
        self._open.append(line)
        self._open_length += len(line) + 1
        if self._open_length > MAX_LINE:
            self.finish()
        if '"' not in line.replace('""', ""):
            return None
        self._attempts += 1
        if (fields := split("\n".join(self._open), self._delimiter)) is not None:
            self._open, self._attempts = [], 0
        elif self._attempts > _MAX_BROKEN_FIELDS:
            self.finish()
        return fields
