"""Writes the message that a receiver is sent for each ring."""

from __future__ import annotations

import hashlib
import math
import re
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from typing import Any

from ..group import Group, legible
from ..result import written
from .known import digest_of
from .round import group_from_dict, group_to_dict

_NAMED = 50
_NAMED_VALUES = 10
_NAMED_ROWS = 10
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

    def listed(names: Sequence[Any], most: int) -> str:
        more = f" and {len(names) - most:,} more" * (len(names) > most)
        return ", ".join(map(as_code, names[:most])) + more

    ring = group_from_dict(fields)
    vertices, gaps = ring.vertices, len(ring.missing_pairs)
    when = " within the look-back" * (ring.recent_edges != ring.new_edges)
    text = (
        f"New ring in {as_code(fields['graph'])}: {ring.size:,} vertices, and "
        f"{ring.recent_edges:,} of their {math.comb(ring.size, 2):,} pairs are new{when}."
    )
    if vertices:
        text += f" Members: {listed(vertices, _NAMED)}."
    if gaps:
        pairs = (
            f"{as_code(vertices[u])} and {as_code(vertices[v])}" for u, v in ring.missing_pairs
        )
        text += f" Not joined: {'; '.join(pairs)}." if vertices else f" Pairs not joined: {gaps}."
    if ring.shared:
        text += f" Shared: {listed(ring.shared, _NAMED_VALUES)}."
    if ring.last_time is not None:
        first = "has no time" if ring.first_time is None else written(ring.first_time)
        text += f" First edge {first}, last edge {written(ring.last_time)}."
    for row in ring.rows[-_NAMED_ROWS:]:
        values = (f"{as_code(name)} {as_code(value or '')}" for name, value in row.columns.items())
        text += f"\n{as_code(row.source)} to {as_code(row.target)}: {', '.join(values)}"
    return text + "\nand more rows" * (ring.more_rows or len(ring.rows) > _NAMED_ROWS)
