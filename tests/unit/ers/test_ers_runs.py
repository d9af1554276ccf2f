"""``method="ers"`` from end to end.

A run that asks for an error of 10% has a standard error near 3%, so landing 15% off has a chance
below 1e-4.
"""

import math

import numpy as np
import pytest
from support import real_graphs
from support.ers_graphs import Cliquey, Described
from support.small_graphs import RequiredOnly, cliques, complete, random_graph, two_hubs

import kclique_db as kc

DENSE = random_graph(150, 0.5, seed=1)
TRIANGLES = len(cliques(DENSE, 3))


def updates(store, k, **options):
    with kc.connect(store) as graph:
        return list(kc.stream(graph, k, **{"method": "ers", "error": 0.1, "seed": 1, **options}))


def last(store, k, **options):
    return updates(store, k, **options)[-1]


@pytest.mark.parametrize("k", [3, 4])
@pytest.mark.parametrize("name", ["ego-facebook", "ca-HepPh"])
def test_it_samples_real_graphs(name, k):
    *earlier, final = updates(real_graphs.edges(name), k)
    assert (final.reason, final.method, final.exact) == ("converged", "ers", False)
    assert final.estimate == pytest.approx(real_graphs.counts(name)[k], rel=0.15)
    assert final.estimate / 1.1 <= final.low < final.high <= final.estimate * 1.1
    assert len(earlier) > 5
    assert not any(update.done for update in earlier)


def test_trials_that_a_coin_rejects_do_not_count_towards_the_cap():
    edges = real_graphs.edges("ego-facebook")
    final = last(edges, 4, error=0.2)
    assert final.path == "vertex_draws"
    assert final.rows_read < 2 * len(edges) < final.samples


@pytest.mark.long
def test_it_reads_a_small_part_of_a_large_store():
    store = Cliquey(2000, 500)
    final = last(store, 3, error=0.2)
    assert (final.path, final.reason) == ("vertex_draws", "converged")
    assert final.estimate == pytest.approx(2000 * math.comb(500, 3), rel=0.3)
    assert final.queries.vertex < store.vertex_count() / 10
    assert 0 < final.guaranteed_low <= final.low


def test_the_cap_reads_the_edges_once():
    final = last(DENSE, 3, error=0.03)
    assert (final.path, final.reason, final.queries.scan) == ("read_then_sample", "converged", 1)
    assert final.rows_read <= 3 * len(DENSE)
    assert final.estimate == pytest.approx(TRIANGLES, rel=0.045)


@pytest.mark.parametrize("constants", ["practical", "paper"])
@pytest.mark.parametrize("error", [1e-3, 1e-200])
def test_too_small_an_error_is_met_by_counting(error, constants):
    final = last(RequiredOnly(DENSE), 3, error=error, constants=constants)
    assert (final.path, final.exact, final.estimate) == ("read_then_count", True, TRIANGLES)


@pytest.mark.long
@pytest.mark.parametrize("constants", ["practical", "paper"])
@pytest.mark.parametrize("wrap", [np.asarray, RequiredOnly])
@pytest.mark.parametrize(
    "edges",
    [
        np.empty((0, 2), int),
        np.array([(1, 1)]),
        np.array([(0, 1)]),
        two_hubs(3000),
        np.array([(u, 100 + v) for u in range(100) for v in range(100)]),
    ],
    ids=["empty", "loop", "edge", "two hubs", "bipartite"],
)
def test_a_clique_free_graph_gets_zero(edges, wrap, constants):
    finals = updates(wrap(edges), [4, 100], constants=constants)[-2:]
    assert [(final.estimate, final.exact) for final in finals] == [(0, True)] * 2


@pytest.mark.parametrize("constants", ["practical", "paper"])
def test_sizes_two_and_one_hundred(constants):
    edges, hundreds = updates(complete(130), [2, 100], constants=constants)[-2:]
    assert (edges.estimate, hundreds.estimate) == (math.comb(130, 2), math.comb(130, 100))


def test_edges_are_sampled_on_a_large_store():
    final = last(Cliquey(10**5, 10), 2)
    assert (final.path, final.reason) == ("vertex_draws", "converged")
    assert final.estimate == pytest.approx(45 * 10**5, rel=0.15)


