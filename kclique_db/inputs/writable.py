"""Checks a file that a command is going to write."""

from __future__ import annotations

import os
from pathlib import Path

from ..errors import InputError


def require_writable(path: Path) -> None:
    """Refuse now, before any work, what could not be written later."""
    folder = path.resolve().parent
    if path.is_dir() or not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(f"Cannot write {path}. Name a file in a writable folder that exists.")
