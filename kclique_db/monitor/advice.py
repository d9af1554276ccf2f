"""Writes the command that a person can type to look at a span that the watch left out."""

from __future__ import annotations

import shlex

from ..graph import Graph, command_words
from ..lookups.timescale import written
from .slices import Slice


def command_for(verb: str, graph: Graph, span: Slice, *flags: object) -> str:
    bounds = {"since": span.since, "until": span.until}
    period = [f"--{name}={written(time)}" for name, time in bounds.items() if time is not None]
    return shlex.join(["kclique-db", verb, *command_words(graph), *period, *map(str, flags)])
