"""``kclique-db check``: a monitoring plug-in that samples only until the verdict is clear."""

from __future__ import annotations

import argparse
import contextlib
import math

from ..engine.runner import prepare
from ..engine.updates import estimates
from ..errors import InputError
from ..monitor.ranges import Range, Status, judge, parse_range
from ..planner.counts import FEW_EDGES
from ..questions import Monitored, Verdict
from ..result import Estimate
from . import options, values
from .parser import add_version
from .text import printable
from .watch import add_config, configuration

_DEFAULT_SECONDS = 30.0

USAGE = "%(prog)s [URL_OR_FILE] [-k K] [-w RANGE] [-c RANGE] [flags]"
SUMMARY = "compare a count with thresholds, as a monitoring plug-in"
DESCRIPTION = (
    "Compare a count with thresholds, and print one status line for Nagios or Icinga. Sampling "
    "stops as soon as the status is clear. The exit code is 0 for OK, 1 for WARNING and 2 for "
    "CRITICAL. It is 3 if the status is still unclear, or on any error."
)
EPILOG = (
    "A RANGE says when to alert. '100' alerts above 100, and '100:' alerts below it. '100:200' "
    "alerts outside that range, and '@100:200' alerts inside it. Here --max-seconds defaults to "
    f"{_DEFAULT_SECONDS:g}, and --method defaults to walk on a graph of over {FEW_EDGES:,} edges."
)


def add_flags(parser: argparse.ArgumentParser) -> None:
    options.add_graph(parser)
    parser.add_argument("-k", type=values.clique_sizes, help="the clique size (default: 3)")
    parser.add_argument(
        "-w", "--warn", "--warning", metavar="RANGE", help="the counts that give WARNING"
    )
    parser.add_argument("-c", "--critical", metavar="RANGE", help="the counts that give CRITICAL")
    parser.add_argument(
        "-t",
        "--timeout",
        dest="max_seconds",
        metavar="TIME",
        type=values.duration,
        help="the same as --max-seconds",
    )
    add_version(parser, "-V", "--version")
    add_config(parser, "with --config, the graph to check")
    options.add_groups(parser, options.STORE | options.RUN, without=("top",))
    parser.set_defaults(on_error=_unknown)


def run(arguments: argparse.Namespace) -> int:
    try:
        return _check(arguments)
    except KeyboardInterrupt:
        return _unknown("Interrupted before the interval decided.")


def _check(arguments: argparse.Namespace) -> int:
    graphs = configuration(arguments).graphs
    if len(graphs) > 1:
        raise InputError(f"check takes one graph: add --name with one of {', '.join(graphs)}.")
    (settings,) = graphs.values()
    sizes = settings.get("k", (3,))
    if len(sizes) > 1:
        raise InputError("A threshold is for one clique size. Give one, such as -k 4.")
    warn, critical = (
        parse_range(settings[key]) if key in settings else None for key in ("warn", "critical")
    )
    if not (warn or critical):
        raise InputError("Give a threshold: --warn RANGE, --critical RANGE or both.")
    given = options.given(settings, options.RUN_FLAGS | options.STORE_FLAGS)
    keywords = {"max_seconds": _DEFAULT_SECONDS, **given, "top": 0}
    kind = Monitored if "method" in given else Verdict
    with contextlib.closing(estimates(prepare(kind, settings["url"], sizes, keywords))) as updates:
        for update in updates:
            status = Status.UNKNOWN
            if update.has_estimate:
                status = judge(update.low, update.high, warn, critical)
            if status is not Status.UNKNOWN:
                break
    text = str(update)
    if status is Status.UNKNOWN:
        text = f"undecided, {text}; {_advice(update)}"
    if update.warnings:
        text += f"; warning: {' '.join(update.warnings)}"
    return _report(status, text, _performance(update, warn, critical))


def _advice(last: Estimate) -> str:
    if last.reason == "converged":
        return "a threshold is inside the interval: lower --error, or use --method exact"
    return f"stopped by {last.reason}"


def _performance(update: Estimate, warn: Range | None, critical: Range | None) -> str:
    load = f"rows_read={update.rows_read};;;0 time={update.elapsed_seconds:.3f}s;;;0"
    if not update.has_estimate:
        return load
    high = "U" if update.high is None else math.ceil(update.high)
    return (
        f"cliques={round(update.estimate)};{warn or ''};{critical or ''};0 "
        f"low={math.floor(update.low)};;;0 high={high};;;0 {load}"
    )


def _unknown(message: str) -> int:
    return _report(Status.UNKNOWN, message)


def _report(status: Status, text: str, performance: str = "") -> int:
    # Whatever follows a bar is read as performance data.
    line = f"CLIQUES {status.name} - {printable(text).replace('|', '/')}"
    try:
        print(f"{line} | {performance}" if performance else line, flush=True)
    except OSError:
        return Status.UNKNOWN.value
    return status.value
