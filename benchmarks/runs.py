"""Times whole runs of kclique-db. It uses only public calls, so it can time a baseline too."""

from __future__ import annotations

import statistics
import time
from collections.abc import Callable
from contextlib import closing
from typing import Any

import numpy as np

import kclique_db as kc

from .isolation import peak_memory
from .records import Record

SPARE_SEED = 10**6
"""The seed of every run that only loads code."""


def time_runs(
    store: Any,
    k: int,
    seeds: int,
    options: dict[str, Any],
    prepare: Callable[[], None] = lambda: None,
) -> Record:
    """Return the medians of a run for each seed. Call it in a new process.

    A walk comes first, and is left after its first estimate. It alone pays for importing the
    driver, and its time is ``new_process``. ``prepare`` is called before each of the other runs.
    """
    began = time.perf_counter()
    with (
        kc.connect(store) as graph,
        closing(kc.stream(graph, k, **options | {"method": "walk", "seed": SPARE_SEED})) as updates,
    ):
        next(filter(_says_something, updates))
        new_process = time.perf_counter() - began
    _load_compiled_code()
    runs = []
    for seed in range(seeds):
        prepare()
        runs.append(_time_run(store, k, options | {"seed": seed}))
        if not finished(runs[-1]):
            break
    medians = {
        name: statistics.median(run[name] for run in runs)
        for name in ("seconds", "first", "rows", "round_trips", "samples")
    }
    if runs[-1]["reason"] == "max_seconds":
        medians |= {"seconds": runs[-1]["seconds"], "stopped": True}
    elif not finished(runs[-1]):
        medians["failed"] = runs[-1]["reason"]
    return medians | {"new_process": new_process, "peak_memory": peak_memory(), "runs": runs}


def finished(run: Record) -> bool:
    return run["reason"] in ("converged", "exact")


def worst_error(runs: list[Record], count: int) -> float:
    return max(abs(run["estimate"] - count) for run in runs) / max(count, 1)


def _load_compiled_code() -> None:
    """Load, or compile, the code that a run needs only once it has read the graph."""
    with kc.connect(np.column_stack(np.triu_indices(200, 1))) as graph:
        for method in ("exact", "walk"):
            kc.estimate(graph, 4, method=method, error=0.5, seed=SPARE_SEED)


def _time_run(store: Any, k: int, options: dict[str, Any]) -> Record:
    first = None
    began = time.perf_counter()
    with kc.connect(store) as graph:
        for last in kc.stream(graph, k, **options):
            if first is None and _says_something(last):
                first = time.perf_counter() - began
    seconds = time.perf_counter() - began
    fields = ("estimate", "low", "high", "round_trips", "samples", "reason", "path")
    return {"seconds": seconds, "first": first, "rows": last.rows_read} | {
        field: getattr(last, field) for field in fields
    }


def _says_something(update: kc.Estimate) -> bool:
    """Tell an estimate from a report on the progress of a read."""
    return update.done or update.samples > 0
