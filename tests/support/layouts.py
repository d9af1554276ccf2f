"""Random graphs with further columns in random places, and what NetworkX counts in graphs."""

import itertools
import random
from collections import defaultdict
from dataclasses import dataclass

import networkx as nx

import kclique_db as kc

END_NAMES = [
    ("source", "target"),
    ("from_id", "to_id"),
    ("caller", "callee"),
    ("user1", "user2"),
    ("wer", "wen"),
    ("p", "q"),
]
IDS = {
    "small": lambda i: i + 1,
    "scattered": lambda i: i * 7919 % 100_003,
    "like times": lambda i: 1_700_000_000 + 37 * i,
    "text": lambda i: f"n{i}x",
}
# A column's usual name, and its value in a row.
EXTRAS = [
    ("id", lambda rng, row: row),
    ("idx", lambda rng, row: 3 * row + 2),
    ("ts", lambda rng, row: 1_600_000_000 + 20 * (row // 2)),
    ("start", lambda rng, row: 1_650_000_000 + 10 * row),
    ("end", lambda rng, row: 1_650_000_000 + 10 * row + 10 * rng.randint(1, 5)),
    ("seen", lambda rng, row: f"2025-03-{rng.randint(1, 28):02}T10:{row % 60:02}:00"),
    ("amount", lambda rng, row: round(rng.uniform(0, 500), 2)),
    ("rating", lambda rng, row: rng.randint(1, 5)),
    ("bytes", lambda rng, row: rng.randint(1, 1000)),
    ("weight", lambda rng, row: rng.randint(1, 40)),
    ("tenant", lambda rng, row: 7),
    ("relation", lambda rng, row: rng.choice(["likes", "knows", "pays"])),
    ("verb", lambda rng, row: "follows"),
    ("ref", lambda rng, row: f"r{rng.getrandbits(40):x}"),
]


@dataclass
class Table:
    names: list
    rows: list
    triangles: int


def random_table(seed):
    rng = random.Random(seed)
    graph = nx.gnp_random_graph(rng.randint(8, 60), rng.uniform(0.15, 0.6), seed=seed)
    graph.add_edges_from([(0, 1), (1, 2), (0, 2)])
    name = rng.choice(list(IDS.values()))
    edges = [(name(u), name(v)) for u, v in graph.edges]
    if rng.random() < 0.5:
        edges = [edge[:: rng.choice([1, -1])] for edge in rng.sample(edges, len(edges))]
    columns = list(zip(rng.choice(END_NAMES), zip(*edges, strict=True), strict=True))
    for number, (title, value) in enumerate(rng.sample(EXTRAS, rng.randint(1, 4))):
        title = title if rng.random() < 0.7 else f"extra{'xyzw'[number]}"
        values = [value(rng, row) for row in range(len(edges))]
        columns.insert(rng.randint(0, len(columns)), (title, values))
    names, values = zip(*columns, strict=True)
    return Table(list(names), list(zip(*values, strict=True)), cliques(graph, 3))


def cliques(graph, k, vertex=None):
    graph = nx.Graph(graph)
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    if vertex is not None:
        graph, k = graph.subgraph(graph[vertex]), k - 1
    if k == 3:
        return sum(nx.triangles(graph).values()) // 3
    sizes = itertools.takewhile(lambda size: size <= k, map(len, nx.enumerate_all_cliques(graph)))
    return sum(size == k for size in sizes)


def memberships(seed=1, members=150, groups=90, rows=420):
    """Both sides are numbered from 1. Some rows repeat, and group 1 is a crowd."""
    rng = random.Random(seed)
    found = [(rng.randint(1, members), rng.randint(1, groups)) for _ in range(rows)]
    return [*found, *found[::9], *found[::27], *((member, 1) for member in range(1, 26))]


def projected(rows, side="source", max_sharers=None):
    """Project with NetworkX."""
    rows = [row[:: 1 if side == "source" else -1] for row in rows]
    sharers = defaultdict(set)
    for kept, shared in rows:
        sharers[shared].add(kept)
    both = nx.Graph(
        (kept, ("shared", shared))
        for kept, shared in rows
        if len(sharers[shared]) <= (max_sharers or len(rows))
    )
    both.add_nodes_from(kept for kept, _ in rows)
    return nx.bipartite.projected_graph(both, {kept for kept, _ in rows})


def check(graph, expected, in_place=True):
    """Compare every way to count with NetworkX. An interval misses once in ten thousand calls."""
    truth = {k: cliques(expected, k) for k in (2, 3)}
    assert truth[3] > 0
    for method in ("exact", "auto"):
        found = kc.estimate(graph, [2, 3], method=method, seed=1)
        assert {k: result.estimate for k, result in found.items()} == truth
    for k, result in kc.estimate(
        graph, [2, 3], method="walk", error=0.15, confidence=0.9999, seed=1
    ).items():
        assert result.reason in ("converged", "exact")
        assert result.low <= truth[k] <= result.high
        assert not in_place or (result.path.endswith("_draws") and not result.queries.scan)
    [leader] = kc.estimate(graph, 3, method="exact", top=1).top
    at_each = {str(node): cliques(expected, 3, node) for node in expected}
    assert leader.estimate == at_each[str(leader.vertex)] == max(at_each.values())
    assert kc.estimate(graph, 3, vertex=leader.vertex).estimate == leader.estimate
