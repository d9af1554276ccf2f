"""One picture of every cell of the calibration."""

from __future__ import annotations

import itertools
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

_MARKERS = {"edges": "o", "vertices": "^", "id ranges": "x", "by row": "s", "by colour": "D"}


def draw(
    cells: list[dict], titles: dict[str, str], confidence: float, margin: float, path: Path
) -> None:
    """Write a panel for each field in ``titles``, with a row for each graph and a mark a cell."""
    names = list(dict.fromkeys(cell["graph"] for cell in cells))
    sizes = sorted({cell["k"] for cell in cells})
    ways = [way for way in _MARKERS if any(cell["draw"] == way for cell in cells)]
    series = list(itertools.product(sizes, ways))
    offsets = np.linspace(-0.5, 0.5, len(series) + 2)[1:-1]
    lowest = min(confidence - margin, *(cell[field] for cell in cells for field in titles))
    figure = Figure(figsize=(9, 1.7 + 0.36 * len(names)), layout="constrained")
    panels = figure.subplots(1, len(titles), sharex=True, sharey=True)
    for panel, (field, title) in zip(panels, titles.items(), strict=True):
        for (k, start), offset in zip(series, offsets, strict=True):
            shown = [cell for cell in cells if (cell["k"], cell["draw"]) == (k, start)]
            panel.scatter(
                [cell[field] for cell in shown],
                [names.index(cell["graph"]) + offset for cell in shown],
                s=14,
                color=f"C{sizes.index(k)}",
                marker=_MARKERS[start],
                linewidths=0.8 if start == "id ranges" else 0,
                label=f"k = {k}, {start}",
                zorder=3,
            )
        panel.axvline(confidence, color="black", linewidth=1, label=f"{confidence:.0%}")
        band = (confidence - margin, min(1, confidence + margin))
        panel.axvspan(*band, color="0.92", zorder=0, label="its sampling band")
        for row in range(1, len(names)):
            panel.axhline(row - 0.5, color="0.8", linewidth=0.5)
        panel.set_title(title)
        panel.set_xlabel(f"Share of {cells[0]['seeds']} runs")
        panel.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        panel.locator_params(axis="x", nbins=6, steps=[1, 2, 5, 10])
    padding = (1 - lowest) / 25
    panels[0].set(xlim=(lowest - padding, 1 + padding), ylim=(len(names) - 0.5, -0.5))
    panels[0].set_yticks(range(len(names)), names)
    figure.legend(
        *panels[0].get_legend_handles_labels(),
        loc="outside lower center",
        ncols=len(sizes) + 1,
        frameon=False,
        fontsize="small",
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=130)
