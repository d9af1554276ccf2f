import math

import networkx as nx
import numpy as np
import pytest
from support.small_graphs import RequiredOnly, complete

import kclique_db as kc


@pytest.mark.parametrize(
    ("k", "options", "message"),
    [
        (1, {}, "k must be a whole number from 2 to 100, not 1"),
        (101, {}, "from 2 to 100"),
        (3.0, {}, "whole number"),
        (True, {}, "whole number"),
        ("3", {}, "not '3'"),
        ([], {}, "names no size"),
        (range(2, 10**12), {}, "not 101"),
        (3, {"error": 5}, "error must be a fraction between 0 and 1, such as 0.05"),
        (3, {"error": math.nan}, "error must be"),
        (3, {"confidence": 1}, "confidence must be"),
        (3, {"method": "fast"}, "one of auto, walk, subgraph, exact, ers"),
        (3, {"seed": -1}, "seed must be"),
        (3, {"max_seconds": 0}, "max_seconds must be a number above 0"),
        (3, {"max_memory": None}, "max_memory must be"),
        (3, {"workers": 0}, "workers must be"),
        (3, {"executor": 2}, "executor must be"),
        (3, {"max_second": 1}, "Did you mean max_seconds"),
        (3, {"recount_top": False}, "no option 'recount_top'"),
        (3, {"top": 3, "vertex": 1}, "Give only one"),
        (3, {"constants": "paper"}, "method ers"),
    ],
)
def test_a_bad_argument_is_refused_before_the_first_update(k, options, message):
    with pytest.raises(kc.InputError, match=message):
        kc.stream(kc.connect(complete(4)), k, **options)


@pytest.mark.parametrize(
    ("store", "options", "message"),
    [
        ("oracle://ann:hunter22@db/x", {}, "Unknown URL scheme oracle://.*postgresql://"),
        ("ann:hunter22@db/x", {}, "neither a file nor a URL"),
        ("host=db password=hunter22", {}, "neither a file nor a URL"),
        (np.zeros((2, 5), int), {}, r"shape \(m, 2\), not \(2, 5\)"),
        ([(1, 2), (1, 2, 3)], {}, "edge 1 must be a pair"),
        (["ab"], {}, "edge 0 must be a pair"),
        (7, {}, "int: cannot read a graph"),
        (complete(3), {"table": "t"}, "no option 'table'"),
        (RequiredOnly([]), {"table": "t"}, "leave out table"),
    ],
)
def test_a_bad_store_is_refused(store, options, message):
    with pytest.raises(kc.InputError, match=message) as caught:
        kc.connect(store, **options)
    assert "hunter22" not in str(caught.value)


@pytest.mark.parametrize(
    "store",
    [
        complete(5),
        complete(5).astype(np.uint8),
        complete(5).astype(np.uint64) + np.uint64(2**63),
        complete(5).astype(str),
        np.vstack([complete(5), [[0, np.nan], [1, np.nan]]]),
        [*map(tuple, complete(5).tolist()), (0, None), (1, None)],
        nx.complete_graph("abcde"),
        nx.MultiDiGraph(nx.complete_graph(5)),
    ],
)
def test_every_kind_of_graph_in_memory(store):
    assert kc.estimate(kc.connect(store), 3).estimate == 10


def test_a_closed_graph_says_so_and_leaves_a_callers_adapter_open():
    closed = []
    adapter = RequiredOnly(complete(3))
    adapter.close = lambda: closed.append(True)
    with kc.connect(adapter) as graph:
        pass
    assert not closed
    with pytest.raises(kc.InputError, match="closed"):
        kc.estimate(graph, 3)
