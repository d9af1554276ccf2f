"""Turns a stream's bytes into blocks of whole lines."""

from __future__ import annotations

import codecs
import io
import re
from collections.abc import Generator, Iterator

from ..errors import InputError
from .streams import Stream

BLOCK_BYTES = 2**19
MAX_LINE = 4_000_000

# Windows-1252, with its five gaps filled, so that any two byte strings stay apart.
_LEGACY = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))
# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}


def read_blocks(
    stream: Stream, encoding: str | None, warnings: list[str]
) -> Generator[tuple[int, str]]:
    """Yield ``(number of the first line, text)``. Every line ends in a line feed."""
    encoding = _choose_encoding(stream.head, encoding)
    decoder = codecs.getincrementaldecoder(encoding)() if encoding else _Utf8OrLegacy(warnings)
    yield from _whole_lines(_decode(stream, decoder, encoding or "utf-8"))


def read_whole(stream: Stream, encoding: str | None, warnings: list[str]) -> str:
    copy = Stream(stream.seekable(), stream.name)  # Copying a pipe keeps to the limits.
    return "".join(text for _, text in read_blocks(copy, encoding, warnings))


class _Utf8OrLegacy(codecs.BufferedIncrementalDecoder):
    """Decodes UTF-8, or else cp1252, which keeps ids apart in any code page that extends ASCII."""

    def __init__(self, warnings: list[str]) -> None:
        super().__init__()
        self._warnings = warnings
        self._is_legacy = self._is_utf8 = False

    def _buffer_decode(self, data: bytes, errors: str, final: bool) -> tuple[str, int]:  # type: ignore[override]
        if not self._is_legacy:
            try:
                text, used = codecs.utf_8_decode(data, errors, final)
            except UnicodeDecodeError:
                # In a file that mixes the two, one id could have two spellings.
                valid = data.decode(errors="ignore")
                foreign = len(valid) - len(valid.encode("ascii", "ignore"))
                if self._is_utf8 or foreign >= len(data) - len(valid.encode()):
                    raise
            else:
                self._is_utf8 |= not text.isascii()
                return text, used
            self._is_legacy = True
            self._warnings.append(
                "the text is not UTF-8, so it was read as cp1252. That tells its ids apart in "
                "any code page. To see them spelt right, give --encoding."
            )
        return codecs.charmap_decode(data, errors, _LEGACY)


def _choose_encoding(head: bytes, given: str | None) -> str | None:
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
    return given


def _decode(
    stream: Stream, letters: codecs.IncrementalDecoder, encoding: str
) -> Iterator[tuple[int, str]]:
    decoder = io.IncrementalNewlineDecoder(letters, True)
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
                f"line {line} has a NUL character, as a binary file would. Remove it, or write "
                "the edges as text, Parquet or Feather."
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
