"""Opens a graph, wherever it is kept."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace
from datetime import tzinfo
from typing import Any, Self
from urllib.parse import quote

from .adapter import Adapter, Profile
from .errors import InputError
from .inputs.descriptors import first_bytes
from .inputs.limits import make_limits
from .inputs.notation import Notation, make_format, written_in
from .inputs.period import PERIOD_OPTIONS, make_period, make_zone
from .inputs.redact import redact_url
from .inputs.registry import OPENING_LIMITS, SHARED_OPTIONS, call_registered, flag_of, scheme_of
from .inputs.selection import Selection, make_projecting
from .inputs.split import make_columns
from .inputs.usage import ActiveRuns
from .lookups.fetch import offers
from .lookups.session import check_projectable
from .row_details import RowDetails

_HEADERS = {"sqlite": (0, b"SQLite format 3\0"), "duckdb": (8, b"DUCK")}
"""Where a database's file says what it is, and how."""
_COPIED = ("file", "memory", "relation", "spark")
"""The kinds of store whose edges may be copied when they are opened."""
_OTHER_SQL_SCHEMES = {"postgis", "mysql2", "sqlite3"}
_SQL_PACKAGES = {"sqlalchemy", "psycopg", "psycopg2", "sqlite3", "pymysql", "duckdb", "_duckdb"}


class Graph:
    """A handle on a graph, from ``connect``. It keeps no data from one run to the next."""

    def __init__(self, adapter: Adapter, name: str, owned: bool) -> None:
        self._adapter: Adapter | None = adapter
        self._name = name
        self._owned = owned
        self._selection = Selection()
        self._usage = ActiveRuns()
        self._source: _Source | None = None

    @property
    def adapter(self) -> Adapter:
        """The adapter that answers this graph's queries."""
        if self._adapter is None:
            raise InputError("This graph is closed. Count inside its `with` block.")
        return self._adapter

    def close(self) -> None:
        """Stop every run on this graph, and close what ``connect`` opened.

        A caller's engine, driver or adapter stays open.
        """
        self._usage.stop_runs()
        adapter, self._adapter, self._source = self._adapter, None, None
        if adapter is not None and self._owned:
            adapter.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Graph {self._name}>"


class _Source:
    """A file or an object that a graph was copied from, for a question that needs more columns."""

    def __init__(self, store: Any = None, options: Mapping[str, Any] | None = None) -> None:
        is_pipe = isinstance(store, str) and os.path.exists(store)
        is_pipe = is_pipe and not (os.path.isfile(store) or os.path.isdir(store))
        self._store = None if is_pipe or isinstance(store, Iterator) else store
        self._options = options or {}
        self._copies: dict[tuple[str, ...], Adapter] = {}

    def __reduce__(self) -> tuple[type[_Source], tuple[()]]:
        return _Source, ()

    def read(self, columns: tuple[str, ...]) -> Adapter:
        if self._store is None:
            raise InputError(
                f"This graph cannot be read again for {', '.join(columns)}. Give connect the "
                "option columns, so that it reads them at once."
            )
        if (adapter := self._copies.get(columns)) is None:
            adapter = connect(self._store, **{**self._options, "columns": columns}).adapter
            self._copies = {columns: adapter}
        return adapter


def connect(store: Any, /, **options: Any) -> Graph:
    """Open a graph for counting. Nothing is ever written to it.

    Parameters
    ----------
    store
        A database URL, or the path of a file or of a folder of parts; an SQLAlchemy engine, a
        psycopg connection, a Neo4j driver, or a DuckDB connection or relation; a pandas, Polars or
        Arrow table, a PySpark DataFrame, or a list of dicts or pairs; a graph of NetworkX or
        igraph, a sparse matrix or an (m, 2) array; or an ``Adapter`` of your own.
    **options
        Where the graph is in that store: ``table``, ``source`` and ``target`` for SQL, or
        ``labels`` and ``types`` for Neo4j, for example. ``None`` is the same as leaving one out.

        ``where`` is a condition on each edge, and ``vertex_where`` one on both of its ends. They
        are sent as they are, so bind other people's input with the dict ``parameters``. In Neo4j,
        ``id_property`` is the property by which nodes are named.

        With ``project="source"`` or ``"target"``, the vertices are that side's, and two are joined
        if they share a neighbour. ``max_sharers`` ignores neighbours that more than so many share.

        ``time`` names the column or property that says when each edge was made. ``since``,
        ``until`` and ``within`` are then defaults for those of ``stream``. ``time_zone``, such as
        "UTC" or "Europe/Berlin", is the zone of the times that are written without one.
        ``time_format``, such as "%d/%m/%Y %H:%M", says how a file or a frame writes them.

        ``columns`` lists those that ``by`` or ``show`` will name. A file or a frame then holds them
        from the start. Otherwise it is read again when a question first names one.

        Every store also takes ``max_seconds``, and a file ``max_memory``, to limit this call.

    Examples
    --------
    >>> with connect([(1, 2), (2, 3), (3, 1)]) as graph:
    ...     graph
    <Graph list>
    """
    options = {name: value for name, value in options.items() if value is not None}
    if "columns" in options:
        options["columns"] = make_columns("columns", options["columns"])
    given, source = dict(options), None
    limits = {name: options[name] for name in OPENING_LIMITS if name in options}
    projecting = make_projecting(options.get("project"), options.pop("max_sharers", None))
    period = make_period({name: options.pop(name, None) for name in PERIOD_OPTIONS})
    period = replace(period, zone=make_zone(options.pop("time_zone", None)))
    if period.zone and not ("time" in options or isinstance(store, Adapter)):
        raise InputError("time_zone is the zone of the edges' times. Name those with --time.")
    if "time_format" in options and "time" not in options:
        raise InputError("time_format is the format of the edges' times. Name those with --time.")
    if isinstance(store, Adapter):
        if unknown := [name for name in options if name not in SHARED_OPTIONS]:
            raise InputError(f"An adapter is already set up: leave out {', '.join(unknown)}.")
        graph = Graph(store, type(store).__name__, owned=False)
    else:
        if isinstance(store, os.PathLike):
            store = os.fspath(store)
        name = _name(store)
        scheme, store = _route(store)
        notation = Notation(period.zone, make_format(options.pop("time_format", None)))
        source = _Source(store, given) if scheme in _COPIED else None
        if notation.format and not source:
            raise InputError(
                "time_format is for files and frames. In a database, leave it out and give --time "
                "a column of timestamps, dates or numbers."
            )
        with make_limits(limits).allowing(), written_in(notation):
            graph = Graph(call_registered("adapters", scheme, store, **options), name, owned=True)
    if projecting:
        with ExitStack() as undo:
            check_projectable(undo.enter_context(graph).adapter)
            undo.pop_all()
    has_times = "time" in options or (store is graph.adapter and offers(store, "timeline"))
    graph._selection, graph._source = Selection(projecting, period, has_times, given), source
    return graph


