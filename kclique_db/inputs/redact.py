"""Keeps passwords out of text that people will see."""

from __future__ import annotations

import re
from collections.abc import Iterable
from urllib.parse import quote, quote_plus, unquote

_MASK = "***"
# A password may hold an unescaped "@", "/" or "?", so it runs to the last "@".
_USERINFO = re.compile(r"(://[^:/\s]*:)(.*)(@)", re.DOTALL)
_PARAMETER = re.compile(
    r"((?:password|passwd|pwd|secret|token|odbc_connect)\s*=\s*)(.*)", re.IGNORECASE | re.DOTALL
)


def redact_url(url: str) -> str:
    """Return a URL or connection string that is safe to show, however badly it was escaped.

    >>> redact_url("postgresql://ann:p@ss@db/app")
    'postgresql://ann:***@db/app'
    """
    spans = sorted(
        match.span(2) for pattern in (_USERINFO, _PARAMETER) if (match := pattern.search(url))
    )
    shown, position = "", 0
    for start, stop in spans:
        if start >= position:
            shown += url[position:start] + _MASK
        position = max(position, stop)
    return shown + url[position:]


def passwords_in(url: str) -> list[str]:
    """Return each part of a URL that a driver might take for a password, or mistake for a host."""
    found = []
    if match := _USERINFO.search(url):
        found += [match[2], *(part for part in re.split(r"[@/?#]", match[2]) if len(part) > 3)]
    if match := _PARAMETER.search(url):
        found += [match[2], match[2].split("&")[0]]
    return found


def scrub(text: str, passwords: Iterable[str | None]) -> str:
    """Return ``text`` without the given passwords, escaped or not."""
    forms = {
        form
        for password in passwords
        if password
        for form in (password, unquote(password), quote(password, safe=""), quote_plus(password))
    }
    text = "\n".join(redact_url(line) if "://" in line else line for line in text.split("\n"))
    for form in sorted(forms, key=len, reverse=True):
        text = text.replace(form, _MASK)
    return text
