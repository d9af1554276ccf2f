"""Small graphs, their counts by brute force, and an adapter with only the required queries."""

import itertools
from collections import defaultdict

import numpy as np

import kclique_db as kc


def adjacency(edges):
    lists = defaultdict(set)
    for u, v in edges.tolist() if isinstance(edges, np.ndarray) else edges:
        if u != v and u is not None and v is not None:
            lists[u].add(v)
            lists[v].add(u)
    return dict(lists)


def cliques(edges, k):
    """List every k-clique, each as a frozenset."""
    lists = adjacency(edges)
    rank = {vertex: index for index, vertex in enumerate(lists)}

    def grow(clique, candidates):
        if len(clique) == k:
            yield frozenset(clique)
            return
        for w in candidates:
            yield from grow([*clique, w], {x for x in candidates & lists[w] if rank[x] > rank[w]})

    return list(grow([], set(lists)))


def complete(size, first=0):
    return np.array(list(itertools.combinations(range(first, first + size), 2)), dtype=np.int64)


def random_graph(vertices, density, seed):
    pairs = complete(vertices)
    return pairs[np.random.default_rng(seed).random(len(pairs)) < density]


def two_hubs(leaves):
    """Two adjacent hubs that share their leaves: one triangle per leaf."""
    rim = np.arange(2, leaves + 2)
    spokes = [np.column_stack([np.full(leaves, hub), rim]) for hub in (0, 1)]
    return np.vstack([[[0, 1]], *spokes])


class RequiredOnly(kc.Adapter):
    def __init__(self, edges):
        self.sets = adjacency(edges)
        self.lists = {vertex: sorted(others, key=str) for vertex, others in self.sets.items()}
        self.order = list(self.lists)

    def vertex_count(self):
        return len(self.order)

    def vertices(self, slots):
        return [self.order[slot] for slot in slots]

    def degrees(self, vertices):
        return [len(self.lists.get(vertex, ())) for vertex in vertices]

    def neighbors(self, vertices, indexes):
        return [self.lists[vertex][i] for vertex, i in zip(vertices, indexes, strict=True)]

    def pairs(self, sources, targets):
        return [v in self.sets[u] for u, v in zip(sources, targets, strict=True)]
