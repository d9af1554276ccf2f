"""Defines the flags that commands share, and turns them into the library's keywords.

Every flag defaults to ``None`` and is then left out, so the library's defaults are the only ones.
"""

from __future__ import annotations

import argparse
import os
from collections.abc import Collection, Mapping
from typing import Any

from ..errors import InputError
from ..inputs.limits import Limits
from ..inputs.registry import flag_of
from ..inputs.selection import ENDS
from ..planner.options import CHOICES
from ..questions import Approach
from . import values

Flags = dict[str, dict[str, Any]]


def flag(metavar: str | None, help: str, **settings: Any) -> dict[str, Any]:
    return {"help": help, **({"metavar": metavar} if metavar else {}), **settings}


STORE: dict[str, Flags] = {
    "SQL tables and files": {
        "source": flag("COLUMN", "the column with one end of each edge"),
        "target": flag("COLUMN", "the column with the other end"),
    },
    "filters for SQL and Neo4j, which are sent to the server as they are": {
        "where": flag(
            "CONDITION",
            "keep only the rows that meet this condition; in Neo4j, call the relationship r",
        ),
        "vertex_where": flag(
            "CONDITION", "keep an edge only if both of its ends meet this condition; call the end n"
        ),
    },
    "time": {
        "time": flag("NAME", "the column or property that says when each edge was made"),
        "time_zone": flag(
            "ZONE",
            "the time zone of times that are stored without one, such as UTC or Europe/Berlin",
        ),
        "time_format": flag("FORMAT", "how a file writes its times, such as '%%d/%%m/%%Y %%H:%%M'"),
        "since": flag(
            "WHEN",
            "take only the cliques that were formed from this time on, such as 15m (ago), "
            "2026-03-01T09:30Z, or a number on a column of numbers",
        ),
        "until": flag("WHEN", "take the graph as it stood just before this time"),
        "within": flag(None, "with --since, ignore all older rows", action="store_true"),
    },
    "shared values": {
        "project": flag(
            None,
            "keep only the vertices at this end, and join two if they share a value at the "
            "other, as users may share a phone",
            choices=ENDS,
        ),
        "max_sharers": flag(
            "N",
            "with --project, ignore a value that more than N vertices share",
            type=values.whole_count,
        ),
    },
    "SQL": {
        "table": flag(
            "NAME",
            "the table or view of edges; in a workbook the sheet, and in a zip archive the file",
        ),
        "vertex_table": flag(
            "NAME", "a table with one row for each vertex; edges to other ids are left out"
        ),
        "vertex_column": flag("COLUMN", "the id column of that table"),
        "snapshot": flag(
            None,
            "on Postgres, let the whole run see the table as it was at the start",
            action="store_true",
        ),
    },
    "Neo4j": {
        "labels": flag(
            "LABEL", "keep nodes with this label; repeat it for several", action="append"
        ),
        "types": flag(
            "TYPE", "keep relationships of this type; repeat it for several", action="append"
        ),
        "pattern": flag("CYPHER", "join the nodes a and b wherever this pattern matches"),
        "database": flag("NAME", "the database, if not the user's default"),
        "id_property": flag("NAME", "the property that names a vertex (default: element ids)"),
    },
    "credentials": {
        "password_file": flag("FILE", "read the database password from this file"),
    },
    "files": {
        "delimiter": flag("CHAR", "what separates fields: a character, 'tab' or 'space'"),
        "encoding": flag(
            "NAME",
            "the file's encoding, such as cp1252 (default: UTF-8, or what a byte-order mark says)",
        ),
        "header": flag(
            None, "whether the first row names the columns", action=argparse.BooleanOptionalAction
        ),
    },
}
RUN: dict[str, Flags] = {
    "precision and method": {
        "error": flag(
            "FRACTION",
            f"stop when the estimate is this close, such as 2%% (default: {Approach.error})",
            type=values.fraction,
        ),
        "confidence": flag(
            "FRACTION",
            f"how often the interval should hold the true value (default: {Approach.confidence})",
            type=values.fraction,
        ),
        "method": flag(
            None, f"how to count (default: {Approach.method})", choices=CHOICES["method"]
        ),
        "draw": flag(
            None, f"what to draw at random (default: {Approach.draw})", choices=CHOICES["draw"]
        ),
        "constants": flag(
            None,
            f"with --method ers, which sample sizes to use (default: {Approach.constants})",
            choices=CHOICES["constants"],
        ),
        "seed": flag(
            "N", "give an earlier run's seed to repeat it (default: a random seed)", type=int
        ),
        "workers": flag("N", "sample in this many processes", type=int),
        "connections": flag(
            "N", "send lookups over this many connections at once (default: 1)", type=int
        ),
    },
    "vertices": {
        "vertex": flag("ID", "count only the cliques that this vertex is in"),
        "top": flag("N", "also list the N vertices that are in the most cliques", type=int),
    },
    "limits": {
        "max_seconds": flag(
            "TIME", "stop after this long, such as 90s or 15m", type=values.duration
        ),
        "max_rows": flag(
            "N",
            "stop when the server has examined this many rows, such as 5M",
            type=values.whole_count,
        ),
        "max_rate": flag(
            "N", "have the server examine at most this many rows a second", type=values.whole_count
        ),
        "max_memory": flag(
            "SIZE",
            "the memory that a copy or a sample of the graph may take (default: "
            f"{Limits.max_memory >> 20}MB)",
            type=values.byte_count,
        ),
        "cache_size": flag(
            "SIZE",
            f"the memory for caching lists of neighbours (default: {Limits.cache_size >> 20}MB)",
            type=values.byte_count,
        ),
        "statement_timeout": flag(
            "TIME",
            f"the longest that one statement may run (default: {Limits.statement_timeout:g}s)",
            type=values.duration,
        ),
        "retries": flag(
            "N", f"how often to retry a failed request (default: {Limits.retries})", type=int
        ),
    },
}

