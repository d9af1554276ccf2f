"""Counts in a window, against NetworkX."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import timed
from support.command_line import run
from support.small_graphs import complete, random_graph, two_hubs

import kclique_db as kc

ROWS = st.lists(
    st.tuples(st.integers(0, 8), st.integers(0, 8), st.none() | st.integers(0, 9)),
    min_size=1,
    max_size=70,
)
SIZES = (2, 3, 4, 5)


def connect(rows, **options):
    frame = pd.DataFrame(rows, columns=["source", "target", "at"])
    return kc.connect(frame, time="at", **options)


def exact(graph, sizes=SIZES, **options):
    found = kc.estimate(graph, sizes, **options)
    assert all(update.exact for update in found.values())
    return {k: update.estimate for k, update in found.items()}


@pytest.mark.long
@settings(max_examples=150)
@given(ROWS, st.integers(0, 9), st.none() | st.integers(0, 4), st.booleans(), st.booleans())
def test_any_window_of_any_rows(rows, since, length, within, at_vertex):
    period = {"since": since, "until": None if length is None else since + length, "within": within}
    vertex = rows[0][0] if at_vertex else None
    assert exact(connect(rows), vertex=vertex, **period) == timed.counts(
        rows, SIZES, vertex=vertex, **period
    )


@settings(max_examples=60)
@given(ROWS, st.integers(0, 8), st.sampled_from([None, 3]))
def test_what_a_projection_formed(rows, since, most):
    graph = connect(rows, project="source", max_sharers=most)
    expected = timed.counts(rows, SIZES, since, 8, projected=True, max_sharers=most)
    assert exact(graph, since=since, until=8) == expected


@pytest.mark.long
@pytest.mark.parametrize("sizes", [(2,), (3,), (4,), (3, 6)])
@pytest.mark.parametrize("since", [50, 97])
def test_few_new_edges_and_many(sizes, since):
    rows = timed.random_rows(rows=700)
    assert exact(connect(rows), sizes, since=since) == timed.counts(rows, sizes, since)


def test_until_alone_keeps_the_rows_without_a_time():
    rows = [(1, 2, None), (2, 3, 4), (3, 1, 5)]
    assert [exact(connect(rows), [3], until=until)[3] for until in (5, 6)] == [0, 1]


def test_a_pair_with_an_earlier_row_is_not_new():
    rows = [*timed.ring([1, 2, 3], 1), (2, 1, 7), (3, 2, 7), (1, 3, 7)]
    assert exact(connect(rows), [2, 3], since=5) == {2: 0, 3: 0}
    assert exact(connect(rows), [2, 3], since=5, within=True) == {2: 3, 3: 1}


def test_connect_gives_defaults_that_a_run_adds_to():
    rows = timed.random_rows()
    assert exact(connect(rows, until=80), since=60) == timed.counts(rows, SIZES, 60, 80)


@pytest.mark.long
@pytest.mark.parametrize("name", timed.PUBLIC)
def test_the_public_windows(name):
    timed.check_public(kc.connect(timed.public_path(name), time="time"), name)


def with_times(old, new):
    edges = np.vstack([old, new])
    return np.column_stack([edges, np.arange(len(edges)) >= len(old)])


def scattered(count):
    """New edges that each close one triangle, far from all else."""
    first = 10**6 + 3 * np.arange(count)
    old = np.vstack([np.column_stack([first + end, first + 2]) for end in (0, 1)])
    return old, np.column_stack([first, first + 1])


def hidden_in_many(part):
    """The first edge of this part is new, and so are 30,000 others."""
    old, new = scattered(30_000)
    return with_times(np.vstack([part[1:], old]), np.vstack([part[:1], new]))


def random_window():
    edges = np.random.default_rng(1).permutation(random_graph(150, 0.35, seed=1))
    return with_times(edges[600:], edges[:600])


def cliques_of_four(count):
    edges = (complete(4)[None] + 10**6 + 4 * np.arange(count)[:, None, None]).swapaxes(0, 1)
    return edges[1:].reshape(-1, 2), edges[0]


def one_edge_closes_a_large_clique():
    old, new = cliques_of_four(20_000)
    return with_times(np.vstack([complete(150)[1:], old]), np.vstack([complete(150)[:1], new]))


@pytest.mark.long
@pytest.mark.parametrize(
    ("build", "sizes"),
    [
        (random_window, (3, 4, 5)),
        (lambda: hidden_in_many(two_hubs(10_000)), (3,)),
        (one_edge_closes_a_large_clique, (4,)),
    ],
    ids=["random", "one edge joins two hubs", "one edge closes a large clique"],
)
def test_walks_are_unbiased_and_hold_their_intervals(build, sizes):
    """Of 40 runs at 95%, 8 or more miss once in 1,400 tries. The mean is 5 errors off never."""
    graph = connect(build())
    truth = exact(graph, sizes, since=1, method="exact")
    runs = [list(kc.stream(graph, sizes, since=1, method="walk", seed=s)) for s in range(40)]
    for k, count in truth.items():
        updates = [[update for update in each if update.k == k] for each in runs]
        assert all(each[-1].reason == "converged" for each in updates)
        held = [all(u.low <= count <= (u.high or np.inf) for u in each) for each in updates]
        assert sum(held) > 32
        errors = np.array([each[-1].estimate / count - 1 for each in updates])
        assert abs(errors.mean()) <= 5 * errors.std() / np.sqrt(len(runs)) + 0.002


def test_an_empty_window_is_exactly_0_and_no_void_selection():
    for method in ("auto", "walk", "exact"):
        result = kc.estimate(connect(timed.ring(range(5), 1)), 3, since=2, method=method)
        assert (result.estimate, result.exact, result.zero_cause) == (0, True, None)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"since": "yesterday"}, "a span back from now"),
        ({"since": "15m"}, "not Unix times"),
        ({"since": "2026-01-01"}, "holds numbers"),
        ({"since": 5, "until": 4}, "before it starts"),
        ({"within": True}, "needs a start"),
        ({"since": 1, "top": 3}, "use groups"),
        ({"since": 1, "method": "ers"}, "use the method auto, walk or exact"),
        ({"since": float("nan")}, "or a number"),
    ],
)
def test_a_question_that_has_no_answer(options, message):
    with pytest.raises(kc.InputError, match=message):
        kc.estimate(connect(timed.random_rows()), 3, **options)


def test_a_window_needs_a_time():
    with pytest.raises(kc.InputError, match="--time"):
        kc.estimate(complete(4), 3, since=1)


def test_count_and_check_take_a_window(tmp_path):
    path = tmp_path / "rows.csv"
    rows = timed.ring(range(5), 1) + timed.ring(range(4, 8), 2)
    path.write_text("at,a,b\n" + "".join(f"{at},{u},{v}\n" for u, v, at in rows))
    outcome = run("count", path, "--time", "at", "--since", 2, "-k", "3-4", "--json")
    assert outcome.counts == {3: 4, 4: 1}
    assert outcome.records[-1]["graph"].endswith("columns a and b, formed from 2 by at")
    codes = [run("check", path, "--time=at", f"--since={at}", "-c", 10).code for at in (1, 2)]
    assert codes == [2, 0]
