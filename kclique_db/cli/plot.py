"""``kclique-db plot``: draws a history."""

from __future__ import annotations

import argparse
import dataclasses
from collections.abc import Iterator
from pathlib import Path

from ..errors import InputError
from ..monitor.history import read_history
from ..monitor.plots import plot_history
from ..monitor.report import write_report
from ..monitor.round import Round
from . import values
from .text import printable

SUMMARY = "draw the counts in a history over time"
DESCRIPTION = "Draw the counts that `watch --history` recorded, with intervals and changes."


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("history", metavar="HISTORY", type=Path, help="the history file")
    parser.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        type=Path,
        help="a .png or .svg picture, or an .html page that also draws the new groups "
        "(default: HISTORY with the suffix .png)",
    )
    parser.add_argument("-k", type=values.clique_sizes, help="draw only these sizes: 4, 3-6 or 3,5")
    parser.add_argument("--name", help="draw only the graph of this name")


def run(arguments: argparse.Namespace) -> int:
    history: Path = arguments.history
    output: Path = arguments.output or history.parent / f"{history.stem}.png"
    if output.resolve() == history.resolve():
        raise InputError("The picture would overwrite the history. Name another with --output.")
    write = write_report if output.suffix.lower() == ".html" else plot_history
    write(_chosen(history, arguments.name, arguments.k), output)
    print(printable(output))
    return 0


def _chosen(history: Path, name: str | None, sizes: tuple[int, ...] | None) -> Iterator[Round]:
    present: set[tuple[str, int]] = set()
    found = False
    for past in read_history(history):
        present.update((past.graph, estimate.k) for estimate in past.estimates)
        if name in (None, past.graph):
            kept, formed = (
                tuple(e for e in estimates if sizes is None or e.k in sizes)
                for estimates in (past.estimates, past.formed)
            )
            found = found or bool(kept)
            yield dataclasses.replace(past, estimates=kept, formed=formed)
    if present and not found:
        listed = ", ".join(f"{graph} (k = {k})" for graph, k in sorted(present))
        raise InputError(f"Nothing in {history} matches --name and -k. It has {listed}.")
