"""Reads text files as one table. Either each part has a header, or none has."""

from __future__ import annotations

import contextlib
import itertools
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import pyarrow as pa

from ..ends.names import named_pairs, type_column
from ..ends.spelling import is_number, listed, quoted
from ..errors import InputError
from .block_ids import BlockIds
from .blocks import BLOCK_BYTES, read_blocks
from .edge_list import EdgeList, Wanted
from .header import Row, find_header, usual_width
from .layout import Layout, find_layout
from .parts import LEAVE_OUT, Part
from .rows import RowReader
from .streams import check_limits
from .table import Batches, Table
from .text import BodyReader, body_of, read_head

_PREVIEW_ROWS = 20_000
_TOP_ROWS = 30
"""So many rows of each part are compared with the layout of the first."""
_MEASURED_BYTES = 2**22


class TextTable(Table):
    """The first rows settle the delimiter and the ends. Columns are matched by their names."""

    row_cost = 0.35

    def __init__(self, parts: list[Part], wanted: Wanted) -> None:
        super().__init__(parts, wanted)
        with max(parts, key=lambda part: part.size).opened() as packed:
            start = packed.unpacked().read(_MEASURED_BYTES)
            lines_per_byte = max(map(start.count, b"\n\r")) / max(packed.tell(), 1)
        self.rows = round(lines_per_byte * sum(part.size for part in parts))
        self.least_rows = self.rows // 2

    def read(self) -> EdgeList:
        return self._read(self.wanted)

    def preview(self) -> EdgeList:
        edges = self._read(replace(self.wanted, is_preview=True))
        self._ids = BlockIds(edges.names or [])
        return edges

    def batches(self, part: Part, rows: int) -> Batches:
        reader = BodyReader(self._layout, self.wanted)
        with self._body(part, reader, []) as blocks:
            for block in blocks:
                lines, columns = reader.cut(*block)
                yield [pa.chunked_array([self._ids.read(end, lines)]) for end in columns[:2]]
            reader.end()

    def _read(self, wanted: Wanted) -> EdgeList:
        reader, warnings = BodyReader(self._layout, wanted), list[str]()
        for part in self.parts:
            with self._body(part, reader, warnings) as blocks:
                for first_line, text in blocks:
                    reader.read(first_line, text)
                    check_limits(0 if wanted.is_preview else reader.edges.peak_bytes, first_line)
                    if is_enough := wanted.is_preview and reader.edges.rows > _PREVIEW_ROWS:
                        break
                else:
                    reader.end()
            if is_enough:
                break
        reader.begin(self._layout, "")
        return reader.finish().warned(*dict.fromkeys(warnings))

    @contextlib.contextmanager
    def _body(
        self, part: Part, reader: BodyReader, warnings: list[str]
    ) -> Iterator[Iterator[tuple[int, str]]]:
        """Prepare the reader for a part, and give the blocks below its header."""
        with part.opened() as stream:
            blocks = read_blocks(stream.unpacked(), self.wanted.encoding, warnings)
            head, following = read_head(blocks)
            layout = self._fitted(head) if self.parts[1:] else self._layout
            reader.begin(layout, part.name)
            yield itertools.chain([body_of(head, layout)], following, blocks)

    @cached_property
    def _layout(self) -> Layout:
        """Judge the first lines of as many parts as it takes to fill a block."""
        wanted, head, is_whole, repeated = self.wanted, "", True, 0
        for part in self.parts:
            with part.opened() as stream:
                text, following = read_head(read_blocks(stream.unpacked(), wanted.encoding, []))
            tops = _repeated_lines(head, text)
            repeated = max(repeated, len(tops))
            if all(first == again for first, again in tops):
                head += text.split("\n", len(tops))[-1]
            else:  # Its columns may be in another order.
                is_whole = False
            if following or (len(head) > BLOCK_BYTES and part != self.parts[-1]):
                is_whole = False
                break
        layout = find_layout(head, is_whole, wanted)
        if (
            layout.first_line <= repeated
            and wanted.header is None
            and _starts_with_names(head, layout)
        ):
            layout = find_layout(head, is_whole, replace(wanted, header=True))
        self._refuse_keys(layout)
        return layout

    def _refuse_keys(self, layout: Layout) -> None:
        """Refuse a key of Hive's folders that may be an end, or the kind of one."""
        titles = layout.titles
        for key in {key for part in self.parts for key in part.partition}.difference(titles):
            names, at = [*titles, key], len(titles)
            is_end = not self.wanted.ends and any(at in pair for pair in named_pairs(names))
            if is_end or at in (type_column(names, end) for end in layout.ends if end < at):
                raise InputError(
                    f"the column {quoted(key)} is only in the names of folders, where it is not "
                    "read for parts of text. Write it into the rows, or write Parquet."
                )

    def _fitted(self, head: str) -> Layout:
        """Return the layout of the part that starts so, or refuse one that is unlike the others."""
        layout, names = self._layout, self._layout.names
        titles = [row.fields for row in layout.skipped]
        found = itertools.islice(RowReader(layout.delimiter).rows(1, head), _TOP_ROWS)
        rows = [Row(line, fields) for line, fields in found]
        rows = list(itertools.dropwhile(lambda r: r.fields in titles or _is_hint(r), rows))
        if not rows:
            return replace(layout, first_line=head.count("\n") + 1)
        top = rows[0].fields
        if names is None:
            if self.wanted.header is None and find_header(rows, None)[0] == 0:
                raise InputError(
                    f"it starts with the header {listed(top)}, but the first part has none. "
                    "Give every part a header or none, or give --no-header if it is an edge."
                )
            if not self.wanted.ends and (width := usual_width(rows)) != layout.width:
                raise InputError(
                    f"its rows have {width} field{'s' * (width > 1)}, but the first rows have "
                    f"{layout.width}. If the ends are in the same places, number them with "
                    f"--source and --target. {LEAVE_OUT}"
                )
            return replace(layout, first_line=rows[0].line)
        below = [row.line for row in rows[1:] if row.fields not in titles]
        layout = replace(layout, first_line=below[0] if below else rows[-1].line + 1)
        if names in (top, ["", *top]):
            return layout
        if sorted(top) != sorted(names) or len(set(names)) < len(names) or layout.width > len(top):
            raise InputError(
                f"it starts with {listed(top)}, but the first part has the header {listed(names)}. "
                f"Give every part that header, or give --no-header if it is an edge. {LEAVE_OUT}"
            )
        places = dict(enumerate(map(top.index, names)))
        source, target = (places.get(end, end) for end in layout.ends)
        others = tuple(places[at] for at in layout.others)
        return replace(layout, names=top, titles=top, ends=(source, target), others=others)


def _repeated_lines(head: str, text: str) -> list[tuple[str, str]]:
    """Pair the lines at the top of two texts, while they have the same words in any order."""

    def is_repeat(pair: tuple[str, str]) -> bool:
        first, again = (sorted(re.findall(r"\w+", line)) for line in pair)
        return first == again and not pair[0][:1].isdigit()

    tops = (lines.split("\n", _TOP_ROWS)[:-1] for lines in (head, text))
    return list(itertools.takewhile(is_repeat, zip(*tops, strict=False)))


def _starts_with_names(head: str, layout: Layout) -> bool:
    """Return whether a row was taken for the first edge, but has words that no other row has."""
    rows = dict(RowReader(layout.delimiter).rows(1, head))
    top = set(rows.pop(layout.first_line, ()))
    is_words = bool(top) and not any(map(is_number, top))
    return layout.names is None and is_words and all(map(top.isdisjoint, rows.values()))


def _is_hint(row: Row) -> bool:
    """Return whether this is the line ``sep=;``, which tells Excel the delimiter."""
    return row.line == 1 and row.fields[0].lower().startswith("sep=")
