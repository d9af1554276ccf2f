"""Reads the formats that have libraries of their own, and SIF, which needs none."""

from __future__ import annotations

import csv
import importlib
import io
import shutil
import tempfile
import warnings
from collections.abc import Sequence
from dataclasses import replace
from types import ModuleType
from typing import Any

import numpy as np
import pyarrow as pa

from ..ends.spelling import listed, quoted
from ..errors import InputError, needs_extra
from .blocks import read_blocks
from .collector import Collector
from .edge_list import EdgeList, Wanted
from .frames import Frame, read_frame
from .streams import Stream, check_limits
from .text import read_text

_TEXT_OPTIONS = ("delimiter", "encoding", "header")
_EXACT_IN_A_SHEET = 10**15
"""A spreadsheet keeps 15 digits of a number."""


def read_parquet(stream: Stream, wanted: Wanted) -> EdgeList:
    from pyarrow import parquet

    wanted.refuse("a Parquet file", "table", *_TEXT_OPTIONS)
    file = parquet.ParquetFile(stream.seekable())
    names, height = file.schema_arrow.names, file.metadata.num_rows

    def column(at: int, rows: int) -> pa.ChunkedArray:
        if rows < height:
            return pa.chunked_array([next(file.iter_batches(rows, columns=[names[at]])).column(0)])
        return file.read([names[at]]).column(0)

    return read_frame(Frame(names, height, column), wanted)


def read_feather(stream: Stream, wanted: Wanted) -> EdgeList:
    from pyarrow import feather

    wanted.refuse("a Feather file", "table", *_TEXT_OPTIONS)
    if stream.head.startswith(b"\xff"):
        table = pa.ipc.open_stream(stream.seekable()).read_all()
    else:
        table = feather.read_table(stream.seekable())
    return read_frame(Frame.of_arrow(table), wanted)


def read_workbook(file: Any, wanted: Wanted) -> EdgeList:
    """Read a sheet as the CSV that it would be saved as, with its titles and its header."""
    calamine = _extra("python_calamine", "a workbook", "excel")
    wanted.refuse("a workbook", "delimiter", "encoding")
    try:
        book = calamine.CalamineWorkbook.from_filelike(file)
        sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
    except calamine.CalamineError as error:
        raise InputError(f"the workbook cannot be read ({error}). Save it as CSV.") from None
    filled = [name for name, sheet in sheets.items() if sheet.height] or list(sheets)[:1]
    name = choose_part("sheet", filled, wanted)
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_ALL, lineterminator="\n")
    writer.writerows(map(_cell, row) for row in sheets[name].to_python())
    stream = Stream(io.BytesIO(text.getvalue().encode()), name)
    edges = read_text(stream, replace(wanted, delimiter=","))
    return replace(edges, selection=f"sheet {name}, {edges.selection}")


def _cell(value: Any) -> Any:
    if not (isinstance(value, float) and value.is_integer()):
        return value
    return int(value) if abs(value) < _EXACT_IN_A_SHEET else f"{value:.14E}"


def choose_part(kind: str, names: Sequence[str], wanted: Wanted) -> str:
    """Return the sheet or the member that the caller named, or the only one."""
    matches = [name for name in names if wanted.table in (name, name.rpartition("/")[2], None)]
    if len(matches) == 1:
        return matches[0]
    if not names:
        raise InputError("the archive is empty.")
    wrong = f"there is no {kind} {quoted(str(wanted.table))}. " * (not matches)
    raise InputError(
        f"{wrong}Name the {kind} with the edges by --table: one of {listed(names)}. "
        "For load, the flag is --member."
    )


def read_graph(kind: str, stream: Stream, wanted: Wanted) -> EdgeList:
    """Read GraphML, GML or Pajek."""
    igraph = _extra("igraph", f"a {kind} file", "graphs")
    wanted.refuse(f"a {kind} file", "source", "table", "time", *_TEXT_OPTIONS)
    with tempfile.NamedTemporaryFile() as copy, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        shutil.copyfileobj(stream.seekable(), copy)
        copy.flush()
        check_limits(copy.tell())
        try:
            graph = getattr(igraph.Graph, f"Read_{kind}")(copy.name)
        except (igraph.InternalError, UnicodeError) as error:
            reason = str(error).partition(": ")[2].partition(" -- ")[0].strip(". ") or error
            raise InputError(f"this is not valid {kind} ({reason}). Export it again.") from None
    # Other remarks are about attributes, which no count needs.
    lost = [str(w.message) for w in caught if "attribute" not in str(w.message).lower()]
    return from_igraph(graph, wanted.projected).warned(*dict.fromkeys(lost))


def from_igraph(graph: Any, projected: bool) -> EdgeList:
    """Name vertices by the first attribute that tells them all apart, or else by number."""
    edges = np.array(graph.get_edgelist(), np.int64).reshape(-1, 2)
    known = graph.vs.attributes()
    if projected and not graph.is_directed():
        sides = next((graph.vs[key] for key in ("type", "bipartite") if key in known), None)
        edges = by_sides(edges, sides)
    names = None
    for key in (key for key in ("name", "label", "id") if key in known):
        values = [_cell(value) for value in graph.vs[key]]
        if None not in values and len(set(values)) == len(values):
            names = list(map(str, values))
            break
    return EdgeList(edges[:, 0].copy(), edges[:, 1].copy(), names, selection="its edges")


def by_sides(edges: Any, sides: Sequence[Any] | None) -> Any:
    """Turn undirected edges so that each starts at its vertex of side 0."""
    if sides is not None and all(side in (0, 1) for side in sides):
        at = np.array(sides, np.bool_)[edges]
        if (at[:, 0] != at[:, 1]).all():
            return np.where(at[:, :1], edges[:, ::-1], edges)
    raise InputError(
        "an undirected graph has no source or target to project on. Direct its edges, or give "
        "each vertex the attribute bipartite: 0 for the sources, and 1 for the targets."
    )


def read_sif(stream: Stream, wanted: Wanted) -> EdgeList:
    """Each line has a vertex, a relation, and any number of targets."""
    notes: list[str] = []
    edges = Collector()
    separator = None
    for first_line, text in read_blocks(stream, wanted.encoding, notes):
        separator = separator or ("\t" if "\t" in text else None)
        rows = []
        for number, line in enumerate(text.split("\n")[:-1], first_line):
            fields = list(filter(None, map(str.strip, line.split(separator))))
            if len(fields) == 2:
                raise InputError(f"line {number} has a relation but no target: {quoted(line)}.")
            rows += [(number, fields[0], target) for target in fields[2:]]
        if rows:
            lines, *ends = zip(*rows, strict=True)
            edges.add(lines, [pa.array(end) for end in ends])
        check_limits(edges.size_in_bytes, first_line)
    return replace(edges.finish()[0].warned(*notes), selection="all relations")


def _extra(module: str, what: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(f"this is {what}, which needs {needs_extra(extra)}") from None
