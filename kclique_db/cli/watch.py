"""``kclique-db watch``: re-estimates on a schedule, and publishes each round."""

from __future__ import annotations

import argparse
import contextlib
import functools
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..graph import connect
from ..inputs.registry import flag_of
from ..monitor.config import Config, read_config
from ..monitor.loop import schedule
from ..monitor.names import default_name
from ..monitor.round import Round
from ..monitor.watcher import DEFAULT_LAG, DEFAULT_MIN_NEW, DEFAULT_TOP, Watcher
from ..result import Update
from . import options, values
from .options import Flags, flag, given
from .signals import Terminated
from .text import printable, tell

if TYPE_CHECKING:
    from ..monitor.metrics import Metrics

_DEFAULT_EVERY = 15 * 60
_NOTIFY_VARIABLE = "KCLIQUE_NOTIFY"
_PROCESS_KEYS: Flags = {
    "rounds": flag("N", "stop after N rounds of each graph", type=int),
    "history": flag(
        "FILE", "record each round in this file, so that a restart carries on from there"
    ),
    "listen": flag("[HOST:]PORT", "serve Prometheus metrics at /metrics (default host: 127.0.0.1)"),
    "textfile": flag("FILE", "write the metrics to this file after each round"),
}
_ROUND_KEYS: Flags = {
    "every": flag(
        "TIME",
        "how often a round starts, such as 30s, 15m or 1d (default: 15m)",
        type=values.duration,
    ),
    "clustering": flag(
        None, "also estimate the transitivity and the average clustering", action="store_true"
    ),
}
_RING_KEYS: Flags = {
    "lag": flag(
        "TIME",
        f"the longest delay between a row's time and its commit (default: {DEFAULT_LAG:g}s)",
        type=values.duration,
    ),
    "look_back": flag(
        "TIME",
        "how long a ring may take to form, such as 30d (default: one round)",
        type=values.duration,
    ),
    "min_new": flag(
        "FRACTION",
        "the share of a ring's pairs that must be from the window or the look-back (default: "
        f"{DEFAULT_MIN_NEW})",
        type=values.share,
    ),
    **options.GROUP_FLAGS,
    "notify": flag(
        "URL",
        "send each ring to this webhook or Apprise URL; repeatable "
        f"(default: those in {_NOTIFY_VARIABLE})",
        action="append",
    ),
    "total": flag(
        None,
        "whether each round also counts the whole graph (default: it does)",
        action=argparse.BooleanOptionalAction,
    ),
}
_GRAPH_KEYS: Flags = {
    "url": {},
    "k": {"type": values.clique_sizes},
    **_ROUND_KEYS,
    **_RING_KEYS,
    "warn": {},
    "critical": {},
    **options.STORE_FLAGS,
    **options.RUN_FLAGS,
}

USAGE = "%(prog)s [URL_OR_FILE] [-k K] [--every TIME] [flags]"
SUMMARY = "count on a schedule, report changes, and announce new rings"
DESCRIPTION = (
    "Count on a schedule, and say whether each count rose or fell. With --time, "
    "also announce every new ring: a group of -k or more vertices, all joined to one another, "
    "in which enough of the pairs are new."
)
EPILOG = (
    "A round is one scheduled run, and the limits apply to each round. --max-seconds defaults "
    f"to half of --every, but to at least 30s and at most 5m. --top defaults to {DEFAULT_TOP}. "
    "--since says where the very first round starts, and is not used once the history has a "
    "round."
)


def add_flags(parser: argparse.ArgumentParser) -> None:
    options.add_graph(parser)
    options.add_sizes(parser, default=None)
    rings = parser.add_argument_group("rings, with --time")
    for group, keys in ((parser, _ROUND_KEYS | _PROCESS_KEYS), (rings, _RING_KEYS)):
        for name, settings in keys.items():
            group.add_argument(flag_of(name), default=None, **settings)
    add_config(parser, "the graph's name in the output; with --config, the one graph to watch")
    parser.add_argument("--json", action="store_true", help="write each round as a line of JSON")
    options.add_groups(parser, options.STORE | options.RUN, without=("until", "within"))


def add_config(parser: argparse.ArgumentParser, name_help: str) -> None:
    parser.add_argument(
        "--config",
        metavar="FILE",
        type=Path,
        help="read the graphs and their settings from this TOML file; flags override it",
    )
    parser.add_argument("--name", help=name_help)


def configuration(arguments: argparse.Namespace) -> Config:
    """Return the settings from the flags, which override those from any ``--config`` file."""
    flags = given(vars(arguments), _GRAPH_KEYS)
    process = given(vars(arguments), _PROCESS_KEYS)
    if arguments.config is None:
        url = options.find_store(arguments.store, flags)
        name = default_name(url, flags) if arguments.name is None else arguments.name
        return Config(process, {name: flags | {"url": url}})
    if arguments.store is not None:
        raise InputError("Give a URL or --config, not both: the file has each graph's url.")
    config = read_config(arguments.config, _PROCESS_KEYS, _GRAPH_KEYS)
    if arguments.name not in (None, *config.graphs):
        raise InputError(f"--name must be one of the file's graphs: {', '.join(config.graphs)}.")
    graphs = {}
    for name, settings in config.graphs.items():
        if arguments.name in (None, name):
            graphs[name] = graph = settings | flags
            try:
                graph["url"] = options.find_store(graph.get("url"), graph)
            except InputError as error:
                raise InputError(f"[graphs.{name}] has no url. {error}") from None
    return Config(config.process | process, graphs)


