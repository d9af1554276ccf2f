"""Puts updates into words, for the terminal and for plain text alike."""

from __future__ import annotations

from collections.abc import Sequence

from ..group import Groups
from ..inputs.registry import flag_of
from ..result import Update, describe, describe_figure, subject_of, top_of
from ..vertex_counts import VertexTable
from .text import printable

_ENDINGS = {
    "converged": "Converged after",
    "exact": "Counted exactly in",
    "max_seconds": "Stopped by --max-seconds after",
    "max_rows": "Stopped by --max-rows after",
    "max_memory": "Stopped by --max-memory after",
    "too_few_cliques": "Met too few cliques to converge in",
    "changing": "The graph was still changing after",
    "interrupted": "Interrupted after",
    None: "Failed after",
}
_UNFINISHED = {"too_few_cliques": "met too few cliques", "changing": "was still changing"}


def heading(update: Update) -> str:
    """Name what an update measures, for the top of a column or a panel."""
    subject = subject_of(update)
    return f"{subject}-cliques" if isinstance(subject, int) else subject


def unfinished(reason: str) -> str:
    """Say in a few words why a section has no final figure."""
    return f"stopped by {flag_of(reason)}" if "max_" in reason else _UNFINISHED.get(reason, reason)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def clock(seconds: float) -> str:
    if seconds < 60:
        return f"{seconds:.2f} s" if seconds < 1 else f"{seconds:.1f} s"
    return f"{int(seconds // 60)} min {int(seconds % 60)} s"


def label(update: Update) -> str:
    subject = subject_of(update)
    return f"k={subject}" if isinstance(subject, int) else subject


def figure_text(update: Update) -> str:
    return describe_figure(update) if update.has_estimate or update.done else "no estimate yet"


def margin(update: Update) -> str:
    """Return the distance to the interval's farther bound, as a share of the estimate."""
    if update.exact or update.high is None or not update.estimate:
        return ""
    distance = max(update.high - update.estimate, update.estimate - update.low)
    return f"±{distance / update.estimate:.1%}" if distance < update.estimate else ""


def load_text(update: Update) -> str:
    parts = [counted(update.samples, "sample")] if update.samples else []
    if update.round_trips:
        trips = counted(update.round_trips, "round trip")
        parts.append(f"{counted(update.rows_read, 'row')} read in {trips}")
    if update.retries:
        parts.append(f"{update.retries:,} retried")
    return ", ".join(parts)


def took(verb: str, run: Groups | VertexTable | Update) -> str:
    load = f": {counted(run.rows_read, 'row')} read in {counted(run.round_trips, 'round trip')}"
    return f"{verb} in {clock(run.elapsed_seconds)}{load * bool(run.round_trips)}."


def against_truth(update: Update, truth: int) -> str:
    return f"truth {truth:,}, off by {update.estimate / truth - 1:+.1%}"


def summary(updates: Sequence[Update], vertex: object = None) -> list[str]:
    """Return the lines that end a run, from its last update for each figure."""
    where = "" if vertex is None else f" at {printable(vertex)}"
    lines = []
    for update in updates:
        lines.append(describe(update, where))
        lines += [f"  at vertex {printable(row)}" for row in top_of(update)]
    unfinished = [update for update in updates if update.reason not in ("exact", "converged")]
    last = (unfinished or [update for update in updates if not update.exact] or updates)[-1]
    ending = f"{_ENDINGS.get(last.reason, 'Stopped after')} {clock(last.elapsed_seconds)}"
    load = load_text(last)
    how = f" Method {last.method}, seed {last.seed}." if last.samples and not last.exact else ""
    lines += [f"Graph: {printable(last.graph)}"] * bool(last.graph)
    return [*lines, f"{ending}: {load}.{how}" if load else f"{ending}.{how}"]
