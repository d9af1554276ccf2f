"""Writes an edge list to a table. Nothing else in this package writes."""

from __future__ import annotations

import contextlib
import os
import re
import secrets
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import sqlalchemy as sa

from kclique_db.errors import InputError

from .address import Address, locate
from .errors import reported
from .schema import spellings
from .writers import Writer, writer_for

if TYPE_CHECKING:
    from kclique_db.files import EdgeList

FORMAT = 1
_MARK = "kclique-db edges, format"
_CHOICES = ("fail", "replace", "append")


def load_sql(
    store: str | sa.URL | sa.Engine,
    edges: EdgeList,
    *,
    table: str = "edges",
    if_exists: str = "fail",
    password_file: str | os.PathLike[str] | None = None,
) -> int:
    """Store edges as rows of ``(source, target)``, all or none, and return how many there were.

    ``if_exists`` says what to do about a table of that name: "fail", "replace" or "append".
    """
    if if_exists not in _CHOICES:
        raise InputError(f"if_exists must be one of {', '.join(_CHOICES)}, not {if_exists!r}.")
    if not (isinstance(table, str) and table.strip()) or "\0" in table:
        raise InputError(f"The table needs a name, not {table!r}.")
    address = locate(store, password_file)
    schema, name = spellings(table)[:2][-1]
    with reported("Nothing was loaded", address.passwords), _connect(address) as connection:
        writer = writer_for(connection, schema)
        writer.begin(name)
        if not writer.exists(name):
            _create(writer, name, edges, replace=False)
        elif if_exists == "replace":
            _create(writer, name, edges, replace=True)
        elif if_exists == "append":
            _append(writer, name, edges)
        else:
            raise InputError(
                f"The table {table} already exists. Choose another with --table, or say what to do "
                "with --if-exists replace or --if-exists append (if_exists= in Python)."
            )
        connection.commit()
    return len(edges.sources)


@contextlib.contextmanager
def _connect(address: Address) -> Iterator[sa.Connection]:
    if address.engine is None and address.backend in ("sqlite", "duckdb"):
        folder = os.path.dirname(path := address.url.database or ":memory:")
        if path == ":memory:":
            raise InputError(f"Name a file to load into, as in {address.backend}:///graph.db.")
        if not (address.url.query or os.path.isdir(folder or ".")):
            raise InputError(f"There is no folder {folder}. Create it first.")
    engine = address.engine or address.create_engine(poolclass=sa.NullPool)
    if address.engine is None and address.uses_psycopg:
        from .postgres.link import connect_arguments

        engine = address.create_engine(
            poolclass=sa.NullPool, connect_args=connect_arguments(engine)
        )
    with engine.connect() as connection:
        if address.engine and address.backend in ("postgresql", "mysql", "mariadb"):
            # The caller's engine may commit each statement by itself. The connection leaves the
            # pool, so that nothing which the load sets can reach the caller's later queries.
            connection.execution_options(isolation_level="READ COMMITTED")
            connection.detach()
        address.apply_settings(connection)
        yield connection


def _create(writer: Writer, name: str, edges: EdgeList, *, replace: bool) -> None:
    text, mark = edges.names is not None, f"{_MARK} {FORMAT}"
    if writer.transactional_ddl:
        if replace:
            writer.drop(name)
        writer.create(name, text, mark)
        writer.insert(name, edges, text, fresh=True)
        writer.index(name)
        return
    # Each CREATE commits here, so the table is built aside and renamed in one step.
    draft = f"kclique_db_{secrets.token_hex(6)}"
    try:
        writer.create(draft, text, mark)
        writer.insert(draft, edges, text, fresh=True)
        writer.index(draft)
        writer.rename({name: f"{draft}_old", draft: name} if replace else {draft: name})
    finally:
        writer.connection.rollback()
        for leftover in (draft, f"{draft}_old"):
            writer.drop(leftover)


def _append(writer: Writer, name: str, edges: EdgeList) -> None:
    if (found := re.search(rf"{_MARK} (\d+)", writer.mark(name))) and int(found[1]) > FORMAT:
        raise InputError(
            f"The table {name} has format {found[1]}, and this version writes format {FORMAT}. "
            "Upgrade kclique-db to append to it."
        )
    types: dict[str, Any] = writer.column_types(name)
    if not {"source", "target"} <= types.keys():
        raise InputError(f"The table {name} has no columns source and target to append to.")
    text = "int" not in types["source"].lower()
    if edges.names is not None and not text:
        raise InputError(
            f"The table {name} holds integer ids, and these edges have text ids. "
            "Load them into another table."
        )
    writer.insert(name, edges, text, fresh=False)
