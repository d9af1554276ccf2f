"""Turns a file into an edge list."""

from __future__ import annotations

import contextlib
import dataclasses
import itertools
import os
from collections.abc import Iterator

from ..errors import InputError, LimitError
from ..inputs.allowance import allowance
from ..inputs.redact import redact_url
from .blocks import MAX_LINE, read_blocks
from .collector import Collector
from .columns import listed
from .delimiters import check_delimiter
from .edge_list import EdgeList
from .integers import parse_block
from .layout import SAMPLE_ROWS, Layout, find_layout
from .rows import SPACE, RowReader, quoted
from .spelling import is_number


def read_edge_list(
    path: str | os.PathLike[str],
    *,
    source: str | int | None = None,
    target: str | int | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
) -> EdgeList:
    """Read a text file with one edge a line, compressed or not, or a Matrix Market file.

    Parameters
    ----------
    source, target
        The columns with the two ends: names, or numbers counted from 1.
    delimiter
        One character, ``"tab"``, or ``"space"`` for any run of spaces and tabs.
    encoding
        For a file that is not UTF-8 and has no byte-order mark.
    header
        Whether a row names the columns.

    What is left out is found from the file. Where the file is ambiguous, ``InputError`` names the
    line and the option to give.
    """
    name = redact_url(os.fspath(path))
    try:
        ends = [column for column in (source, target) if column is not None]
        if len(ends) == 1:
            raise InputError("give both --source and --target, or neither.")
        if header not in (None, True, False):
            raise InputError(f"header must be true or false, not {header!r}.")
        delimiter = None if delimiter is None else check_delimiter(delimiter)
        with contextlib.closing(read_blocks(os.fspath(path), encoding)) as blocks:
            head = _read_head(blocks)
            layout = find_layout(head, ends, delimiter, header)
            table = _Table(layout, chosen=bool(ends))
            body = "".join(head.split("\n", layout.first_line - 1)[layout.first_line - 1 :])
            for first_line, text in itertools.chain([(layout.first_line, body)], blocks):
                table.read(first_line, text)
                _check_limits(name, first_line, table.size_in_bytes)
        edges = table.finish(header_stated=header is not None)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    return dataclasses.replace(edges, warnings=tuple(f"{name}: {note}" for note in edges.warnings))


def _check_limits(name: str, line: int, needed: int) -> None:
    limits = allowance()
    if needed > limits.memory:
        raise LimitError(
            f"{name}: counting it needs more than the {limits.memory / 2**20:,.1f} MB allowed. "
            "Raise max_memory, or load the file into a database and sample it there."
        )
    if limits.is_overdue:
        raise LimitError(
            f"{name}: max_seconds ran out near line {line:,}, before the file was read. "
            "Raise it, or load the file into a database and sample it there."
        )


def _read_head(blocks: Iterator[tuple[int, str]]) -> str:
    """Return enough lines to judge the layout by, however many comments come first."""
    head, rows = "", 0
    for _, text in blocks:
        head += text
        rows += text.count("\n") - sum(("\n" + text).count("\n" + mark) for mark in "#%")
        if rows > SAMPLE_ROWS or len(head) > 4 * MAX_LINE:
            break
    return head


