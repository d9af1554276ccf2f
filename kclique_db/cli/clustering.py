"""``kclique-db clustering``: streams the clustering coefficients until they are precise enough."""

from __future__ import annotations

import argparse

from ..engine.runner import prepare
from ..engine.updates import clustering_updates, measures_of
from ..questions import Clustering
from . import options
from .displays import JsonDisplay
from .parser import Subparsers
from .terminal import text_display


def add_parser(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "clustering",
        help="estimate the transitivity and the average clustering",
        usage="%(prog)s [URL_OR_FILE] [flags]",
        description="Estimate the transitivity and the average clustering coefficient. "
        "Ctrl-C prints the estimates so far.",
    )
    options.add_graph(parser)
    parser.add_argument("--json", action="store_true", help="write a JSON line for each update")
    parser.add_argument("--vertex", metavar="ID", help="give this vertex's coefficient instead")
    options.add_run_options(parser, without=("vertex", "top"))
    options.add_store_options(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    store, keywords = options.store_and_keywords(arguments)
    clustering = prepare(Clustering, store, 3, keywords)
    measures, error = measures_of(clustering.question), clustering.question.approach.error
    with (
        JsonDisplay(measures) if arguments.json else text_display(measures, error, arguments.vertex)
    ) as display:
        display.follow(clustering_updates(clustering))
    return 0
