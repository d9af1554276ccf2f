"""Reads a list of vertices, and writes a table with a row for each."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator, Mapping
from typing import IO, Any

import numpy as np
import pyarrow as pa

from ..errors import InputError

SUFFIXES = (".csv", ".parquet")
_ROWS_AT_ONCE = 2**16
_MOST_BYTES = 2**28
_FORMULA = re.compile(r"\s*[=+\-@]|['\t\r]")
"""Matches text that a spreadsheet might run as a formula, or the quote that we put before it."""


def read_vertices(path: str) -> list[Any]:
    """Read one id a line, or the column ``vertex`` of a CSV or Parquet file."""
    try:
        with open("/dev/stdin" if path == "-" else path, "rb") as file:
            data = file.read(_MOST_BYTES + 1)
        if len(data) > _MOST_BYTES:
            raise InputError(f"{path} has over {_MOST_BYTES >> 20} MB. List fewer vertices.")
        if data.startswith(b"PAR1") and data.endswith(b"PAR1"):
            names = _from_parquet(data, path)
        else:
            is_wide = data.startswith((b"\xff\xfe", b"\xfe\xff"))
            names = _from_text(data.decode("utf-16" if is_wide else "utf-8-sig"))
    except (OSError, csv.Error, pa.ArrowException) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read the vertices in {path}: {cause}.") from None
    except UnicodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it so, with one id a line.") from None
    if not names:
        raise InputError(f"{path} lists no vertex. Give one id a line.")
    return names


def _from_parquet(data: bytes, path: str) -> list[Any]:
    from pyarrow import parquet

    table = parquet.ParquetFile(pa.BufferReader(data)).read()
    if "vertex" not in table.column_names and table.num_columns != 1:
        raise InputError(f"{path} has several columns. Name the one with the ids vertex.")
    column = table["vertex" if table.num_columns > 1 else 0]
    return list(column.drop_null().to_pylist())


def _from_text(text: str) -> list[str]:
    rows = csv.reader(io.StringIO(text, newline=""))
    if "vertex" in (header := next(rows, [])):
        place = header.index("vertex")
        return [_unquoted(row[place]) for row in rows if row[place:]]
    lines = filter(None, (line.strip() for line in re.split("[\r\n]", text)))
    return [next(csv.reader([line]))[0] if line[0] == line[-1] == '"' else line for line in lines]


def _unquoted(name: str) -> str:
    return name[1:] if name.startswith("'") and _FORMULA.match(name, 1) else name


def write_table(columns: Mapping[str, Any], file: IO[bytes], suffix: str) -> None:
    if suffix == ".csv":
        file.writelines(part.encode(errors="backslashreplace") for part in as_csv(columns))
        return
    from pyarrow import parquet

    parquet.write_table(pa.table({name: _as_array(c) for name, c in columns.items()}), file)


def as_csv(columns: Mapping[str, Any]) -> Iterator[str]:
    """Yield the header, and then runs of lines."""
    yield ",".join(columns) + "\n"
    for start in range(0, len(columns["vertex"]), _ROWS_AT_ONCE):
        parts = (column[start : start + _ROWS_AT_ONCE] for column in columns.values())
        ids, *rest = (part.tolist() if isinstance(part, np.ndarray) else part for part in parts)
        rows = zip(map(_as_field, ids), *(map(str, part) for part in rest), strict=True)
        yield "".join(",".join(row) + "\n" for row in rows)


def _as_field(name: Any) -> str:
    """Always quote text, so that no other delimiter splits it and '' is not read as NULL."""
    if isinstance(name, int | float):
        return str(name)
    text = _as_text(name)
    return '"' + "'" * bool(_FORMULA.match(text)) + text.replace('"', '""') + '"'


def _as_text(name: Any) -> str:
    return "\\x" + name.hex() if isinstance(name, bytes) else str(name)


def _as_array(values: Any) -> Any:
    """Integers too large for 64 bits become decimals. Those too large for that become text."""
    if isinstance(values, np.ndarray):
        return pa.array(values)
    kinds = set(map(type, values))
    if kinds == {int}:
        largest = max(map(abs, values))
        for limit, kind in ((2**63, pa.int64()), (10**38, pa.decimal128(38))):
            if largest < limit:
                return pa.array(values, kind)
    if kinds in ({float}, {bytes}):
        return pa.array(values)
    return pa.array([_as_text(v).encode(errors="backslashreplace") for v in values], pa.string())
