"""Works out from a file's first lines where its edges start, and which fields are their ends."""

from __future__ import annotations

import itertools
import re
from dataclasses import dataclass, field, replace
from functools import partial

from ..ends.columns import Column
from ..ends.kinds import PROJECT, Kinds, by_names
from ..ends.names import locate, position_of
from ..ends.spelling import quoted
from ..errors import InputError
from . import shapes
from .delimiters import check_delimiter, find_delimiter
from .edge_list import Wanted
from .frames import choose_ends
from .header import Row, after_units, find_header, find_named_header, has_end_names, usual_width
from .rows import COMMENT_MARKS, SPACE, RowReader, is_border, split

SAMPLE_ROWS = 200
"""The delimiter and the header are worked out from this many rows."""
_JUDGED_CELLS = 100_000
"""If there are more than two columns, the ends are chosen by looking at this many fields."""


@dataclass
class Layout:
    delimiter: str = SPACE
    first_line: int = 1
    """No edge stands above this line."""
    width: int = 2
    ends: tuple[int, int] = (0, 1)
    others: tuple[int, ...] = ()
    """The places of the time, if there is one, and then of the other columns that are wanted."""
    margin: int = 0
    """How many columns at the left hold no ends: a sheet's empty ones, or R's row names."""
    names: list[str] | None = None
    """The header's fields."""
    entries: int | None = None
    """The number of rows that a Matrix Market file announces."""
    skipped: list[Row] = field(default_factory=list)
    """The titles and other rows above the edges, except for the header."""
    header_line: int | None = None
    titles: list[str] = field(default_factory=list)
    """The columns' names, from the header or from a comment."""
    kinds: Kinds | None = None
    doubtful_comment: tuple[int, str] | None = None
    warnings: list[str] = field(default_factory=list)

    @property
    def selection(self) -> str:
        titles = self.titles
        source, target = (titles[at] if titles[at:] and titles[at] else at + 1 for at in self.ends)
        return f"columns {source} and {target}"


