"""Small graphs in a store, beside the answers that an adapter must give about them."""

from __future__ import annotations

import contextlib
import itertools
import random
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

import kclique_db as kc

Edges = list[tuple[int, int]]
MakeGraph = Callable[[Edges], kc.Adapter | kc.Graph]


class Known:
    """A graph in a store, beside the right answers. A vertex's number is its id in ``edges``."""

    def __init__(self, graph: kc.Graph, adapter: kc.Adapter, edges: Edges) -> None:
        self.graph, self.adapter = graph, adapter
        self.edges = {(min(edge), max(edge)) for edge in edges if edge[0] != edge[1]}
        self.adjacent: dict[int, set[int]] = defaultdict(set)
        for u, v in self.edges:
            self.adjacent[u].add(v)
            self.adjacent[v].add(u)
        self.vertices = sorted(self.adjacent)
        self.ids = plain([adapter.find(vertex) for vertex in self.vertices])
        self.id = dict(zip(self.vertices, self.ids, strict=True))
        self.number = dict(zip(self.ids, self.vertices, strict=True))
        expect("the vertices that find() misses", [v for v in self.id if self.id[v] is None], [])

    @classmethod
    @contextlib.contextmanager
    def run(cls, make_graph: MakeGraph, edges: Edges | None = None) -> Iterator[Known]:
        edges = edges or _uneven_graph()
        with contextlib.ExitStack() as stack:
            graph = stack.enter_context(contextlib.closing(make_graph(list(edges))))
            if isinstance(graph, kc.Adapter):
                graph = kc.connect(graph)
            adapter = graph.adapter.start_run()
            stack.callback(adapter.finish_run)
            yield cls(graph, adapter, edges)

    def numbers(self, ids: Any) -> list[int]:
        ids = plain(ids)
        expect("the ids that are no vertex", [i for i in ids if i not in self.number], [])
        return [self.number[i] for i in ids]

    def edge(self, source: Any, target: Any) -> tuple[int, int]:
        u, v = sorted(self.numbers([source, target]))
        return u, v

    def cliques(self, k: int) -> int:
        def grow(size: int, common: set[int]) -> int:
            if size == k:
                return 1
            return sum(
                grow(size + 1, {w for w in common & self.adjacent[v] if w > v}) for v in common
            )

        return grow(0, set(self.vertices))

    def stored_lists(self) -> dict[int, Counter[int]]:
        lists = zip(self.vertices, self.adapter.neighbor_lists(self.ids), strict=True)
        return {v: Counter(w for w in self.numbers(ids) if w != v) for v, ids in lists}

    def check_queries(self) -> None:
        shuffle = random.Random(0).shuffle
        asked = self.vertices * 2
        shuffle(asked)
        degrees = plain(self.adapter.degrees([self.id[v] for v in asked]))
        expect("degrees()", degrees, [len(self.adjacent[v]) for v in asked])

        places = [(v, index) for v in self.vertices for index in range(len(self.adjacent[v]))]
        answers = []
        for _ in range(2):
            shuffle(places)
            ids = self.adapter.neighbors([self.id[v] for v, _ in places], [i for _, i in places])
            answers.append(dict(zip(places, self.numbers(ids), strict=True)))
        found = {v: {answers[0][v, i] for i in range(len(self.adjacent[v]))} for v in self.vertices}
        expect("neighbors()", found, self.adjacent)
        expect("neighbors(), asked again", answers[1], answers[0])

        pairs = [*itertools.permutations(self.vertices, 2), *self.edges]
        shuffle(pairs)
        joined = self.adapter.pairs([self.id[u] for u, _ in pairs], [self.id[v] for _, v in pairs])
        wrong = [
            (u, v)
            for (u, v), answer in zip(pairs, joined, strict=True)
            if bool(answer) != (v in self.adjacent[u])
        ]
        expect("the pairs that pairs() gets wrong", wrong, [])

    def check_ranges(self) -> None:
        adapter, lists = self.adapter, self.stored_lists()
        order = sorted(self.vertices, key=self.id.__getitem__)
        if not adapter.profile().integer_ids:
            indexes, count = plain(adapter.id_order(self.ids * 2)), len(self.ids)
            expect("id_order() of repeats", indexes[1::2], [at + count for at in indexes[::2]])
            order = [self.vertices[at] for at in indexes[::2]]
        cuts = [0, 3, 4, len(order) // 2, len(order)]
        asked = list(itertools.product(self.vertices, itertools.combinations(cuts, 2)))
        bounds = [None, *(self.id[v] for v in order[1:]), None]
        answers = adapter.neighbor_ranges(
            [self.id[v] for v, _ in asked],
            [bounds[low] for _, (low, _) in asked],
            [bounds[high] for _, (_, high) in asked],
            [1000] * len(asked),
        )
        for (v, (low, high)), ids in zip(asked, answers, strict=True):
            inside = Counter({w: lists[v][w] for w in order[low:high]})
            expect("neighbor_ranges()", Counter(w for w in self.numbers(ids) if w != v), +inside)

        counts, marks = map(plain, adapter.list_reaches(self.ids, 4))
        expect(
            "list_reaches() again",
            [*map(plain, adapter.list_reaches(self.ids, 4))],
            [counts, marks],
        )
        for v, count, mark in zip(self.vertices, counts, marks, strict=True):
            reached = order if mark is None else order[: order.index(self.number[mark]) + 1]
            least = len(self.adjacent[v].intersection(reached))
            expect(f"whether list_reaches() counts {least} entries for {v}", count >= least, True)


def _uneven_graph() -> Edges:
    """A dense core, a hub and a tail, with gaps in the ids, and some rows repeated or reversed."""
    chance = random.Random(0)
    pairs = [pair for pair in itertools.combinations(range(14), 2) if chance.random() < 0.8]
    pairs += [(5, v) for v in range(14, 22)] + [(v, v + 1) for v in range(14, 23)]
    rows = [(u, v) if chance.random() < 0.5 else (v, u) for u, v in pairs]
    rows += rows[:10] + [(v, u) for u, v in rows[5:25]] + [(5, 5), (23, 23)]
    chance.shuffle(rows)
    return [(3 * u + 1, 3 * v + 1) for u, v in rows]


def awkward_triangles() -> Edges:
    """Separate small graphs, each of which has tripped up some clique counter."""
    triangle = [(0, 1), (1, 2), (2, 0)]
    parts = [list(rows) for rows in itertools.product(*([(u, v), (v, u)] for u, v in triangle))]
    parts.append([*triangle, (1, 0), (2, 1), (0, 2)])
    parts.append([*triangle, (1, 0)])
    parts.append([*triangle, (0, 1), (0, 1)])
    parts.append([*triangle, (0, 0)])
    parts.append([(0, 1), (0, 0), (1, 1)])
    parts.append(list(itertools.combinations(range(4), 2)) * 2)
    return [(4 * number + u, 4 * number + v) for number, rows in enumerate(parts) for u, v in rows]


def plain(values: Sequence[Any] | np.ndarray[Any, Any]) -> list[Any]:
    return [value.item() if isinstance(value, np.generic) else value for value in values]


def expect(what: str, found: Any, right: Any) -> None:
    if found == right:
        return
    if isinstance(found, Mapping) and isinstance(right, Mapping):
        key = next(key for key in [*right, *found] if found.get(key) != right.get(key))
        what, found, right = f"{what} for {key}", found.get(key), right.get(key)
    raise AssertionError(f"Wrong answer for {what}:\n  found    {found}\n  expected {right}")
