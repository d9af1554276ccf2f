"""Reads every format that is not a table of text. A reader returns all the edges, or refuses."""

from __future__ import annotations

import csv
import html
import io
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any
from xml.etree import ElementTree

import pyarrow as pa

from ..ends.spelling import listed, quoted
from ..errors import InputError, needs_extra
from .blocks import read_blocks, read_whole
from .collector import IdCollector
from .edge_list import EdgeList, Wanted
from .frames import Frame, read_frame
from .network import Network
from .streams import Stream, check_limits
from .text import read_text

_TEXT_OPTIONS = ("delimiter", "encoding", "header")
_EXACT_IN_A_SHEET = 10**15
"""A spreadsheet keeps 15 digits of a number."""
_SEVERAL = "the file holds several graphs. Save the one to count in a file of its own."
_GML_TOKEN = re.compile(r'#.*|("[^"]*"|[^\s\[\]"]+|\S)')
_ENTITY = re.compile(r"&#?\w+;")
_PAJEK_FIELD = re.compile(r'"(.*?)"(?!\S)|(\S+)')
_PAJEK_OBJECTS = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")
_MOST_PAJEK_VERTICES = 2**26


def open_parquet(stream: Stream, wanted: Wanted) -> Any:
    from pyarrow import parquet

    wanted.refuse("a Parquet file", "table", *_TEXT_OPTIONS)
    file = parquet.ParquetFile(raw := stream.seekable())
    groups = map(file.metadata.row_group, range(file.num_row_groups))
    declared = sum(g.column(i).total_compressed_size for g in groups for i in range(g.num_columns))
    spare = raw.seek(0, io.SEEK_END) - declared  # Only the last of joined files declares its data.
    if raw.seek(0) == 0 and b"\0PAR1PAR1\x15" in raw.read(max(spare, 0)):
        raise InputError("several Parquet files were joined end to end. Write them as one table.")
    return file


def read_parquet(stream: Stream, wanted: Wanted) -> EdgeList:
    file = open_parquet(stream, wanted)
    names, height = file.schema_arrow.names, file.metadata.num_rows

    def column(at: int, rows: int) -> pa.ChunkedArray:
        name, twin = names[at], names[:at].count(names[at])
        if rows < height:
            return pa.chunked_array([next(file.iter_batches(rows, columns=[name])).column(twin)])
        return file.read([name]).column(twin)

    return read_frame(Frame(names, height, column), wanted)


def read_feather(stream: Stream, wanted: Wanted) -> EdgeList:
    from pyarrow import feather

    wanted.refuse("a Feather file", "table", *_TEXT_OPTIONS)
    if stream.head.startswith(b"\xff"):
        table = pa.ipc.open_stream(file := stream.seekable()).read_all()
        if file.read(1):
            raise InputError("more follows the end of the Arrow stream. Write it as one table.")
    else:
        table = feather.read_table(stream.seekable())
    return read_frame(Frame.of_arrow(table), wanted)


def read_workbook(file: Any, wanted: Wanted) -> EdgeList:
    """Read a sheet as the CSV that it would be saved as, with its titles and its header."""
    try:
        import python_calamine as calamine
    except ImportError:
        raise InputError(f"this is a workbook, which needs {needs_extra('excel')}") from None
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
    writer.writerows(map(_cell, row) for row in sheets[name].to_python(skip_empty_area=False))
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
        "Only that one is read, so join the parts of one graph first. For load, use --member."
    )


