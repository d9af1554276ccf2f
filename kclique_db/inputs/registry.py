"""Finds adapters and loaders by URL scheme, through entry points."""

from __future__ import annotations

import difflib
import inspect
import re
from importlib.metadata import entry_points
from typing import Any, Literal

from ..errors import InputError

OPENING_LIMITS = ("max_seconds", "max_memory")
SHARED_OPTIONS = (*OPENING_LIMITS, "project", "columns")
"""Every store accepts these options, but its function gets only those that it declares."""
_NOT_SCHEMES = {"memory", "sqlalchemy", "file", "spark", "relation"}
_DATABASE_OPTIONS = {"where", "vertex_where", "pattern"}
_SPELLINGS = {"labels": "--label", "types": "--type"}


def flag_of(keyword: str) -> str:
    return _SPELLINGS.get(keyword, "--" + keyword.replace("_", "-"))


def scheme_of(text: str) -> str | None:
    """Return the scheme of a URL, or ``None`` for any other text."""
    match = re.match(r"([A-Za-z][A-Za-z0-9+._-]*)://", text)
    return match[1].lower() if match else None


def call_registered(
    kind: Literal["adapters", "loaders"], scheme: str, /, *arguments: Any, **options: Any
) -> Any:
    """Import what is registered for a scheme, and call it. ``a+b`` falls back to ``a``."""
    points = {point.name: point for point in entry_points(group=f"kclique_db.{kind}")}
    point = points.get(scheme) or points.get(scheme.partition("+")[0])
    if point is None:
        known = ", ".join(f"{name}://" for name in sorted(points.keys() - _NOT_SCHEMES))
        raise InputError(f"Unknown URL scheme {scheme}://. Use one of {known}.")
    try:
        function = point.load()
    except ImportError as error:
        raise InputError(
            f"{scheme}:// needs a package that is missing ({error}). Install it with pip."
        ) from None
    parameters = list(inspect.signature(function).parameters.values())[len(arguments) :]
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        allowed = [parameter.name for parameter in parameters]
        options = {n: v for n, v in options.items() if n in allowed or n not in SHARED_OPTIONS}
        _check_options(scheme, options, allowed)
    return function(*arguments, **options)


def _check_options(scheme: str, options: dict[str, Any], allowed: list[str]) -> None:
    for name in options:
        if name not in allowed:
            near = difflib.get_close_matches(name, allowed, n=1)
            hint = (
                f"Did you mean {near[0]}?" if near else f"It takes {', '.join(allowed) or 'none'}."
            )
            if name in _DATABASE_OPTIONS and scheme in ("file", "memory"):
                hint = "That is for a database. Filter the rows first, or load them into one."
            raise InputError(f"A {scheme} graph has no option {name!r}. {hint}")
