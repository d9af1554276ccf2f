"""An adapter with every optional ability, over rows as a table holds them."""

import bisect
from collections import defaultdict
from dataclasses import replace

import numpy as np

import kclique_db as kc

from .small_graphs import RequiredOnly


class RowStore(RequiredOnly):
    """Rows may repeat, be loops, or be `None` for an empty slot. `calls` logs each request."""

    def __init__(self, rows, **profile):
        self.rows = rows.tolist() if isinstance(rows, np.ndarray) else list(rows)
        present = [row for row in self.rows if row is not None]
        super().__init__(present)
        self.stored = defaultdict(list)
        for u, v in present:
            self.stored[u].append(v)
            self.stored[v].append(u)
        self.described = kc.Profile(**{"edges": len(present)} | profile)
        self.calls = []

    def called(self, name, size):
        self.calls.append((name, size))

    def profile(self):
        return self.described

    def pairs(self, sources, targets):
        self.called("pairs", len(sources))
        return [v in self.sets.get(u, ()) for u, v in zip(sources, targets, strict=True)]

    def neighbor_lists(self, vertices):
        self.called("neighbor_lists", sum(len(self.stored[vertex]) for vertex in vertices))
        return [self.stored[vertex] for vertex in vertices]

    def list_sizes(self, vertices, cap):
        self.called("list_sizes", len(vertices))
        return [min(len(self.stored[vertex]), cap) for vertex in vertices]

    def neighbor_pages(self, vertex, resume, limit):
        for start in range(resume or 0, len(self.stored[vertex]), limit):
            self.called("neighbor_pages", limit)
            yield self.stored[vertex][start : start + limit], start + limit

    def edge_slots(self):
        return len(self.rows)

    def edges(self, slots):
        self.called("edges", len(slots))
        hits = [slot for slot in reversed(slots) if self.rows[slot] is not None]
        return hits, [self.rows[slot][0] for slot in hits], [self.rows[slot][1] for slot in hits]

    def scan(self, resume, limit):
        for start in range(resume or 0, len(self.rows), limit):
            self.called("scan", limit)
            page = [row for row in self.rows[start : start + limit] if row is not None]
            yield [row[0] for row in page], [row[1] for row in page], start + limit


class OrderedStore(RowStore):
    """Also reads parts of lists. Text sorts backwards, so only the store knows the order."""

    def __init__(self, rows, **profile):
        super().__init__(rows, **profile)
        integers = all(isinstance(vertex, int) for vertex in self.stored)
        self.described = replace(self.described, ordered_lists=True, integer_ids=integers)
        self.key = int if integers else lambda vertex: vertex[::-1]
        for others in self.stored.values():
            others.sort(key=self.key)

    def twin(self):
        return self

    def id_order(self, ids):
        return sorted(range(len(ids)), key=lambda at: self.key(ids[at]))

    def place(self, vertex, bound, open_end):
        if bound is None:
            return open_end
        return bisect.bisect_left(self.stored[vertex], self.key(bound), key=self.key)

    def neighbor_ranges(self, vertices, lows, highs, limits):
        parts = [
            self.stored[v][self.place(v, low, 0) : self.place(v, high, None)][:limit]
            for v, low, high, limit in zip(vertices, lows, highs, limits, strict=True)
        ]
        self.called(
            "neighbor_ranges", sum(low != high for low, high in zip(lows, highs, strict=True))
        )
        return parts

    def list_reaches(self, vertices, count):
        lists = [self.stored[vertex] for vertex in vertices]
        marks = [others[count - 1] if len(others) > count else None for others in lists]
        return [
            len(others) if mark is None else bisect.bisect(others, self.key(mark), key=self.key)
            for others, mark in zip(lists, marks, strict=True)
        ], marks


def messy(edges, seed, name=lambda vertex: vertex):
    """Store each edge one to three times, either way round, among loops and empty slots."""
    random = np.random.default_rng(seed)
    rows = [
        (name(u), name(v)) if random.random() < 0.5 else (name(v), name(u))
        for u, v in np.asarray(edges).tolist()
        for _ in range(random.choice([1, 1, 2, 3]))
    ]
    rows += [(row[0], row[0]) for row in rows[::7]] + [None] * (len(rows) // 4)
    return [rows[index] for index in random.permutation(len(rows))]
