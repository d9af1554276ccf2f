"""``kclique-db inspect``: says what a count would do, before anyone runs it."""

from __future__ import annotations

import argparse
import json

from ..inspection import inspect_graph
from . import options
from .parser import Subparsers
from .text import printable


def add_parser(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "inspect",
        help="show what was found, and what a count would cost",
        usage="%(prog)s [URL_OR_FILE] [-k K] [flags]",
        description="Show the graph's size and indexes, how it would be sampled, and at what cost.",
    )
    options.add_graph(parser)
    options.add_sizes(parser)
    parser.add_argument("--json", action="store_true", help="write one JSON object")
    options.add_run_options(parser, without=("vertex", "top", "workers"))
    options.add_store_options(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    store, keywords = options.store_and_keywords(arguments)
    report = inspect_graph(store, arguments.k, **keywords)
    if arguments.json:
        print(json.dumps(report))
        return 0
    width = max(map(len, report), default=0) + 1
    for heading, entry in report.items():
        label = f"{printable(heading)}:"
        for item in [entry] if isinstance(entry, str) else entry:
            for line in item.split("\n"):
                print(f"{label:<{width}} {printable(line)}")
                label = ""
    return 0
