"""Tells a file's format from its first bytes, and turns it into an edge list."""

from __future__ import annotations

import contextlib
import os
import re
import zipfile
from collections.abc import Callable
from dataclasses import replace
from typing import IO, Any

import pyarrow as pa

from ..errors import InputError, LimitError
from ..inputs.redact import redact_url
from . import formats
from .edge_list import EdgeList, Wanted
from .shapes import REWRITE
from .streams import Stream, opened
from .text import read_text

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
    """Read a file of edges, in any format that ``docs/files.md`` lists.

    The options are the fields of ``Wanted``. Any that is left out is worked out from the file. If
    the file is ambiguous, an ``InputError`` names the line and the option to give.
    """
    name = redact_url(os.fspath(path))
    try:
        wanted = Wanted(**options)
        with opened(os.fspath(path)) as stream:
            edges = _read(stream, wanted)
    except (InputError, LimitError) as error:
        raise type(error)(f"{name}: {error}") from None
    except (pa.ArrowException, zipfile.BadZipFile) as error:
        raise InputError(f"{name}: the data is damaged ({error}). Copy it again.") from None
    return replace(edges, warnings=tuple(f"{name}: {note}" for note in edges.warnings))


def _read(stream: Stream, wanted: Wanted, in_archive: bool = False) -> EdgeList:
    stream = stream.unpacked()
    if re.match(rb"PK(\x03\x04|\x05\x06)", stream.head):
        return _read_archive(stream.seekable(), wanted, in_archive)
    for magic, read in _READERS.items():
        # Without its NULs, UTF-16 looks like ASCII.
        if re.match(magic, stream.head) or re.match(magic, stream.head.replace(b"\0", b"")):
            return read(stream, wanted)
    for magic, what in _NOT_READ.items():
        if re.match(magic, stream.head, re.DOTALL):
            raise InputError(f"this is {what}.")
    wanted.refuse("one table", "table")
    is_table = wanted.ends or wanted.delimiter or wanted.time
    if stream.name.lower().endswith(".sif") and not is_table:
        return formats.read_sif(stream, wanted)
    return read_text(stream, wanted)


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
