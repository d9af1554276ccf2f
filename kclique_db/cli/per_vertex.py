"""``kclique-db count --per-vertex``: writes exact counts at each vertex."""

from __future__ import annotations

import argparse
import json
import os
import sys
from pathlib import Path

from ..engine.runner import prepare
from ..errors import InputError
from ..inputs.output_files import replacing, require_writable
from ..questions import EachVertex
from ..result import Estimate, describe
from ..vertex_counts import VertexTable, vertex_table
from . import options
from .text import printable, tell
from .wording import took


def add_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("exact counts at each vertex")
    group.add_argument(
        "--per-vertex",
        metavar="FILE",
        help=(
            "write each vertex's counts to this .csv or .parquet file, or with - to standard output"
        ),
    )
    group.add_argument(
        "--vertices",
        metavar="FILE",
        help="count only at the vertices in this file, which has one id on each line",
    )


def run(arguments: argparse.Namespace) -> int:
    from ..files import vertex_files  # It loads Arrow, which other counts can do without.

    store, keywords = options.store_and_keywords(arguments)
    path = None if arguments.per_vertex in (None, "-") else Path(arguments.per_vertex)
    _check(arguments, path, vertex_files.SUFFIXES)
    names = None if arguments.vertices is None else vertex_files.read_vertices(arguments.vertices)
    counting = prepare(EachVertex, store, arguments.k, keywords, vertices=names)
    table, totals = vertex_table(counting, progress=True)
    if path is None:
        sys.stdout.writelines(vertex_files.as_csv(table))
    else:
        with replacing(path) as file:
            vertex_files.write_table(table, file, path.suffix.lower())
        report = _records if arguments.json else _summary
        print(*report(table, totals, path), sep="\n", flush=True)
    for warning in table.warnings:
        tell("warning", warning)
    return 0


def _check(arguments: argparse.Namespace, path: Path | None, suffixes: tuple[str, ...]) -> None:
    if arguments.plot is not None:
        raise InputError("Counts at each vertex are exact, so there is no run to --plot.")
    if arguments.store == arguments.vertices == "-":
        raise InputError("Standard input can give the edges or the vertices. Name a file for one.")
    if path is None:
        if arguments.json:
            raise InputError(
                "--json and the CSV would both go to standard output. Give the CSV a file with "
                "--per-vertex FILE."
            )
        return
    if path.suffix.lower() not in suffixes:
        raise InputError(f"--per-vertex must end in {' or '.join(suffixes)}, and {path} does not.")
    require_writable(path)
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not an ordinary file. Name one, or - for standard output.")
    for given in filter(None, (arguments.store, arguments.vertices)):
        if path.exists() and os.path.exists(given) and path.samefile(given):
            raise InputError(f"--per-vertex would overwrite the input {path}. Name another file.")


def _summary(table: VertexTable, totals: list[Estimate], path: Path) -> list[str]:
    rows = len(table["vertex"])
    wrote = f"Wrote {rows:,} {'vertex' if rows == 1 else 'vertices'} to {printable(path)}."
    graph = f"Graph: {printable(table.graph)}"
    return [*map(describe, totals), graph, f"{took('Counted', table)} {wrote}"]


def _records(table: VertexTable, totals: list[Estimate], path: Path) -> list[str]:
    """Return a JSON line for each total. Listed vertices have no total, so they get the load."""
    written = {"file": str(path), "vertices": len(table["vertex"])}
    records = [total.to_dict() for total in totals] or [vars(table)]
    return [json.dumps(record | written) for record in records]
