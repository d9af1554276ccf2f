"""Rows with times, and what NetworkX says of their windows and groups."""

import itertools
import json
from collections import Counter

import networkx as nx
import numpy as np

import kclique_db as kc
from support import real_graphs

PUBLIC = ["CollegeMsg", "bitcoin-otc"]


def random_rows(vertices=30, rows=420, seed=1):
    """(u, v, time), with repeats either way round, loops, ties, and some rows without a time."""
    table = np.random.default_rng(seed).integers([vertices, vertices, 110], size=(rows, 3))
    return [(u, v, at if at < 100 else None) for u, v, at in table.tolist()]


def ring(members, at):
    return [(u, v, at) for u, v in itertools.combinations(members, 2)]


def graph_of(rows, since=None, until=None, projected=False, max_sharers=None):
    def is_kept(at):
        return (
            since is None
            if at is None
            else (since is None or since <= at) and (until is None or at < until)
        )

    pairs = [(u, v) for u, v, at in rows if is_kept(at)]
    if projected:
        sharers = {value: {u for u, v in pairs if v == value} for _, value in pairs}
        allowed = [s for s in sharers.values() if len(s) <= (max_sharers or len(s))]
        pairs = [pair for s in allowed for pair in itertools.combinations(s, 2)]
    return nx.Graph([(u, v) for u, v in pairs if u != v])


def counts(rows, sizes, since=None, until=None, within=False, vertex=None, **projection):
    """Count by the definition: the cliques at the end that the start does not have."""
    now = graph_of(rows, since if within else None, until, **projection)
    formed = since is not None and not within
    before = graph_of(rows, None, since, **projection) if formed else nx.Graph()
    found = Counter(
        len(clique)
        for clique in itertools.takewhile(
            lambda c: len(c) <= max(sizes), nx.enumerate_all_cliques(now)
        )
        if vertex in (None, *clique) and new_edges(clique, before)
    )
    return {k: found[k] for k in sizes}


def new_edges(clique, before):
    return sum(not before.has_edge(*pair) for pair in itertools.combinations(clique, 2))


def scores(graph, k, before=None, vertex=None):
    """Return each maximal clique's new edges and size, if it is one to list."""
    found = {
        frozenset(clique): (0 if before is None else new_edges(clique, before), len(clique))
        for clique in nx.find_cliques(graph)
        if len(clique) >= k and vertex in (None, *clique)
    }
    return {clique: score for clique, score in found.items() if before is None or score[0]}


def rings(rows, k, since, recent_from, share=0.5, projected=False, max_sharers=None):
    """Return the new and the recent pairs of each ring, by its members."""
    now, before, older = (
        graph_of(rows, None, until, projected, max_sharers) for until in (None, since, recent_from)
    )
    return {
        clique: (new, recent)
        for clique, (new, size) in scores(now, k, before).items()
        if (recent := new_edges(clique, older)) >= share * size * (size - 1) / 2 - 1e-9
    }


def check_groups(listed, expected, n, distinct=True):
    """Each must be a best one among those that the earlier ones allow, and none may be left."""
    assert listed.complete, listed.warnings
    left = dict(expected)
    for group in listed:
        members = frozenset(group.vertices)
        assert left.pop(members) == (group.new_edges or 0, group.size)
        assert expected[members] >= max(left.values(), default=(0, 0))
        if distinct:
            left = {c: score for c, score in left.items() if 2 * len(c & members) <= len(c)}
    assert len(listed) == n or not left


def public_rows(name):
    table = np.genfromtxt(public_path(name), np.int64, delimiter=",", skip_header=1)
    return table[:, [0, 1, -1]].tolist()


def public_path(name):
    return real_graphs.path(f"timed/{name}.csv.gz")


def check_public(graph, name, as_time=lambda seconds: seconds):
    """Check every window by both methods. The 36 intervals miss by chance once in 300 calls."""
    windows = json.loads(real_graphs.path("timed/counts.json").read_text())[f"{name}.csv.gz"]
    for window in windows["windows"]:
        since, until = as_time(window["since"]), as_time(window["until"])
        questions = {
            "as_of_until": {"until": until},
            "formed": {"since": since, "until": until},
            "within": {"since": since, "until": until, "within": True},
        }
        for question, period in questions.items():
            truth = {int(k): count for k, count in window[question].items()}
            exact = kc.estimate(graph, truth, method="exact", **period)
            assert {k: e.estimate for k, e in exact.items() if e.exact} == truth
            options = {"method": "walk", "error": 0.3, "confidence": 0.9999, "seed": 1}
            for k, walked in kc.estimate(graph, truth, **options, **period).items():
                assert walked.low <= truth[k] <= walked.high
