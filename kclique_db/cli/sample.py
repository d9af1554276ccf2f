"""``kclique-db sample``: prints random k-cliques."""

from __future__ import annotations

import argparse
import contextlib
import functools
import json
import sys

from ..engine.cliques import cliques_of
from ..engine.runner import prepare
from ..errors import InputError
from ..questions import Sample
from . import options, values
from .text import printable, tell

SUMMARY = "print random k-cliques"
USAGE = "%(prog)s [URL_OR_FILE] [-k K] [-n N] [flags]"
DESCRIPTION = (
    "Print random k-cliques, one on each line. All are about equally likely, and one can come "
    "up twice."
)


def add_flags(parser: argparse.ArgumentParser) -> None:
    options.add_graph(parser)
    parser.add_argument("-k", type=int, default=3, help="the clique size (default: 3)")
    parser.add_argument(
        "-n", type=values.whole_count, default=10, help="how many to print (default: 10)"
    )
    parser.add_argument("--json", action="store_true", help="write a JSON line for each clique")
    options.add_groups(
        parser,
        options.RUN | options.STORE,
        without=options.RUN_FLAGS.keys() - {"seed", *options.LIMITS},
    )


def run(arguments: argparse.Namespace) -> int:
    if arguments.n < 1:
        raise InputError("-n must be 1 or more.")
    store, keywords = options.store_and_keywords(arguments)
    sample = prepare(Sample, store, arguments.k, keywords)
    with contextlib.closing(cliques_of(sample, functools.partial(tell, "warning"))) as cliques:
        for _, clique in zip(range(arguments.n), cliques, strict=False):
            if arguments.json:
                ids = [vertex if isinstance(vertex, int) else str(vertex) for vertex in clique]
                line = json.dumps({"k": arguments.k, "vertices": ids})
            else:
                line = "\t".join(map(printable, clique))
            sys.stdout.write(line + "\n")
            sys.stdout.flush()
    return 0
