import itertools
import math
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import real_graphs, small_graphs

from kclique_db.methods.exact import count_cliques
from kclique_db.methods.exact.pivoting import count_by_pivoting
from kclique_db.structures.simple_graph import SimpleGraph

REAL = [
    "as-caida",
    "blogcatalog",
    "ca-HepPh",
    "dblp-2010",
    "ego-facebook",
    "email-Enron",
    "musae-github",
    "road-usroads",
    "web-cnr-2000",
]


def build(edges):
    return SimpleGraph.from_pages([(edges[:, 0], edges[:, 1])])


def finish(tallies):
    *earlier, last = tallies
    assert last.done
    assert last.progress == 1
    assert all(not t.done and 0 <= t.progress < 1 and t.per_vertex is None for t in earlier)
    for before, after in itertools.pairwise([*earlier, last]):
        assert before.work <= after.work
        assert all(before.counts[k] <= after.counts[k] for k in last.counts)
    return last


@pytest.mark.long
@settings(derandomize=True, deadline=None, max_examples=150, database=None)
@given(
    vertices=st.integers(2, 15),
    density=st.sampled_from([0.1, 0.4, 0.6, 0.8, 0.9, 1]),
    seed=st.integers(0, 1000),
    sizes=st.lists(st.integers(2, 9), min_size=1, max_size=4),
    slice_work=st.sampled_from([1, 500, 10**9]),
)
def test_every_counter_agrees_with_brute_force(vertices, density, seed, sizes, slice_work):
    edges = small_graphs.random_graph(vertices, density, seed)
    graph = build(edges)
    cliques = {k: small_graphs.cliques(edges, k) for k in sizes}
    counts = {k: len(found) for k, found in cliques.items()}
    at_vertices = {
        k: [sum(key in clique for clique in found) for key in graph.keys.tolist()]
        for k, found in cliques.items()
    }
    for per_vertex in False, True:
        for tallies in (
            count_cliques(graph, sizes, per_vertex),
            count_by_pivoting(graph, sizes, per_vertex, slice_work),
        ):
            last = finish(tallies)
            assert last.counts == counts
            if per_vertex:
                assert {k: row.tolist() for k, row in last.per_vertex.items()} == at_vertices
            else:
                assert last.per_vertex is None


@pytest.mark.long
@pytest.mark.parametrize(
    ("vertices", "density"), [(66, 0.97), (150, 0.9), (420, 0.48), (600, 0.96)]
)
def test_sets_of_many_words_agree_with_matrix_products(vertices, density):
    edges = small_graphs.random_graph(vertices, density, seed=1)
    matrix = np.zeros((vertices, vertices))
    matrix[edges[:, 0], edges[:, 1]] = 1
    expected = 0
    for row in matrix.astype(bool):
        later = matrix[row][:, row]
        expected += int((later @ later * later).sum())
    assert finish(count_cliques(build(edges), [4])).counts == {4: expected}
    if vertices < 500:
        last = finish(count_cliques(build(edges), [4], per_vertex=True))
        assert last.per_vertex[4].sum() == 4 * expected


@pytest.mark.parametrize("size", [64, 65, 66, 70, 129, 300])
def test_complete_graphs_are_exact_beyond_64_bits(size):
    graph = build(small_graphs.complete(size))
    last = finish(count_cliques(graph, range(2, 101), per_vertex=True))
    assert last.counts == {k: math.comb(size, k) for k in range(2, 101)}
    assert last.per_vertex[35] == pytest.approx(float(math.comb(size - 1, 34)), rel=1e-12)
    assert finish(count_cliques(graph, [35])).counts == {35: math.comb(size, 35)}


def test_two_hubs_cost_work_in_proportion_to_their_leaves():
    last = finish(count_cliques(build(small_graphs.two_hubs(100_000)), [3, 4]))
    assert last.counts == {3: 100_000, 4: 0}
    assert last.work < 100_000


def test_a_root_that_would_take_years_still_yields():
    graph = build(small_graphs.random_graph(400, 0.9, seed=2))
    tallies = list(itertools.islice(count_cliques(graph, [30]), 4))
    assert all(step < 50_000 for step in np.diff([0, *(tally.work for tally in tallies)]))
    assert tallies[-1].progress < 1e-3
    assert tallies == list(itertools.islice(count_cliques(graph, [30]), 4))


def test_a_tiny_graph_does_not_import_numba():
    script = """
import sys, numpy as np
from kclique_db.methods.exact import count_cliques
from kclique_db.structures.simple_graph import SimpleGraph
(tally,) = count_cliques(SimpleGraph.from_pages([np.triu_indices(9, 1)]), [4])
print(tally.counts, "numba" in sys.modules)
"""
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert output.stdout == "{4: 126} False\n"


@pytest.mark.parametrize("name", ["as-caida", "ca-HepPh", "email-Enron", "road-usroads"])
def test_real_graphs(name):
    counts = real_graphs.counts(name)
    assert finish(count_cliques(build(real_graphs.edges(name)), list(counts))).counts == counts


@pytest.mark.long
@pytest.mark.parametrize(("name", "k"), [("blogcatalog", 5), ("blogcatalog", 6)])
def test_progress_predicts_the_work_from_early_on(name, k):
    tallies = list(count_cliques(build(real_graphs.edges(name)), [k]))
    assert tallies[-1].counts == {k: real_graphs.counts(name)[k]}
    assert len(tallies) > 3
    for tally in tallies:
        assert 1 / 3 < tally.work / tally.progress / tallies[-1].work < 3


@pytest.mark.slow
@pytest.mark.parametrize("name", REAL)
def test_every_known_count_of_every_real_graph(name):
    graph, counts = build(real_graphs.edges(name)), real_graphs.counts(name)
    assert finish(count_cliques(graph, list(counts))).counts == counts
    for k in range(3, 7):
        assert finish(count_cliques(graph, [k])).counts == {k: counts[k]}
    at_vertices = finish(count_cliques(graph, [3, 5], per_vertex=True)).per_vertex
    assert [at_vertices[k].sum() for k in (3, 5)] == [k * counts[k] for k in (3, 5)]
