"""Picks the text display that fits standard output."""

from __future__ import annotations

import os
import sys

from .displays import Display, PlainDisplay, Subjects


def text_display(
    subjects: Subjects, error: float, vertex: object = None, truth: int | None = None
) -> Display:
    """Return the live display on a terminal, and the plain one elsewhere."""
    if not sys.stdout.isatty() or os.environ.get("TERM") == "dumb":
        return PlainDisplay(subjects, vertex, truth)
    from .live import LiveDisplay  # Imports Rich.

    return LiveDisplay(subjects, error, vertex, truth)
