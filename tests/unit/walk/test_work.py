"""The model of what walks cost, against what a store is really asked."""

import numpy as np
import pytest
from support.lookups import a_count, lookups_on
from support.row_store import RowStore
from support.small_graphs import random_graph

import kclique_db as kc
from kclique_db.methods.walk import work
from kclique_db.methods.walk.sampler import Sampler

ENTRIES_ALONE = kc.Costs(round_trip=0, draw=0, size=0, entry=1, pair=1)
GRAPHS = {
    "lists that recur": lambda: random_graph(500, 0.3, seed=1),
    "lists that do not": lambda: np.vstack(
        [random_graph(40, 0.5, seed=1) + 40 * copy for copy in range(600)]
    ),
}


@pytest.mark.long
@pytest.mark.parametrize("graph", GRAPHS)
def test_the_forecast_follows_the_cache(graph):
    """With nothing cached, the first graph's walks would cost over five times what they do."""
    store = RowStore(GRAPHS[graph](), costs=ENTRIES_ALONE)
    with lookups_on(store) as lookups:
        sampler = Sampler(lookups, a_count(3, seed=1, error=0.02))
        for _ in range(2):
            sampler.step()
        forecast = sampler.work + sampler.work_left
        while not sampler.finished:
            sampler.step()
        assert 1 / 2 < forecast / lookups.meter.load.cost < 2


def test_lists_that_outgrow_the_cache_are_paid_for_again():
    def cost(entries):
        done = work.WorkModel()
        done.add_edges(np.array([[1000, 1000]]), np.array([entries / 2]))
        done.add_questions(np.array([1000]), np.array([1000.0]))
        return done.with_cache(1, 100 * entries / 1000, 1.0) / entries

    assert cost(1e6) == pytest.approx(1)
    assert cost(1e10) > 99
