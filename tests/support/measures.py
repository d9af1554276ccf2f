"""Clustering and counts at each vertex by NetworkX, and checks of a store against them."""

import warnings
from collections import Counter

import networkx as nx
import pytest

import kclique_db as kc
from support import small_graphs

SURE = {"method": "walk", "error": 0.15, "confidence": 0.9999, "seed": 1}
"""Each measure's interval misses by chance about once in ten thousand runs."""


def network(rows):
    rows = rows.tolist() if hasattr(rows, "tolist") else [row for row in rows if row is not None]
    return nx.Graph(small_graphs.adjacency(rows))


def truth(rows):
    graph = network(rows)
    average = nx.average_clustering(graph) if graph else 0
    return {"transitivity": nx.transitivity(graph), "average": average}


def last(store, **options):
    return {update.measure: update for update in kc.clustering(store, **options)}


def values(store, **options):
    return {measure: update.estimate for measure, update in last(store, **options).items()}


def quiet_table(store, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return kc.per_vertex(store, *arguments, **options)


def by_vertex(table):
    """Return each vertex's other columns as a tuple."""
    ids, *others = (c.tolist() if hasattr(c, "tolist") else c for c in table.values())
    assert len(set(ids)) == len(ids)
    return dict(zip(ids, zip(*others, strict=True), strict=True))


def rows_by_networkx(rows):
    """The same as ``by_vertex`` gives for k = 3 and 4."""
    graph = network(rows)
    fours = Counter(v for clique in small_graphs.cliques(graph.edges, 4) for v in clique)
    threes, shares = nx.triangles(graph), nx.clustering(graph)
    return {v: (graph.degree[v], threes[v], fours[v], pytest.approx(shares[v])) for v in graph}


def check_store(graph, rows, absent, draws=("auto",)):
    """Check every way to ask. ``absent`` are names that have no edge."""
    expected, measures = rows_by_networkx(rows), truth(rows)
    assert values(graph, method="exact") == pytest.approx(measures)
    for draw in draws:
        for measure, update in last(graph, draw=draw, **SURE).items():
            assert update.reason in ("converged", "exact")
            assert update.low - 1e-12 <= measures[measure] <= update.high + 1e-12
    whole = by_vertex(quiet_table(graph, [3, 4]))
    assert {v: row for v, row in whole.items() if row[0]} == expected
    some = list(expected)[::3]
    table = quiet_table(graph, [3, 4], [*absent, *map(str, some)])
    assert by_vertex(table) == {v: expected[v] for v in some} | dict.fromkeys(absent, (0,) * 4)
    assert list(table["vertex"]) == [*absent, *some]
    assert f"{len(absent)} of the" in table.warnings[-1]
    assert values(graph, vertex=some[0]) == {"local": expected[some[0]][-1]}
    return table
