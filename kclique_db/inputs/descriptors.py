"""Looks into a database's file without harm to this process's locks on it.

Closing any descriptor of a file ends every POSIX lock that the process has on that file. If the
caller has the database open, another process could then delete the log that it is writing to.
"""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator


def descriptors_of(path: str | os.PathLike[str]) -> Iterator[int]:
    """Yield each descriptor by which this process can read a file. The caller must not close it."""
    wanted = os.stat(path)
    folder = next(filter(os.path.isdir, ("/proc/self/fd", "/dev/fd")), None)
    for descriptor in map(int, os.listdir(folder) if folder else ()):
        try:
            if not os.path.samestat(os.fstat(descriptor), wanted):
                continue
            os.pread(descriptor, 1, 0)
        except OSError:
            continue
        yield descriptor


def first_bytes(path: str | os.PathLike[str], count: int) -> bytes:
    """Return the start of a regular file, which is opened only if it is not open already."""
    for descriptor in descriptors_of(path):
        with contextlib.suppress(OSError):
            return os.pread(descriptor, count, 0)
    with open(path, "rb") as file:
        return file.read(count)
