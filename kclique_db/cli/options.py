"""The flags that commands share, and the keywords that they become.

Every flag defaults to ``None`` and is then left out, so the library's defaults are the only ones.
"""

from __future__ import annotations

import argparse
import os
from collections.abc import Collection
from typing import Any

from ..errors import InputError
from ..inputs.limits import Limits
from ..inputs.registry import flag_of
from ..inputs.selection import ENDS
from ..planner.options import CHOICES
from ..questions import Approach
from . import values

_Flags = dict[str, dict[str, Any]]


def _flag(metavar: str | None, help: str, **settings: Any) -> dict[str, Any]:
    return {"help": help, **({"metavar": metavar} if metavar else {}), **settings}


_STORE: dict[str, _Flags] = {
    "SQL tables and files": {
        "source": _flag("COLUMN", "the column with one end of each edge"),
        "target": _flag("COLUMN", "the column with the other end"),
    },
    "filters, for SQL and Neo4j (sent as they are)": {
        "where": _flag("CONDITION", "keep the rows, or the relationships r, that meet this"),
        "vertex_where": _flag("CONDITION", "keep the edges whose two ends n each meet this"),
    },
    "time": {
        "time": _flag("NAME", "the column or property that says when each edge was made"),
        "time_zone": _flag("ZONE", "the zone of times that have none: UTC, Europe/Berlin"),
        "time_format": _flag("FORMAT", "how a file writes its times: '%%d/%%m/%%Y %%H:%%M'"),
        "since": _flag("WHEN", "only what was formed from then on: 15m, 2026-03-01T09:30Z, 5000"),
        "until": _flag("WHEN", "the graph as it stood just before then"),
        "within": _flag(None, "with --since: only the window's own rows", action="store_true"),
    },
    "projection": {
        "project": _flag(None, "keep this side, and join two that share a neighbour", choices=ENDS),
        "max_sharers": _flag(
            "N", "ignore a neighbour that more than N share", type=values.whole_count
        ),
    },
    "SQL": {
        "table": _flag("NAME", "the table or view of edges; or a sheet, or a file in a zip"),
        "vertex_table": _flag("NAME", "a table with one row for each vertex"),
        "vertex_column": _flag("COLUMN", "the id column of that table"),
        "snapshot": _flag(None, "read one consistent view (Postgres)", action="store_true"),
    },
    "Neo4j": {
        "labels": _flag("LABEL", "keep nodes with this label; repeatable", action="append"),
        "types": _flag("TYPE", "keep relationships of this type; repeatable", action="append"),
        "pattern": _flag("CYPHER", "join the nodes a and b wherever this pattern matches"),
        "database": _flag("NAME", "the database, if not the user's default"),
        "id_property": _flag("NAME", "the property that names a vertex (default: element ids)"),
    },
    "credentials": {
        "password_file": _flag("FILE", "read the database password from this file"),
    },
    "files": {
        "delimiter": _flag("CHAR", "what separates fields: a character, 'tab' or 'space'"),
        "encoding": _flag("NAME", "such as cp1252 (default: UTF-8, or by byte-order mark)"),
        "header": _flag(
            None, "whether the first row names the columns", action=argparse.BooleanOptionalAction
        ),
    },
}
_RUN: dict[str, _Flags] = {
    "precision and method": {
        "error": _flag(
            "FRACTION",
            f"the relative error to stop at (default: {Approach.error})",
            type=values.fraction,
        ),
        "confidence": _flag(
            "FRACTION",
            f"how often the interval should hold (default: {Approach.confidence})",
            type=values.fraction,
        ),
        "method": _flag(
            None, f"how to count (default: {Approach.method})", choices=CHOICES["method"]
        ),
        "draw": _flag(
            None, f"where walks start (default: {Approach.draw})", choices=CHOICES["draw"]
        ),
        "constants": _flag(
            None,
            f"sample sizes for ers (default: {Approach.constants})",
            choices=CHOICES["constants"],
        ),
        "seed": _flag("N", "repeat an earlier run (default: a random seed)", type=int),
        "workers": _flag("N", "sample in this many processes", type=int),
        "connections": _flag("N", "keep this many lookups in flight (default: 1)", type=int),
    },
    "vertices": {
        "vertex": _flag("ID", "count only the cliques that this vertex is in"),
        "top": _flag("N", "also list the N vertices in the most cliques", type=int),
    },
    "limits": {
        "max_seconds": _flag("TIME", "stop after this long: 30, 90s, 15m", type=values.duration),
        "max_rows": _flag(
            "N", "stop when this many rows were examined: 5M", type=values.whole_count
        ),
        "max_rate": _flag("N", "examine at most so many rows a second", type=values.whole_count),
        "max_memory": _flag(
            "SIZE",
            f"the most that a full read may hold (default: {Limits.max_memory >> 20}MB)",
            type=values.byte_count,
        ),
        "cache_size": _flag(
            "SIZE",
            f"the cache of neighbour lists (default: {Limits.cache_size >> 20}MB)",
            type=values.byte_count,
        ),
        "statement_timeout": _flag(
            "TIME",
            f"the longest that one statement may run (default: {Limits.statement_timeout:g}s)",
            type=values.duration,
        ),
        "retries": _flag("N", f"retries of a failed request (default: {Limits.retries})", type=int),
    },
}

