"""A run's cache and its copy of the graph go when it ends.

Python looks for cycles among old objects only rarely, so a watch would pile up dozens of them.
"""

import gc
from functools import partial

import pytest
from support.row_store import RowStore
from support.small_graphs import RequiredOnly, random_graph

import kclique_db as kc
from kclique_db.lookups.base import Lookups

EDGES = random_graph(200, 0.3, seed=1)
METHODS = ["auto", "walk", "subgraph", "exact"]
RUNS = {
    **{name: partial(kc.estimate, k=3, method=name, error=0.3) for name in METHODS},
    "clustering": lambda store, seed: list(kc.clustering(store, error=0.3, seed=seed)),
    "groups": partial(kc.groups, k=4),
}


def living_lookups():
    return {id(each) for each in gc.get_objects() if Lookups in type(each).__mro__}


@pytest.mark.parametrize("verb", RUNS)
@pytest.mark.parametrize("kind", [RowStore, RequiredOnly])
def test_a_finished_run_leaves_no_lookups_to_the_collector(kind, verb):
    def run():
        RUNS[verb](kind(EDGES), seed=0)

    run()  # Compiling leaves cycles of its own, which hold the frames that called it.
    gc.collect()
    gc.disable()
    try:
        before = living_lookups()
        run()
        assert living_lookups() <= before
    finally:
        gc.enable()
