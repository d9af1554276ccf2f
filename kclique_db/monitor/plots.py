"""Draws a run's interval narrowing, and a history's counts over time."""

from __future__ import annotations

import importlib.util
import io
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import UTC
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ..errors import InputError, needs_extra
from ..inputs.output_files import require_writable
from ..result import Estimate
from .round import Round

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PANELS = 24
_WIDTH = 8.0
LINE, _GREY = "#1f5fa8", "#666666"
_MARKS = {"rose": ("^", "#c8401e"), "fell": ("v", "#7b3fa0")}
_LABELLED_CHANGES = 12


class Point(NamedTuple):
    """Holds only what is drawn of one estimate, since a history can be long."""

    time: Any
    estimate: float = math.nan
    low: float = math.nan
    high: float | None = math.nan
    direction: str | None = None
    ratio: float | None = None


def require_plotting(path: str | Path, page: bool = False) -> None:
    """Raise ``InputError`` now if a picture could not be saved at ``path`` later."""
    file = Path(path)
    if not page and file.suffix.lower() not in (".png", ".svg"):
        raise InputError(f"A picture's name must end in .png or .svg, and {file} does not.")
    require_writable(file)
    if importlib.util.find_spec("matplotlib") is None:
        raise InputError(f"Pictures need matplotlib, from {needs_extra('plot')}")


def plot_run(estimates: Iterable[Estimate], path: str | Path) -> None:
    """Draw the updates of one run, a panel for each size, as PNG or SVG."""
    require_plotting(path)
    by_size = defaultdict(list)
    for estimate in estimates:
        if estimate.has_estimate:
            by_size[estimate.k].append(estimate)
    if not by_size:
        raise InputError("The run made no estimate, so there is nothing to draw.")
    # Samples repeat from run to run, but a run that read the graph has only time to go by.
    sampling = all(
        e.path in ("edge_draws", "vertex_draws") for run in by_size.values() for e in run
    )
    position = attrgetter("samples" if sampling else "elapsed_seconds")
    figure, every = panels(len(by_size))
    for axes, (k, updates) in zip(every, sorted(by_size.items()), strict=True):
        last = updates[-1]
        points = [Point(position(e), e.estimate, e.low, e.high) for e in updates]
        # The first intervals can be vast, and would flatten the rest.
        ceiling = min(_ceiling(points), max(2.0 * last.estimate, _ceiling(points[-1:])))
        draw_band(axes, points, ceiling, f"{last.confidence * 100:g}% interval")
        axes.plot([position(last)], [float(last.estimate)], "o", color=LINE, markersize=5)
        axes.set_title(str(last), loc="left", fontsize=10)
        axes.set_ylabel(f"{k}-cliques")
    end = max(position(updates[-1]) for updates in by_size.values())
    if sampling and end:
        # Batches grow geometrically, so this spreads the updates evenly.
        every[-1].set_xscale("log")
        every[-1].xaxis.set_major_formatter("{x:,.0f}")
    else:
        every[-1].set_xlim(0, 1.04 * end or 1)
    every[-1].set_xlabel("samples" if sampling else "seconds")
    save_figure(figure, path)


def plot_history(rounds: Iterable[Round], path: str | Path) -> None:
    """Draw counts over time, a panel for each graph and size, with changes and failures marked."""
    require_plotting(path)
    write_picture(history_picture(rounds, _format_of(path)), path)


def history_picture(rounds: Iterable[Round], kind: str, width: float = _WIDTH) -> bytes:
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    series, failures = _series(rounds)
    if not series:
        raise InputError("The history has no good round yet, so there is nothing to draw.")
    figure, every = panels(len(series), width)
    for axes, ((graph, k, what), good) in zip(every, sorted(series.items()), strict=True):
        points = sorted(good + failures[graph], key=lambda point: point.time)
        draw_band(axes, points, 1.1 * _ceiling(good), "interval", marker=".")
        _mark_changes(axes, good)
        if times := [point.time for point in failures[graph]]:
            zeros = [0] * len(times)
            axes.plot(times, zeros, "x", color=_GREY, clip_on=False, label="failed round")
        axes.set_title(f"{graph}: {k}-cliques{what}", loc="left", fontsize=10, parse_math=False)
    locator = AutoDateLocator(tz=UTC)  # type: ignore[no-untyped-call]
    every[-1].xaxis.set_major_locator(locator)
    every[-1].xaxis.set_major_formatter(ConciseDateFormatter(locator, tz=UTC))  # type: ignore[no-untyped-call]
    every[-1].set_xlabel("time (UTC)")
    return _rendered(figure, kind)


