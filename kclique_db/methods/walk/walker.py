"""Advances a batch of walks together, one vertex per level.

A walk starts on an edge and keeps the common neighbours of all that it has chosen. Its weight is
the inverse of the probability of getting where it is, so the mean is right however walks are
branched or thinned. Each clique is reached from all of its edges, which share it out.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, TypeVar

import numpy as np

from ...lookups.base import SHALLOW_CAP, Lookups
from ...structures.arrays import Floats, Ints, Mask, Ragged, chunks, spread
from .batch import Harvest, Leaves, Plan
from .shares import choose_routes, starting_share

_ENTRIES_AT_ONCE = 2_000_000
"""The most candidates that one level holds."""
_MOST_BRANCHES = 64.0
"""The most walks that one starting edge can grow into."""
_LEAST_SURVIVAL = 0.02
_MOST_RENUMBERINGS = 8
"""Each leaves room for twice the growth that it saw, so even a bulk update needs only a few."""

_Drawn = TypeVar("_Drawn", tuple[Mask, Ints], tuple[Mask, Ints, Ints])


class NoEdgeDraws(Exception):
    """The store's edges have become too scattered to draw."""


@dataclass(frozen=True)
class _Walks:
    """One row per walk. ``spare`` is how many walks it may still branch into.

    A ``guided`` walk belongs to an audit, and must go on along its draw's route.
    """

    draws: Ints
    members: Ints
    sizes: Ints
    weights: Floats
    spare: Floats
    guided: Mask

    def take(self, rows: Ints | Mask | slice) -> _Walks:
        if isinstance(rows, np.ndarray):
            places = np.flatnonzero(rows) if rows.dtype == np.bool_ else rows
            return _Walks(*(column.take(places, axis=0) for column in vars(self).values()))
        return _Walks(*(column[rows] for column in vars(self).values()))


def walk(lookups: Lookups, plan: Plan) -> Harvest:
    """Run one batch."""
    return _Walker(lookups, plan).run()


def retrace(lookups: Lookups, plan: Plan, cliques: list[Ints]) -> Harvest:
    """Run a draw for each of these cliques, as it would go given that it finds that clique.

    The arrays differ in their clique size. Draws are numbered through them in order.
    """
    return _Walker(lookups, plan).retrace(cliques)


