"""Draws the counts of ``--by`` as bars, and those of ``--step`` as a trend."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, date, datetime
from typing import TYPE_CHECKING, Any

from ..monitor.plots import LINE, Point, draw_band, format_counts, panels, save_figure
from ..result import Coefficient, Update, subject_of
from .text import printable
from .wording import heading

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BARS = 40
_LONGEST_LABEL = 24


def plot_sections(finals: Sequence[Update], by: str | None, within: bool, path: str) -> None:
    """Draw a panel for each size or measure."""
    from matplotlib.ticker import MaxNLocator

    series: dict[Any, list[Update]] = defaultdict(list)
    for final in finals:
        series[subject_of(final)].append(final)
    figure, every = panels(len(series), height=3)
    # The bars are in one order in every panel, which is that of the first.
    first = next(iter(series.values()))
    order = sorted(range(len(first)), key=lambda at: -first[at].estimate)[:_MOST_BARS]
    for axes, own in zip(every, series.values(), strict=True):
        title = heading(own[0])
        if by:
            _draw_bars(axes, [own[at] for at in order])
            shown = f" (the highest {len(order)} of {len(own):,})" * (len(order) < len(own))
            title += f" by {printable(by)}{shown}"
        else:
            _draw_trend(axes, own)
            what = "among the rows of" if within else "formed in"
            title += f" {'at the end of' if own[0].since is None else what} each step"
        if isinstance(own[0], Coefficient):
            axes.yaxis.set_major_locator(MaxNLocator(5))
            axes.yaxis.set_major_formatter("{x:.2g}")
        axes.set_title(title, loc="left", fontsize=10, parse_math=False)
    save_figure(figure, path)


def _ceiling(updates: Sequence[Update]) -> float:
    """One vast interval must not flatten the rest."""
    highest = max(float(update.estimate) for update in updates)
    reach = max(float(update.high or update.estimate) for update in updates)
    return 1.08 * min(reach, 2 * highest) or 1.0


def _draw_bars(axes: Axes, updates: Sequence[Update]) -> None:
    ceiling, places = _ceiling(updates), range(len(updates))
    heights = [float(update.estimate) for update in updates]
    axes.bar(places, heights, color=LINE, alpha=0.55, label="estimate")
    if sampled := [at for at in places if not updates[at].exact]:
        lows = [float(updates[at].low) for at in sampled]
        highs = [2 * ceiling if (h := updates[at].high) is None else float(h) for at in sampled]
        axes.vlines(sampled, lows, highs, "#1c1c1c", label=_interval(updates))
    labels = [printable(update.by) for update in updates]
    labels = [t if len(t) <= _LONGEST_LABEL else f"{t[: _LONGEST_LABEL - 1]}…" for t in labels]
    is_crowded = len(labels) * max(map(len, labels)) > 70
    axes.set_xticks(places, labels, rotation=90 * is_crowded, fontsize=9, parse_math=False)
    format_counts(axes, ceiling)


def _draw_trend(axes: Axes, updates: Sequence[Update]) -> None:
    """A step's own count stands at its start, and the whole graph's at the step's end."""
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    times = [update.until if update.since is None else update.since for update in updates]
    points = [
        Point(time, update.estimate, update.low, update.high)
        if update.has_estimate
        else Point(time)
        for time, update in zip(times, updates, strict=True)
    ]
    is_exact = all(update.exact for update in updates)
    draw_band(axes, points, _ceiling(updates), "" if is_exact else _interval(updates), marker=".")
    if isinstance(times[0], date):
        locator = AutoDateLocator(tz=UTC)  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, tz=UTC))  # type: ignore[no-untyped-call]
    else:
        axes.ticklabel_format(axis="x", style="plain", useOffset=False)
    if isinstance(times[0], datetime) and times[0].tzinfo and axes.get_subplotspec().is_last_row():  # type: ignore[union-attr]
        axes.set_xlabel("time (UTC)")


def _interval(updates: Sequence[Update]) -> str:
    return f"{updates[0].confidence * 100:g}% interval"