@pytest.mark.long
def test_each_size_of_one_run_takes_its_own_path():
    stream = updates(DENSE, [3, 4, 9])
    assert [update.k for update in stream] == [3, 4, 9] * (len(stream) // 3)
    assert [update.reason for update in stream[-3:]] == ["converged", "converged", "exact"]
    assert stream[-3].estimate == pytest.approx(TRIANGLES, rel=0.15)
    assert stream[-2].estimate == pytest.approx(len(cliques(DENSE, 4)), rel=0.15)
    assert stream[-1].queries.scan == 1


def test_a_seed_gives_one_run_whatever_the_cache_holds():
    def run(**options):
        named = [(f"v{u}", f"v{v}") for u, v in DENSE.tolist()]
        stream = updates(RequiredOnly(named), 3, error=0.3, **options)
        return [(update.estimate, update.low, update.high, update.path) for update in stream]

    assert run() == run(cache_size=0) != run(seed=2)


@pytest.mark.parametrize("lack", ["cheap_vertices", "indexed"])
def test_a_store_that_cannot_be_sampled_is_read_first(lack):
    class Scanned(Described):
        def vertex_count(self):
            raise AssertionError("This would scan the store.")

        def scan(self, resume, limit):
            yield DENSE[:, 0], DENSE[:, 1], None

    store = Scanned(DENSE, edges=len(DENSE), **{lack: False})
    final = last(store, 3)
    assert final.path == "read_then_sample"
    assert final.estimate == pytest.approx(TRIANGLES, rel=0.15)
    with pytest.raises(kc.LimitError, match="max_memory"):
        last(store, 3, max_memory=1000)


@pytest.mark.parametrize("stated", [1, 100 * len(DENSE)])
def test_a_wrong_edge_count_from_the_store_does_no_harm(stated):
    assert last(Described(DENSE, edges=stated), 3).estimate == pytest.approx(TRIANGLES, rel=0.15)


def test_it_samples_past_the_cap_when_the_graph_does_not_fit():
    final = last(RequiredOnly(DENSE), 3, error=0.05, max_memory=1000)
    assert (final.path, final.reason) == ("vertex_draws", "converged")
    assert final.estimate == pytest.approx(TRIANGLES, rel=0.075)


def test_a_clique_free_graph_that_does_not_fit_ends_with_a_warning():
    final = last(RequiredOnly(two_hubs(300)), 4, max_memory=1000)
    assert (final.reason, final.estimate) == ("too_few_cliques", 0)
    assert "max_memory" in final.warnings[0]


def test_a_row_budget_ends_the_run_with_its_estimate():
    final = last(real_graphs.edges("ego-facebook"), 3, error=0.01, max_rows=60_000)
    assert final.reason == "max_rows"
    assert final.rows_read <= 60_000
    assert final.estimate == pytest.approx(real_graphs.counts("ego-facebook")[3], rel=0.15)


@pytest.mark.long
@pytest.mark.parametrize("options", [{}, {"max_memory": 1000}], ids=["fits", "does not fit"])
@pytest.mark.parametrize("kept", [0, 0.3])
@pytest.mark.parametrize("after", [1, 6, 12])
def test_a_graph_that_loses_its_edges_under_the_run(after, kept, options):
    class Shrinking(Described):
        def neighbors(self, vertices, indexes):
            lists = [self.lists.get(vertex, ()) for vertex in vertices]
            return [x[i] if i < len(x) else None for x, i in zip(lists, indexes, strict=True)]

        def pairs(self, sources, targets):
            return [v in self.sets.get(u, ()) for u, v in zip(sources, targets, strict=True)]

    store = Shrinking(DENSE, edges=len(DENSE))
    smaller = RequiredOnly(DENSE[: int(kept * len(DENSE))])
    with kc.connect(store) as graph:
        stream = kc.stream(graph, 3, method="ers", error=0.1, seed=1, cache_size=0, **options)
        for index, update in enumerate(stream):
            if index == after:
                assert not update.done
                store.sets, store.lists = smaller.sets, smaller.lists
    assert index > after
    assert update.done
    assert 0 <= update.estimate < 2 * TRIANGLES


@pytest.mark.parametrize("calls", [2, pytest.param(None, marks=pytest.mark.slow, id="all")])
def test_a_whole_run_with_the_papers_constants(calls, monkeypatch):
    if calls:
        monkeypatch.setattr("kclique_db.methods.ers.search.repetitions", lambda *arguments: calls)
    final = last(real_graphs.edges("ca-HepPh"), 3, error=0.25, constants="paper")
    assert (final.path, final.reason) == ("read_then_sample", "converged")
    assert final.guaranteed_low == final.low <= real_graphs.counts("ca-HepPh")[3] <= final.high
    assert final.estimate == pytest.approx(real_graphs.counts("ca-HepPh")[3], rel=0.05)
