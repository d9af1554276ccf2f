"""``kclique-db inspect``: says what a count would do, before anyone runs it."""

from __future__ import annotations

import argparse
import json

from ..inspection import inspect_graph
from . import options
from .text import printable

SUMMARY = "show what was found, and what a count would cost"
USAGE = "%(prog)s [URL_OR_FILE] [-k K] [flags]"
DESCRIPTION = "Show the graph's size and indexes, how it would be sampled, and at what cost."


def add_flags(parser: argparse.ArgumentParser) -> None:
    options.add_graph(parser)
    options.add_sizes(parser)
    parser.add_argument("--json", action="store_true", help="write one JSON object")
    options.add_groups(parser, options.RUN | options.STORE, without=("vertex", "top", "workers"))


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