def read_sif(stream: Stream, wanted: Wanted) -> EdgeList:
    """Read lines of a vertex, a relation and its targets. Below a header, each has one target."""
    edges, notes = IdCollector(), list[str]()
    separator, last, widths = None, None, Counter[int]()
    for first_line, text in read_blocks(stream, wanted.encoding, notes):
        separator = separator or ("\t" if "\t" in text else None)
        rows = []
        for number, line in enumerate(text.split("\n")[:-1], first_line):
            fields = list(filter(None, map(str.strip, line.split(separator))))
            if number == 1 and re.match(r"(?i)participant_a\s|source\sinteraction\starget", line):
                last = 3
                continue
            if last == 3 and fields[:2] == ["PARTICIPANT", "PARTICIPANT_TYPE"]:
                last = 0  # Pathway Commons lists its vertices below the edges.
            widths[len(line.split(separator))] += len(fields) > 2
            if len(fields) == 2 and last != 0:
                raise InputError(f"line {number} has a relation but no target: {quoted(line)}.")
            rows += [(number, fields[0], target) for target in fields[2:last]]
        if rows:
            lines, *ends = zip(*rows, strict=True)
            edges.add(lines, [pa.array(end) for end in ends])
        check_limits(edges.peak_bytes, first_line)
    if last is None and len(+widths) == 1 and widths.total() > 1 and max(+widths) > 3:
        doubt = f"every line has {max(+widths)} fields, so each gave several targets."
        notes.append(f"{doubt} If the later ones describe the edge, give --source 1 --target 3.")
    return replace(edges.finish()[0].warned(*notes), selection="all relations")


def read_graphml(stream: Stream, wanted: Wanted) -> EdgeList:
    """Read GraphML. A graph nested in a vertex, such as a yEd group, joins the outer graph."""
    wanted.refuse("a GraphML file", "source", "table", "delimiter", "encoding", "header")
    network, graphs, path = Network(wanted), 0, list[str]()
    keys: dict[str, dict[str, tuple[str, Any]]] = {"node": {}, "edge": {}}
    try:
        for event, element in ElementTree.iterparse(stream, ("start", "end")):
            tag, get = element.tag.rpartition("}")[2], element.get
            path = [*path, tag] if event == "start" else path[:-1]
            if event == "start" or "data" in path:
                continue
            if tag in ("hyperedge", "locator"):
                raise InputError(f"a <{tag}> is not read. Write each edge as an <edge> here.")
            if tag == "graph" and len(path) == 1:
                network.directed, graphs = get("edgedefault") != "undirected", graphs + 1
            for kind in (k for k in keys if tag == "key" and get("for", "all") in (k, "all")):
                keys[kind][get("id")] = get("attr.name", get("id")), element.findtext("{*}default")
            if tag in keys:
                values = {name: usual for name, usual in keys[tag].values() if usual is not None}
                for data in element.findall("{*}data"):
                    values[keys[tag].get(data.get("key"), [data.get("key")])[0]] = data.text
                if tag == "node":
                    network.add_vertex(element.attrib["id"], values)
                else:
                    network.add_edge(element.attrib["source"], element.attrib["target"], values)
                element.clear()
    except KeyError as error:
        raise InputError(f"a GraphML <{tag}> has no {error}. Add it, or remove that one.") from None
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        fault = f"this GraphML cannot be read as XML ({error}). Mend it, or save it as UTF-8."
        raise (error if isinstance(error, InputError) else InputError(fault)) from None
    if graphs > 1:
        raise InputError(_SEVERAL)
    return network.finish()


