"""Parses the command line. Its errors are exceptions, and never show a password."""

from __future__ import annotations

import argparse
import difflib
import re
from collections.abc import Sequence
from importlib.metadata import version
from typing import Any, NoReturn

from ..inputs.registry import scheme_of


class UsageError(Exception):
    """The command line itself is wrong."""

    def __init__(self, message: str, parser: argparse.ArgumentParser) -> None:
        super().__init__(message)
        self.parser = parser


class Parser(argparse.ArgumentParser):
    """The parser of the program and of each command."""

    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(**{"allow_abbrev": False, **settings})

    def error(self, message: str) -> NoReturn:
        raise UsageError(message, self)

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> tuple[Any, list[str]]:
        """Parse the arguments. Refuse leftovers here, so that the error names the right command."""
        # The errors quote no value, since one that follows a mistyped flag could be a password.
        own = (args or [])[: 1 if self._subparsers else None]
        for word in own:
            if re.fullmatch(r"--pass(w(or)?d)?(=.*)?", word, re.DOTALL):
                self.error(
                    "there is no --password, as other users can read a command line. "
                    "Use --password-file, PGPASSWORD or NEO4J_PASSWORD"
                )
        parsed, extra = super().parse_known_args(args, namespace)
        if flag := next((word for word in extra if re.match(r"--?[A-Za-z]", word)), None):
            flag = flag.partition("=")[0] if flag.startswith("--") else flag[:2]
            near = difflib.get_close_matches(flag, self._option_string_actions, n=1, cutoff=0.7)
            hint = f". Did you mean {near[0]}?" if near else ""
            self.error(f"this command has no flag {flag}{hint}")
        if extra:
            self.error("too many arguments. Put quotes around a value that has spaces")
        return parsed, extra


def add_version(parser: argparse.ArgumentParser, *flags: str) -> None:
    parser.add_argument(*flags, action="version", version=f"kclique-db {version('kclique-db')}")


def may_hold_password(word: str) -> bool:
    return re.search(r"://|@|(?:password|passwd|pwd)\s*=", word, re.IGNORECASE) is not None


def hide_passwords(message: str, arguments: Sequence[str]) -> str:
    """Return a message without the passwords of any argument that it repeats."""
    for word in sorted(arguments, key=len, reverse=True):
        value = word.partition("=")[2] if word.startswith("--") else word.removeprefix("-k")
        if may_hold_password(value):
            # The secret of a webhook may be any part of its URL.
            shown = f"{scheme}://***" if (scheme := scheme_of(value)) else "***"
            message = message.replace(repr(value), repr(shown)).replace(value, shown)
    return message
