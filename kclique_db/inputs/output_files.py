"""Checks that a file can be written, and writes it so that it appears whole or not at all."""

from __future__ import annotations

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from ..errors import InputError


def require_writable(path: Path) -> None:
    """Refuse a path now, before any work is done, if it could not be written later."""
    folder = path.resolve().parent
    if path.is_dir() or not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(f"Cannot write {path}. Name a file in a writable folder that exists.")


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Give a new file, which takes the place of ``path`` if the block ends well."""
    target = path.resolve()
    draft = target.with_name(f".kclique-{secrets.token_hex(4)}.tmp")
    try:
        with open(draft, "xb") as file:
            if target.exists():
                shutil.copymode(target, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as error:
        raise OSError(f"Cannot write {path}: {error.strerror or error}. It is unchanged.") from None
    finally:
        draft.unlink(missing_ok=True)
