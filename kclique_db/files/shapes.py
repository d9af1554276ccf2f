"""Refuses text that could pass for an edge list but has another shape, such as a matrix."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence

from ..ends.spelling import is_missing, is_number, quoted
from ..errors import InputError
from .header import Row

REWRITE = "Write the graph as an edge list, two ids a line"
CORNER = 64
"""A matrix is recognised from this many of its first rows and columns."""
_BY_FIRST_LINE = {
    r"(<[?!].*)?<gexf": "GEXF",
    r"<\?xml|<!doctype|<html": "XML or HTML, and not GraphML",
    r'\{\s*("|$)|\[\s*([\[{]|$)': "JSON",
    r"(strict\s+)?(di)?graph\b[^,]*\{": "a Graphviz file",
    r"version https://git-lfs": "a Git LFS pointer",
}
_BY_MOST_LINES = {
    r"\[[^\]]*,.*\],?": "JSON arrays",
    r"\([^)]*,.*\),?": "tuples in brackets",
    r"Row\(\w+=.*\)": "Spark's Row(...) tuples",
}
_LEAST_LISTS = 5
_COVERED = 0.9


def refuse_by_lines(lines: Sequence[str], delimited: bool) -> None:
    """Check the first lines that are not comments. Skip some checks if a delimiter was given."""
    first = next(itertools.dropwhile(re.compile(r"c(\s|$)").match, lines), "")
    if re.fullmatch(r"p\s+[a-z]+(\s+\d+){2}", first):
        raise _other_format("a DIMACS file")
    for pattern, name in _BY_FIRST_LINE.items():
        if not delimited and re.match(pattern, "\n".join(lines[:3]), re.I | re.M | re.S):
            raise _other_format(name)
    for pattern, name in _BY_MOST_LINES.items():
        if 2 * sum(bool(re.fullmatch(pattern, line)) for line in lines) > len(lines):
            raise _other_format(name)


def refuse_by_rows(rows: list[Row], is_whole: bool, named: bool) -> list[str]:
    """Check the rows below any header. If the ends are ``named``, some refusals become warnings."""
    cells = [row.fields for row in rows]
    if _is_metis(rows, is_whole):
        raise _other_format("a METIS file")
    if is_matrix(cells, len(cells) if is_whole else None):
        raise _other_format("an adjacency matrix")
    if not named and is_whole and len(cells) == 2 and len(cells[0]) == len(cells[1]) > 4:
        sources, targets = map(set, cells)
        if len(sources & targets) > 2 or all(map(str.isdigit, sources | targets)):
            raise _other_format("a 2 x m array, with a column for each edge")
    if not _is_adjacency_list(cells, named):
        return []
    if named:
        return ["this looks like an adjacency list, and only two fields of each line were read."]
    raise _other_format("an adjacency list")


def refuse_spaced_ids(lines: Sequence[tuple[int, str]]) -> None:
    """Refuse a line with over two words before NetworkX's attributes, as its ids hold spaces."""
    for number, line in lines:
        found = re.fullmatch(r"""([^"{]*) \{(['"].*)?\}""", line.strip())
        if found and len(found[1].split()) > 2:
            raise InputError(
                f"line {number} has ids that hold spaces: {quoted(line)}. Put quotes around "
                "them, or write the file with another delimiter."
            )


def is_matrix(cells: Sequence[Sequence[str]], height: int | None) -> bool:
    """Return whether these are the first rows of a matrix, with or without labels."""
    width = len(cells[-1])
    for top, left in itertools.product((0, 1), repeat=2):
        corner = [row[left : left + CORNER] for row in cells[top : top + CORNER]]
        if len(corner) < 3 or width - left < 3 or len(set(map(len, corner))) > 1:
            continue
        if not all(is_number(cell) or is_missing(cell) for row in corner for cell in row):
            continue
        numbers = [[0.0 if is_missing(cell) else float(cell) for cell in row] for row in corner]
        square = width - left >= CORNER if height is None else height - top == width - left
        if set(itertools.chain(*numbers)) <= {0, 1} and ((square and not left) or width > 3 + left):
            return True
        diagonal = range(min(len(numbers), len(numbers[0])))
        hollow = not any(numbers[i][i] for i in diagonal)
        mirrored = all(numbers[i][j] == numbers[j][i] for i in diagonal for j in diagonal)
        if square and (hollow and mirrored if len(diagonal) < 4 else hollow or mirrored):
            return True
    return False


def _is_metis(rows: list[Row], is_whole: bool) -> bool:
    """Detect METIS: a line that counts vertices and edges, and then each vertex's neighbours."""
    first, *body = (row.fields for row in rows)
    if not (body and 2 <= len(first) <= 4 and all(f.isdecimal() for r in rows for f in r.fields)):
        return False
    flags = first[2].zfill(3) if first[2:] else "000"
    widths = set(map(len, body))
    is_huge = len(max(first, key=len)) > 18
    if not re.fullmatch("[01]{3}", flags) or widths == {len(first)} or is_huge:
        return False
    vertices, edges, per_edge = int(first[0]), int(first[1]), 1 + int(flags[2])
    per_vertex = int(flags[0]) + int(flags[1]) * int(first[3] if first[3:] else 1)
    if is_whole:
        entries = 2 * edges * per_edge + vertices * per_vertex
        return len(body) <= vertices and sum(map(len, body)) == entries
    neighbors = (int(f[:19]) for fields in body for f in fields[per_vertex::per_edge])
    return len(widths) > 2 and all(1 <= neighbor <= vertices for neighbor in neighbors)


def _is_adjacency_list(cells: list[list[str]], named: bool) -> bool:
    lists = [[field for field in row if field] or [""] for row in cells]
    widths = set(map(len, lists))
    if max(widths) < 3:
        return False
    if not named and len(set(map(len, cells))) > 2 and all(f.isdigit() for r in cells for f in r):
        return True
    owners = {row[0] for row in lists}
    if len(owners) < len(lists) or any(len(set(row)) < len(row) for row in lists):
        return False
    further = {field for row in lists for field in row[2:]}
    if len(widths) > 1:
        known = owners.union(row[1] for row in lists if row[1:])
        among = 2 * len(further & known) > len(further) > 1
        return len(lists) > 2 and among and not owners.isdisjoint(further)
    neighbors = further.union(row[1] for row in lists)
    covered = len(owners & neighbors) >= _COVERED * len(owners | neighbors)
    return len(lists) >= _LEAST_LISTS and covered and 2 * len(further) > len(owners)


def _other_format(name: str) -> InputError:
    return InputError(f"this looks like {name}. {REWRITE}, or as GraphML, GML or Pajek.")
