"""Groups that may lack some pairs, found by trying every set of vertices."""

import itertools

from support import timed


def absent(graph, members):
    return [
        pair for pair in itertools.combinations(sorted(members), 2) if not graph.has_edge(*pair)
    ]


def maximal_sets(graph, k, missing):
    sets, found = {frozenset([vertex]) for vertex in graph}, []
    while sets:
        grown = {members: [] for members in sets}
        for members, vertex in itertools.product(sets, graph):
            if vertex not in members and len(absent(graph, {*members, vertex})) <= missing:
                grown[members].append(members | {vertex})
        found += [members for members, more in grown.items() if not more and len(members) >= k]
        sets = {larger for more in grown.values() for larger in more}
    return found


def new_edges(graph, members, before):
    return timed.new_edges(members, before) - len(absent(graph, members))


def scores(graph, k, missing, before=None, vertex=None):
    """Return each group's new edges and size, if it is one to list."""
    found = {
        members: (0 if before is None else new_edges(graph, members, before), len(members))
        for members in maximal_sets(graph, k, missing)
        if vertex in (None, *members)
    }
    return {members: score for members, score in found.items() if before is None or score[0]}


def named_gaps(group):
    return [(group.vertices[u], group.vertices[v]) for u, v in group.missing_pairs]


def ring_with_gaps(members, at, gaps):
    return [row for row in timed.ring(members, at) if row[:2] not in gaps]
