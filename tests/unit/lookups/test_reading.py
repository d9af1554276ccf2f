"""A full read keeps to ``max_memory`` by its vertices as well as its edges."""

import numpy as np
import pytest
from support.row_store import RowStore
from support.small_graphs import complete

import kclique_db as kc
from kclique_db.structures.simple_graph import PEAK_BYTES_PER_EDGE, peak_bytes


class Scanned(RowStore):
    """Scans an array, in pages of a fixed size."""

    def __init__(self, edges):
        super().__init__([(0, 1)], edges=len(edges), integer_ids=True)
        self._array = edges

    def scan(self, resume, limit):
        for at in range(0, len(self._array), 50_000):
            yield *self._array[at : at + 50_000].T, None


def count(edges, max_memory, **options):
    return kc.estimate(Scanned(edges), 3, method="exact", max_memory=max_memory, **options)


def path(edges, step):
    return np.column_stack([np.arange(edges), np.arange(edges) + 1]) * step


@pytest.mark.parametrize("step", [1, 2**40], ids=["dense", "sparse"])
@pytest.mark.parametrize("edges", [2000, 400_000])
def test_the_limit_counts_the_vertices(edges, step):
    needed = peak_bytes(edges, edges + 1)
    assert count(path(edges, step), needed).reason == "exact"
    assert count(path(edges, step), needed, top=1).reason == "max_memory"
    refused = count(path(edges, step), needed - 1)
    assert refused.reason == "max_memory"
    assert "raise max_memory" in refused.warnings[0]


def test_a_read_stops_as_soon_as_its_vertices_are_too_many():
    result = count(path(400_000, 1), 400_000 * PEAK_BYTES_PER_EDGE)
    assert (result.reason, result.rows_read) == ("max_memory", 200_000)


def test_a_graph_with_few_vertices_fits_the_forecast():
    edges = complete(30)
    assert count(edges, len(edges) * PEAK_BYTES_PER_EDGE).estimate == 4060


@pytest.mark.parametrize("length", [50, 140_000])
def test_rows_at_rest_are_exact_in_whatever_order_they_come(length):
    class Shuffling(Scanned):
        def end_moment(self):
            self._array = np.roll(self._array, 7, axis=0)
            return False

    edges = np.vstack([complete(5), path(length, 1) + 10]) * 2**40
    result = kc.estimate(Shuffling(edges), 3, method="exact")
    assert (result.estimate, result.exact, result.warnings) == (10, True, ())
