"""Made-up rounds, running monitors and planted cliques, for the monitor's tests."""

import contextlib
import itertools
import math
import subprocess
import time
import urllib.request
from datetime import UTC, datetime, timedelta

import numpy as np
from prometheus_client.parser import text_string_to_metric_families

from kclique_db import Estimate, Queries
from kclique_db.monitor import Round

START = datetime(2026, 1, 5, tzinfo=UTC)


def sampled(count, low, high, **fields):
    defaults = {
        "k": 3,
        "guaranteed_low": 0.0,
        "confidence": 0.95,
        "exact": False,
        "done": True,
        "reason": "converged" if high is not None else "max_seconds",
        "method": "walk",
        "path": "edge_draws",
        "progress": 1.0,
        "seed": 1,
        "samples": 1000,
        "rows_read": 5000,
        "round_trips": 9,
        "queries": Queries(edge=1000),
        "cache_hits": 0,
        "retries": 0,
        "elapsed_seconds": 1.0,
        "warnings": (),
        "top": (),
    }
    return Estimate(estimate=count, low=low, high=high, **defaults | fields)


def exact(count, **fields):
    return sampled(count, count, count, exact=True, reason="exact", method="exact", **fields)


def a_round(number, *estimates, **fields):
    defaults = {"graph": "g", "time": START + timedelta(hours=number), "duration_seconds": 2.0}
    return Round(number=number, estimates=estimates, **defaults | fields)


def clique_adding(share, count, k, edges, seed):
    """Return the members and edges of a clique, on random vertices, that adds about that share."""
    size = next(size for size in itertools.count(k) if math.comb(size, k) >= share * count)
    members = np.random.default_rng(seed).choice(np.unique(edges), size, replace=False).tolist()
    return members, np.array(list(itertools.combinations(members, 2)))


def samples_of(text):
    """Return metrics as {(name, graph) or (name, graph, k): value}."""
    return {
        (sample.name.removeprefix("kclique_"), *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }


def fetch(url):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(url, timeout=10) as response:
        return response.read().decode()


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return value


@contextlib.contextmanager
def running(*command, **settings):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(list(map(str, command)), **pipes | settings) as process:
        try:
            yield process
        finally:
            process.kill()
