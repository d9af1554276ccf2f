"""Opens a graph, wherever it is kept."""

from __future__ import annotations

import os
import re
import time
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any, Self
from urllib.parse import quote

from .adapter import Adapter
from .errors import InputError
from .inputs.allowance import allowing
from .inputs.job import Job, make_job
from .inputs.redact import redact_url
from .inputs.registry import OPENING_LIMITS, call_registered, scheme_of

_SQLITE_HEADER = b"SQLite format 3\0"


class Graph:
    """A handle on a graph, from ``connect``. It keeps no data from one run to the next."""

    def __init__(self, adapter: Adapter, name: str, owned: bool) -> None:
        self._adapter: Adapter | None = adapter
        self._name = name
        self._owned = owned

    @property
    def adapter(self) -> Adapter:
        """The adapter that answers this graph's queries."""
        if self._adapter is None:
            raise InputError("This graph is closed. Count inside its `with` block.")
        return self._adapter

    def close(self) -> None:
        """Close what ``connect`` opened. A caller's engine, driver or adapter stays open."""
        adapter, self._adapter = self._adapter, None
        if adapter is not None and self._owned:
            adapter.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Graph {self._name}>"


def connect(store: Any, /, **options: Any) -> Graph:
    """Open a graph for counting. Nothing is ever written to it.

    Parameters
    ----------
    store
        A database URL, the path of an edge list or an SQLite file, an SQLAlchemy engine, a Neo4j
        driver, a NetworkX graph, an (m, 2) array, or an ``Adapter`` of your own.
    **options
        Where the graph is in that store: ``table``, ``source`` and ``target`` for SQL, or
        ``labels`` and ``types`` for Neo4j, for example. ``None`` is the same as leaving one out.

        Every store also takes ``max_seconds``, and a file ``max_memory``, to limit this call.

    Examples
    --------
    >>> with connect([(1, 2), (2, 3), (3, 1)]) as graph:
    ...     graph
    <Graph list>
    """
    options = {name: value for name, value in options.items() if value is not None}
    limits = {name: options[name] for name in OPENING_LIMITS if name in options}
    if isinstance(store, Adapter):
        if options := {name: options[name] for name in options if name not in limits}:
            raise InputError(f"An adapter is already set up: leave out {', '.join(options)}.")
        return Graph(store, type(store).__name__, owned=False)
    if isinstance(store, os.PathLike):
        store = os.fspath(store)
    name = redact_url(store) if isinstance(store, str) else type(store).__name__
    scheme, store = _route(store)
    with _limited(limits):
        adapter = call_registered("adapters", scheme, store, **options)
    return Graph(adapter, name, owned=True)


def connect_within(
    opener: Callable[[], Graph], job: Job, given: Mapping[str, Any]
) -> tuple[Graph, Job]:
    """Connect as part of a job, and return the job with the time that is left for it.

    A file keeps to ``max_memory`` only if that is among the ``given`` options, since it has no
    cheaper way to be counted.
    """
    started = time.monotonic()
    with allowing(job.max_seconds, memory=given.get("max_memory")):
        graph = opener()
    if job.max_seconds is None:
        return graph, job
    return graph, replace(job, max_seconds=max(job.max_seconds - time.monotonic() + started, 1e-6))


def _limited(limits: Mapping[str, Any]) -> AbstractContextManager[None]:
    job = make_job(3, limits)
    return allowing(job.max_seconds, memory=limits.get("max_memory"))


def check_graph(graph: object) -> None:
    """Refuse a URL or an array where a graph from ``connect`` belongs."""
    if not isinstance(graph, Graph):
        raise InputError(
            f"Expected a graph, not a {type(graph).__name__}. Open it with kclique_db.connect()."
        )


def sqlite_url(path: str | os.PathLike[str]) -> str:
    """Return the URL of an SQLite file, whose name may hold a ``?`` or a ``%``."""
    return "sqlite:///" + quote(os.fspath(path))


def _route(store: Any) -> tuple[str, Any]:
    if not isinstance(store, str):
        packages = {kind.__module__.partition(".")[0] for kind in type(store).__mro__}
        return next((name for name in ("sqlalchemy", "neo4j") if name in packages), "memory"), store
    if scheme := scheme_of(store):
        return scheme, store
    if not os.path.exists(store) and re.search(r"@|password\s*=", store, re.IGNORECASE):
        raise InputError(
            "That is neither a file nor a URL (it is not shown, as it may hold a password). "
            "A URL looks like postgresql://user@host/database or neo4j://host."
        )
    if os.path.isfile(store) and os.access(store, os.R_OK):
        with open(store, "rb") as file:
            if file.read(len(_SQLITE_HEADER)) == _SQLITE_HEADER:
                return "sqlite", sqlite_url(store)
    return "file", store