def run(arguments: argparse.Namespace) -> int:
    try:
        return _watch(configuration(arguments), arguments.json)
    except Terminated:
        return 0
    except InputError as error:
        if arguments.config is None:
            raise
        raise InputError(" ".join([str(error), *getattr(error, "__notes__", ())])) from None


def _watch(config: Config, as_json: bool) -> int:
    process = config.process
    textfile = Path(process["textfile"]) if "textfile" in process else None
    history = Path(process["history"]) if "history" in process else None
    if textfile and history and textfile.resolve() == history.resolve():
        raise InputError("The metrics would overwrite the history. Give them different files.")
    went_well: dict[str, bool] = {}
    warned: dict[str, set[str]] = {}
    with contextlib.ExitStack() as stack:
        watchers = []
        for name, graph in _with_rings_where_timed(config.graphs).items():
            try:
                watcher = _watcher(name, graph, process)
            except InputError as error:
                error.add_note(f"While watching {name}.")
                raise
            watchers.append(watcher)
            stack.callback(watcher.close, is_patient=False)
            # Under cron, a graph that once worked and now fails must not keep the others waiting.
            watcher.has_succeeded = len(config.graphs) > 1 and bool(watcher.baseline.last_good)
        rounds = stack.enter_context(contextlib.closing(schedule(watchers, process.get("rounds"))))
        metrics = None
        if textfile or "listen" in process:
            from ..monitor.metrics import Metrics

            metrics = Metrics(watchers)
            if textfile:
                metrics.resume_textfile(textfile)
            if "listen" in process:
                tell("metrics", stack.enter_context(metrics.serving(process["listen"])))
        for latest in rounds:
            if metrics:
                metrics.record(latest)
            problems = [latest.history_error, metrics and _publish(metrics, textfile)]
            estimates: tuple[Update, ...] = (*latest.estimates, *latest.formed, *latest.clustering)
            known = all(estimate.has_estimate for estimate in estimates)
            went_well[latest.graph] = known and not any([latest.error, latest.skipped, *problems])
            warnings = {*latest.warnings, *(text for each in estimates for text in each.warnings)}
            problems += sorted(warnings - warned.get(latest.graph, set()))
            warned[latest.graph] = warnings
            if latest.error:  # Cron mails standard error, while the log often goes to a file.
                problems.append(f"Round {latest.number} failed: {latest.error}")
            _print(latest, [str(problem) for problem in problems if problem], as_json)
        if metrics and any(watcher.outbox.is_used for watcher in watchers):
            _publish(metrics, textfile)  # The receivers have had a last try since.
    return 0 if all(went_well.values()) and not any(len(each.outbox) for each in watchers) else 1


def _with_rings_where_timed(graphs: Mapping[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
    """Drop the ring settings of graphs without a time, since a file may set them for all graphs."""
    if not any("time" in graph for graph in graphs.values()):
        return dict(graphs)
    from_environment = {"notify": os.environ.get(_NOTIFY_VARIABLE, "").split()}
    return {
        name: from_environment | graph
        if "time" in graph
        else {key: value for key, value in graph.items() if key not in _RING_KEYS}
        for name, graph in graphs.items()
    }


def _watcher(name: str, graph: Mapping[str, Any], process: Mapping[str, Any]) -> Watcher:
    url = graph["url"]
    if os.path.exists(url) and not os.path.isfile(url) and process.get("rounds") != 1:
        raise InputError(f"{url} cannot be read again each round. Name a file or a URL.")
    return Watcher(
        functools.partial(
            connect, url, columns=graph.get("show"), **given(graph, options.STORE_FLAGS)
        ),
        graph.get("k", 3),
        every=graph.get("every", _DEFAULT_EVERY),
        name=name,
        history=process.get("history"),
        clustering=graph.get("clustering", False),
        options=given(graph, options.RUN_FLAGS),
        warn=functools.partial(tell, "warning"),
        **given(graph, _RING_KEYS),
    )


def _publish(metrics: Metrics, textfile: Path | None) -> str | None:
    """Write the metrics to their file, and return what went wrong, if anything did."""
    try:
        if textfile:
            metrics.write_textfile(textfile)
    except OSError as error:
        return f"Cannot write the metrics to {textfile}: {error.strerror}."
    return None


def _print(latest: Round, warnings: list[str], as_json: bool) -> None:
    text = json.dumps(latest.to_dict(), separators=(",", ":")) if as_json else str(latest)
    try:
        print("\n".join(map(printable, text.split("\n"))), flush=True)
        for warning in warnings:
            tell("warning", f"{latest.graph}: {warning}")
    except BrokenPipeError:
        raise
    except OSError:
        pass  # A log on a full disk must not take the metrics down with it.
