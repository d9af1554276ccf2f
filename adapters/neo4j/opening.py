"""Connects, and checks what the caller selected."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from typing import Any

import neo4j

from kclique_db.adapter import Adapter, End
from kclique_db.errors import InputError

from ..conditions import conditions
from . import cypher, faults
from .adapter import Neo4jAdapter
from .connection import Connection
from .patterns import PatternStatements
from .survey import read_catalog, require_keys, require_properties
from .times import Times

_SCOPES = {
    "pattern": "It must name two nodes a and b.",
    "where": "It may use the relationship r, or with a pattern that pattern's variables.",
    "vertex_where": "It may use the node n.",
}


def open_neo4j(
    url_or_driver: str | neo4j.Driver,
    *,
    labels: str | Iterable[str] | None = None,
    types: str | Iterable[str] | None = None,
    where: str | None = None,
    vertex_where: str | None = None,
    pattern: str | None = None,
    parameters: Mapping[str, Any] | None = None,
    project: End | None = None,
    time: str | None = None,
    database: str | None = None,
    id_property: str | None = None,
    password_file: str | os.PathLike[str] | None = None,
) -> Neo4jAdapter:
    """Open the relationships of any of ``types`` whose two ends each have any of ``labels``.

    Parameters
    ----------
    url_or_driver
        A ``neo4j://`` or ``bolt://`` URL, with ``+s`` or ``+ssc`` for TLS; or a driver, which
        stays open.
    labels, types
        One name or several. Left out, every node or relationship counts.
    where, vertex_where
        Conditions on the relationship ``r``, and on each end ``n``. They are trusted Cypher.
    pattern
        Joins the nodes ``a`` and ``b`` wherever it matches. ``where`` may then use its variables.
    parameters
        The values that those three name as ``$name``.
    project
        The side that a projection keeps. Labels and ``vertex_where`` then apply to that side alone.
    time
        The property that says when each relationship was made. With a pattern, it is a property of
        one of the pattern's variables, such as ``p.at``.
    database
        By default the URL's path, ``NEO4J_DATABASE``, or the user's home database.
    id_property
        The node property that names vertices in results. By default, element ids.
    password_file
        A file whose first line is the password.
    """
    names = checked_names("labels", labels), checked_names("types", types)
    texts = {"where": where, "vertex_where": vertex_where, "pattern": pattern}
    on_edges, on_vertices, joining = conditions(texts, parameters, "$")
    if joining and types:
        raise InputError("A pattern names its own relationship types: leave out --type (types=).")
    kind = PatternStatements if joining else cypher.Statements
    selection = kind(*names, on_edges, on_vertices, joining, kept=project, start=project)
    checked_names("database", database if database is None else [database])
    keys = checked_names("id_property", id_property if id_property is None else [id_property])
    times = None if time is None else Times(selection, checked_names("time", [time])[0])
    connection = Connection(url_or_driver, database, password_file)
    with connection.opening():
        connection.identify(Adapter.timeout)
        read_catalog(connection, Adapter.timeout, *names)
        warnings = [
            line
            for check in selection.checks().items()
            for line in _check(connection, *check, selection.parameters)
        ]
        if times:
            require_properties(connection, Adapter.timeout, selection, "time", [times.name])
        if keys:
            require_keys(connection, Adapter.timeout, keys)
    return Neo4jAdapter(connection, selection, id_property, tuple(warnings), times)


def _check(
    connection: Connection, option: str, statement: str, values: dict[str, Any]
) -> list[str]:
    """Have the server plan a caller's text. To it, a misspelt name is no error."""
    try:
        unknown = connection.unknown_names(statement, Adapter.timeout, values)
    except (neo4j.exceptions.Neo4jError, TypeError) as error:
        if isinstance(error, neo4j.exceptions.Neo4jError) and not faults.is_wrong_text(error):
            raise
        raise InputError(
            f"{option} is wrong. {_SCOPES[option]} {connection.explain(error)}"
        ) from None
    return [f"{option} names what the database does not have: {line}" for line in unknown]


def checked_names(option: str, value: str | Iterable[str] | None) -> tuple[str, ...]:
    if value is None:
        return ()
    names = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    for name in names:
        if not (isinstance(name, str) and name):
            raise InputError(f"{option} takes text that is not empty, not {name!r}.")
    return tuple(sorted(set(names)))
