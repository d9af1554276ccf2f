"""How often the walk's intervals hold: `python -m benchmarks.calibrate`.

A cell is a graph, a size and a way to draw. Each finished cell is appended to a file, so that a
stopped run resumes.
"""

from __future__ import annotations

import argparse
import functools
import json
import math
import statistics
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import kclique_db as kc

from . import graphs, hanging

ERROR = 0.05
CONFIDENCE = 0.95
PLANTED = {"planted-10%": 0.1, "planted-50%": 0.5}
DRAWS = ("edges", "vertices")


@functools.cache
def _background(edges: int) -> graphs.Known:
    return graphs.shuffled_copies(graphs.public("email-Enron"), edges)


def build(name: str, k: int, edges: int) -> graphs.Known:
    if name == "two-hubs":
        return graphs.two_hubs(50_000)
    if name in hanging.FAMILIES:
        return hanging.build(name, k)
    if name in PLANTED:
        background = _background(edges)
        return graphs.with_clique(background, graphs.clique_size(background, k, PLANTED[name]))
    return graphs.public(name)


def measure(name: str, k: int, seeds: int, edges: int) -> list[dict]:
    """Run the two cells of one graph and size."""
    known = build(name, k, edges)
    truth = known.counts[k]
    with kc.connect(known.edges) as graph:
        return [
            {"graph": name, "k": k, "draw": draw, "seeds": seeds, "edges": edges}
            | _summary([_one_run(graph, k, draw, seed, truth) for seed in range(seeds)])
            for draw in DRAWS
        ]


def _one_run(graph: kc.Graph, k: int, draw: str, seed: int, truth: int) -> dict:
    options = {"method": "walk", "draw": draw, "error": ERROR, "confidence": CONFIDENCE}
    updates = list(kc.stream(graph, k, seed=seed, **options))
    last = updates[-1]
    return {
        "held": all(e.low <= truth and (e.high is None or truth <= e.high) for e in updates),
        "guaranteed": all(e.guaranteed_low <= truth for e in updates),
        "within": abs(last.estimate - truth) <= ERROR * truth,
        "exact": last.exact,
        "bias": last.estimate / truth - 1 if truth else last.estimate,
        "rows": last.rows_read,
    }


def _summary(runs: list[dict]) -> dict:
    means = {field: statistics.fmean(run[field] for run in runs) for field in runs[0]}
    return means | {"rows": statistics.median(run["rows"] for run in runs)}


def least_share(seeds: int) -> float:
    """Return the share below which a cell has failed: 2.5 standard errors under the confidence."""
    return CONFIDENCE - 2.5 * math.sqrt(CONFIDENCE * (1 - CONFIDENCE) / seeds)


def table(cells: list[dict]) -> str:
    """One row per graph and size. Each entry is "from edges / from vertices"."""
    columns = {
        "Held at every update, %": lambda cell: f"{100 * cell['held']:g}",
        "Within 5%, %": lambda cell: f"{100 * cell['within']:g}",
        "Bias, %": lambda cell: f"{100 * cell['bias']:+.1f}",
        "Rows read, millions": lambda cell: f"{cell['rows'] / 1e6:.1f}",
        "Ended exact, %": lambda cell: f"{100 * cell['exact']:g}",
    }
    lines = [f"| Graph | k | {' | '.join(columns)} |", "|---" * (len(columns) + 2) + "|"]
    for pair in zip(cells[::2], cells[1::2], strict=True):
        entries = [" / ".join(map(show, pair)) for show in columns.values()]
        lines.append(f"| {pair[0]['graph']} | {pair[0]['k']} | {' | '.join(entries)} |")
    return "\n".join(lines)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--graphs", nargs="+", help="default: all")
    parser.add_argument("-k", type=int, nargs="+", default=[3, 4, 5, 6])
    parser.add_argument("--edges", type=int, default=10_000_000, help="around a planted clique")
    parser.add_argument("--processes", type=int, default=2)
    parser.add_argument("--results", type=Path, default=Path("build/calibration.jsonl"))
    options = parser.parse_args()
    names = options.graphs or [*graphs.public_names(), "two-hubs", *PLANTED, *hanging.FAMILIES]
    wanted = [(name, k, options.seeds, options.edges) for name in names for k in options.k]

    options.results.parent.mkdir(parents=True, exist_ok=True)
    done = {}
    with options.results.open("a+") as file, ProcessPoolExecutor(options.processes) as pool:
        file.seek(0)
        for line in file:
            pair = json.loads(line)
            done[tuple(pair[0][field] for field in ("graph", "k", "seeds", "edges"))] = pair
        running = {key: pool.submit(measure, *key) for key in wanted if key not in done}
        for key, future in running.items():
            done[key] = future.result()
            print(json.dumps(done[key]), file=file, flush=True)

    cells = [cell for key in wanted for cell in done[key]]
    print(table(cells), end="\n\n")
    worst = {
        field: min(cell[field] for cell in cells) for field in ("held", "within", "guaranteed")
    }
    print(", ".join(f"lowest {field}: {share:.1%}" for field, share in worst.items()))
    return int(min(worst.values()) < least_share(options.seeds))


if __name__ == "__main__":
    raise SystemExit(main())
