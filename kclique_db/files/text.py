"""Reads a text file with one edge a line."""

from __future__ import annotations

import contextlib
import itertools
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import replace

import pyarrow as pa

from ..ends.kinds import Kinds, Typed
from ..ends.names import type_column
from ..ends.spelling import NO_VALUE, is_number, listed, quoted
from ..errors import InputError
from ..structures.arrays import Mask
from .blocks import MAX_LINE, read_blocks
from .codes import CodedColumns, as_integers, blank_as_null
from .collector import IdCollector
from .edge_list import EdgeList, Wanted
from .layout import SAMPLE_ROWS, Layout, find_layout
from .parser import parse_block
from .rows import SPACE, RowReader, mark_advice, mistakable
from .streams import Stream, check_limits
from .times import TimeColumn, joined, read_times


def read_text(stream: Stream, wanted: Wanted) -> EdgeList:
    warnings: list[str] = []
    with contextlib.closing(read_blocks(stream, wanted.encoding, warnings)) as blocks:
        head, following = read_head(blocks)
        layout = find_layout(head, not following, wanted)
        reader = BodyReader(layout, wanted)
        for first_line, text in itertools.chain([body_of(head, layout)], following, blocks):
            reader.read(first_line, text)
            check_limits(reader.edges.peak_bytes, first_line)
    reader.end()
    return reader.finish().warned(*warnings)


def read_head(blocks: Iterator[tuple[int, str]]) -> tuple[str, list[tuple[int, str]]]:
    """Return enough lines to judge the layout by, and the next block if there is one."""
    head, rows = "", 0
    for _, text in blocks:
        head += text
        rows += text.count("\n") - sum(("\n" + text).count("\n" + mark) for mark in "#%")
        if rows > SAMPLE_ROWS or len(head) > 4 * MAX_LINE:
            break
    # The next block may only be a last line that has no line break.
    head += "".join(text for _, text in itertools.islice(blocks, 1))
    return head, list(itertools.islice(blocks, 1))


def body_of(head: str, layout: Layout) -> tuple[int, str]:
    """Return the block that is left of the first lines, without those above the edges."""
    above = layout.first_line - 1
    return layout.first_line, "".join(head.split("\n", above)[above:])


def _as_column(blocks: list[pa.Array], kept: Mask | slice) -> pa.ChunkedArray:
    """An empty field has no value. A word such as NA may be a real one, so it stays."""
    texts = pa.chunked_array(blocks, pa.string())
    texts = texts if isinstance(kept, slice) else texts.filter(pa.array(kept))
    texts = blank_as_null(texts, NO_VALUE)
    return texts if (numbers := as_integers(texts)) is None else numbers


