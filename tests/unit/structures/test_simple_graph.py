from unittest import mock

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from support import small_graphs

from kclique_db.structures import simple_graph
from kclique_db.structures.simple_graph import SimpleGraph

KEYS = st.sampled_from(
    [
        range(6),
        range(-4, 4),
        range(2**63 - 5, 2**63),
        range(-(2**63), 5 - 2**63),
        [-(2**63), -1, 0, 7, 2**32, 2**60, 2**60 + 1, 2**63 - 1],
    ]
).map(st.sampled_from)
PAGES = KEYS.flatmap(lambda keys: st.lists(st.lists(st.tuples(keys, keys)), max_size=4))


@settings(derandomize=True, deadline=None, max_examples=200, database=None)
@given(rows=PAGES, chunk=st.sampled_from([1, 3, 1000]))
def test_rows_are_the_sorted_distinct_neighbors(rows, chunk):
    arrays = [np.array(page, np.int64).reshape(-1, 2) for page in rows]
    pages = [(array[:, 0], array[:, 1]) for array in arrays]
    with mock.patch.object(simple_graph, "_CHUNK", chunk):
        graph = SimpleGraph.from_pages(pages)
    edges = [edge for page in rows for edge in page]
    expected = small_graphs.adjacency(edges)
    assert pages == []
    assert [list(map(tuple, array.tolist())) for array in arrays] == rows
    assert graph.keys.tolist() == sorted({end for edge in edges for end in edge})
    assert graph.adjacent.dtype == np.int32
    assert graph.offsets[-1] == len(graph.adjacent)
    for row, key in enumerate(graph.keys.tolist()):
        neighbors = graph.adjacent[graph.offsets[row] : graph.offsets[row + 1]]
        assert graph.keys[neighbors].tolist() == sorted(expected.get(key, ()))


def test_the_radix_sort_builds_the_same_graph():
    random = np.random.default_rng(0)
    ends = random.choice(random.integers(-(2**63), 2**63, 3000), (2, 400_000))
    expected = SimpleGraph.from_pages([tuple(ends)])
    with mock.patch.object(simple_graph, "_LEAST_FOR_RADIX", 1000):
        graph = SimpleGraph.from_pages([tuple(ends)])
    for name in "keys", "offsets", "adjacent":
        assert np.array_equal(getattr(graph, name), getattr(expected, name))
