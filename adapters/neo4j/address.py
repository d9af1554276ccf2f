"""Splits a URL into what the driver may see and the credentials, which its errors would print."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass, field
from urllib.parse import unquote

from kclique_db.errors import InputError
from kclique_db.inputs.password_file import read_password

SCHEMES = [base + tls for base in ("neo4j", "bolt") for tls in ("", "+s", "+ssc")]
_PLACE = re.compile(
    r"(?P<host>[\w.-]+|\[[0-9A-Fa-f:.]+\])(?::(?P<port>\d{1,5}))?"
    r"(?:/(?P<database>[^/?#]*)/?)?(?P<query>\?[^#]*)?"
)


@dataclass(frozen=True)
class Address:
    uri: str
    database: str | None
    user: str
    password: str | None = field(repr=False)


def parse_address(url: str, password_file: str | os.PathLike[str] | None) -> Address:
    """Take the password from the URL, or else the file, or else ``NEO4J_PASSWORD``."""
    scheme, _, rest = url.strip().partition("://")
    if scheme.lower() not in SCHEMES:
        raise InputError(f"A Neo4j URL starts with one of {', '.join(f'{s}://' for s in SCHEMES)}.")
    if re.search(r"[?&;](password|passwd|pwd|secret|token)=", rest, re.IGNORECASE):
        raise InputError(
            "Neo4j takes no password after the '?' of a URL. "
            "Set NEO4J_PASSWORD, or write neo4j://user:password@host."
        )
    # A password may hold an unescaped "@", "/" or "?", so it runs to the last "@".
    credentials, _, rest = rest.rpartition("@")
    place = _PLACE.fullmatch(rest)
    if place is None or not 0 < int(place["port"] or 1) < 2**16:
        raise InputError(
            "That Neo4j URL has no valid host and port (it is not shown, as it may hold a "
            "password). It should look like neo4j://user:password@host:7687."
        )
    user, _, password = map(unquote, credentials.partition(":"))
    if not password and password_file is not None:
        password = read_password(password_file)
    return Address(
        f"{scheme.lower()}://{place['host']}:{place['port'] or 7687}{place['query'] or ''}",
        unquote(place["database"] or "") or os.environ.get("NEO4J_DATABASE") or None,
        user or os.environ.get("NEO4J_USERNAME") or os.environ.get("NEO4J_USER") or "neo4j",
        password or os.environ.get("NEO4J_PASSWORD") or None,
    )
