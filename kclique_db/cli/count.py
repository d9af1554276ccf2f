"""``kclique-db count``: streams an estimate until it is precise enough."""

from __future__ import annotations

import argparse

from ..inputs.job import make_job
from ..result import Estimate
from ..run import stream
from . import options
from .displays import Display, JsonDisplay
from .parser import Subparsers
from .terminal import text_display


def add_parser(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "count",
        help="estimate the number of k-cliques",
        usage="%(prog)s [URL_OR_FILE] [-k K] [flags]",
        description="Estimate the number of k-cliques. Ctrl-C prints the estimate so far.",
    )
    options.add_graph(parser)
    options.add_sizes(parser)
    parser.add_argument("--json", action="store_true", help="write a JSON line for each update")
    parser.add_argument("--plot", metavar="FILE", help="draw the run to a .png or .svg file")
    options.add_run_options(parser)
    options.add_store_options(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    keywords = options.run_keywords(arguments)
    job = make_job(arguments.k, keywords)  # A bad flag should not wait for a big file to be read.
    history: list[Estimate] | None = None
    if arguments.plot is not None:
        from ..monitor.plots import plot_run, require_plotting

        require_plotting(arguments.plot)
        history = []
    if arguments.json:
        display: Display = JsonDisplay(job.sizes)
    else:
        display = text_display(job.sizes, job.error, job.vertex)
    try:
        with display, options.open_graph(arguments) as graph:
            display.follow(stream(graph, job.sizes, **keywords), history)
    except KeyboardInterrupt:
        if history:
            plot_run(history, arguments.plot)
        raise
    if history:
        plot_run(history, arguments.plot)
    return 0
