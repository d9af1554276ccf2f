"""Works out from a file's first lines where its edges start, and which fields are their ends."""

from __future__ import annotations

import itertools
import re
from dataclasses import dataclass, field

from ..errors import InputError
from . import columns
from .delimiters import find_delimiter
from .header import Row, after_units, find_header, find_named_header, usual_width
from .rows import COMMENT_MARKS, SPACE, RowReader, is_frame, quoted, split
from .spelling import is_missing, is_number, is_whole

SAMPLE_ROWS = 200
_CHOOSE = "Name the two ends with --source and --target"
_OTHER_FORMATS = {
    r"<\?xml|<graphml|<gexf|<!doctype|<html": "XML or HTML",
    r'\{\s*("|$)|\[\s*([\[{]|$)': "JSON",
    r"\*(vertices|network)\b": "a Pajek file",
    r'graph\s*\[|creator\s+"': "GML",
    r"(strict\s+)?(di)?graph\b[^,]*\{": "a Graphviz file",
    r"version https://git-lfs": "a Git LFS pointer",
}


@dataclass
class Layout:
    delimiter: str = SPACE
    first_line: int = 1
    """No edge stands above this line."""
    width: int = 2
    ends: tuple[int, int] = (0, 1)
    names: list[str] | None = None
    """The header's fields."""
    entries: int | None = None
    """The number of rows that a Matrix Market file announces."""
    skipped: list[Row] = field(default_factory=list)
    """Titles and other rows above the edges, but for the header."""
    header_line: int | None = None
    doubtful_comment: tuple[int, str] | None = None
    warnings: list[str] = field(default_factory=list)


def find_layout(
    head: str, ends: list[str | int], delimiter: str | None, header: bool | None
) -> Layout:
    """Examine the first lines of a file. ``ends`` has the caller's two columns, or is empty."""
    lines = head.split("\n")[:-1]
    filled = ((n, line) for n, line in enumerate(lines, 1) if line.strip() and not is_frame(line))
    content = ((n, line) for n, line in filled if line.lstrip()[0] not in COMMENT_MARKS)
    sample = list(itertools.islice(content, SAMPLE_ROWS))
    if re.match(r"\s*%+\s*MatrixMarket", head, re.IGNORECASE):
        return _matrix_market(head.lstrip().partition("\n")[0], sample)
    first_line = 1
    if sample and (match := re.fullmatch(r'"?sep=(.)"?\W*', sample[0][1], re.IGNORECASE)):
        delimiter, first_line = delimiter or match[1], sample.pop(0)[0] + 1
    if not sample:
        return Layout(delimiter or ("," if "," in head else SPACE), first_line)
    for pattern, name in _OTHER_FORMATS.items():
        if not delimiter and re.match(pattern, sample[0][1].strip(), re.IGNORECASE):
            raise InputError(f"this looks like {name}. Write it as an edge list: two ids a line.")
    layout = Layout(delimiter or find_delimiter(sample), first_line)
    text = "\n".join(lines[first_line - 1 : sample[-1][0]]) + "\n"
    reader = RowReader(layout.delimiter)
    rows = [
        Row(number, fields, not "".join(lines[number : number + 1]).strip(layout.delimiter + " \t"))
        for number, fields in reader.rows(first_line, text)
    ]
    layout.doubtful_comment = reader.doubtful_comment
    if rows:
        _read_top(layout, rows, _commented_header(lines, rows, layout.delimiter), ends, header)
    return layout


def _read_top(
    layout: Layout, rows: list[Row], remark: Row | None, ends: list[str | int], header: bool | None
) -> None:
    by_name = [column for column in ends if columns.position_of(column) is None]
    if by_name and header is False:
        raise InputError("with --no-header, give --source and --target as column numbers.")
    at: int | None
    if by_name and remark and all(columns.locate(n, remark.fields) is not None for n in by_name):
        at, start = None, 0
    elif by_name:
        at = find_named_header(rows, by_name)
        start = after_units(rows, at + 1)
    else:
        at, start = find_header(rows, header)
    edges = rows[start:]
    layout.skipped = [row for index, row in enumerate(rows[:start]) if index != at]
    layout.first_line = edges[0].line if edges else rows[-1].line + 1
    layout.width = usual_width(edges or rows)
    if at is not None:
        layout.names, layout.header_line = rows[at].fields, rows[at].line
        # R leaves out the name of its column of row names.
        if len(layout.names) == layout.width - 1 and _counts_up(edges):
            layout.names = ["", *layout.names]
    names = layout.names
    if names is None and remark and (by_name or columns.end_pairs(remark.fields)):
        names = remark.fields
    if ends:
        source, target = (columns.locate(column, names or []) or 0 for column in ends)
        if source == target:
            raise InputError("--source and --target are the same column. Name one for each end.")
        layout.ends = source, target
    elif names and len(names) > 2 and len(names) >= layout.width:
        layout.ends = _ends_by_name(layout, names)
    elif edges:
        _check_first_two(layout, edges)


