"""Reads a password from a file, for every store."""

from __future__ import annotations

import os

from ..errors import InputError


def read_password(path: str | os.PathLike[str]) -> str:
    """Return the file's first line. A leading ``~`` in the path is the home folder."""
    try:
        with open(os.path.expanduser(path), encoding="utf-8-sig") as file:
            line = file.readline().removesuffix("\n")
    except (OSError, UnicodeError) as error:
        cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8 text"
        raise InputError(f"Cannot read the password file {path}: {cause}.") from None
    if not line:
        raise InputError(f"The password file {path} must hold the password on its first line.")
    return line
