"""Times whole runs of kclique-db through its public calls."""

from __future__ import annotations

import statistics
import time
from contextlib import closing
from typing import Any
from unittest import mock

import numpy as np

import kclique_db as kc
from kclique_db.lookups.meter import Meter
from kclique_db.methods.exact import count_cliques
from kclique_db.structures.simple_graph import SimpleGraph

from .isolation import peak_memory
from .records import Record

_SPARE_SEED = 10**6


def time_runs(store: Any, k: int, expected: int, seeds: int, options: dict[str, Any]) -> Record:
    """Return the medians of a run for each seed. Call it in a new process.

    One more run comes first, and is left after its first estimate. It alone pays for importing the
    driver and loading compiled code, and its time is ``cold_first``.
    """
    began = time.perf_counter()
    with (
        kc.connect(store) as graph,
        closing(kc.stream(graph, k, seed=_SPARE_SEED, **options)) as updates,
    ):
        next(filter(_says_something, updates))
        cold_first = time.perf_counter() - began
    _load_exact_counter()
    runs = []
    for seed in range(seeds):
        runs.append(_time_run(store, k, expected, options | {"seed": seed}))
        if runs[-1]["reason"] not in ("converged", "exact"):
            break
    medians = {
        name: statistics.median(run[name] for run in runs)
        for name in ("seconds", "first", "own_share", "rows", "round_trips", "samples", "modelled")
    }
    if runs[-1]["reason"] == "max_seconds":
        medians |= {"seconds": runs[-1]["seconds"], "stopped": True}
    elif runs[-1]["reason"] not in ("converged", "exact"):
        medians["failed"] = runs[-1]["reason"]
    return medians | {
        "worst_error": max(abs(run["error"]) for run in runs),
        "cold_first": cold_first,
        "peak_memory": peak_memory(),
        "runs": runs,
    }


def _load_exact_counter() -> None:
    """Load the code that a run needs only after its first estimate."""
    list(count_cliques(SimpleGraph.from_pages([np.triu_indices(200, 1)]), [4]))


def _time_run(store: Any, k: int, expected: int, options: dict[str, Any]) -> Record:
    meters: list[Meter] = []

    def kept_meter(*arguments: Any) -> Meter:
        meters.append(Meter(*arguments))
        return meters[-1]

    first = None
    began = time.perf_counter()
    with mock.patch("kclique_db.run.Meter", kept_meter), kc.connect(store) as graph:
        for last in kc.stream(graph, k, **options):
            if first is None and _says_something(last):
                first = time.perf_counter() - began
    seconds = time.perf_counter() - began
    return {
        "seconds": seconds,
        "first": first,
        "own_share": 1 - meters[0].load.store_seconds / last.elapsed_seconds,
        "modelled": meters[0].load.cost / 1e6,
        "rows": last.rows_read,
        "round_trips": last.round_trips,
        "samples": last.samples,
        "error": (last.estimate - expected) / max(expected, 1),
        "held": last.low <= expected and (last.high is None or expected <= last.high),
        "reason": last.reason,
        "path": last.path,
    }


def _says_something(update: kc.Estimate) -> bool:
    """Tell an estimate from a report on the progress of a read."""
    return update.done or update.samples > 0
