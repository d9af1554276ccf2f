"""Writes the message that a receiver is sent for each ring."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Callable, Mapping
from datetime import datetime
from typing import Any

from ..group import Group, legible
from .known import digest_of
from .round import group_to_dict

_NAMED = 50
_LONGEST_NAME = 60
_MENTION = re.compile(r"(?<![A-Za-z0-9])@")


def ring_id(graph: str, ring: Group) -> str:
    """Derive an id from the graph's name and the members, so that a repeat has the same id."""
    text = f"{graph}\n{digest_of(ring.vertices)}"
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:32]


def message_of(id_: str, graph: str, time: datetime, ring: Group, complete: bool) -> dict[str, Any]:
    fields = {"id": id_, "graph": graph, "time": time.isoformat(), **group_to_dict(ring)}
    return fields | {"complete": complete, "text": _text(fields, _for_slack)}


def plain_text(message: Mapping[str, Any]) -> str:
    """Return the text for Apprise, whose services each escape in their own way, or not at all."""
    return _text(message, lambda text: text.replace("<", "\u2039").replace(">", "\u203a"))


def _for_slack(text: str) -> str:
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _text(fields: Mapping[str, Any], escape: Callable[[str], str]) -> str:
    def as_code(name: object) -> str:
        """Put a name in backticks to disable markup. A zero-width space disables any @mention."""
        text = legible(name).encode(errors="backslashreplace").decode().replace("`", r"\x60")
        text = text if len(text) <= _LONGEST_NAME else f"{text[: _LONGEST_NAME - 1]}…"
        return "`" + escape(_MENTION.sub("@\u200b", text or "''")) + "`"

    size, vertices = fields["size"], fields["vertices"]
    text = (
        f"New ring in {as_code(fields['graph'])}: {size:,} vertices, and "
        f"{fields['recent_edges']:,} of their {size * (size - 1) // 2:,} pairs are new."
    )
    if vertices:
        more = f" and {size - _NAMED:,} more" * (size > _NAMED)
        text += f" Members: {', '.join(map(as_code, vertices[:_NAMED]))}{more}."
    return text
