"""Rows with a tenant and a time, and checks of `by` and `step` against NetworkX."""

import networkx as nx
import numpy as np

import kclique_db as kc
from support import timed

SIZES = (2, 3, 4)
MODES = {"stood": {}, "formed": {"since": 20}, "within": {"since": 20, "within": True}}


def tenant_rows(tenants=(1, 2, 3), seed=1, **shape):
    """(u, v, time, tenant). Tenants share ids, and some rows have no tenant or no time."""
    rows = timed.random_rows(**{"vertices": 16, "rows": 500} | shape, seed=seed)
    places = np.random.default_rng(seed).integers(len(tenants) + 1, size=len(rows))
    return [(*row, [*tenants, None][place]) for row, place in zip(rows, places, strict=True)]


def large_rows(seed=1):
    """Three tenants of 24,000, 12,000 and 190 rows, in teams of 16 or 20, at times below 120."""
    random, rows = np.random.default_rng(seed), []
    for tenant, teams, size in ((1, 200, 16), (2, 100, 16), (3, 1, 20)):
        for team in range(teams):
            at = int(random.integers(100))
            pairs = timed.ring(range(team * size, (team + 1) * size), at)
            rows += [(u, v, at + int(random.integers(20)), tenant) for u, v, at in pairs]
    return [rows[at] for at in random.permutation(len(rows))]


def of_tenant(rows, tenant):
    return [row[:3] for row in rows if row[3] == tenant]


def triangles(rows, **period):
    return sum(nx.triangles(timed.graph_of(rows, **period)).values()) // 3


def check_by(graph, rows, by="tenant", time=lambda at: at, projected=False, **options):
    tenants = sorted({row[3] for row in rows} - {None})
    for period in ({}, {"until": 70}, {"since": 40}, {"since": 40, "within": True}):
        given = {name: at if name == "within" else time(at) for name, at in period.items()}
        found = kc.estimate(graph, SIZES, by=by, **given, **options)
        assert all(each.exact for each in found)
        assert [(each.by, each.k, each.estimate) for each in found] == [
            (tenant, k, count)
            for tenant in tenants
            for k, count in timed.counts(
                of_tenant(rows, tenant), SIZES, **period, projected=projected
            ).items()
        ]


def check_steps(graph, rows, step=20, time=lambda at: at, projected=False, **options):
    """The times run from 0 to 99, and `step` must be 20 of them."""
    rows = [row[:3] for row in rows]
    for period in MODES.values():
        given = {name: at if name == "within" else time(at) for name, at in period.items()}
        found = kc.estimate(graph, SIZES, step=step, **given, **options)
        assert all(each.exact for each in found)
        assert [(each.since, each.until, each.k, each.estimate) for each in found] == [
            (time(until - 20) if period else None, time(until), k, count)
            for until in range(40 if period else 20, 101, 20)
            for k, count in timed.counts(
                rows,
                SIZES,
                until - 20 if period else None,
                until,
                "within" in period,
                projected=projected,
            ).items()
        ]


def check_sampled(graph, rows, by="tenant", **limits):
    """Count `large_rows` within limits. The 9 intervals miss by chance once in 1,000 calls."""
    options = {"error": 0.3, "confidence": 0.9999, "seed": 1, **limits}
    values = kc.estimate(graph, 3, by=by, **options)
    steps = kc.estimate(graph, 3, step=20, **options)
    truths = [triangles(of_tenant(rows, tenant)) for tenant in (1, 2, 3)]
    truths += [triangles([row[:3] for row in rows], until=until) for until in range(20, 121, 20)]
    for each, truth in zip([*values, *steps], truths, strict=True):
        assert each.reason in ("exact", "converged"), each.warnings
        assert each.low <= truth <= each.high
    return values, steps
