"""Reads and appends to a history, which is a JSON Lines file with one round on each line."""

from __future__ import annotations

import contextlib
import errno
import json
import logging
import os
import sys
from collections.abc import Generator, Iterator, Mapping
from io import FileIO
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

from ..errors import InputError
from .change import Ranking
from .round import FORMAT, VERSION, Round, round_from_dict

logger = logging.getLogger(__name__)

_START = b'{"format":"%s"' % FORMAT.encode()
_BLOCK = 2**16
_LONGEST_LINE = 2**26


class HistoryEntry(NamedTuple):
    """One line of a history.

    Some lines have ``rankings``, the long lists of leading vertices by size that gains are measured
    from. ``state`` is JSON data with whatever else the next round needs after a restart.
    """

    round: Round
    rankings: dict[int, Ranking]
    state: Mapping[str, Any] = MappingProxyType({})


def entry_to_dict(entry: HistoryEntry) -> dict[str, Any]:
    return entry.round.to_dict() | {"rankings": entry.rankings, "state": dict(entry.state)}


def entry_from_dict(fields: Mapping[str, Any]) -> HistoryEntry:
    rankings = {int(k): dict(ranking) for k, ranking in fields.get("rankings", {}).items()}
    return HistoryEntry(round_from_dict(fields), rankings, dict(fields.get("state", {})))


def read_history(path: str | os.PathLike[str]) -> Iterator[Round]:
    """Yield the rounds of a history, oldest first.

    A last line that a crash cut short is left out. So is any other damaged line, with a logged
    warning. Raises ``InputError`` for a file that is not a history, or is a later version's.
    """
    try:
        with open(path, "rb") as file:
            _require_history(file.readline(_LONGEST_LINE), path)
            file.seek(0)
            for number, line in enumerate(file, start=1):
                if found := _parse(line, path):
                    yield found.round
                elif line.endswith(b"\n") and line.strip():
                    logger.warning("Line %d of %s is damaged, and was left out.", number, path)
    except OSError as error:
        raise InputError(f"Cannot read the history {path}: {error.strerror}.") from None


class History:
    """Appends to one history. Watchers of different graphs may share it, and it may be rotated."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        try:
            with self._open():
                pass
        except OSError as error:
            # A full disk is no reason not to watch: each round reports it.
            if error.errno not in (errno.ENOSPC, errno.EDQUOT):
                raise InputError(
                    f"Cannot write the history {path}: {error.strerror}. "
                    "Name a file in a folder that exists and is writable."
                ) from None

    def newest_first(self, graph: str | None) -> Generator[HistoryEntry, None, None]:
        """Yield one graph's rounds or all, reading no more of the file than the caller takes."""
        if not self.path.exists():
            return
        with self._open() as file:
            for line in _lines_backwards(file):
                if (found := _parse(line, self.path)) and graph in (None, found.round.graph):
                    yield found

    def append(self, entry: HistoryEntry) -> None:
        """Add a round and flush it to the disk, or raise and leave the earlier ones whole."""
        fields = entry_to_dict(entry)
        line = json.dumps(fields, separators=(",", ":"), allow_nan=False).encode() + b"\n"
        with self._open() as file:
            length = file.seek(0, os.SEEK_END)
            tail = next(_lines_backwards(file))
            if _is_torn(tail):
                length = file.truncate(length - len(tail))
            elif tail:
                line = b"\n" + line
            try:
                while line:
                    line = line[file.write(line) :]
                os.fsync(file.fileno())
            except BaseException:
                with contextlib.suppress(OSError):
                    file.truncate(length)
                raise

    @contextlib.contextmanager
    def _open(self) -> Iterator[FileIO]:
        if self.path.exists() and not self.path.is_file():
            raise InputError(f"The history {self.path} is not an ordinary file. Name one.")
        with FileIO(self.path, "a+") as file:
            if sys.platform != "win32":
                import fcntl

                fcntl.flock(file, fcntl.LOCK_EX)
            with open(file.fileno(), "rb", closefd=False) as reader:
                reader.seek(0)
                _require_history(reader.readline(_LONGEST_LINE), self.path)
            yield file


def _require_history(first_line: bytes, path: object) -> None:
    if first_line and not _parse(first_line, path) and not _is_ours(first_line):
        raise InputError(
            f"{path} is not a kclique-db history, and was left as it is. "
            "Name a file that `kclique-db watch --history` wrote, or a new one for it to write."
        )


def _is_ours(line: bytes) -> bool:
    # A power cut can leave zeros in place of the bytes that were last written.
    start = line.rstrip(b"\0")[: len(_START)]
    return bool(start) and _START.startswith(start)


def _is_torn(tail: bytes) -> bool:
    """Return whether the bytes after the last line break are a round that a crash cut short."""
    if not tail or not (_is_ours(tail) or not tail.strip(b"\0")):
        return False
    try:
        json.loads(tail)
    except ValueError:
        return True
    return False


def _parse(line: bytes, path: object) -> HistoryEntry | None:
    """Return the entry on a line, or ``None`` if it holds none."""
    try:
        fields = json.loads(line)
        if fields["format"] != FORMAT:
            return None
        if fields["version"] <= VERSION:
            return entry_from_dict(fields)
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return None
    raise InputError(
        f"{path} is a version {fields['version']} history, and this release reads up to version "
        f"{VERSION}. Upgrade kclique-db, or name another file."
    )


def _lines_backwards(file: FileIO) -> Iterator[bytes]:
    """Yield what follows the last line break, and then each line before it."""
    position, rest = file.seek(0, os.SEEK_END), b""
    while position:
        length = min(position, max(_BLOCK, len(rest)))
        position = file.seek(position - length)
        rest, *lines = (file.read(length) + rest).split(b"\n")
        yield from reversed(lines)
    yield rest
