"""How often the clustering coefficients' intervals hold at every update, with ``walk`` at ±5%."""

from __future__ import annotations

import argparse
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import kclique_db as kc

from . import calibrate, graphs
from .records import CORES, print_table

_MISLEADING = ("graph500-14", "two-hubs", "planted-10%", "block", "block-among-cliques", "huddle")
_ROUNDING = 1e-12


def measure(name: str, seeds: int) -> list[Counter[str]]:
    """Count the runs that held each measure, and those that ended exact, for each way to draw."""
    cells = []
    with kc.connect(calibrate.build(name, 3, 10**6).edges) as graph:
        truth = {each.measure: each.estimate for each in kc.clustering(graph, method="exact")}
        for draw in calibrate.WAYS["walk"].values():
            cells.append(cell := Counter())
            for seed in range(seeds):
                updates = list(kc.clustering(graph, method="walk", draw=draw, seed=seed))
                missed = {
                    each.measure
                    for each in updates
                    if not each.low - _ROUNDING <= truth[each.measure] <= each.high + _ROUNDING
                }
                cell.update(truth.keys() - missed)
                cell["exact"] += updates[-1].exact
    return cells


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--graphs", nargs="+", default=[*graphs.public_names(), *_MISLEADING])
    options = parser.parse_args()
    with ProcessPoolExecutor(CORES) as pool:
        groups = list(pool.map(partial(measure, seeds=options.seeds), options.graphs))
    fields = "transitivity", "average", "exact"
    rows = [
        [name, *(" / ".join(str(cell[field]) for cell in cells) for field in fields)]
        for name, cells in zip(options.graphs, groups, strict=True)
    ]
    title = f"Runs of {options.seeds} that held, from edges / from vertices"
    print_table(title, ["Graph", "Transitivity", "Average", "Ended exact"], rows)
    worst = min(cell[field] for cells in groups for cell in cells for field in fields[:2])
    return int(worst / options.seeds < calibrate.CONFIDENCE - calibrate.margin(options.seeds))


if __name__ == "__main__":
    raise SystemExit(main())
