"""Shows the counts of ``--by`` or ``--step``: as a table, as JSON Lines, and as a picture."""

from __future__ import annotations

import argparse
import contextlib
import json
import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

from ..engine.sections import SectionCounts, in_order
from ..inputs.split import Split, make_split
from ..lookups.epochs import epoch_of
from ..result import FORECAST, Update, describe_figure, section_of, top_of, written
from . import wording
from .text import printable, tell


def add_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("compare and trend")
    group.add_argument(
        "--by", metavar="COLUMN", help="give a result for each value of this column or property"
    )
    group.add_argument(
        "--step",
        metavar="SPAN",
        help="with --time: give a result for each day, week, month, or span such as 6h",
    )


def split_of(arguments: argparse.Namespace) -> Split | None:
    return make_split(arguments.by, arguments.step)


def run(counts: SectionCounts[Any], split: Split, arguments: argparse.Namespace) -> int:
    """After Ctrl-C or an error, the sections that were counted are still shown."""
    if arguments.plot is not None:
        from ..monitor.plots import require_plotting

        require_plotting(arguments.plot)
    finals: list[Update] = []
    told: set[str] = set()
    try:
        with contextlib.closing(counts.run(progress=not arguments.json)) as updates:
            for update in updates:
                finals.append(update)
                if arguments.json:
                    print(json.dumps(update.to_dict()), flush=True)
                for text in {text for text in update.warnings if text.startswith(FORECAST)} - told:
                    told.add(text)
                    tell("warning", text)
    finally:
        if finals := [_with_dates(final, split) for final in in_order(finals)]:
            if not arguments.json:
                sys.stdout.write("".join(f"{line}\n" for line in _summary(finals, split.by)))
                sys.stdout.flush()
            for text in _warnings(finals):
                if text not in told:
                    tell("warning", text)
    if arguments.plot is not None:
        from .section_plots import plot_sections

        plot_sections(finals, split.by, bool(arguments.within), arguments.plot)
    return 0


def _with_dates(final: Update, split: Split) -> Update:
    """Show the months of a column of Unix times, say, as dates and not as numbers."""
    if isinstance(split.step, int | float) or not (epoch := epoch_of(final.until)):
        return final
    since, until = (
        None if at is None else epoch.moment(cast(float, at)) for at in (final.since, final.until)
    )
    return replace(final, since=since, until=until)


def _summary(finals: Sequence[Update], by: str | None) -> list[str]:
    sections: dict[tuple[str, ...], list[Update]] = {}
    for final in finals:
        bounds = [written(at) for at in (final.since, final.until) if at is not None]
        sections.setdefault((repr(final.by), *bounds), []).append(final)
    first = next(iter(sections.values()))
    labels = [by] if by else ["since", "until"][first[0].since is None :]
    rows = [[*labels, *map(wording.heading, first), ""]]
    for (_, *bounds), own in sections.items():
        rows.append([*(bounds or [str(own[0].by)]), *map(describe_figure, own), _remark(own)])
    cells = [list(map(printable, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=False)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
    last = max(finals, key=lambda final: final.elapsed_seconds)
    noun = "value" if by else "step"
    ending = wording.took(f"Counted {wording.counted(len(sections), noun)}", last)
    if any(not final.exact for final in finals):
        ending += f" Each interval is at {last.confidence * 100:g}% confidence. Seed {last.seed}."
    return [*lines, f"Graph: {printable(last.graph)}", ending]


def _remark(own: Sequence[Update]) -> str:
    """Say how far a section got, and which vertices lead in it."""
    reasons = {final.reason for final in own} - {"exact", "converged"}
    remarks = [wording.unfinished(reason) for reason in sorted(map(str, reasons))]
    leaders = [str(row.vertex) for row in top_of(own[-1])]
    return "; ".join(remarks + [f"in the most: {', '.join(leaders)}"] * bool(leaders))


def _warnings(finals: Sequence[Update]) -> list[str]:
    """Give each warning once, and name its first section unless it is about all of them.

    It is no news that some sections count 0, so the warnings that explain a 0 are left out.
    """
    sections: dict[str, dict[str, None]] = {}
    for final in finals:
        for text in final.warnings:
            sections.setdefault(text, {})[section_of(final)] = None
    count = len({section_of(final) for final in finals})
    plain = {text for final in finals if final.high != 0 for text in final.warnings}
    lines = []
    for text, (first, *others) in sections.items():
        if len(others) + 1 == count:
            lines.append(text)
        elif text in plain:
            more = f" and {len(others):,} more" * bool(others)
            lines.append(f"{printable(first)}{more}: {text}")
    return lines
