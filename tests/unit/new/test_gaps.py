"""Groups and rings that lack a few pairs."""

import itertools
import math

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import gaps, timed
from support.command_line import run, write_edges
from support.receiver import webhook
from support.verbs import TimedStore
from support.watched import Table, fake_clock, ring, rings_in

import kclique_db as kc
from kclique_db.methods.groups import ranking, rings


@st.composite
def cases(draw):
    """Rows among a few vertices, a number of gaps, and a size that allows them."""
    pairs = list(itertools.combinations(range(draw(st.integers(5, 10))), 2))
    times = st.sampled_from([None] * draw(st.integers(1, 3)) + [0, 1, 2, 2])
    rows = [(*pair, at) for pair in pairs if (at := draw(times)) is not None]
    missing = draw(st.integers(1, 3))
    return [(0, 1, 0), *rows], missing, missing + draw(st.integers(3, 4))


def connect(rows, **options):
    dicts = [dict(zip(("src", "dst", "at"), row, strict=True)) for row in rows]
    return kc.connect(dicts, time="at", **options)


@pytest.mark.long
@settings(max_examples=120)
@given(
    cases(), st.booleans(), st.sampled_from([2, 1000]), st.sampled_from([None, 0]), st.booleans()
)
def test_groups_equal_brute_force(case, distinct, n, vertex, is_new):
    rows, missing, k = case
    graph, before = timed.graph_of(rows), timed.graph_of(rows, until=2) if is_new else None
    options = {"since": 2} if is_new else {}
    listed = kc.groups(
        connect(rows), k, n=n, all=not distinct, missing=missing, vertex=vertex, **options
    )
    timed.check_groups(listed, gaps.scores(graph, k, missing, before, vertex), n, distinct)
    assert all(gaps.named_gaps(group) == gaps.absent(graph, group.vertices) for group in listed)


