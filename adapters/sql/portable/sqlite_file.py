"""Opens an SQLite file for reading, and leaves no file beside it that its owner cannot write.

Even a read-only connection creates the ``-wal`` and ``-shm`` files of a database in WAL mode, and
cannot remove them. They belong to the reader, so another user's next write fails. Where they are
missing, nobody has the database open. It is then read as an immutable file, for as long as that is
true.
"""

from __future__ import annotations

import contextlib
import os
import sqlite3
import sys
import time
from pathlib import Path

from kclique_db.errors import StoreError
from kclique_db.inputs.allowance import Timer
from kclique_db.inputs.descriptors import descriptors_of, first_bytes

from ...waiting import stop_if_cancelled

_BUSY_SECONDS = 2
_FINE_TICK, _COARSE_TICK = 0.02, 2.0
"""Seconds between a file's possible times: as a rule, and where they are whole seconds."""
_READ_VERSION = 19
"""The byte of the header that is 2 in WAL mode."""
_SHARED_BYTES = (510, 0x40000002)
"""The length and the start of the range on which every reader holds a lock."""


class Unattended(sqlite3.Connection):
    """A connection to a database in WAL mode that nobody else had open."""

    path: Path
    stamp: tuple[int, ...]


def is_intact(connection: object) -> bool:
    """Return False if a checkpoint has changed pages that this connection takes for immutable."""
    return not isinstance(connection, Unattended) or _stamp(connection.path) == connection.stamp


def is_current(connection: object) -> bool:
    """Return False if there may be commits that this connection cannot see."""
    has_log = isinstance(connection, Unattended) and _size(connection.path, "-wal")
    return is_intact(connection) and not has_log


def open_for_reading(path: Path) -> sqlite3.Connection:
    timer = Timer(_BUSY_SECONDS)
    # An owner that is opening or closing the database passes through states that cannot be read.
    while (connection := _try_to_open(path)) is None:
        stop_if_cancelled()
        if timer.expired:
            if _has_private_log(path):
                raise StoreError(
                    f"{path}-wal has no -shm file beside it, and ours would lock its owner out. "
                    "Close any connection in the exclusive locking mode, or else open and close "
                    "the database once as its owner."
                )
            raise ConnectionError(f"Another process keeps the database {path} locked.")
        time.sleep(0.01)
    return connection


def _try_to_open(path: Path) -> sqlite3.Connection | None:
    if first_bytes(path, _READ_VERSION + 1)[_READ_VERSION:] != b"\2":
        return _connect(path, "")
    if _has_private_log(path):
        # A copy of a database often lacks its -shm file. One that its owner makes does no harm.
        is_ours = not hasattr(os, "geteuid") or os.geteuid() in (0, path.stat().st_uid)
        return _connect(path, "") if is_ours and not list(descriptors_of(path)) else None
    is_attended = _has_both_files(path)
    connection = _connect(path, "") if is_attended else _connect(path, "&immutable=1", Unattended)
    with contextlib.ExitStack() as undo:
        undo.callback(connection.close)
        # SQLite has not looked for the two files yet. From here on, no owner can remove them.
        if not _lock(path) or _has_both_files(path) != is_attended:
            return None
        if isinstance(connection, Unattended):
            connection.path, connection.stamp = path, _stamp(path)
            _wait_for_next_tick(path)
        else:
            connection.execute("PRAGMA schema_version").close()  # SQLite now keeps the lock itself.
        if not is_current(connection):
            return None
        undo.pop_all()
    return connection


def _wait_for_next_tick(path: Path) -> None:
    """Wait until a change to the file would get a later time than the last one did."""
    changed = path.stat().st_mtime
    tick = _COARSE_TICK if changed.is_integer() else _FINE_TICK
    due = time.monotonic() + min(changed + tick - time.time(), tick)
    while (left := due - time.monotonic()) > 0:
        stop_if_cancelled()
        time.sleep(min(left, _FINE_TICK))


def _connect(
    path: Path, options: str, kind: type[sqlite3.Connection] = sqlite3.Connection
) -> sqlite3.Connection:
    uri = f"{path.as_uri()}?mode=ro{options}"
    return sqlite3.connect(
        uri, timeout=_BUSY_SECONDS, uri=True, check_same_thread=False, factory=kind
    )


def _lock(path: Path) -> bool:
    """Take a reader's lock on an open connection's descriptor, so that it ends with that one."""
    if sys.platform != "win32":
        import fcntl

        for descriptor in descriptors_of(path):
            try:
                fcntl.lockf(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB, *_SHARED_BYTES)
            except (BlockingIOError, PermissionError):
                return False
            except OSError:  # The file system has no locks.
                continue
            break
    return True


def _has_private_log(path: Path) -> bool:
    """Return whether a log lacks its index, as after a copy or in the exclusive locking mode.

    A lock that this process holds in that mode must not be replaced by a reader's.
    """
    size = _size(path, "-wal")
    if size is None or _size(path, "-shm") is not None:
        return False
    return size > 0 or bool(list(descriptors_of(path)))


def _has_both_files(path: Path) -> bool:
    return None not in (_size(path, "-wal"), _size(path, "-shm"))


def _size(path: Path, suffix: str) -> int | None:
    try:
        return os.stat(f"{path}{suffix}").st_size
    except FileNotFoundError:
        return None


def _stamp(path: Path) -> tuple[int, ...]:
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns
