"""Opens a file, or copies an object that holds edges."""

from __future__ import annotations

from typing import Any

from kclique_db.adapter import Adapter, End
from kclique_db.errors import InputError
from kclique_db.inputs.redact import redact_url

from .adapter import MemoryAdapter


def open_file(
    path: str,
    *,
    source: str | int | None = None,
    target: str | int | None = None,
    table: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    project: End | None = None,
    time: str | int | None = None,
    columns: tuple[str, ...] = (),
) -> Adapter:
    """Read a file, a folder or a glob of edges, unless it is too large and can be passed over."""
    from kclique_db.files.reader import open_table, read_edge_list

    from .streamed import open_adapter

    path = path.removeprefix("file://")
    options: dict[str, Any] = {
        "source": source,
        "target": target,
        "table": table,
        "delimiter": delimiter,
        "encoding": encoding,
        "header": header,
    }
    if project is None and time is None and not columns and (found := open_table(path, **options)):
        return open_adapter(found, redact_url(path))
    edges = read_edge_list(path, projected=bool(project), time=time, columns=columns, **options)
    return MemoryAdapter(edges, project)


def open_edges(
    edges: Any,
    *,
    source: str | int | None = None,
    target: str | int | None = None,
    project: End | None = None,
    time: str | int | None = None,
    columns: tuple[str, ...] = (),
) -> MemoryAdapter:
    """Copy a frame, a graph of NetworkX or igraph, a sparse matrix, an array, or a list of rows."""
    from kclique_db.files.edge_list import Wanted

    from .objects import edges_of

    try:
        wanted = Wanted(
            source=source, target=target, projected=bool(project), time=time, columns=columns
        )
        found = edges_of(edges, wanted)
    except InputError as error:
        raise InputError(f"{type(edges).__name__}: {error}") from None
    return MemoryAdapter(found, project)
