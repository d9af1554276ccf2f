"""Takes the edges from the objects of other libraries, without importing any of them."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from kclique_db.ends.kinds import PROJECT
from kclique_db.errors import InputError
from kclique_db.files.edge_list import EdgeList, Wanted
from kclique_db.files.frames import Frame, as_values, is_missing, read_frame
from kclique_db.files.network import Network


def edges_of(held: Any, wanted: Wanted) -> EdgeList:
    packages = {kind.__module__.partition(".")[0] for kind in type(held).__mro__}
    if frame := _frame(held, packages):
        return read_frame(frame, wanted)
    if hasattr(held, "adj") and callable(getattr(held, "edges", None)):
        return _from_networkx(held, wanted)
    if "igraph" in packages and hasattr(held, "get_edgelist"):
        return _from_igraph(held, wanted)
    if "scipy" in packages and hasattr(held, "tocoo"):
        wanted.refuse("a matrix", "source", "time", "columns")
        return _from_sparse(held, wanted.projected)
    if hasattr(held, "__array__"):
        return _from_array(np.asarray(held), wanted)
    if not isinstance(held, Iterable) or isinstance(held, bytes | Mapping):
        raise InputError(
            "cannot read a graph from this. Give a URL, a path, an engine, a driver, a frame, "
            "a graph of NetworkX or igraph, a sparse matrix or an (m, 2) array."
        )
    return _from_rows(list(held), wanted)


def _frame(held: Any, packages: set[str]) -> Frame | None:
    if "pandas" in packages and hasattr(held, "columns"):
        names = list(held.columns)
        return Frame(names, len(held), lambda at, rows: as_values(held.iloc[:rows, at]))
    if "polars" in packages and hasattr(held, "lazy"):
        table = held.lazy().collect()
        return Frame(table.columns, len(table), lambda at, rows: _polars(table[:rows, at]))
    if hasattr(held, "__arrow_c_stream__") and not hasattr(held, "to_numpy"):
        return Frame.of_arrow(pa.table(held))
    fields = getattr(getattr(held, "dtype", None), "names", None)
    return fields and Frame(fields, len(held), lambda at, rows: as_values(held[fields[at]][:rows]))


def _polars(series: Any) -> Any:
    wide = str(series.dtype) in ("Object", "Int128", "UInt128")
    return as_values(series.to_list()) if wide else pa.chunked_array([series.to_arrow()])


def _from_networkx(graph: Any, wanted: Wanted) -> EdgeList:
    wanted.refuse("a graph", "source")
    network = Network(wanted, graph.is_directed())
    for node, side in graph.nodes(data="bipartite"):
        network.add_vertex(node, {} if side is None else {"bipartite": side})
    for source, target, attributes in graph.edges(data=True):
        network.add_edge(source, target, attributes)
    return network.finish()


def _from_igraph(graph: Any, wanted: Wanted) -> EdgeList:
    wanted.refuse("a graph", "source")
    network = Network(wanted, graph.is_directed())
    for vertex in graph.vs:
        network.add_vertex(vertex.index, vertex.attributes())
    if not wanted.others:
        network.ends.extend(itertools.chain.from_iterable(graph.get_edgelist()))
    else:
        for edge in graph.es:
            network.add_edge(edge.source, edge.target, edge.attributes())
    return network.finish()


def _from_sparse(matrix: Any, projected: bool) -> EdgeList:
    if matrix.ndim != 2 or (matrix.shape[0] != matrix.shape[1] and not projected):
        raise InputError(
            f"the shape is {matrix.shape}, so rows and columns are not the same vertices. {PROJECT}"
        )
    rows, columns = (ends.astype(np.int64) for ends in matrix.tocsr().nonzero())
    return EdgeList(rows, columns, selection="its entries other than 0")


def _from_array(table: Any, wanted: Wanted) -> EdgeList:
    if table.ndim == 2 and (wanted.ends or wanted.others):
        names = range(table.shape[1])
        frame = Frame(names, len(table), lambda at, rows: as_values(table[:rows, at]))
        return read_frame(frame, wanted)
    if table.size and (table.ndim != 2 or table.shape[1] != 2):
        raise InputError(
            f"an array of edges must have the shape (m, 2), not {table.shape}. Transpose one of "
            "(2, m), and give an adjacency matrix as a sparse one."
        )
    table = table.reshape(-1, 2)
    if np.can_cast(table.dtype, np.int64):
        return EdgeList(table[:, 0].astype(np.int64), table[:, 1].astype(np.int64))
    return _from_rows(table.tolist(), wanted)


def _from_rows(rows: Sequence[Any], wanted: Wanted) -> EdgeList:
    if rows and all(isinstance(row, Mapping) for row in rows):
        keys = list(dict.fromkeys(itertools.chain.from_iterable(rows)))
        frame = Frame(keys, len(rows), lambda at, n: as_values([r.get(keys[at]) for r in rows[:n]]))
        return read_frame(frame, wanted)
    if rows:
        wanted.refuse("a list of pairs", "source", "time", "columns")
    positions: dict[Any, int] = {}
    ends = []
    for number, pair in enumerate(rows):
        try:
            u, v = [] if isinstance(pair, str | Mapping) else list(pair)
            if not (is_missing(u) or is_missing(v)):
                ends += [positions.setdefault(end, len(positions)) for end in (u, v)]
        except (TypeError, ValueError):
            raise InputError(f"edge {number} must be a pair of ids, not {pair!r}.") from None
    table = np.array(ends, np.int64)
    return EdgeList(table[0::2].copy(), table[1::2].copy(), list(positions))