def read_gml(stream: Stream, wanted: Wanted) -> EdgeList:
    wanted.refuse("a GML file", "source", "table", "delimiter", "header")
    network, key, graphs, notes = Network(wanted), None, 0, list[str]()
    text = read_whole(stream, wanted.encoding, notes)
    lists: list[tuple[str, dict[str, str]]] = [("", {})]
    for match in (match for match in _GML_TOKEN.finditer(text) if match[1]):
        token, (name, values), fault = match[1], lists[-1], None
        if key is None and token == "]" and lists[1:]:
            lists.pop()
            if name == "edge" and {"source", "target"} <= values.keys():
                network.add_edge(values["source"], values["target"], values)
            elif name == "node" and "id" in values and values["id"] not in network.declared:
                network.add_vertex(values["id"], values)
            elif name in ("node", "edge") and lists[-1][0] == "graph":
                fault = "ends an edge without both its ends, or a node without an id of its own"
            elif name == "graph" and not lists[1:]:
                network.directed, graphs = values.get("directed") == "1", graphs + 1
        elif key is None and (token[0].isalpha() or token[0] == "_"):
            key = token
        elif key is None or token in ("]", '"') or (key in values and key in ("source", "target")):
            fault = f"has {quoted(token)} out of place"
        elif token == "[" and key == "graph" and graphs:
            raise InputError(_SEVERAL)
        elif token == "[":
            lists, key = [*lists, (key, {})], None
        else:
            values[key], key = _ENTITY.sub(lambda e: html.unescape(e[0]), token.strip('"')), None
        if fault:
            line = text.count("\n", 0, match.start()) + 1
            raise InputError(f"line {line} {fault}, which is not valid GML. Mend it.")
    if key or lists[1:] or not graphs:
        raise InputError("the GML is cut short. Copy it again.")
    for vertex in network.places.keys() - network.declared.keys():
        raise InputError(f"an edge names {quoted(vertex)}, which is no node's id. Add that node.")
    return network.finish().warned(*notes)


def read_pajek(stream: Stream, wanted: Wanted) -> EdgeList:
    """Read all relations of a Pajek network as one graph, and skip a project's other objects."""
    wanted.refuse("a Pajek file", "source", "table", "time", "columns", "delimiter", "header")
    network, notes = Network(wanted, directed=True), list[str]()
    text = read_whole(stream, wanted.encoding, notes)
    vertices, first_mode, is_network = 0, 0, True

    def vertex(field: str) -> int:
        return range(1, vertices + 1).index(abs(int(field))) + 1  # A sign marks a negative edge.

    for section in re.finditer(r"(?m)^[ \t]*(\*\w*)(.*)((?:\n(?![ \t]*\*).*)*+)", text):
        kind, line = section[1].lower(), section[1] + section[2]
        rows = [row for row in map(str.strip, section[3].split("\n")) if row[:1] not in "%#"]
        is_network = kind not in _PAJEK_OBJECTS and (is_network or kind != "*vertices")
        if kind == "*vertices" and is_network and vertices:
            raise InputError(_SEVERAL)
        try:
            if kind == "*vertices" and is_network:
                vertices, first_mode, *_ = *map(int, section[2].partition("%")[0].split()), 0
                for at in range(1, 1 + range(_MOST_PAJEK_VERTICES).index(vertices)):
                    network.add_vertex(at, {"type": at > first_mode} if first_mode else {})
                for line in rows:
                    first, *label = map("".join, _PAJEK_FIELD.findall(line)[:2])
                    network.add_vertex(vertex(first), {"name": label[0]} if label else {})
            elif kind == "*matrix":
                cells, width = " ".join(rows).split(), vertices - first_mode
                for at, cell in zip(range((first_mode or vertices) * width), cells, strict=True):
                    if float(cell):
                        network.add_edge(at // width + 1, first_mode + at % width + 1, {})
            elif kind in ("*arcs", "*edges", "*arcslist", "*edgeslist"):
                if (count := section[2].strip()).isdecimal() and int(count) != len(rows):
                    notes.append(f"it says {quoted(line)}, but {len(rows):,} lines follow.")
                for line in rows:
                    first, *others = re.sub(r"^\d+\s*:", "", line).split()
                    for other in others if kind.endswith("list") else [others[0]]:
                        network.add_edge(vertex(first), vertex(other), {})
            elif rows and is_network:
                notes.append(f"skipped the lines below {quoted(line)}, which are not understood.")
        except (ValueError, IndexError):
            fault = (
                f"{quoted(line)} does not fit a Pajek network with the vertices 1 to {vertices:,}."
            )
            raise InputError(f"{fault} Mend it, or the line *Vertices.") from None
        network.directed &= not (first_mode or (rows and kind.startswith("*edges")))
    if not vertices and not is_network:
        raise InputError("this Pajek file has no network. Give the .net file that goes with it.")
    return network.finish().warned(*notes)
