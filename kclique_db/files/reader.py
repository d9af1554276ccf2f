"""Tells a file's format from its first bytes, and turns it into an edge list."""

from __future__ import annotations

import contextlib
import os
import re
import zipfile
from collections.abc import Callable
from dataclasses import replace
from typing import IO, Any

from ..errors import InputError
from ..inputs.redact import redact_url
from . import formats
from .edge_list import EdgeList, Wanted
from .parquet_table import ParquetTable
from .parts import LEAVE_OUT, Part, find_parts
from .shapes import REWRITE
from .streams import Stream, check_limits, naming, opened
from .table import Table
from .text import read_text
from .text_table import TextTable

_START = rb"(?is)(\xef\xbb\xbf|\xff\xfe|\xfe\xff)?(\s|[#%][^\n]*\n)*+"
_READERS: dict[bytes, Callable[[Stream, Wanted], EdgeList]] = {
    rb"PAR1\x15": formats.read_parquet,
    rb"ARROW1\0|FEA1\0|\xff\xff\xff\xff": formats.read_feather,
    rb"\xd0\xcf\x11\xe0": lambda stream, wanted: formats.read_workbook(stream.seekable(), wanted),
    _START + rb"(<[?!].*)?<(\w+:)?graphml[\s>]": formats.read_graphml,
    _START + rb'(graph\s*\[|creator\s+")': formats.read_gml,
    _START + rb"\*(vertices|network|partition|vector)\b": formats.read_pajek,
}
_NOT_READ = {
    rb"SQLite format 3\0": "an SQLite database, not an edge list",
    rb".{8}DUCK.\0": "a DuckDB database, not an edge list",
    rb".{257}ustar[\0 ]": "a tar archive. Unpack it first",
    rb"ORC.*\0": "an ORC file. In Python, count pyarrow.orc.read_table(path)",
    rb"Obj\x01.*avro": f"an Avro file. {REWRITE}",
    rb"\x93NUMPY": "a NumPy file. In Python, count numpy.load(path)",
    rb"\x80[\x02-\x05]": f"a Python pickle. {REWRITE}",
}
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


def read_edge_list(path: str | os.PathLike[str], **options: Any) -> EdgeList:
    """Read a file, a folder or a glob of edges, in a format from ``docs/reference/files.md``.

    The options are the fields of ``Wanted``. Any that is left out is worked out from the file. If
    the file is ambiguous, an ``InputError`` names the line and the option to give.
    """
    path = os.fspath(path)
    with naming(name := redact_url(path)):
        wanted = Wanted(**options)
        if parts := find_parts(path):
            edges = read_table(_table_of(parts, wanted))
        else:
            with opened(path) as stream:
                edges = _read(stream, wanted)
    return edges.named(name)


def open_table(path: str, **options: Any) -> Table | None:
    """Open Parquet or text without reading its rows. Return ``None`` for anything else."""
    with naming(redact_url(path)):
        wanted = Wanted(**options)
        if parts := find_parts(path):
            return _table_of(parts, wanted)
        # A descriptor such as /dev/stdin may not start from the top when it is opened again.
        if not os.path.isfile(path) or path.startswith(("/dev/stdin", "/dev/fd/", "/proc/")):
            return None
        part = Part.at(path)
        kind = _kind_of(part, wanted)
        return kind([part], wanted) if kind else None


def read_table(table: Table) -> EdgeList:
    """Read every row. A file by itself is opened once, so it may grow or be replaced meanwhile."""
    if table.parts[0].name:
        with table.unchanged():
            return table.read()
    with table.parts[0].opened() as stream:
        return _read(stream, table.wanted)


def _table_of(parts: list[Part], wanted: Wanted) -> Table:
    kinds: dict[type[Table], list[Part]] = {}
    for part in parts:
        check_limits(0)
        with part.opened() as stream:
            if not stream.unpacked().head:
                continue
        if (kind := _kind_of(part, wanted)) is None:
            raise InputError(f"{part.name} is neither text nor plain Parquet. {LEAVE_OUT}")
        kinds.setdefault(kind, []).append(part)
    if len(kinds) > 1:
        parquet, text = kinds[ParquetTable][0].name, kinds[TextTable][0].name
        raise InputError(f"{parquet} is Parquet, but {text} is not. {LEAVE_OUT}")
    kind, filled = kinds.popitem() if kinds else (TextTable, parts[:1])
    return kind(filled, wanted)


def _kind_of(part: Part, wanted: Wanted) -> type[Table] | None:
    with part.opened() as packed:
        read = _reader_of(stream := packed.unpacked(), wanted)
    if read is formats.read_parquet and stream is packed:
        return ParquetTable
    is_matrix = re.match(rb"(?i)\W*%\s*MatrixMarket", stream.head)
    return TextTable if read is read_text and not is_matrix else None


def _read(stream: Stream, wanted: Wanted, in_archive: bool = False) -> EdgeList:
    stream = stream.unpacked()
    if read := _reader_of(stream, wanted):
        return read(stream, wanted)
    return _read_archive(stream.seekable(), wanted, in_archive)


def _reader_of(stream: Stream, wanted: Wanted) -> Callable[[Stream, Wanted], EdgeList] | None:
    """Return the function that reads this format, or ``None`` for a zip archive."""
    if re.match(rb"PK(\x03\x04|\x05\x06)", stream.head):
        return None
    for magic, read in _READERS.items():
        # Without its NULs, UTF-16 looks like ASCII.
        if re.match(magic, stream.head) or re.match(magic, stream.head.replace(b"\0", b"")):
            return read
    for magic, what in _NOT_READ.items():
        if re.match(magic, stream.head, re.DOTALL):
            raise InputError(f"this is {what}.")
    wanted.refuse("one table", "table")
    is_table = wanted.ends or wanted.delimiter or wanted.others
    return formats.read_sif if stream.name.lower().endswith(".sif") and not is_table else read_text


def _read_archive(file: IO[bytes], wanted: Wanted, in_archive: bool) -> EdgeList:
    with contextlib.ExitStack() as stack:
        archive = stack.enter_context(zipfile.ZipFile(file))
        if _WORKBOOK_PARTS.intersection(archive.namelist()):
            file.seek(0)
            return formats.read_workbook(file, wanted)
        if in_archive:
            raise InputError("this is an archive inside an archive. Unpack it first.")
        clutter = re.compile(r"__MACOSX/|(^|/)(\.|readme|licen[sc]e)[^/]*$|/$", re.IGNORECASE)
        members = [name for name in archive.namelist() if not clutter.search(name)]
        name = formats.choose_part("file", members, wanted)
        try:
            member = stack.enter_context(archive.open(name))
        except RuntimeError:
            raise InputError(
                "the archive is encrypted, or packed in an unusual way. Unpack it first."
            ) from None
        edges = _read(Stream(member, name), replace(wanted, table=None), in_archive=True)
        return replace(edges, selection=f"{name}, {edges.selection}")
