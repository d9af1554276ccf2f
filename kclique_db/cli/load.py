"""``kclique-db load``: copies an edge list into a database. No other command writes to one."""

from __future__ import annotations

import argparse
import os

from ..errors import InputError
from ..graph import sqlite_url
from ..inputs.redact import redact_url
from ..inputs.registry import call_registered, flag_of, scheme_of
from . import options
from .parser import may_hold_password
from .text import printable, tell
from .wording import counted

_FILE_OPTIONS = ("source", "target", "delimiter", "encoding", "header")
_LOADER_OPTIONS = ("table", "database", "label", "type", "password_file", "if_exists")
_SQLITE_SUFFIXES = (".db", ".sqlite", ".sqlite3")

SUMMARY = "copy an edge list into a database"
USAGE = "%(prog)s FILE [URL] [flags]"
DESCRIPTION = "Copy an edge list into a database, with the indexes that sampling needs."


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="an edge list, or - for standard input")
    parser.add_argument(
        "store",
        nargs="?",
        metavar="URL",
        help="a database URL, or an SQLite file such as graph.db "
        "(default: from DATABASE_URL, NEO4J_URI or the PG* variables)",
    )
    parser.add_argument(
        "--if-exists",
        choices=("fail", "replace", "append"),
        help="what to do if the table or the nodes are already there (default: fail)",
    )
    parser.add_argument("--table", metavar="NAME", help="the SQL table to make (default: edges)")
    parser.add_argument("--label", help="the label of the new Neo4j nodes (default: Vertex)")
    parser.add_argument("--type", help="the type of the new Neo4j relationships (default: EDGE)")
    for name in ("database", "password_file"):
        parser.add_argument(flag_of(name), **options.STORE_FLAGS[name])
    group = parser.add_argument_group("the file")
    for name in _FILE_OPTIONS:
        group.add_argument(flag_of(name), **options.STORE_FLAGS[name])
    group.add_argument("--member", metavar="NAME", help="the sheet, or the file in a zip archive")


def run(arguments: argparse.Namespace) -> int:
    from ..files import read_edge_list

    if may_hold_password(arguments.file) and not os.path.exists(arguments.file):
        raise InputError("There is no such file. The file comes first: kclique-db load FILE URL.")
    keywords = options.given(vars(arguments), _LOADER_OPTIONS)
    url = options.find_store(arguments.store, keywords)
    if not scheme_of(url) and url.lower().endswith(_SQLITE_SUFFIXES):
        url = sqlite_url(url)
    if not (scheme := scheme_of(url)):
        raise InputError(
            "Load into a URL, such as postgresql://user@host/database, neo4j://host or "
            "sqlite:///graph.db."
        )
    edges = read_edge_list(
        options.find_store(arguments.file),
        table=arguments.member,
        **options.given(vars(arguments), _FILE_OPTIONS),
    )
    if not len(edges.sources) and arguments.if_exists == "replace":
        raise InputError("The file has no edges, so nothing was replaced. Check its export.")
    if edges.two_sided:
        raise InputError(
            f"The file's ends are two kinds of vertex ({edges.two_sided}), which one table would "
            "merge. Count the file with --project, or name --source and --target to load it."
        )
    for warning in edges.warnings:
        tell("warning", warning)
    written = call_registered("loaders", scheme, url, edges, **keywords)
    print(f"Loaded {counted(written, 'edge')} into {printable(redact_url(url))}.")
    return 0