class BodyReader:
    """Reads the rows below the header, and checks each against the layout."""

    def __init__(self, layout: Layout, wanted: Wanted) -> None:
        self._wanted = wanted
        self._rows = RowReader(layout.delimiter)
        self.edges = IdCollector()
        self._uneven: str | None = None
        self.begin(layout, "")
        self._types = CodedColumns(sum(at is not None for at in self._type_columns))
        self._times: list[TimeColumn] = []
        self._time_name = str(wanted.time)
        self._others: dict[str, list[pa.Array]] = {name: [] for name in wanted.columns}

    def begin(self, layout: Layout, part: str) -> None:
        """Go on to another part, which may have the same columns in another order."""
        self._layout, self._part = layout, part
        self._too_wide = layout.names is not None and layout.width > len(layout.names)
        titled = len(layout.titles) > max(layout.ends)
        self._type_columns = [type_column(layout.titles, at) for at in layout.ends if titled]
        others = (*self._type_columns, *layout.others)
        self._columns = [*layout.ends, *(at for at in others if at is not None)]

    def end(self) -> None:
        """Check that the file or the part does not end inside a quote."""
        self._rows.finish()

    def cut(self, first_line: int, text: str) -> tuple[Sequence[int], list[pa.Array]]:
        """Return the line of each row, and the columns that matter. The two ends come first."""
        return self._parse(first_line, text) or self._split(first_line, text)

    def read(self, first_line: int, text: str) -> None:
        lines, columns = self.cut(first_line, text)
        if lines:
            for blocks in reversed(self._others.values()):
                blocks.append(columns.pop())
            if self._wanted.time is not None:
                self._times.append(read_times(self._time_name, columns.pop()))
            self.edges.add(lines, columns[:2], self._part)
            self._types.add(columns[2:])

    def _parse(self, first_line: int, text: str) -> tuple[Sequence[int], list[pa.Array]] | None:
        layout = self._layout
        if not text or self._rows.inside_quote or self._too_wide:
            return None
        columns = parse_block(text, layout.delimiter, layout.width, self._columns)
        title = layout.names[layout.ends[0] :][:1] if layout.names else []
        if columns is None or (title and columns[0].index(title[0]).as_py() >= 0):
            return None
        return range(first_line, first_line + len(columns[0])), columns

    def _split(self, first_line: int, text: str) -> tuple[Sequence[int], list[pa.Array]]:
        layout, lines, rows = self._layout, array("q"), []
        usual = None if self._too_wide or layout.width <= max(layout.ends) else layout.width
        for line, fields in self._rows.rows(first_line, text):
            # Files that were joined end to end repeat their header.
            if fields != layout.names or is_number(fields[0]):
                if len(fields) != usual:
                    self._check_width(line, fields)
                lines.append(line)
                rows.append(fields)
        return lines, [
            pa.array([row[at] if at < len(row) else "" for row in rows], pa.string())
            for at in self._columns
        ]

    def finish(self) -> EdgeList:
        layout, rows = self._layout, self.edges.rows
        if layout.entries not in (None, rows):
            raise InputError(
                f"line {layout.first_line - 1} announces {layout.entries:,} entries, but there are "
                f"{rows:,}. Copy or download the file again, or correct that line."
            )
        edges, kept = self.edges.finish(self._wanted.is_preview)
        notes = [*layout.warnings, *edges.warnings, *filter(None, [self._uneven])]
        if layout.skipped:
            first, more = layout.skipped[0], len(layout.skipped) - 1
            notes.append(
                f"skipped line {first.line} ({listed([field for field in first.fields if field])})"
                f"{f' and {more} more' if more else ''} above the edges. "
                "If no such line is a title, give --no-header."
            )
        named = self._wanted.ends or self._wanted.others
        stated = self._wanted.header is not None or (named and layout.names)
        if edges.names is not None and not stated:
            notes += self._doubts_about_header(edges)
        if edges.names is not None or not rows:
            notes += self._doubts_about_comments(edges.names or [])
        if not rows:
            notes.append("the file has no edges.")
        edges = replace(edges, warnings=tuple(notes), selection=layout.selection)
        if self._wanted.time is not None:
            edges = replace(edges, times=joined(self._time_name, self._times).take(kept))
        others = {name: _as_column(blocks, kept) for name, blocks in self._others.items()}
        edges = replace(edges, columns=others)
        return edges.of_kinds(self._kinds(edges, kept), self._wanted)

    def _kinds(self, edges: EdgeList, kept: Mask | slice) -> Kinds | None:
        layout = self._layout
        columns, known = self._types.finish()
        if not columns or (layout.kinds and layout.kinds.proven):
            return layout.kinds
        kinds = None if known is None else known.to_pylist()
        source, target = (
            Typed(layout.titles[end], ids)
            if at is None
            else Typed(layout.titles[end], ids, layout.titles[at], columns.pop(0)[kept])
            for end, ids, at in zip(
                layout.ends, (edges.sources, edges.targets), self._type_columns, strict=True
            )
        )
        return self._wanted.kinds(source, target, kinds)

    def _check_width(self, line: int, fields: list[str]) -> None:
        layout = self._layout
        found = f"line {line} has {len(fields)} field{'s' * (len(fields) > 1)} ({listed(fields)})"
        separator = "spaces" if layout.delimiter == SPACE else repr(layout.delimiter)
        if len(fields) <= max(layout.ends):
            raise InputError(
                f"{found}, but an edge needs fields {layout.ends[0] + 1} and {layout.ends[1] + 1}, "
                f"separated by {separator}. Mend or remove the line, or give --delimiter."
            )
        expected = max(len(layout.names), 2) if layout.names else layout.width
        has_columns = layout.names and layout.delimiter != SPACE
        if len(fields) < expected:
            if has_columns:
                return
        elif not any(fields[expected:]):
            return
        if self._wanted.ends and max(layout.ends) < 2:
            return
        found += f", but {'the header has' if layout.names else 'most have'} {expected}"
        numeric = all(is_number(fields[at]) for at in layout.ends)
        if has_columns or not (numeric or all(map(is_number, fields[2:]))):
            raise InputError(
                f"{found}. Put quotes around a value that holds {separator}. If every line is one "
                "edge, with its ends first, --source 1 --target 2 ignores the other fields."
            )
        found = f"{self._part}: {found}" if self._part else found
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
        if any(name.startswith(text[0]) for name in names):
            raise mistakable(line, text)
        return [f"took line {line} for a comment: {quoted(text)}. {mark_advice(text)}"]