def find_layout(head: str, is_whole: bool, wanted: Wanted) -> Layout:
    """Examine the first lines of a file, which may be the whole of it."""
    delimiter = None if wanted.delimiter is None else check_delimiter(wanted.delimiter)
    lines = head.split("\n")[:-1]
    filled = ((n, line) for n, line in enumerate(lines, 1) if line.strip() and not is_border(line))
    content = ((n, line) for n, line in filled if line.lstrip()[0] not in COMMENT_MARKS)
    sample = list(itertools.islice(content, SAMPLE_ROWS))
    if re.match(r"\s*%+\s*MatrixMarket", head, re.IGNORECASE):
        wanted.refuse("a Matrix Market file", "time", "columns")
        return _matrix_market(head.lstrip().partition("\n")[0], sample, wanted.projected)
    first_line = 1
    if sample and (match := re.fullmatch(r'"?sep=(.)"?\W*', sample[0][1], re.IGNORECASE)):
        delimiter, first_line = delimiter or match[1], sample.pop(0)[0] + 1
    if not sample:
        return Layout(delimiter or ("," if "," in head else SPACE), first_line)
    shapes.refuse_by_lines([line.strip() for _, line in sample], delimiter is not None)
    layout = Layout(delimiter or find_delimiter(sample), first_line)
    if layout.delimiter == SPACE and not wanted.ends:
        shapes.refuse_spaced_ids(sample)
    reader = RowReader(layout.delimiter)
    every = (
        Row(number, fields, not "".join(lines[number : number + 1]).strip(layout.delimiter + " \t"))
        for number, fields in reader.rows(first_line, "\n".join([*lines[first_line - 1 :], ""]))
    )
    if not (rows := list(itertools.islice(every, SAMPLE_ROWS))):
        return layout
    layout.doubtful_comment = reader.doubtful_comment
    layout.margin = min(next(at for at, text in enumerate(row.fields) if text) for row in rows)
    if wanted.header is not False and _has_row_names(rows, lines, wanted.header):
        layout.margin, wanted = 1, replace(wanted, header=True)
        rows[0] = Row(rows[0].line, ["", *rows[0].fields])
        if re.match(r'"\D|"\d+"."\d', lines[rows[1].line - 1]):  # It could be a quoted id.
            layout.warnings.append("took field 1 for R's row names. If it is an end, name it.")
    edges = _read_top(layout, rows, _commented_header(lines, rows, layout.delimiter), wanted)
    if max((len(row.fields) for row in edges), default=0) > 2:
        edges += itertools.islice(every, _JUDGED_CELLS // layout.width)
    is_whole = is_whole and next(every, None) is None
    edges = [row for row in edges if row.fields != layout.names]
    if edges and not has_end_names(layout.titles):
        inner = [row.after(layout.margin) for row in edges]
        layout.warnings += shapes.refuse_by_rows(
            inner, is_whole, bool(wanted.ends or wanted.others)
        )
    _find_ends(layout, edges, is_whole, wanted)
    if re.match(r"\s*%\s*bip\b", head):
        layout.kinds = Kinds("its first line says '% bip'", two_sided=True)
    elif len(layout.titles) > max(layout.ends):
        layout.kinds = by_names(*(layout.titles[at] for at in layout.ends))
    return layout


def _read_top(layout: Layout, rows: list[Row], remark: Row | None, wanted: Wanted) -> list[Row]:
    """Note the header and the titles, and return the rows below them."""
    given = [*wanted.ends, *wanted.others]
    by_name = [column for column in given if position_of(column) is None]
    if by_name and wanted.header is False:
        raise InputError("with --no-header, give every column by its number, counted from 1.")
    at: int | None
    if by_name and remark and all(locate(name, remark.fields) is not None for name in by_name):
        at, start = None, 0
    elif by_name:
        at = find_named_header(rows, by_name)
        start = after_units(rows, at + 1)
    else:
        at, start = find_header([row.after(layout.margin) for row in rows], wanted.header)
    edges = rows[start:]
    layout.skipped = [row for index, row in enumerate(rows[:start]) if index != at]
    layout.first_line = edges[0].line if edges else rows[-1].line + 1
    layout.width = usual_width(edges or rows)
    if at is not None:
        layout.titles = layout.names = rows[at].fields
        layout.header_line = rows[at].line
    elif remark and (by_name or has_end_names(remark.fields)):
        layout.titles = remark.fields
    return edges


def _find_ends(layout: Layout, rows: list[Row], is_whole: bool, wanted: Wanted) -> None:
    for column in wanted.others:
        at = locate(column, layout.titles)
        if at is None or at >= max(layout.width, len(layout.titles)):
            flag = "--time" if column is wanted.time else "--by or --show"
            raise InputError(f"there is no column {column}. Give {flag} one that there is.")
        layout.others += (at,)
    if wanted.ends:
        layout.ends = wanted.places(layout.titles, lambda end: locate(end, layout.titles) or 0)
        return
    titles, width = layout.titles, len(layout.titles) or layout.width
    # Rows that are wider than their header are refused when they are read.
    if width < max(layout.width, 2):
        return

    def values(at: int) -> list[str]:
        return ["".join(row.fields[at : at + 1]) for row in rows]

    columns = [
        Column(at, titles[at] if titles else None, partial(values, at))
        for at in range(width)
        if at >= layout.margin or (not titles and any(values(at)))
    ]
    try:
        source, target, warnings = choose_ends(columns, layout.others, wanted, lambda: is_whole)
    except InputError as error:
        spaced = layout.delimiter == SPACE and not any(column.is_integer for column in columns)
        raise InputError(f"{error}{' Ids that hold spaces need quotes.' * spaced}") from None
    layout.ends = source, target
    layout.warnings += warnings


def _commented_header(lines: list[str], rows: list[Row], delimiter: str) -> Row | None:
    """Return the comment right above the first row, if it has as many fields."""
    line = lines[rows[0].line - 2].strip() if rows[0].line > 1 else ""
    fields = split(line.lstrip(COMMENT_MARKS), delimiter) if line else None
    if fields and len(fields) == len(rows[0].fields):
        return Row(rows[0].line - 1, fields)
    return None


def _has_row_names(rows: list[Row], lines: list[str], has_header: bool | None) -> bool:
    """Detect R's row names, which start each row below the header: numbers, or quoted text."""
    header, names = rows[0].fields, [row.fields[0] for row in rows[1:]]
    if rows[0].numbers or not header[1:] or usual_width(rows) != len(header) + 1:
        return False
    counts_up = any(names == [str(n + base) for n in range(len(names))] for base in (0, 1))
    if all(lines[row.line - 1].startswith('"') for row in rows):
        return len(set(names)) == len(names)
    return counts_up and find_header(rows, has_header)[0] == 0


def _matrix_market(banner: str, sample: list[tuple[int, str]], projected: bool) -> Layout:
    if "coordinate" not in banner.lower():
        raise InputError(
            f"only the coordinate form of Matrix Market is read, not {quoted(banner)}. "
            "Save the matrix as a sparse one."
        )
    number, line = sample[0] if sample else (2, "")
    if not re.fullmatch(r"\s*([0-9]{1,19}\s+){2}[0-9]{1,19}\s*", line):
        raise InputError(
            f"line {number} should give the matrix's rows, columns and entries, not {quoted(line)}."
        )
    height, breadth, entries = map(int, line.split())
    if height != breadth and not projected:
        raise InputError(
            f"line {number} gives a matrix of {height} by {breadth}, so its rows and columns "
            f"are not the same vertices. {PROJECT}"
        )
    width = len(sample[1][1].split()) if len(sample) > 1 else 2
    return Layout(SPACE, number + 1, width, entries=entries)