def _series(
    rounds: Iterable[Round],
) -> tuple[dict[tuple[str, int, str], list[Point]], dict[str, list[Point]]]:
    series, failures = defaultdict(list), defaultdict(list)
    for past in rounds:
        known = [estimate for estimate in past.estimates if estimate.has_estimate]
        if past.error is not None or (past.estimates and not (known or past.formed)):
            failures[past.graph].append(Point(past.time))
        changes = {c.k: (c.direction, c.ratio) for c in (*past.changes, *past.drifts)}
        for e in known:
            point = Point(past.time, e.estimate, e.low, e.high, *changes.get(e.k, (None, None)))
            series[past.graph, e.k, ""].append(point)
        for e in past.formed:
            if e.has_estimate:
                point = Point(past.time, e.estimate, e.low, e.high)
                series[past.graph, e.k, " formed in each round"].append(point)
    return series, failures


def panels(count: int, width: float = _WIDTH, height: float = 2) -> tuple[Figure, list[Axes]]:
    # A bare Figure needs no display, and leaves a caller's pyplot state alone.
    from matplotlib.figure import Figure

    if count > _MOST_PANELS:
        raise InputError(
            f"That takes {count} panels, and a picture holds {_MOST_PANELS}. "
            "Choose fewer sizes or graphs."
        )
    figure = Figure(figsize=(width, 1.2 + height * count), dpi=100, layout="constrained")
    return figure, list(figure.subplots(count, sharex=True, squeeze=False)[:, 0])


def _ceiling(points: Sequence[Point]) -> float:
    return 1.1 * float(max(max(point.high or 0, point.estimate, 1) for point in points))


def draw_band(
    axes: Axes, points: Sequence[Point], ceiling: float, label: str, marker: str = ""
) -> None:
    times = [point.time for point in points]
    lows = [float(point.low) for point in points]
    # An interval with no upper bound runs off the top.
    highs = [2 * ceiling if point.high is None else float(point.high) for point in points]
    axes.plot(
        times, [float(p.estimate) for p in points], color=LINE, marker=marker, label="estimate"
    )
    axes.fill_between(times, lows, highs, color=LINE, alpha=0.2, linewidth=0, label=label)
    for index, point in enumerate(points):
        around = [*points[max(index - 1, 0) : index], *points[index + 1 : index + 2]]
        if all(math.isnan(other.estimate) for other in around):  # a lone point spans no band
            axes.vlines(point.time, lows[index], highs[index], LINE, alpha=0.2, linewidth=6)
    format_counts(axes, ceiling)


def format_counts(axes: Axes, ceiling: float) -> None:
    from matplotlib.ticker import FuncFormatter, MaxNLocator

    axes.set_ylim(0, ceiling)
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(
        FuncFormatter(lambda count, _: f"{count:,.0f}" if count < 1e12 else f"{count:.3g}")
    )
    axes.grid(axis="y", alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)


def _mark_changes(axes: Axes, points: Sequence[Point]) -> None:
    few = sum(point.direction in _MARKS for point in points) <= _LABELLED_CHANGES
    for direction, (marker, color) in _MARKS.items():
        moved = [point for point in points if point.direction == direction]
        if moved:
            times, counts = [p.time for p in moved], [float(p.estimate) for p in moved]
            axes.plot(times, counts, marker, color=color, markersize=8, label=direction)
        for point in moved:
            if few and point.ratio is not None:
                percent = 100 * (point.ratio - 1)
                axes.annotate(
                    f"{percent:+,.0f}%" if abs(percent) >= 10 else f"{percent:+.2g}%",
                    (point.time, float(point.estimate)),
                    xytext=(0, 9 if direction == "rose" else -17),
                    textcoords="offset points",
                    horizontalalignment="center",
                    color=color,
                )


def _format_of(path: str | Path) -> str:
    return Path(path).suffix[1:].lower()


def _rendered(figure: Figure, kind: str) -> bytes:
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=5, frameon=False)
    picture = io.BytesIO()
    figure.savefig(picture, format=kind)
    return picture.getvalue()


def save_figure(figure: Figure, path: str | Path) -> None:
    write_picture(_rendered(figure, _format_of(path)), path)


def write_picture(picture: bytes, path: str | Path) -> None:
    try:
        Path(path).write_bytes(picture)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
