"""Projections, in memory and over an adapter that only answers lookups."""

import copy
import math
from collections import defaultdict

import numpy as np
import pytest
from support import command_line, layouts
from support.small_graphs import RequiredOnly

import kclique_db as kc

ROWS = layouts.memberships()


class Rows(RequiredOnly):
    """An outside adapter with ``one_way``."""

    def __init__(self, rows):
        super().__init__(rows)
        self.stored = rows
        self.lists = {"source": defaultdict(list), "target": defaultdict(list)}
        for source, target in rows:
            self.lists["source"][source].append(target)
            self.lists["target"][target].append(source)

    def one_way(self, end):
        view = copy.copy(self)
        view.end, view.step = end, 1 if end == "source" else -1
        return view

    def list_sizes(self, vertices, cap):
        return [len(ids) for ids in self.neighbor_lists(vertices)]

    def neighbor_lists(self, vertices):
        return [self.lists[self.end].get(vertex, []) for vertex in vertices]

    def edge_slots(self):
        return len(self.stored)

    def edges(self, slots):
        return slots, *zip(*(self.stored[slot][:: self.step] for slot in slots), strict=True)

    def scan(self, resume, limit):
        yield *self.edges(list(range(len(self.stored))))[1:], None


@pytest.mark.long
@pytest.mark.parametrize("store", [list, Rows])
@pytest.mark.parametrize("side", ["source", "target"])
@pytest.mark.parametrize("max_sharers", [None, 5])
def test_a_projection_equals_networkx(store, side, max_sharers):
    with kc.connect(store(ROWS), project=side, max_sharers=max_sharers) as graph:
        layouts.check(graph, layouts.projected(ROWS, side, max_sharers))


@pytest.mark.long
@pytest.mark.parametrize("store", [list, Rows])
@pytest.mark.parametrize("k", [3, 4])
def test_walks_are_unbiased(store, k):
    """An unbiased walk fails once in ten thousand. A bias of 3% is far outside the interval."""
    truth = layouts.cliques(layouts.projected(ROWS), k)
    result = kc.estimate(
        store(ROWS), k, project="source", method="walk", error=0.015, confidence=0.9999, seed=3
    )
    assert result.samples
    assert result.low <= truth <= result.high


@pytest.mark.long
def test_a_crowd_is_sampled_though_its_pairs_do_not_fit_in_memory():
    rows = [(i, -1) for i in range(5000)] + [(i, i // 3) for i in range(5000, 20_000)]
    options = {"project": "source", "max_memory": 2**24, "seed": 1}
    result = kc.estimate(Rows(rows), 3, error=0.2, confidence=0.9999, **options)
    assert result.low <= math.comb(5000, 3) + 4999 <= result.high
    assert "'-1', is shared by 5,000 vertices" in result.warnings[-1]
    exact = kc.estimate(Rows(rows), 3, method="exact", **options)
    assert (exact.reason, exact.has_estimate) == ("max_memory", False)
    without = kc.estimate(Rows(rows), 3, max_sharers=100, **options)
    assert (without.estimate, without.warnings) == (4999, ())
    assert kc.estimate(Rows(rows), 3, vertex=6000, max_sharers=100, **options).estimate == 1
    assert not kc.estimate(Rows(rows), 3, vertex=6000, **options).warnings


@pytest.mark.parametrize(("store", "second", "error"), [(Rows, 0, 0.025), (list, 2200, 0.06)])
def test_a_large_crowd_is_mostly_counted_by_formula(store, second, error):
    """An unbiased run fails once in five thousand. The share left to the walks is 6%."""
    rows = [(i, -1) for i in range(2500)] + [(i, i) for i in range(5000)]
    rows += [(2000 + i, -2) for i in range(second)]
    options = {"method": "walk", "error": error, "confidence": 0.9999, "seed": 1}
    for k, result in kc.estimate(store(rows), [2, 3], project="source", **options).items():
        truth = math.comb(2500, k) + (math.comb(second, k) - math.comb(500, k)) * bool(second)
        assert result.reason == "converged"
        assert result.low <= truth <= result.high
        assert result.guaranteed_low >= math.comb(2500, k) * 15 // 16


@pytest.mark.long
def test_negative_ids_stay_apart_in_a_full_read():
    rows = [(u - 75, v - 45) for u, v in ROWS]
    with kc.connect(Rows(rows), project="source") as graph:
        layouts.check(graph, layouts.projected(rows))


def test_many_rows_of_one_sharer_are_no_crowd():
    rows = [(1, 9)] * 3000 + [(2, 9), (3, 9)]
    assert kc.estimate(Rows(rows), 3, project="source", max_sharers=3, vertex=2).estimate == 1


def test_the_papers_method_and_the_sampler_see_the_projection():
    expected = layouts.projected(ROWS)
    with kc.connect(np.array(ROWS), project="source") as graph:
        result = kc.estimate(graph, 3, method="ers", error=0.2, confidence=0.9999, seed=1)
        clique = next(kc.sample_cliques(graph, 4, seed=1))
    assert result.low <= layouts.cliques(expected, 3) <= result.high
    assert expected.subgraph(clique).number_of_edges() == 6


@pytest.mark.parametrize(
    ("store", "options", "message"),
    [
        (ROWS, {"max_sharers": 5}, "Give project too"),
        (ROWS, {"project": "left"}, "source or target"),
        (ROWS, {"project": "source", "max_sharers": 1}, "2 or more"),
        (ROWS, {"project": "source", "draw": "edges"}, "Leave out draw"),
        (RequiredOnly(ROWS), {"project": "source"}, "one_way"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(store, options, message):
    with pytest.raises(kc.InputError, match=message):
        kc.estimate(store, 3, **options)


def test_flags_and_keys_reach_every_command(tmp_path):
    path = command_line.write_edges(tmp_path / "rows.txt", ROWS)
    truth = layouts.cliques(layouts.projected(ROWS, "target", 4), 3)
    flags = ["--project", "target", "--max-sharers", 4]
    line = f"{path}, columns 1 and 2, projected on the target, without values of over 4 sharers"
    assert f"Graph: {line}\n" in command_line.run("count", path, *flags).out
    assert command_line.run("inspect", path, *flags, "--json").records[0]["graph"] == line
    (config := tmp_path / "g.toml").write_text(
        '[graphs.g]\nurl = "rows.txt"\nproject = "target"\nmax_sharers = 4\n'
    )
    for words in (["check", "-c", truth], ["watch", "--rounds", 1]):
        outcome = command_line.run(*words, "--config", config)
        assert outcome.code == 0
        assert f"{truth:,} (exact)" in outcome.out


def test_a_watch_without_ids_does_not_name_the_crowd():
    with kc.connect([(i, "secret") for i in range(9)], project="source") as graph:
        [latest] = kc.watch(graph, 3, every=1, rounds=1, top=0)
    assert "One value is shared by 9" in latest.estimates[0].warnings[0]
