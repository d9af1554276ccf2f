"""``kclique-db groups``: lists the leading maximal cliques."""

from __future__ import annotations

import argparse
import json

from ..group import Groups, detail_lines
from ..grouping import DEFAULT_COUNT, groups
from . import options, values
from .text import printable, tell
from .wording import counted, took

SUMMARY = "list the largest or the newest groups, with their members"
USAGE = "%(prog)s [URL_OR_FILE] [-k K] [-n N] [flags]"
DESCRIPTION = (
    "List groups, the largest first. A group is a set of vertices that are all joined to one "
    "another, and that no further vertex could join. With --since, list only the groups that "
    "gained edges, starting with the one that gained the most."
)


def add_flags(parser: argparse.ArgumentParser) -> None:
    options.add_graph(parser)
    parser.add_argument(
        "-k", type=int, default=3, help="the smallest size of group to list (default: 3)"
    )
    parser.add_argument(
        "-n",
        type=values.whole_count,
        default=DEFAULT_COUNT,
        help=f"the most groups to list (default: {DEFAULT_COUNT})",
    )
    parser.add_argument(
        "--all",
        action="store_true",
        help="also list a group that shares over half of its members with one above it",
    )
    parser.add_argument("--json", action="store_true", help="write a JSON line for each group")
    parser.add_argument(
        "--method",
        choices=("auto", "exact", "walk"),
        help=(
            "auto limits its effort, exact searches until the list is complete, and walk only "
            "grows groups from random cliques (default: auto)"
        ),
    )
    parser.add_argument("--vertex", metavar="ID", help="list only the groups of this vertex")
    options.add_groups(parser, {"what a group is, and what is shown of it": options.GROUP_FLAGS})
    shared = {"seed", "connections", *options.LIMITS}
    options.add_groups(
        parser, options.RUN | options.STORE, without=options.RUN_FLAGS.keys() - shared
    )


def run(arguments: argparse.Namespace) -> int:
    store, keywords = options.store_and_keywords(arguments)
    keywords |= options.given(vars(arguments), options.GROUP_FLAGS)
    found = groups(store, arguments.k, n=arguments.n, all=arguments.all, progress=True, **keywords)
    for group in found:
        if arguments.json:
            print(json.dumps(group.to_dict() | {"complete": found.complete}))
        else:
            print(*map(printable, [group, *detail_lines(group)]), sep="\n  ")
    if not arguments.json:
        print(*_summary(found, arguments.k, arguments.n), sep="\n", flush=True)
    for warning in found.warnings:
        tell("warning", warning)
    return 0


def _summary(found: Groups, least: int, wanted: int) -> list[str]:
    listed = f"{counted(len(found), 'group')} of {least} or more vertices"
    if not found.complete:
        completeness = "The list is not complete: others may be missing."
    elif len(found) < wanted:
        completeness = "The list is complete."
    else:
        completeness = (
            "These are the top groups. There may be more below them: raise -n to see those."
        )
    return [
        f"{listed}. {completeness}",
        f"Graph: {printable(found.graph)}",
        took("Searched", found),
    ]
