"""Writes text that came from users, so that it cannot steer a terminal or forge a line."""

from __future__ import annotations

import re
import sys

# Control characters, line separators, bidirectional overrides and lone surrogates.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(value: object) -> str:
    r"""Return ``value`` as one line, with control characters written as escapes.

    >>> print(printable("a\x1b[2J\n"))
    a\x1b[2J\n
    """
    return _UNSAFE.sub(lambda match: ascii(match[0])[1:-1], str(value))


def tell(kind: str, message: object) -> None:
    """Write a warning or an error to standard error. Its further lines are indented."""
    lines = "\n  ".join(map(printable, str(message).split("\n")))
    print(f"{kind}: {lines}", file=sys.stderr, flush=True)