def selection_of(graph: Graph) -> Selection:
    return graph._selection


def usage_of(graph: Graph) -> ActiveRuns:
    """Return what tells a run that the graph is being closed. It must still be open."""
    _ = graph.adapter
    return graph._usage


def reselected(graph: Graph, selection: Selection, adapter: Adapter | None = None) -> Graph:
    """Return another handle on the same store. It needs no closing, and ends with the first."""
    view = Graph(adapter or graph.adapter, graph._name, owned=False)
    view._selection, view._usage, view._source = selection, graph._usage, graph._source
    return view


def with_columns(graph: Graph, names: tuple[str, ...]) -> Adapter:
    """Return the graph's adapter, ready to give these columns of its rows."""
    adapter = graph.adapter
    if graph._source and not set(names) <= set(graph._selection.options.get("columns", ())):
        adapter = graph._source.read(names)
    if not isinstance(adapter, RowDetails):
        raise InputError(
            f"{type(adapter).__name__} gives only the two ends of each edge, so it cannot be used "
            "with by or show."
        )
    return adapter.with_columns(names)


def command_words(graph: Graph) -> list[str]:
    """Return the words that name this graph on a command line, without its period or password."""
    words = [graph._name]
    for name, value in graph._selection.options.items():
        if name in (*PERIOD_OPTIONS, *OPENING_LIMITS, "columns"):
            continue
        flag = flag_of(name)
        if isinstance(value, bool):
            words += [flag] if value else ["--no-header"] * (name == "header")
        elif isinstance(value, str | int | os.PathLike | tzinfo):
            words.append(f"{flag}={value}")
        elif isinstance(value, list | tuple):
            words += [f"{flag}={each}" for each in value]
    return words


def describe(graph: Graph, profile: Profile | None = None) -> str:
    """Name the graph in one line: its store and, once that has answered, what is selected."""
    parts = [graph._name, profile and profile.selection, graph._selection.projecting]
    return " ".join(", ".join(map(str, filter(None, parts))).split())


def sqlite_url(path: str | os.PathLike[str]) -> str:
    """Return the URL of an SQLite file, whose name may hold a ``?`` or a ``%``."""
    return "sqlite:///" + quote(os.fspath(path))


def _name(store: Any) -> str:
    if isinstance(store, str):
        return redact_url(store)
    url = getattr(store, "url", None) if "sqlalchemy" in type(store).__module__ else None
    return type(store).__name__ if url is None else redact_url(str(url))


def _route(store: Any) -> tuple[str, Any]:
    if not isinstance(store, str):
        packages = {kind.__module__.partition(".")[0] for kind in type(store).__mro__}
        if "pyspark" in packages:
            return "spark", store
        if type(store).__name__ == "DuckDBPyRelation":
            return "relation", store
        is_sql = packages & _SQL_PACKAGES and not hasattr(store, "__arrow_c_stream__")
        return "sqlalchemy" if is_sql else "neo4j" if "neo4j" in packages else "memory", store
    if scheme := scheme_of(store):
        return "sqlalchemy" if scheme in _OTHER_SQL_SCHEMES else scheme, store
    if not os.path.exists(store) and re.search(r"@|password\s*=", store, re.IGNORECASE):
        raise InputError(
            "That is neither a file nor a URL (it is not shown, as it may hold a password). "
            "A URL looks like postgresql://user@host/database or neo4j://host."
        )
    if os.path.isfile(store) and os.access(store, os.R_OK):
        start = first_bytes(store, 20)
        for scheme, (offset, mark) in _HEADERS.items():
            # Text never holds a zero byte, though it may well hold a DUCK.
            if start.startswith(mark, offset) and 0 in start:
                return scheme, f"{scheme}:///{quote(store)}"
    return "file", store
