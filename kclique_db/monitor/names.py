"""Names graphs for metrics, histories and logs. No name carries a password."""

from __future__ import annotations

import hashlib
import json
import os
import re
from collections.abc import Mapping
from typing import Any

from ..errors import InputError
from ..inputs.redact import redact_url
from ..inputs.registry import scheme_of

_SHOWN = ("database", "table", "labels", "types")
_SELECTING = (
    "source",
    "target",
    "where",
    "vertex_table",
    "vertex_column",
    "vertex",
    "vertex_where",
    "pattern",
    "project",
    "max_sharers",
)


def checked_name(name: object) -> str:
    """Return a name that a user gave, with any password in it masked."""
    if not (isinstance(name, str) and name.strip() and name.isprintable()):
        raise InputError("A graph's name must be one line of text, such as 'follows'.")
    return redact_url(name) if "://" in name else redact_url(f"://{name}").removeprefix("://")


def default_name(store: str, options: Mapping[str, Any]) -> str:
    """Name a graph by where it is, so that two graphs in one history stay apart.

    >>> default_name("postgresql://ann:secret@db/app?sslmode=require", {"table": "follows"})
    'db/app/follows'
    """
    if scheme_of(store):
        # What is left of a masked URL is safe; the user and the parameters only add noise.
        place = re.sub(r"^.*?://(.*@)?|\?.*", "", redact_url(store), flags=re.DOTALL)
    else:
        place = os.path.basename(store) if os.path.exists(store) else "graph"
    parts = [place.strip("/")]
    for option in _SHOWN:
        if value := options.get(option):
            parts.append(value if isinstance(value, str) else "+".join(sorted(value)))
    name = "/".join(filter(None, parts)) or "graph"
    selection = {key: str(options[key]) for key in _SELECTING if options.get(key) is not None}
    if selection:
        name += "#" + hashlib.sha256(json.dumps(selection).encode()).hexdigest()[:6]
    return "".join(letter if letter.isprintable() else "?" for letter in name)