@pytest.mark.long
@settings(max_examples=80)
@given(cases(), st.sampled_from([0, 0.5, 1]), st.booleans())
def test_rings_equal_brute_force(case, share, has_crowds):
    rows, missing, k = case
    graph, before = timed.graph_of(rows), timed.graph_of(rows, until=2)
    expected = {
        members
        for members, (new, size) in gaps.scores(graph, k, missing, before).items()
        if new >= share * (math.comb(size, 2) - len(gaps.absent(graph, members)))
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(rings, "LEAST_CROWD", 3 if has_crowds else 16)
        options = {"every": 1, "rounds": 1, "lag": 0, "since": 2, "total": False}
        [only] = kc.watch(connect(rows), k, missing=missing, min_new=share, **options)
    assert not only.skipped
    assert sorted(map(sorted, rings_in([only]))) == sorted(map(sorted, expected))


@pytest.mark.long
@pytest.mark.parametrize("seed", range(3))
def test_a_store_and_its_regions_equal_brute_force(seed, monkeypatch):
    monkeypatch.setattr(ranking, "MOST_CANDIDATES", 3)
    rows = sorted(timed.random_rows(13, 70, seed), key=lambda row: row[2] or 0)
    rows = [(u, v, number) for number, (u, v, _) in enumerate(rows)]
    graph, before = timed.graph_of(rows), timed.graph_of(rows, until=60)
    store = TimedStore([row[:2] for row in rows], costs=kc.Costs(scanned_edge=1e6))
    listed = kc.groups(store, 5, n=1000, all=True, missing=2, since=60, method="exact")
    timed.check_groups(listed, gaps.scores(graph, 5, 2, before), 1000, distinct=False)


def test_a_projection_has_gaps_too():
    rows = [
        (user, value, 0) for value, users in enumerate([(1, 2, 3), (2, 3, 4)]) for user in users
    ]
    [group] = kc.groups(connect(rows, project="source"), 4, missing=1)
    assert (group.vertices, gaps.named_gaps(group)) == ((1, 2, 3, 4), [(1, 4)])


@pytest.mark.long
def test_two_overlapping_crowds_do_not_use_up_the_effort():
    crowds = [(user, value, 1) for value in (0, 1) for user in range(value, 100 + value)]
    pairs = itertools.combinations([0, 1, 901, 902, 903, 904], 2)
    small = [(user, value, 1) for value, pair in enumerate(pairs, 2) for user in pair]
    graph = connect([*crowds, *small], project="source")
    found = kc.groups(graph, 6, since=1)
    assert ([group.size for group in found], found.complete) == ([100, 6], True)


def test_sampled_seeds_grow_into_a_group_with_gaps():
    edges = [row[:2] for row in gaps.ring_with_gaps(range(8), 0, [(0, 1), (2, 3)])]
    found = kc.groups([*edges, *nx.path_graph(range(7, 60)).edges], 6, missing=2, method="walk")
    assert (found[0].size, found.complete) == (8, False)


def test_the_command_names_the_gaps(tmp_path):
    edges = [row[:2] for row in gaps.ring_with_gaps(range(6), 0, [(1, 4)])]
    path = write_edges(tmp_path / "edges.txt", edges)
    assert run("groups", path, "-k", 6).out.startswith("0 groups")
    lines = run("groups", path, "-k", 6, "--missing", 1).out.splitlines()
    assert lines[:2] == ["6 vertices, 1 pair missing: 0, 1, 2, 3, 4, 5", "  not joined: 1 and 4"]
    [record] = run("groups", path, "-k", 6, "--missing", 1, "--json").records
    assert (record["missing_pairs"], record["complete"]) == ([[1, 4]], True)


@pytest.mark.parametrize(("k", "missing"), [(4, 2), (9, 4), (6, -1), (6, 1.5), (6, True)])
def test_a_wrong_number_of_gaps_is_refused(k, missing):
    with pytest.raises(kc.InputError, match="missing"):
        kc.groups([(1, 2)], k, missing=missing)
    with pytest.raises(kc.InputError, match="missing"):
        kc.watch(connect([(1, 2, 0)]), k, every=1, missing=missing)


@pytest.fixture
def table(tmp_path):
    with fake_clock() as clock:
        yield Table(tmp_path, clock)


def test_a_ring_with_gaps_is_sent_once_and_counts_stay_true(table):
    table.round(missing=2)
    lacking = [(1000, 1001), (1002, 1003)]
    table.add([pair for pair in ring(1000) if pair not in lacking])
    with webhook() as hook:
        past = table.round(missing=2, notify=hook.url)
    assert rings_in([past]) == [set(range(1000, 1008))]
    assert past.formed[0].estimate == 4
    assert hook.taken[0]["missing_pairs"] == [[0, 1], [2, 3]]
    assert "Not joined: `1000` and `1001`; `1002` and `1003`." in hook.taken[0]["text"]
    assert list(kc.read_history(table.history))[-1].groups == past.groups
    table.add(lacking)
    assert not table.round(missing=2).groups


def test_a_place_too_large_for_gaps_keeps_its_plain_rings_and_says_so(table, monkeypatch):
    monkeypatch.setattr(rings, "MOST_WIDENED", 7)
    table.round(missing=1)
    table.add(ring(1000))
    past = table.round(missing=1)
    assert rings_in([past]) == [set(range(1000, 1008))]
    assert past.skipped
    assert "--missing=1" in past.doubts[0]


def test_a_list_is_not_complete_where_gaps_were_not_searched(monkeypatch):
    monkeypatch.setattr(ranking, "MOST_WIDENED", 5)
    assert not kc.groups(ring(0), 6, missing=1).complete
    assert kc.groups(ring(0), 6, missing=1, method="exact").complete


def test_a_job_that_allows_more_gaps_than_the_last_warns(table):
    table.round()
    assert "--missing" in " ".join(table.round(missing=1).doubts)
    assert not table.round(missing=1).doubts
