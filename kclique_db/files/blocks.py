"""Turns a file's bytes into blocks of whole lines. It never seeks, so pipes work too."""

from __future__ import annotations

import bz2
import codecs
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable, Generator, Iterator
from typing import Any, BinaryIO

from ..errors import InputError

BLOCK_BYTES = 2**19
MAX_LINE = 4_000_000
_HEAD_BYTES = 512

_COMPRESSIONS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\0": lzma.open,
}
_NOT_TEXT = {
    rb"PK\x03\x04": "a zip archive or a workbook. Unpack it, or save the sheet as CSV",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook. Save the sheet as CSV",
    rb"\x28\xb5\x2f\xfd": "compressed with zstd. Unpack it, or pipe it in with zstdcat",
    rb"PAR1\x15": "a Parquet file. Export its two columns as CSV",
    rb"SQLite format 3\0": "an SQLite database, not an edge list",
    rb".{8}DUCK.\0": "a DuckDB database. Name it by a URL: duckdb:///PATH",
    rb".{257}ustar[\0 ]": "a tar archive. Unpack it first",
}
# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}


class _Rewound:
    """A stream whose first bytes have been looked at."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream
        self.head = stream.read(_HEAD_BYTES)

    def read(self, size: int) -> bytes:
        start, self.head = self.head[:size], self.head[size:]
        return start + self._stream.read(size - len(start))


def read_blocks(path: str, encoding: str | None) -> Generator[tuple[int, str]]:
    """Yield ``(number of the first line, text)``. Every line ends in a line feed."""
    try:
        with open(path, "rb") as file:
            stream = _unpack(file)
            yield from _whole_lines(_decode(stream, _choose_encoding(stream.head, encoding)))
    except FileNotFoundError:
        raise InputError(
            "there is no such file. Give the path of an edge list, "
            "or a URL such as postgresql://user@host/database."
        ) from None
    except IsADirectoryError:
        raise InputError("this is a folder. Name a file in it.") from None
    except EOFError:
        raise InputError("the compressed data is cut short. Copy or download it again.") from None
    except (OSError, zlib.error, lzma.LZMAError) as error:
        if reason := getattr(error, "strerror", None):
            raise InputError(f"cannot be read: {reason}.") from None
        raise InputError(
            f"the compressed data is damaged ({error}). Copy or download it again."
        ) from None


def _unpack(file: BinaryIO) -> _Rewound:
    stream = _Rewound(file)
    for magic, opener in _COMPRESSIONS.items():
        if re.match(magic, stream.head):
            stream = _Rewound(opener(stream))
    for magic, what in _NOT_TEXT.items():
        if re.match(magic, stream.head, re.DOTALL):
            raise InputError(f"this is {what}.")
    return stream


def _choose_encoding(head: bytes, given: str | None) -> str:
    try:
        io.TextIOWrapper(io.BytesIO(), given or "utf-8")
    except (LookupError, ValueError):
        raise InputError(
            f"there is no encoding {given!r}. Try utf-8, utf-16-le, cp1252 or latin-1."
        ) from None
    for mark, name in _MARKS.items():
        if head.startswith(mark):
            return name
    if given is None:
        for name, pattern in (("utf-16-le", rb"([^\0]\0){3}"), ("utf-16-be", rb"(\0[^\0]){3}")):
            if re.match(pattern, head):
                raise InputError(
                    f"this looks like UTF-16 without a byte-order mark. Give --encoding {name}."
                )
    return given or "utf-8"


def _decode(stream: _Rewound, encoding: str) -> Iterator[tuple[int, str]]:
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(), True)
    line = 1
    while True:
        data = stream.read(BLOCK_BYTES)
        held_return = decoder.getstate()[1] & 1
        try:
            text = decoder.decode(data, final=not data)
        except UnicodeDecodeError as error:
            before = "\r" * held_return + error.object[: error.start].decode(encoding, "replace")
            line += len(re.findall("\r\n?|\n", before))
            raise InputError(
                f"line {line} has the byte 0x{error.object[error.start]:02x}, which is not valid "
                f"{encoding}. Save the file as UTF-8, or name its encoding: "
                "--encoding cp1252 for Windows in Western Europe and the Americas."
            ) from None
        except UnicodeError as error:
            raise InputError(f"cannot be read as {encoding}: {error}.") from None
        if (position := text.find("\0")) >= 0:
            line += text.count("\n", 0, position)
            raise InputError(
                f"line {line} has a NUL character, so this is not plain text. "
                "Remove it, or give the right --encoding."
            )
        # Files that were joined end to end have byte-order marks in the middle too.
        yield line, text.replace("\ufeff", "")
        if not data:
            return
        line += text.count("\n")


def _whole_lines(pieces: Iterator[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    line, rest = 1, ""
    for line, text in pieces:
        if len(rest) + len(text.partition("\n")[0]) > MAX_LINE:
            raise InputError(
                f"line {line} is longer than {MAX_LINE:,} characters. Write one edge a line."
            )
        if end := text.rfind("\n") + 1:
            yield line, rest + text[:end]
            rest = ""
        rest += text[end:]
    # Old Windows tools end a file with Ctrl-Z.
    if rest := rest.removesuffix("\x1a"):
        yield line, rest + "\n"
