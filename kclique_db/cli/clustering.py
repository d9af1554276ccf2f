"""``kclique-db clustering``: streams the clustering coefficients until they are precise enough."""

from __future__ import annotations

import argparse

from ..engine.runner import prepare
from ..engine.sections import sections_of
from ..engine.updates import clustering_updates, measures_of
from ..errors import InputError
from ..questions import Clustering
from . import options, sections
from .displays import JsonDisplay
from .terminal import text_display

SUMMARY = "estimate the transitivity and the average clustering"
USAGE = "%(prog)s [URL_OR_FILE] [flags]"
DESCRIPTION = (
    "Estimate how often two neighbours of a vertex are joined to each other. The transitivity "
    "gives each such pair the same weight, and the average clustering gives each vertex the "
    "same weight. Ctrl-C prints the estimates so far."
)


def add_flags(parser: argparse.ArgumentParser) -> None:
    options.add_graph(parser)
    parser.add_argument("--json", action="store_true", help="write a JSON line for each update")
    parser.add_argument(
        "--vertex", metavar="ID", help="estimate the clustering of this one vertex instead"
    )
    parser.add_argument(
        "--plot",
        metavar="FILE",
        help="with --by or --step: draw the results to a .png or .svg file",
    )
    sections.add_flags(parser)
    options.add_groups(parser, options.RUN | options.STORE, without=("vertex", "top"))


def run(arguments: argparse.Namespace) -> int:
    store, keywords = options.store_and_keywords(arguments)
    if split := sections.split_of(arguments):
        counts = sections_of(Clustering, store, 3, keywords, split, clustering_updates)
        return sections.run(counts, split, arguments)
    if arguments.plot is not None:
        raise InputError("--plot draws the clustering of values or steps: give --by or --step.")
    clustering = prepare(Clustering, store, 3, keywords)
    measures, error = measures_of(clustering.question), clustering.question.approach.error
    with (
        JsonDisplay(measures) if arguments.json else text_display(measures, error, arguments.vertex)
    ) as display:
        display.follow(clustering_updates(clustering))
    return 0
