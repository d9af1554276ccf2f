"""The tests that every adapter passes.

Subclass ``AdapterSuite`` in a test module, and give it a ``make_graph`` fixture::

    class TestMyStore(AdapterSuite):
        @pytest.fixture
        def make_graph(self):
            return lambda edges: MyAdapter(edges)
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from statistics import NormalDist
from typing import Any, Literal

import numpy as np
import pytest

import kclique_db as kc

from ..lookups.fetch import offers
from ..lookups.threads import together
from ._known_graphs import Known, MakeGraph, awkward_triangles, expect, plain

__all__ = ["AdapterSuite"]

_DRAWS_ALARM = 1e-6
_ESTIMATE_ALARM = 1e-4
_HITS_PER_CELL = 200
_MAX_DRAWS = 5_000_000
_BATCH = 20_000


class AdapterSuite:
    """Checks an adapter against known graphs. A test of an ability that it lacks is skipped.

    All tests are seeded. By chance alone, a correct adapter fails each of the two tests of draws
    once in a million layouts of its store, and each estimate about once in ten thousand.
    """

    @pytest.fixture
    def make_graph(self) -> MakeGraph:
        """Override: return a function that stores a list of pairs, and opens that graph.

        It is called once per test, and returns an ``Adapter`` or a ``Graph``, which the test
        closes. Pairs are of small integers, and include repeats, reversals and loops.
        """
        raise NotImplementedError("Define a make_graph fixture in your subclass of AdapterSuite.")

    def test_degree_neighbor_and_pair_queries(self, make_graph: MakeGraph) -> None:
        with Known.run(make_graph) as known:
            known.check_queries()

    def test_counts_the_simple_undirected_graph(self, make_graph: MakeGraph) -> None:
        with Known.run(make_graph, awkward_triangles()) as known:
            known.check_queries()
            for k, result in kc.estimate(known.graph, [2, 3, 4], method="exact").items():
                expect(f"the number of {k}-cliques", result.estimate, known.cliques(k))

    def test_finds_each_vertex_by_its_name(self, make_graph: MakeGraph) -> None:
        with Known.run(make_graph) as known:
            names = plain(known.adapter.names(known.ids))
            expect("names()", [str(name) for name in names], [str(v) for v in known.vertices])
            expect("find()", [known.adapter.find(name) for name in names], known.ids)
            expect("find_all()", known.adapter.find_all(names), known.ids)

    def test_vertex_draws_are_uniform(self, make_graph: MakeGraph) -> None:
        with Known.run(make_graph) as known:
            adapter = known.adapter
            _need(adapter.profile().cheap_vertices, "vertex draws")

            def contents(slots: list[int]) -> dict[int, Any]:
                found = zip(slots, plain(adapter.vertices(slots)), strict=True)
                # A store may also hold vertices that have no edge.
                return {slot: known.number[i] for slot, i in found if i in known.number}

            _check_draws(adapter.vertex_count(), contents, dict.fromkeys(known.vertices, 1))

    def test_edge_draws_are_uniform(self, make_graph: MakeGraph) -> None:
        with Known.run(make_graph) as known:
            adapter = known.adapter
            slot_count = adapter.edge_slots()
            _need(slot_count is not None, "edge draws")
            weights = dict.fromkeys(known.edges, 1)
            if offers(adapter, "neighbor_lists"):
                lists = known.stored_lists()
                weights = {(u, v): lists[u][v] for u, v in known.edges}
                expect("entries at the far end", {(u, v): lists[v][u] for u, v in weights}, weights)

            def contents(slots: list[int]) -> dict[int, Any]:
                rows = zip(*map(plain, adapter.edges(slots)), strict=True)
                return {slot: known.edge(u, v) for slot, u, v in rows if u != v}

            _check_draws(slot_count or 0, contents, weights)

    def test_lists_sizes_and_pages_agree(self, make_graph: MakeGraph) -> None:
        with Known.run(make_graph) as known:
            adapter = known.adapter
            _need(offers(adapter, "neighbor_lists"), "neighbour lists")
            lists = known.stored_lists()
            expect("neighbor_lists()", {v: set(lists[v]) for v in lists}, known.adjacent)
            for cap in (3, 1000):
                sizes = plain(adapter.list_sizes(known.ids, cap))
                expect("list_sizes() again", plain(adapter.list_sizes(known.ids, cap)), sizes)
                pairs = zip(known.vertices, sizes, strict=True)
                short = [v for v, size in pairs if size < min(cap, len(known.adjacent[v]))]
                expect("the vertices whose list_sizes() is below their degree", short, [])
            hub = max(known.vertices, key=lambda v: len(known.adjacent[v]))
            for pages in _readings(lambda *at: adapter.neighbor_pages(known.id[hub], *at)):
                paged = Counter(v for ids, _ in pages for v in known.numbers(ids) if v != hub)
                expect("neighbor_pages()", paged, lists[hub])

    def test_ranges_are_parts_of_lists(self, make_graph: MakeGraph) -> None:
        with Known.run(make_graph) as known:
            _need(known.adapter.profile().ordered_lists, "ordered lists")
            known.check_ranges()

    def test_a_twin_answers_alongside(self, make_graph: MakeGraph) -> None:
        with Known.run(make_graph) as known:
            twin = known.adapter.twin()
            _need(twin is not None, "twin")
            assert twin is not None
            twins = Known(known.graph, twin, sorted(known.edges))
            for outcome in together([known.check_queries, twins.check_queries]):
                outcome.result()

    def test_scan_gives_every_edge_and_resumes(self, make_graph: MakeGraph) -> None:
        with Known.run(make_graph) as known:
            _need(offers(known.adapter, "scan"), "scan")
            for pages in _readings(known.adapter.scan):
                scanned = {
                    known.edge(u, v)
                    for sources, targets, _ in pages
                    for u, v in zip(plain(sources), plain(targets), strict=True)
                    if u != v
                }
                expect("scan()", scanned, known.edges)

    @pytest.mark.parametrize("draw", ["vertices", "edges"])
    def test_estimate_is_unbiased(
        self, make_graph: MakeGraph, draw: Literal["vertices", "edges"]
    ) -> None:
        with Known.run(make_graph) as known:
            profile = known.adapter.profile()
            able = known.adapter.edge_slots() if draw == "edges" else profile.cheap_vertices
            _need(bool(able) and profile.indexed, f"draws of {draw}")
            result = kc.estimate(
                known.graph,
                3,
                method="walk",
                draw=draw,
                error=0.03,
                confidence=1 - _ESTIMATE_ALARM,
                seed=1,
                max_seconds=300,
            )
            truth = known.cliques(3)
            if not (result.reason in ("converged", "exact") and result.high is not None):
                raise AssertionError(f"The walk ended on {result.reason}, with {result}.")
            if not result.low <= truth <= result.high:
                raise AssertionError(
                    f"The graph has {truth} triangles, but the walk says {result}."
                )


def _check_draws(
    slot_count: int, contents: Callable[[list[int]], dict[int, Any]], weights: Mapping[Any, int]
) -> None:
    """Draw slots uniformly, and compare what they hold with ``weights`` by Pearson's test."""
    expect("whether there are slots", slot_count > 0, True)
    chance, total = np.random.default_rng(0), sum(weights.values())
    seen: Counter[Any] = Counter()
    for _ in range(_MAX_DRAWS // _BATCH):
        slots = chance.integers(slot_count, size=_BATCH).tolist()
        held = contents(sorted(set(slots)))
        seen.update(held[slot] for slot in slots if slot in held)
        if seen.total() >= _HITS_PER_CELL * total:
            break
    else:
        raise AssertionError(f"Only {seen.total()} of {_MAX_DRAWS} draws met the graph.")
    expect("what was drawn", set(seen), set(weights))
    expected = {cell: seen.total() * weight / total for cell, weight in weights.items()}
    statistic = sum((seen[cell] - mean) ** 2 / mean for cell, mean in expected.items())
    limit = _chi_square_limit(len(weights) - 1, _DRAWS_ALARM)
    if statistic > limit:
        raise AssertionError(f"Draws are not uniform: chi-square is {statistic:.0f} > {limit:.0f}.")
    # Even draws can still be too frequent or too rare, which would scale every estimate.
    if slot_count <= _BATCH:
        expect("the slots of each", Counter(contents(list(range(slot_count))).values()), weights)


def _chi_square_limit(freedom: int, alarm: float) -> float:
    """Return Wilson and Hilferty's upper quantile, which errs high this far into the tail."""
    variance = 2 / (9 * freedom)
    return freedom * (1 - variance - NormalDist().inv_cdf(alarm) * math.sqrt(variance)) ** 3


def _readings(read: Callable[[Any, int], Iterator[Any]]) -> Iterator[list[Any]]:
    """Yield all pages as read in one go, then as read with a break and a new page size."""
    pages = list(read(None, 8))
    yield pages
    breaks = [number for number, page in enumerate(pages) if page[-1] is not None]
    for number in {*breaks[:1], *breaks[len(breaks) // 2 :][:1], *breaks[-1:]}:
        yield pages[: number + 1] + list(read(pages[number][-1], 13))


def _need(ability: bool, name: str) -> None:
    if not ability:
        pytest.skip(f"This adapter offers no {name}.")
