"""The search for rings, and crowds in groups and counts, against brute force."""

import itertools
import math
from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import timed
from support.command_line import run
from support.lookups import opened
from support.small_graphs import random_graph

import kclique_db as kc
from kclique_db.engine import formed, groups
from kclique_db.lookups import patch
from kclique_db.methods.groups import rings
from kclique_db.methods.groups.enumeration import Rule

pytestmark = pytest.mark.long

SEEDS = st.integers(0, 10**6)


@pytest.fixture(params=["small", "large"], scope="module")
def scale(request):
    """Take a small graph down the paths of a large one too."""
    with pytest.MonkeyPatch.context() as patched:
        if request.param == "large":
            patched.setattr(patch, "LEAST_MERGED", 0)
            patched.setattr(patch, "LEAST_TWINS", 2)
            patched.setattr(rings, "LEAST_CROWD", 4)
            patched.setattr(rings, "FIRST_TRY_WORK", 8)
            patched.setattr(groups, "LEAST_CROWD", 4)
            patched.setattr(formed, "MOST_LISTED_PAIRS", 5)
        yield


def connect(rows, **options):
    return kc.connect(pd.DataFrame(rows, columns=["source", "target", "at"]), time="at", **options)


def rows_for(seed, projected):
    """In a projection, a few values have many sharers, so that there are twins."""
    if not projected:
        return timed.random_rows(16, 150, seed)
    random = np.random.default_rng(seed)
    table = [
        random.integers(26, size=45),
        random.geometric(0.25, 45),
        random.integers(100, size=45),
    ]
    return list(map(tuple, np.column_stack(table).tolist()))


def selection(projected, max_sharers):
    return {"project": "source", "max_sharers": max_sharers} if projected else {}


def find_rings(graph, rule, since, recent_from, part=None):
    with opened(graph, since=since) as (_, growth, _):
        if part:
            growth.look_only_at(*part)
        question = rings.RingQuestion(rule, recent_from, lambda names: True, 10**6)
        search = rings.RingSearch(growth, question)
        search.run()
    assert not search.listed.tangled
    return search.rings


@settings(max_examples=150)
@given(
    seed=SEEDS,
    k=st.integers(2, 6),
    share=st.sampled_from([0, 0.3, 0.5, 0.8, 1]),
    since=st.integers(20, 95),
    look_back=st.sampled_from([0, 0, 10, 50]),
    projected=st.booleans(),
    max_sharers=st.sampled_from([None, 7]),
)
def test_the_rings_are_those_of_the_definition_however_the_window_is_cut(
    scale, seed, k, share, since, look_back, projected, max_sharers
):
    rows, rule = rows_for(seed, projected), Rule(k, Fraction(str(share)))
    graph, kind = connect(rows, **selection(projected, max_sharers)), (projected, max_sharers)
    expected = timed.rings(rows, k, since, since - look_back, share, *kind)
    found = find_rings(graph, rule, since, since - look_back)
    assert len(found) == len(expected)
    assert {frozenset(g.vertices): (g.new_edges, g.recent_edges) for g in found} == expected
    before = timed.graph_of(rows, None, since, *kind)
    for ring in found:
        pairs = itertools.combinations(range(ring.size), 2)
        new = [(u, v) for u, v in pairs if not before.has_edge(ring.vertices[u], ring.vertices[v])]
        assert ring.new_pairs == tuple(new)
    parts = itertools.pairwise([since, since + 2, since + 20, None])
    sliced = [g for part in parts for g in find_rings(graph, rule, since, since - look_back, part)]
    assert set(sliced) == set(found)


@settings(max_examples=60)
@given(seed=SEEDS, k=st.integers(2, 5), since=st.integers(20, 95), projected=st.booleans())
def test_groups_in_crowds(scale, seed, k, since, projected):
    rows = rows_for(seed, projected)
    now, before = (timed.graph_of(rows, None, until, projected) for until in (None, since))
    graph = connect(rows, **selection(projected, None))
    for n, every, vertex in ((3, False, None), (10**6, True, None), (2, True, rows[0][0])):
        listed = kc.groups(graph, k, n=n, all=every, since=since, vertex=vertex)
        timed.check_groups(listed, timed.scores(now, k, before, vertex), n, not every)


@settings(max_examples=60)
@given(seed=SEEDS, since=st.integers(20, 95), max_sharers=st.sampled_from([None, 7]))
def test_cliques_formed_in_crowds(scale, seed, since, max_sharers):
    rows, sizes = rows_for(seed, projected=True), (2, 3, 5)
    found = kc.estimate(connect(rows, **selection(True, max_sharers)), sizes, since=since)
    expected = timed.counts(rows, sizes, since, projected=True, max_sharers=max_sharers)
    assert {k: update.estimate for k, update in found.items() if update.exact} == expected


@pytest.mark.parametrize(("k", "share"), [*itertools.product(range(3, 8), ["0.3", "0.5", "1"])])
def test_no_graph_with_enough_pairs_lacks_the_core_that_the_search_starts_from(k, share):
    rule = Rule(k, Fraction(share))
    graphs = [g for g in nx.graph_atlas_g() if len(g) == k and g.size() >= rule.needed(k)]
    assert min(max(nx.core_number(g).values()) for g in graphs) == rule.core_degree


def test_a_value_with_20000_new_sharers_is_named_and_counted_in_little_memory():
    rows = [(user, -1, 2) for user in range(20_000)] + [(user, user, 1) for user in range(20_000)]
    rows += [(-5, -2, 1), (0, -2, 1), (1, -2, 1)]
    graph, limits = connect(rows, project="source"), {"since": 2, "max_memory": 2**24}
    farm, *others = listed = kc.groups(graph, 3, **limits)
    assert (farm.vertices, others, listed.complete) == (tuple(range(20_000)), [], True)
    assert (farm.new_edges, len(farm.new_pairs)) == (math.comb(20_000, 2) - 1, 2000)
    assert "first 2,000" in listed.warnings[0]
    assert kc.estimate(graph, 4, **limits).estimate == math.comb(20_000, 4)


def test_a_large_new_clique_among_old_edges_is_one_complete_group():
    old = [(u, v, 1) for u, v in random_graph(900, 0.004, seed=1).tolist()]
    listed = kc.groups(connect(old + timed.ring(range(500), 2)), 6, since=2, max_memory=2**26)
    assert (listed[0].vertices, listed.complete) == (tuple(range(500)), True)
    assert len(listed[0].new_pairs) == listed[0].new_edges


def test_groups_warns_of_the_ignored_values_that_grew(tmp_path):
    rows = [(user, "still", 1) for user in range(20)] + [(3, "still", 2)]
    rows += [(user, value, 2) for user in range(30, 41) for value in ("farm", "other")]
    pd.DataFrame(rows, columns=["user", "device", "at"]).to_csv(tmp_path / "e.csv", index=False)
    flags = "--source=user", "--target=device", "--project=source", "--time=at", "--max-sharers=10"
    said = run("groups", tmp_path / "e.csv", *flags, "--since=2").err
    assert "ignored 2 values that gained sharers in this window ('farm', 'other')" in said
    assert "ignored" not in run("groups", tmp_path / "e.csv", *flags, "--since=3").err