GROUP_FLAGS: Flags = {
    "missing": flag("N", "let a group lack up to N of its pairs, from 1 to 3", type=int),
    "show": flag(
        "COLUMN",
        "list the rows behind each group, with this column; repeat it for several",
        action="append",
    ),
}
"""The keywords that ``groups`` and ``watch`` share."""
STORE_FLAGS: Flags = {
    name: settings for group in STORE.values() for name, settings in group.items()
}
"""The ``add_argument`` settings of each keyword of ``connect``."""
RUN_FLAGS: Flags = {name: settings for group in RUN.values() for name, settings in group.items()}
"""The ``add_argument`` settings of each keyword of ``stream``."""
LIMITS = tuple(RUN["limits"])


def add_graph(parser: argparse.ArgumentParser) -> None:
    """Add the argument for the URL or file, which is parsed into ``store``."""
    parser.add_argument(
        "store",
        nargs="?",
        metavar="URL_OR_FILE",
        help="a database URL, an SQLite file, an edge list, or - for standard input "
        "(default: from DATABASE_URL, NEO4J_URI or the PG* variables)",
    )


def add_sizes(parser: argparse.ArgumentParser, default: tuple[int, ...] | None = (3,)) -> None:
    """Add ``-k``, which is parsed into a tuple of sizes."""
    parser.add_argument(
        "-k",
        type=values.clique_sizes,
        default=default,
        help="the clique size, such as 4, or several, such as 3-6 or 3,5 (default: 3)",
    )


def add_groups(
    parser: argparse.ArgumentParser, groups: dict[str, Flags], without: Collection[str] = ()
) -> None:
    for title, flags in groups.items():
        group = parser.add_argument_group(title)
        for name, settings in flags.items():
            if name not in without:
                group.add_argument(flag_of(name), dest=name, default=None, **settings)


def find_store(named: str | None, keywords: Collection[str] = ()) -> str:
    """Return the URL or path that was given, or else the one that the environment names."""
    if named is not None:
        return "/dev/stdin" if named == "-" else named
    sql = os.environ.get("DATABASE_URL")
    if not sql and any(map(os.environ.get, ("PGHOST", "PGHOSTADDR", "PGDATABASE", "PGSERVICE"))):
        sql = "postgresql://"  # The driver reads the variables itself.
    neo4j = os.environ.get("NEO4J_URI")
    if sql and neo4j:
        for_sql = any(name in keywords for name in (*STORE["SQL"], "source", "target"))
        for_neo4j = any(name in keywords for name in (*STORE["Neo4j"], "label", "type"))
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
    keywords = given(vars(arguments), STORE_FLAGS | RUN_FLAGS)
    return find_store(arguments.store, keywords), keywords


def given(settings: Mapping[str, Any], names: Collection[str]) -> dict[str, Any]:
    """Return the named settings that have a value."""
    return {name: settings[name] for name in names if settings.get(name) is not None}