def _commented_header(lines: list[str], rows: list[Row], delimiter: str) -> Row | None:
    """Return the comment right above the first row, if it has as many fields."""
    line = lines[rows[0].line - 2].strip() if rows[0].line > 1 else ""
    fields = split(line.lstrip(COMMENT_MARKS), delimiter) if line else None
    if fields and len(fields) == len(rows[0].fields):
        return Row(rows[0].line - 1, fields)
    return None


def _ends_by_name(layout: Layout, names: list[str]) -> tuple[int, int]:
    pairs = columns.end_pairs(names) or columns.numbered_pairs(names)
    free = [index for index, name in enumerate(names) if not columns.is_attribute(name)]
    if len(pairs) == 1:
        return pairs[0]
    if free == [0, 1]:
        return 0, 1
    if not pairs and (len(free) == 2 or free[:2] == [0, 1]):
        layout.warnings.append(
            f"took the columns {quoted(names[free[0]])} and {quoted(names[free[1]])} as the ends "
            "of each edge. Choose others with --source and --target."
        )
        return free[0], free[1]
    raise InputError(f"the columns are {columns.listed(names)}. {_CHOOSE}.")


def _check_first_two(layout: Layout, rows: list[Row]) -> None:
    """Stop if nothing names the columns, and the first two do not look like the ends."""
    widths = {len(row.fields) for row in rows}
    if len(widths) > 2 and all(all(map(str.isdigit, row.fields)) for row in rows):
        row = max(rows, key=lambda row: len(row.fields))
        raise InputError(
            f"line {row.line} has {len(row.fields)} numbers and other lines have fewer, as in an "
            "adjacency list. Write one edge a line, or give --source 1 --target 2 "
            "to ignore the other fields."
        )
    full = [row for row in rows if len(row.fields) == layout.width]
    if layout.width < 3:
        return
    kinds = [_kind([row.fields[at] for row in full]) for at in range(layout.width)]
    if kinds[0] != kinds[1] and "mixed" not in kinds[:2] and len(set(kinds)) < len(kinds):
        raise InputError(
            f"the first two columns hold different kinds of value, as in line {full[0].line}: "
            f"{columns.listed(full[0].fields)}. {_CHOOSE}, by number."
        )
    if len(full) >= 10 and _counts_up(full):
        layout.warnings.append(
            "the first column counts up like a row number, but was read as one end of each edge. "
            "If that is wrong, give --source 2 --target 3."
        )
    if len(full) > 2 and layout.width == len(full) == len(rows) and _is_zeros_and_ones(full):
        raise InputError("this looks like an adjacency matrix. Write one edge a line.")


def _kind(values: list[str]) -> str:
    values = [value for value in values if not is_missing(value)]
    if all(map(is_number, values)):
        return "whole" if all(map(is_whole, values)) else "fractional"
    return "mixed" if any(map(is_number, values)) else "text"


def _is_zeros_and_ones(rows: list[Row]) -> bool:
    return all(set(row.fields) <= {"0", "1"} for row in rows)


def _counts_up(rows: list[Row]) -> bool:
    firsts = [row.fields[0] for row in rows]
    return any(firsts == [str(n + base) for n in range(len(rows))] for base in (0, 1))


def _matrix_market(banner: str, sample: list[tuple[int, str]]) -> Layout:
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
    if height != breadth:
        raise InputError(
            f"line {number} gives a matrix of {height} by {breadth}, so its rows and columns "
            "are not the same vertices. A graph's matrix is square."
        )
    width = len(sample[1][1].split()) if len(sample) > 1 else 2
    return Layout(SPACE, number + 1, width, entries=entries)
