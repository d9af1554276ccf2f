"""Reads the TOML file that names the graphs to monitor."""

from __future__ import annotations

import difflib
import os
import tomllib
from argparse import ArgumentTypeError
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any, TypeAlias

from ..errors import InputError
from ..inputs.period import PERIOD_OPTIONS
from ..inputs.redact import redact_url
from ..inputs.registry import scheme_of
from .names import checked_name

Keys: TypeAlias = Mapping[str, Mapping[str, Any]]
"""The keys that are allowed, each with the ``add_argument`` settings of its flag."""

_PATHS = ("url", "password_file", "history", "textfile")
_LARGEST = 2**20


@dataclass(frozen=True)
class Config:
    """Holds the settings of the process, and each graph's settings with the defaults filled in."""

    process: dict[str, Any]
    graphs: dict[str, dict[str, Any]]


def read_config(path: Path, process_keys: Keys, graph_keys: Keys) -> Config:
    """Read and check a file. A value means what it would after the flag of the same name."""
    document = _load(path)
    tables = document.pop("graphs", None)
    top = _convert(document, {**process_keys, **graph_keys}, path, "at the top")
    if not (isinstance(tables, dict) and tables):
        raise InputError(
            f"{path} names no graph. Add a table such as [graphs.follows], with a url."
        )
    defaults = {key: value for key, value in top.items() if key in graph_keys}
    graphs = {}
    for name, table in tables.items():
        name = checked_name(name)
        if not isinstance(table, dict):
            raise InputError(f"{path}: graphs.{name} must be a table, such as [graphs.follows].")
        if misplaced := sorted(table.keys() & process_keys.keys()):
            raise InputError(f"{path}: {misplaced[0]} is for all graphs. Put it above the tables.")
        graphs[name] = defaults | _convert(table, graph_keys, path, f"in [graphs.{name}]")
    return Config({key: value for key, value in top.items() if key in process_keys}, graphs)


def _load(path: Path) -> dict[str, Any]:
    try:
        with open(path, "rb") as file:
            data = file.read(_LARGEST + 1)
        if len(data) > _LARGEST:
            raise InputError(f"{path} is over 1 MB, so it is not a configuration file.")
        utf16 = data.startswith((b"\xff\xfe", b"\xfe\xff"))
        return tomllib.loads(data.decode("utf-16" if utf16 else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read {redact_url(str(path))}: {error.strerror}.") from None
    except UnicodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None


def _convert(table: Mapping[str, Any], keys: Keys, path: Path, where: str) -> dict[str, Any]:
    converted = {}
    for key, value in table.items():
        if key not in keys:
            known = [*keys, "graphs"] if where == "at the top" else list(keys)
            near = difflib.get_close_matches(key, known, n=1)
            hint = f"Did you mean {near[0]}?" if near else f"The keys are {', '.join(known)}."
            raise InputError(f"{path}: unknown key {redact_url(key)!r} {where}. {hint}")
        try:
            value = _value(key, value, keys[key])
        except (ArgumentTypeError, InputError) as error:
            problem = redact_url(str(error)).rstrip(".")
            raise InputError(f"{path}: {key} {where}: {problem}.") from None
        # Paths are relative to the file, since a service may run in any working folder.
        if key in _PATHS and not scheme_of(value):
            value = os.path.join(path.parent, os.path.expanduser(value))
        converted[key] = value
    return converted


def _value(key: str, value: Any, flag: Mapping[str, Any]) -> Any:
    if flag.get("action") == "append":
        names = value if isinstance(value, list) else [value]
        if not (names and all(isinstance(name, str) for name in names)):
            raise ArgumentTypeError("it must be a name in quotes, or a list of names")
        return names
    if "action" in flag:
        if not isinstance(value, bool):
            raise ArgumentTypeError("it must be true or false, without quotes")
        return value
    if key == "k" and isinstance(value, list):
        value = ",".join(map(str, value))
    if isinstance(value, date) and key in PERIOD_OPTIONS:
        value = value.isoformat()
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ArgumentTypeError("it must be text in quotes, or a number")
    if "choices" in flag and value not in flag["choices"]:
        raise ArgumentTypeError(f"it must be one of {', '.join(flag['choices'])}")
    try:
        return flag.get("type", str)(str(value))
    except InputError:
        raise
    except ValueError:
        raise ArgumentTypeError("it must be a whole number") from None
