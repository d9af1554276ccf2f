"""Picks the text display that fits standard output."""

from __future__ import annotations

import os
import sys

from .displays import Display, PlainDisplay


def text_display(
    sizes: tuple[int, ...], error: float, vertex: object = None, truth: int | None = None
) -> Display:
    """Return the live display on a terminal, and the plain one elsewhere."""
    if not sys.stdout.isatty() or os.environ.get("TERM") == "dumb":
        return PlainDisplay(sizes, vertex, truth)
    from .live import LiveDisplay  # Imports Rich.

    return LiveDisplay(sizes, error, vertex, truth)
