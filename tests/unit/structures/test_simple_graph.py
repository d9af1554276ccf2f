from contextlib import contextmanager
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import small_graphs

from kclique_db.structures import comparison, narrow_edges, simple_graph
from kclique_db.structures.simple_graph import GraphBuilder, SimpleGraph

KEYS = st.sampled_from(
    [
        range(6),
        range(-4, 4),
        range(-70, 200, 9),
        range(2**63 - 5, 2**63),
        range(-(2**63), 5 - 2**63),
        [-(2**25), 0, 1, 2, 2**25 - 1],
        [-(2**25) - 1, *range(12), 2**25],
        [-(2**63), -1, 0, 7, 2**32, 2**60, 2**60 + 1, 2**63 - 1],
    ]
).map(st.sampled_from)
PAGES = KEYS.flatmap(lambda keys: st.lists(st.lists(st.tuples(keys, keys)), max_size=4))
FEW = st.sampled_from([0, 3, 1000])
seeded = settings(derandomize=True, deadline=None, max_examples=100, database=None)


@contextmanager
def tiny_parts(few):
    with (
        mock.patch.object(simple_graph, "MOST_WITHOUT_NUMBA", few),
        mock.patch.multiple(narrow_edges, BLOCK_ENDS=10, STEP_ENDS=4),
        mock.patch.object(comparison, "ENTRIES_AT_ONCE", 3),
    ):
        yield


def as_pages(rows):
    return [tuple(np.array(page, np.int64).reshape(-1, 2).T) for page in rows]


def assert_is_graph_of(graph, edges, keys):
    expected = small_graphs.adjacency(edges)
    assert graph.keys.tolist() == sorted(keys)
    assert graph.adjacent.dtype == np.int32
    assert (graph.offsets[0], graph.offsets[-1]) == (0, len(graph.adjacent))
    for row, key in enumerate(graph.keys.tolist()):
        neighbors = graph.adjacent[graph.offsets[row] : graph.offsets[row + 1]]
        assert graph.keys[neighbors].tolist() == sorted(expected.get(key, ()))


@seeded
@given(rows=PAGES, few=FEW)
def test_rows_are_the_sorted_distinct_neighbors(rows, few):
    given_pages = as_pages(rows)
    pages = list(given_pages)
    with tiny_parts(few):
        graph = SimpleGraph.from_pages(pages)
    edges = [edge for page in rows for edge in page]
    assert pages == []
    assert [list(zip(*page, strict=True)) for page in given_pages] == rows
    assert_is_graph_of(graph, edges, {end for edge in edges for end in edge})


@pytest.mark.parametrize("kind", ["small", "hashed", "small, then hashed"])
def test_many_edges_make_the_graph_that_numpy_makes(kind):
    random = np.random.default_rng(0)
    small, hashed = random.integers(-9000, 9000, 9000), random.integers(-(2**63), 2**63, 150_000)
    pages = [
        tuple(random.choice(small if is_small else hashed, (2, 300_000)))
        for is_small in ("small" in kind, "hashed" not in kind)
    ]
    graph = SimpleGraph.from_pages(list(pages))
    with mock.patch.object(simple_graph, "MOST_WITHOUT_NUMBA", 10**6):
        expected = SimpleGraph.from_pages(pages)
    for name in "keys", "offsets", "adjacent":
        assert np.array_equal(getattr(graph, name), getattr(expected, name))


@pytest.mark.long
@seeded
@given(first=PAGES, second=PAGES, few=FEW)
def test_a_digest_tells_the_graph_but_not_the_order_of_its_rows(first, second, few):
    def digest(rows):
        builder = GraphBuilder()
        for page in as_pages(rows):
            builder.add(*page)
        return builder.finish().digest()

    def simple(rows):
        return {frozenset(edge) for edge in rows} | {frozenset([v]) for edge in rows for v in edge}

    edges = [edge for page in first for edge in page]
    others = [edge for page in second for edge in page]
    with tiny_parts(few):
        assert digest(first) == digest([edges]) == digest([[edge] for edge in edges])
        for changed in others, edges[::-1], [(u ^ 16, v ^ 16) for u, v in edges]:
            assert (digest(first) == digest([changed])) == (simple(edges) == simple(changed))


@seeded
@given(reads=PAGES, few=FEW)
def test_two_reads_give_their_intersection_and_their_union(reads, few):
    reads = [*reads, [], []][:2]
    first, second = ({tuple(sorted(edge)) for edge in read} for read in reads)
    keys = {end for edge in first | second for end in edge}
    with tiny_parts(few):
        graphs = [SimpleGraph.from_pages([page]) for page in as_pages(reads)]
        shared, joined = comparison.shared_and_joined(*graphs)
    assert_is_graph_of(shared, first & second, keys)
    assert_is_graph_of(joined, first | second, keys)


def test_a_long_build_can_be_stopped_while_it_numbers_and_while_it_finishes():
    ends = np.arange(400_000)
    check = mock.Mock(side_effect=[None, None, TimeoutError] * 2)
    with pytest.raises(TimeoutError):
        GraphBuilder().add(ends, ends + 1, check)
    builder = GraphBuilder()
    builder.add(ends, ends + 1)
    with pytest.raises(TimeoutError):
        builder.finish(check)