class _Walker:
    def __init__(self, lookups: Lookups, plan: Plan) -> None:
        self._lookups = lookups
        self._plan = plan
        self._costs = lookups.profile.costs
        self._random = np.random.default_rng(plan.seed)
        self._leaves: dict[int, list[Leaves]] = {k: [] for k in plan.sizes}
        self._potentials: dict[tuple[int, int], float] = {}
        self._work = 0.0
        self._slots = self._hits = 0
        self._routes = Ragged.of([])

    def run(self) -> Harvest:
        plan = self._plan
        if plan.stride is None:
            drawn = self._draw("edges", self._lookups.edge_slots, self._lookups.edges)
            walks = self._from_edges(*drawn)
        else:
            met = self._draw("vertices", self._lookups.vertex_slots, self._lookups.vertices)
            walks = self._from_vertices(*met)
        return self._finish(walks)

    def retrace(self, cliques: list[Ints]) -> Harvest:
        self._routes = Ragged.of([row for part in cliques for row in self._choose_routes(part)])
        found = np.ones(len(self._routes), np.bool_)
        first, second = (self._routes.pick(np.flatnonzero(found), at) for at in (0, 1))
        if self._plan.stride is None:
            self._slots = self._lookups.edge_slots() or 1
            return self._finish(self._from_edges(found, first, second))
        self._slots = self._lookups.vertex_slots()
        return self._finish(self._from_vertices(found, first))

    def _choose_routes(self, cliques: Ints) -> Ints:
        sizes = self._lookups.sizes(cliques.ravel()).reshape(cliques.shape)
        self._tell_hubs_apart(cliques, sizes)
        return choose_routes(cliques, sizes, self._random)

    def _guide(self, rows: Ints, picks: Ints, guided: Mask, draws: Ints, level: int) -> Mask:
        """Put the first pick of each guided row on its route, and say which stay guided."""
        led: Mask = guided[rows] & (np.diff(rows, prepend=-1) != 0)
        routes = draws[rows[led]]
        picks[led] = self._routes.pick(routes, level)
        led[led] = self._routes.lengths[routes] > level + 1
        return led

    def _finish(self, walks: _Walks) -> Harvest:
        plan = self._plan
        if plan.worth and 2 not in plan.sizes:
            walks = walks.take(self._thin(walks, walks.sizes[:, 0] - 1))
        for part in chunks(self._lookups.sizes(walks.members[:, 0], deep=True), _ENTRIES_AT_ONCE):
            self._start(walks.take(part))
        leaves = {k: Leaves.join(parts, k) for k, parts in self._leaves.items()}
        return Harvest(
            draws=plan.draws,
            slots=self._slots,
            hits=self._hits,
            leaves=leaves,
            potentials=self._potentials,
            work=self._work,
        )

    def _draw(
        self,
        kind: Literal["edges", "vertices"],
        count: Callable[[], int | None],
        look_up: Callable[[Ints], _Drawn],
    ) -> _Drawn:
        """Draw until the slots are seen to have held every row meanwhile.

        Whether they did depends on the writers alone, not on what was drawn, so this adds no bias.
        """
        for _ in range(_MOST_RENUMBERINGS):
            if (slots := count()) is None:
                raise NoEdgeDraws
            self._slots = max(slots, 1)
            drawn = look_up(np.sort(self._random.integers(self._slots, size=self._plan.draws)))
            self._hits = int(drawn[0].sum())
            if not self._lookups.renumber(kind):
                return drawn
        self._lookups.meter.load.warn(
            "Rows moved faster than draws could follow them, so the estimate may be low."
        )
        return drawn

    def _from_edges(self, found: Mask, sources: Ints, targets: Ints) -> _Walks:
        self._work += len(sources) * self._costs.draw + len(found) * self._costs.draw / 8
        weights = np.full(len(sources), float(self._slots))
        guided = np.full(len(sources), bool(self._routes))
        return self._on_edges(np.flatnonzero(found), sources, targets, weights, guided)[0]

    def _from_vertices(self, found: Mask, vertices: Ints) -> _Walks:
        """Start walks in proportion to degree, and keep those that lead to a larger vertex."""
        assert self._plan.stride is not None
        lookups = self._lookups
        sizes, slots = lookups.sizes(vertices), lookups.slots_of(vertices)
        expected = np.minimum(sizes / slots / self._plan.stride, lookups.most_starts)
        chances = expected * slots
        guided = np.full(len(vertices), bool(self._routes))
        counts = self._round(expected, guided)
        self._work += len(found) * self._costs.draw + len(vertices) * self._costs.size
        active = np.flatnonzero(counts)
        owners, targets, weights = [active[:0]], [active[:0]], [expected[:0]]
        for part in chunks(self._lookups.sizes(vertices[active], deep=True), _ENTRIES_AT_ONCE):
            lists = self._lookups.lists(vertices[active[part]])
            rows, picks = self._pick(lists, counts[active[part]] * (lists.lengths > 0))
            owners.append(active[part][rows])
            targets.append(picks)
            weights.append(self._slots * (lists.lengths / chances[active[part]])[rows])
        starts, others, draws = (
            np.concatenate(owners),
            np.concatenate(targets),
            np.flatnonzero(found),
        )
        guided = self._guide(starts, others, guided, draws, 1)
        walks, swapped = self._on_edges(
            draws[starts], vertices[starts], others, np.concatenate(weights), guided
        )
        return walks.take(~swapped)

    def _on_edges(
        self, draws: Ints, u: Ints, v: Ints, weights: Floats, guided: Mask
    ) -> tuple[_Walks, Mask]:
        """Put each edge's smaller end first, and say where that swapped them."""
        members = np.column_stack([u, v])
        sizes = self._lookups.sizes(members.ravel()).reshape(-1, 2)
        self._work += sizes.size * self._costs.size
        if not sizes.all():
            self._lookups.meter.load.note_change()
        self._tell_hubs_apart(members, sizes)
        swapped = (sizes[:, 0] > sizes[:, 1]) | ((sizes[:, 0] == sizes[:, 1]) & (u > v))
        members[swapped], sizes[swapped] = members[swapped, ::-1], sizes[swapped, ::-1]
        return _Walks(
            draws, members, sizes, weights, np.full(len(u), _MOST_BRANCHES), guided
        ), swapped

    def _tell_hubs_apart(self, members: Ints, sizes: Ints) -> None:
        """Count further where a walk has two capped sizes. Only the smaller of two ever matters."""
        capped = sizes >= SHALLOW_CAP
        if capped.any():
            capped &= (capped.sum(axis=1) > 1)[:, None]
            sizes[capped] = self._lookups.sizes(members[capped], deep=True)

    def _start(self, walks: _Walks) -> None:
        lists, copies = self._lookups.edge_lists(walks.members[:, 0], walks.members[:, 1])
        self._work += float(lists.lengths.sum()) * self._costs.entry
        if not copies.all():
            self._lookups.meter.load.note_change()
            walks, lists, copies = (
                walks.take(copies > 0),
                lists.take(copies > 0),
                copies[copies > 0],
            )
        if self._plan.stride is None:
            walks = replace(walks, weights=walks.weights / copies)
        self._record(walks)
        if self._plan.sizes[-1] > 2:
            self._descend(walks, lists)

    def _descend(self, walks: _Walks, candidates: Ragged) -> None:
        """Narrow the candidates by each walk's newest member, and choose the next member."""
        level = walks.members.shape[1]
        costs = self._costs
        listed = costs.pair + walks.sizes[:, -1] * costs.entry
        self._work += float(np.minimum(listed, candidates.lengths * costs.pair).sum())
        candidates = self._lookups.keep_neighbors(candidates, walks.members[:, -1])
        expected = self._branches(walks, candidates.lengths)
        counts = self._round(expected, walks.guided)
        for part in chunks(counts * candidates.lengths, _ENTRIES_AT_ONCE):
            rows, picks = self._pick(candidates.take(part), counts[part])
            if not len(rows):
                continue
            rows += part.start
            guided = self._guide(rows, picks, walks.guided, walks.draws, level)
            parents, options = walks.take(rows), candidates.take(rows)
            members = np.column_stack([parents.members, picks])
            sizes = np.column_stack([parents.sizes, self._lookups.sizes(picks)])
            self._work += len(picks) * costs.size
            self._tell_hubs_apart(members, sizes)
            # The members after the first two can be chosen in any order, hence the last divisor.
            weights = parents.weights * (options.lengths / expected[rows] / (level - 1))
            spare = parents.spare / np.maximum(expected[rows], 1)
            children = _Walks(parents.draws, members, sizes, weights, spare, guided)
            if not sizes[:, -1].all():  # A vertex that has left the graph, or was never in it.
                children, options = children.take(sizes[:, -1] > 0), options.take(sizes[:, -1] > 0)
            self._record(children)
            if level + 1 < self._plan.sizes[-1]:
                alive = self._thin(
                    children, np.minimum(options.lengths - 1, children.sizes[:, -1] - level)
                )
                self._descend(children.take(alive), options.take(alive))

    def _record(self, walks: _Walks) -> None:
        if (leaves := self._leaves.get(walks.members.shape[1])) is not None:
            leaves.append(
                Leaves(walks.draws, walks.members, walks.weights * starting_share(walks.sizes))
            )

    def _branches(self, walks: _Walks, room: Ints) -> Floats:
        """Return the expected number of next members for each walk."""
        level = walks.members.shape[1]
        potentials = self._potential(walks, room)
        likely, possible = np.zeros(len(room)), np.zeros(len(room))
        for k, potential in potentials.items():
            total = self._potentials.get((k, level), 0.0)
            self._potentials[k, level] = total + float(potential.sum())
            ratio = self._against_worth(potential, k)
            possible = np.maximum(possible, ratio)
            if k in self._plan.worth:
                likely = np.maximum(likely, ratio * self._plan.yields.get((k, level), 1.0))
        if level + 1 == self._plan.sizes[-1]:
            likely = np.sqrt(likely)  # Only the share is left to chance, so few picks will do.
        expected = np.maximum(_survival(possible), np.minimum(likely, walks.spare))
        return np.minimum(expected, room)

    def _thin(self, walks: _Walks, room: Ints) -> Mask:
        """Stop walks at random that can find little, and raise the weights of the rest in place.

        ``room`` bounds the number of candidates. A survivor can find no more than a walk is
        worth, so thinning adds no heavy tail.
        """
        possible = np.zeros(len(room))
        for k, potential in self._potential(walks, room).items():
            possible = np.maximum(possible, self._against_worth(potential, k))
        survival = _survival(possible)
        alive: Mask = self._round(survival, walks.guided) > 0
        walks.weights[alive] /= survival[alive]
        return alive

    def _against_worth(self, potential: Floats, k: int) -> Floats:
        worth = self._plan.worth.get(k)
        return potential / worth if worth else (potential > 0).astype(np.float64)

    def _potential(self, walks: _Walks, room: Ints) -> dict[int, Floats]:
        """Return, by size, about what each walk would find if its candidates formed a clique."""
        level = walks.members.shape[1]
        value = walks.weights * starting_share(walks.sizes)
        potentials = {}
        for k in range(level + 1, self._plan.sizes[-1] + 1):
            with np.errstate(over="ignore"):
                value = np.minimum(value * np.maximum(room - (k - level - 1), 0) / (k - 2), 1e280)
            if k in self._leaves:
                potentials[k] = value * (math.comb(level, 2) / math.comb(k, 2))
        return potentials

    def _round(self, expected: Floats, guided: Mask) -> Ints:
        counts = np.floor(expected + self._random.random(len(expected))).astype(np.int64)
        return np.maximum(counts, guided & (expected > 0))

    def _pick(self, lists: Ragged, counts: Ints) -> tuple[Ints, Ints]:
        """Choose evenly spaced items from a random start: each is equally likely, few repeat."""
        rows, steps = spread(counts)
        shifts = self._random.random(len(counts))[rows]
        lengths = lists.lengths[rows]
        indexes = ((steps + shifts) * lengths / counts[rows]).astype(np.int64)
        return rows, lists.pick(rows, np.minimum(indexes, lengths - 1))


def _survival(possible: Floats) -> Floats:
    return np.where(possible > 0, possible.clip(_LEAST_SURVIVAL, 1), 0.0)