class _Table:
    """Reads the rows below the header, and checks each against the layout."""

    def __init__(self, layout: Layout, chosen: bool) -> None:
        self._layout = layout
        self._chosen = chosen
        self._rows = RowReader(layout.delimiter)
        self._edges = Collector()
        self._uneven: str | None = None
        self._too_wide = layout.names is not None and layout.width > len(layout.names)

    @property
    def size_in_bytes(self) -> int:
        return self._edges.size_in_bytes

    def read(self, first_line: int, text: str) -> None:
        layout = self._layout
        if text and not (self._rows.inside_quote or self._too_wide):
            ends = parse_block(text, layout.delimiter, layout.width, layout.ends)
            if ends is not None:
                self._edges.add_integers(*ends)
                return
        (source, target), add = layout.ends, self._edges.add
        usual = None if self._too_wide or layout.width <= max(layout.ends) else layout.width
        for line, fields in self._rows.rows(first_line, text):
            # Files that were joined end to end repeat their header.
            if fields != layout.names or is_number(fields[0]):
                if len(fields) != usual:
                    self._check_width(line, fields)
                add(line, fields[source], fields[target])

    def finish(self, header_stated: bool) -> EdgeList:
        self._rows.finish()
        layout, rows = self._layout, self._edges.rows
        if layout.entries not in (None, rows):
            raise InputError(
                f"line {layout.first_line - 1} announces {layout.entries:,} entries, but there are "
                f"{rows:,}. Copy or download the file again, or correct that line."
            )
        edges = self._edges.finish()
        notes = [*layout.warnings, *edges.warnings, *filter(None, [self._uneven])]
        if layout.skipped:
            first, more = layout.skipped[0], len(layout.skipped) - 1
            notes.append(
                f"skipped line {first.line} ({listed([field for field in first.fields if field])})"
                f"{f' and {more} more' if more else ''} above the edges. "
                "If no such line is a title, give --no-header."
            )
        if edges.names is not None and not (header_stated or (self._chosen and layout.names)):
            notes += self._doubts_about_header(edges)
        if edges.names is not None or not rows:
            notes += self._doubts_about_comments(edges.names or [])
        if not rows:
            notes.append("the file has no edges.")
        return dataclasses.replace(edges, warnings=tuple(notes))

    def _check_width(self, line: int, fields: list[str]) -> None:
        layout = self._layout
        found = f"line {line} has {len(fields)} field{'s' * (len(fields) > 1)} ({listed(fields)})"
        separator = "spaces" if layout.delimiter == SPACE else repr(layout.delimiter)
        if len(fields) <= max(layout.ends):
            raise InputError(
                f"{found}, but an edge needs fields {layout.ends[0] + 1} and {layout.ends[1] + 1}, "
                f"separated by {separator}. Mend or remove the line, or give --delimiter."
            )
        expected = len(layout.names) if layout.names else layout.width
        if len(fields) < expected:
            if layout.names and layout.delimiter != SPACE:
                return
        elif not any(fields[expected:]):
            return
        if self._chosen and max(layout.ends) < 2:
            return
        found += f", but {'the header has' if layout.names else 'most have'} {expected}"
        numeric = all(is_number(fields[at]) for at in layout.ends)
        if layout.names and layout.delimiter != SPACE:
            doubtful = True
        else:
            doubtful = not numeric and not all(map(is_number, fields[2:]))
        if doubtful:
            raise InputError(
                f"{found}. Put quotes around a value that holds {separator}, "
                "or give --source 1 --target 2 to ignore the other fields."
            )
        self._uneven = self._uneven or (
            f"{found}. Only fields {layout.ends[0] + 1} and {layout.ends[1] + 1} were read."
        )

    def _doubts_about_header(self, edges: EdgeList) -> list[str]:
        layout = self._layout
        if layout.names is not None:
            return [
                f"took line {layout.header_line} ({listed(layout.names)}) for the column names. "
                "Give --header to confirm, or --no-header if it is an edge."
            ]
        first = [int(edges.sources[0]), int(edges.targets[0])]
        names = [(edges.names or [])[code] for code in first]
        rest = (edges.sources[1:], edges.targets[1:])
        if not len(rest[0]) or any(map(is_number, names)):
            return []
        if any((end == code).any() for end in rest for code in first):
            return []
        return [
            f"took the first row ({listed(names)}) for an edge, though no other row has its ids. "
            "Give --header if it names the columns, or --no-header to confirm."
        ]

    def _doubts_about_comments(self, names: list[str]) -> list[str]:
        if not (comment := self._layout.doubtful_comment or self._rows.doubtful_comment):
            return []
        line, text = comment
        fix = f"Put quotes around ids that begin with {text[0]}, and a space after a comment's mark"
        if any(name.startswith(text[0]) for name in names):
            raise InputError(f"line {line} could be a comment or an edge: {quoted(text)}. {fix}.")
        return [f"took line {line} for a comment: {quoted(text)}. {fix}."]
