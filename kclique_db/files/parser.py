"""Hands a block of regular rows to Arrow's parser."""

from __future__ import annotations

from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from .rows import BORDER, COMMENT_MARKS, SPACE

_ODD_SPACES = r"[\x0b\x0c\x1c-\x1f]"


def parse_block(
    text: str, delimiter: str, width: int, columns: Sequence[int]
) -> list[pa.Array] | None:
    """Return these columns as text, or ``None`` if the block needs to be read row by row.

    Each line must be a row of ``width`` fields that Arrow splits just as ``rows.split`` does.
    """
    if len(delimiter.encode()) > 1 or max(columns) >= width:
        return None
    if delimiter == SPACE:
        # Spaces inside quotes are part of an id, so such a block must be regular as it stands.
        text = text if '"' in text else _single_spaced(text)
        if "{" in text or "#" in text or ('"' in text and text != _single_spaced(text)):
            return None
    block = pa.array([text])
    stop = f"\\x{ord(delimiter):02x}"
    no_row = rf"(?m)^[ \t]*([{COMMENT_MARKS}]|({BORDER.pattern})[ \t]*\n|[{stop}\" \t]*\n)"
    if _finds(block, f"{no_row}|{_ODD_SPACES}"):
        return None
    if '"' in text and not _finds(block, rf'^(("([^"\n]|"")*"|[^"{stop}\n]*)[{stop}\n])*$'):
        return None
    names = [str(index) for index in range(width)]
    wanted = [names[index] for index in columns]
    try:
        table = csv.read_csv(
            pa.BufferReader(data := block[0].as_buffer()),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=data.size + 1),
            csv.ParseOptions(delimiter=delimiter),
            csv.ConvertOptions(
                column_types=dict.fromkeys(wanted, pa.string()),
                include_columns=list(dict.fromkeys(wanted)),
                check_utf8=False,
            ),
        )
    except pa.ArrowInvalid:
        return None
    found = [table[name].combine_chunks() for name in wanted]
    padded = not text.isascii() or any(gap in text for gap in {" ", "\t"} - {delimiter})
    return list(map(pc.utf8_trim_whitespace, found)) if padded or '"' in text else found


def _single_spaced(text: str) -> str:
    text = text.replace("\t", " ")
    while "  " in text:
        text = text.replace("  ", " ")
    return text.replace(" \n", "\n").replace("\n ", "\n").replace(" {}\n", "\n").lstrip(" ")


def _finds(block: pa.Array, pattern: str) -> bool:
    return bool(pc.match_substring_regex(block, pattern)[0].as_py())
