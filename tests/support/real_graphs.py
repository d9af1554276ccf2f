"""Public graphs with exact counts, kept outside the repository."""

import functools
import json
import os
from pathlib import Path

import numpy as np
import pytest

FOLDER = Path(os.environ.get("KCLIQUE_GRAPHS", Path(__file__).parents[3] / "shared" / "graphs"))


def path(name):
    """Return the file for a name such as "ego-facebook" or "raw/polblogs.mtx"."""
    if Path("none") == FOLDER:
        pytest.skip("KCLIQUE_GRAPHS is none.")
    if not (FOLDER / "counts.json").exists():
        message = "The real graphs are missing: set KCLIQUE_GRAPHS to their folder."
        (pytest.fail if os.environ.get("CI") else pytest.skip)(message)
    return FOLDER / (name if "/" in name or name.endswith(".gz") else f"{name}.txt.gz")


def counts(name):
    """Return the exact number of k-cliques by k, from k = 2."""
    file = path(name).relative_to(FOLDER).as_posix()
    entry = json.loads((FOLDER / "counts.json").read_text())[file]
    return {2: entry["edges"]} | {int(k): count for k, count in entry["cliques"].items()}


@functools.cache
def edges(name):
    """Return a clean graph as an (m, 2) array, which the caller must not change."""
    return np.loadtxt(path(name), dtype=np.int64)


def clustering(name):
    """Return the transitivity and the average clustering, to six places."""
    entry = json.loads((path(name).parent / "clustering.json").read_text())[path(name).name]
    return {"transitivity": entry["transitivity"], "average": entry["average_clustering"]}
