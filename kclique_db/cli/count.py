"""``kclique-db count``: streams an estimate until it is precise enough."""

from __future__ import annotations

import argparse

from ..engine.runner import prepare
from ..engine.sections import sections_of
from ..engine.updates import estimates
from ..errors import InputError
from ..questions import Count
from ..result import Estimate
from . import options, per_vertex, sections
from .displays import Display, JsonDisplay
from .terminal import text_display
from .text import tell

SUMMARY = "estimate the number of k-cliques"
USAGE = "%(prog)s [URL_OR_FILE] [-k K] [flags]"
DESCRIPTION = (
    "Estimate the number of k-cliques, which are sets of k vertices that are all joined to one "
    "another. A small graph is counted exactly. Ctrl-C stops the run, and prints the estimate "
    "so far."
)


def add_flags(parser: argparse.ArgumentParser) -> None:
    options.add_graph(parser)
    options.add_sizes(parser)
    parser.add_argument("--json", action="store_true", help="write a JSON line for each update")
    parser.add_argument("--plot", metavar="FILE", help="draw the run to a .png or .svg file")
    sections.add_flags(parser)
    per_vertex.add_flags(parser)
    options.add_groups(parser, options.RUN | options.STORE)


def run(arguments: argparse.Namespace) -> int:
    split = sections.split_of(arguments)
    if arguments.per_vertex is not None or arguments.vertices is not None:
        if split:
            raise InputError("Counts at each vertex are of one graph: leave out --by and --step.")
        return per_vertex.run(arguments)
    store, keywords = options.store_and_keywords(arguments)
    if split:
        counts = sections_of(Count, store, arguments.k, keywords, split, estimates)
        return sections.run(counts, split, arguments)
    count = prepare(Count, store, arguments.k, keywords)
    question = count.question
    history: list[Estimate] | None = None
    if arguments.plot is not None:
        from ..monitor.plots import plot_run, require_plotting

        require_plotting(arguments.plot)
        history = []
    if arguments.json:
        display: Display = JsonDisplay(question.sizes)
    else:
        display = text_display(question.sizes, question.approach.error, question.vertex)
    try:
        with display:
            display.follow(estimates(count), history)
    except KeyboardInterrupt:
        if history and any(update.has_estimate for update in history):
            plot_run(history, arguments.plot)
        raise
    if any(update.has_estimate for update in history or ()):
        plot_run(history or (), arguments.plot)
    elif history:
        tell("warning", "No picture was drawn, as there is no estimate.")
    return 0
