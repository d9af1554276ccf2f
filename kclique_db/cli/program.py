"""Runs one command, and turns its result or its exception into an exit code.

A command is a module of that name with ``add_flags(parser)`` and ``run(arguments) -> int``. Its
help consists of ``SUMMARY`` and ``DESCRIPTION``, and optionally ``USAGE`` and ``EPILOG``. To report
errors in its own way, it sets the parser's default ``on_error(message) -> int``.
"""

from __future__ import annotations

import argparse
import contextlib
import io
import os
import sys
import traceback
from collections.abc import Sequence

from ..errors import InputError, KCliqueError
from ..inputs.redact import passwords_in, scrub
from . import check, clustering, count, demo, groups, inspect, load, plot, sample, signals, watch
from .parser import Parser, UsageError, add_version, hide_passwords
from .text import printable, tell

_COMMANDS = (count, clustering, groups, sample, inspect, load, demo, watch, check, plot)
_FAILED, _BAD_INPUT, _CLOSED_PIPE = 1, 2, 141


def build_parser() -> Parser:
    parser = Parser(
        prog="kclique-db",
        description=(
            "Count the k-cliques of a graph in a database, by sampling. A k-clique is a set of "
            "k vertices that are all joined to one another, so a 3-clique is a triangle."
        ),
        epilog="Try `kclique-db demo` first. `kclique-db COMMAND --help` lists a command's flags.",
    )
    add_version(parser, "--version")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in _COMMANDS:
        subparser = subparsers.add_parser(
            command.__name__.rpartition(".")[2],
            help=command.SUMMARY,
            usage=getattr(command, "USAGE", None),
            description=command.DESCRIPTION,
            epilog=getattr(command, "EPILOG", None),
        )
        subparser.set_defaults(run=command.run)
        command.add_flags(subparser)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit code."""
    words = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with signals.sigterm_interrupts():
            return _run(words)
    except KeyboardInterrupt as interruption:
        return signals.exit_code(interruption)
    except BrokenPipeError:
        return _CLOSED_PIPE
    finally:
        _drop_unwritable_output()


def _run(words: list[str]) -> int:
    try:
        arguments = build_parser().parse_args(words or ["--help"])
    except SystemExit:  # --help or --version
        return 0
    except UsageError as error:
        message = hide_passwords(str(error), words)
        stop = "" if message.endswith((".", "?")) else "."
        message += f"{stop} See `{error.parser.prog} --help`."
        hook = argparse.Namespace(on_error=error.parser.get_default("on_error"))
        return _report(hook, message, _BAD_INPUT)
    try:
        code: int = arguments.run(arguments)
        sys.stdout.flush()
    except BrokenPipeError:
        raise
    except Exception as error:
        code = _BAD_INPUT if isinstance(error, InputError) else _FAILED
        return _report(arguments, _explain(error, words), code)
    return code


def _explain(error: Exception, words: list[str]) -> str:
    if isinstance(error, KCliqueError):
        return str(error)
    if isinstance(error, MemoryError):
        return "Out of memory. Lower --max-memory and --cache-size, or use --method walk."
    if isinstance(error, OSError):
        message = str(error)
    elif os.environ.get("KCLIQUE_DEBUG"):
        message = "".join(traceback.format_exception(error)).rstrip()
    else:
        message = (
            f"Unexpected {type(error).__name__}: {error}\n"
            "This is a bug in kclique-db. Set KCLIQUE_DEBUG=1 to see where it happened."
        )
    urls = [*words, os.environ.get("DATABASE_URL", ""), os.environ.get("NEO4J_URI", "")]
    passwords = [password for url in urls for password in passwords_in(url)]
    return scrub(message, [*passwords, *map(os.environ.get, ("PGPASSWORD", "NEO4J_PASSWORD"))])


def _report(arguments: argparse.Namespace, message: str, code: int) -> int:
    if on_error := getattr(arguments, "on_error", None):
        return int(on_error(printable(message.replace("\n", " "))))
    tell("error", message)
    return code


def _drop_unwritable_output() -> None:
    """Keep the interpreter from complaining when it flushes a closed pipe on its way out."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            with contextlib.suppress(OSError), open(os.devnull, "wb") as sink:
                os.dup2(sink.fileno(), stream.fileno())