STORE_FLAGS: _Flags = {name: flag for group in _STORE.values() for name, flag in group.items()}
"""The ``add_argument`` settings of each keyword of ``connect``."""
RUN_FLAGS: _Flags = {name: flag for group in _RUN.values() for name, flag in group.items()}
"""The same for ``stream``."""
LIMITS = tuple(_RUN["limits"])


def add_graph(parser: argparse.ArgumentParser) -> None:
    """Add the URL or file, as ``store``."""
    parser.add_argument(
        "store",
        nargs="?",
        metavar="URL_OR_FILE",
        help="a database URL, an SQLite file, an edge list, or - for standard input "
        "(default: from DATABASE_URL, NEO4J_URI or the PG* variables)",
    )


def add_sizes(parser: argparse.ArgumentParser, default: tuple[int, ...] | None = (3,)) -> None:
    """Add ``-k``, as a tuple of sizes."""
    parser.add_argument(
        "-k",
        type=values.clique_sizes,
        default=default,
        help="the clique size, or several: 4, 3-6 or 3,5 (default: 3)",
    )


def add_store_options(parser: argparse.ArgumentParser, without: Collection[str] = ()) -> None:
    _add(parser, _STORE, without)


def add_run_options(parser: argparse.ArgumentParser, without: Collection[str] = ()) -> None:
    _add(parser, _RUN, without)


def store_keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the keywords for ``connect`` that were given."""
    return given(arguments, STORE_FLAGS)


def run_keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the keywords for ``stream`` that were given."""
    return given(arguments, RUN_FLAGS)


def find_store(named: str | None, keywords: Collection[str] = ()) -> str:
    """Return the URL or path that was given, or else the one that the environment names."""
    if named is not None:
        return "/dev/stdin" if named == "-" else named
    sql = os.environ.get("DATABASE_URL")
    if not sql and any(map(os.environ.get, ("PGHOST", "PGHOSTADDR", "PGDATABASE", "PGSERVICE"))):
        sql = "postgresql://"  # The driver reads the variables itself.
    neo4j = os.environ.get("NEO4J_URI")
    if sql and neo4j:
        for_sql = any(name in keywords for name in (*_STORE["SQL"], "source", "target"))
        for_neo4j = any(name in keywords for name in (*_STORE["Neo4j"], "label", "type"))
        for_sql |= "where" in keywords and not for_neo4j
        if for_sql == for_neo4j:
            raise InputError(
                "The environment names both an SQL database and Neo4j. "
                "Give the URL, or a flag that picks one, such as --table or --label."
            )
        return sql if for_sql else neo4j
    if found := sql or neo4j:
        return found
    raise InputError("Give a URL or a file, or set DATABASE_URL, NEO4J_URI, PGHOST or PGDATABASE.")


def store_and_keywords(arguments: argparse.Namespace) -> tuple[str, dict[str, Any]]:
    """Return the URL or path, and all the keywords that a verb takes with it."""
    keywords = store_keywords(arguments)
    return find_store(arguments.store, keywords), keywords | run_keywords(arguments)


def _add(
    parser: argparse.ArgumentParser, groups: dict[str, _Flags], without: Collection[str]
) -> None:
    for title, flags in groups.items():
        group = parser.add_argument_group(title)
        for name, settings in flags.items():
            if name not in without:
                group.add_argument(flag_of(name), dest=name, default=None, **settings)


def given(arguments: argparse.Namespace, names: Collection[str]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}
