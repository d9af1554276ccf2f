"""Advances a batch of walks together, one vertex per level.

A walk starts on an edge, and adds a random common neighbour of its members at each level. It has a
Horvitz-Thompson weight, the inverse of the chance of getting where it is, so the mean is right
however walks are split or stopped. Each clique is reached from all of its edges, which share it.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...lookups.base import Lookups
from ...structures.arrays import Floats, Ints, Mask, Ragged, chunks, spread
from .batch import BatchResult, BatchSpec, Leaves, Sightings
from .candidates import Candidates
from .population import draw_edges, draw_vertices
from .shares import choose_routes, starting_share
from .steering import Steering
from .walks import Walks

_ENTRIES_AT_ONCE = 2_000_000
"""The most candidates that one level holds: 16 MB, and four full statements."""
_MOST_BRANCHES = 64.0
"""The most walks that one starting edge can grow into, which bounds the work of a draw."""
_FEW_CANDIDATES = 16
"""Among this few candidates, a walk's picks can miss nothing for long."""
_FEWEST_SCOUTS, _SCOUTS_PER_WALK = 4, 0.002
_SCOUT_BRANCHES = 4.0
_DRAWS_TO_MEET_ALL = 4
"""After this many draws for each slot, a vertex is unlikely to be unmet, and scouts stop."""
_SLIGHT = 0.25
"""A clique is unclaimed if its starting edge gets less than this part of an equal share."""


def walk(lookups: Lookups, spec: BatchSpec) -> BatchResult:
    return _Walker(lookups, spec).run()


def retrace(lookups: Lookups, spec: BatchSpec, cliques: list[Ints]) -> BatchResult:
    """Run a draw for each of these cliques, conditioned on the draw finding that clique.

    Each array has cliques of one size. The draws are numbered through the arrays in order.
    """
    return _Walker(lookups, spec).retrace(cliques)


class _Walker:
    def __init__(self, lookups: Lookups, spec: BatchSpec) -> None:
        self._lookups = lookups
        self._spec = spec
        self._costs = lookups.profile.costs
        self._random = np.random.default_rng(spec.seed)
        self._leaves: dict[int, list[Leaves]] = {k: [] for k in spec.sizes}
        self._unclaimed: dict[int, list[Leaves]] = {k: [] for k in spec.sizes}
        self._scouts = np.empty(0)
        """For each scout, how many walks it stands for. Their draws come after the batch's own."""
        self._sightings = Sightings()
        self._steering = Steering(spec, self._random)
        self._candidates = Candidates(lookups, spec, self._steering)
        self._work = self._candidates.work
        self._slots = self._hits = 0
        self._routes = Ragged.of([])

    def run(self) -> BatchResult:
        terms = self._lookups, self._spec.draws, self._random
        if self._spec.stride is None:
            self._slots, (found, sources, targets) = draw_edges(*terms)
            walks = self._from_edges(found, sources, targets)
        else:
            self._slots, (found, vertices) = draw_vertices(*terms)
            walks = self._from_vertices(found, vertices)
        self._hits = int(found.sum())
        return self._finish(walks)

    def retrace(self, cliques: list[Ints]) -> BatchResult:
        routes = (choose_routes(c, self._candidates.degrees(c), self._random) for c in cliques)
        self._routes = self._candidates.routes = Ragged.of([row for part in routes for row in part])
        found = np.ones(len(self._routes), np.bool_)
        first, second = (self._routes.pick(np.flatnonzero(found), at) for at in (0, 1))
        if self._spec.stride is None:
            self._slots = self._lookups.edge_slots() or 1
            return self._finish(self._from_edges(found, first, second))
        self._slots = self._lookups.vertex_slots()
        return self._finish(self._from_vertices(found, first))

    def _guide(self, rows: Ints, picks: Ints, guided: Mask, draws: Ints, level: int) -> Mask:
        """Steer the first pick of each audit's walk along its route, and say which stay guided."""
        led: Mask = guided[rows] & (np.diff(rows, prepend=-1) != 0)
        routes = draws[rows[led]]
        picks[led] = self._routes.pick(routes, level)
        led[led] = self._routes.lengths[routes] > level + 1
        return led

    def _finish(self, walks: Walks) -> BatchResult:
        spec = self._spec
        self._work.add_edges(walks.degrees, walks.weights)
        large = walks.degrees > _FEW_CANDIDATES
        self._sight(Sightings(walks.members[large], walks.degrees[large]))
        if spec.worth and 2 not in spec.sizes:
            walks = walks.take(self._steering.thin(walks, walks.first_choices))
        walks = replace(walks, parts=self._candidates.parts_for(walks, walks.first_choices))
        for part in chunks(self._candidates.entries(walks), _ENTRIES_AT_ONCE):
            self._start(walks.take(part))
        return BatchResult(
            draws=spec.draws,
            slots=self._slots,
            hits=self._hits,
            leaves={k: Leaves.join(parts, k) for k, parts in self._leaves.items()},
            potentials=self._steering.potentials,
            work=self._work,
            unclaimed={k: Leaves.join(parts, k) for k, parts in self._unclaimed.items()},
            sightings=self._sightings,
        )

    def _sight(self, sightings: Sightings) -> None:
        if self._spec.sizes[-1] > 2 and not self._routes:
            self._sightings = self._sightings.joined_with(sightings)

    def _from_edges(self, found: Mask, sources: Ints, targets: Ints) -> Walks:
        self._work.total += len(sources) * self._costs.draw + len(found) * self._costs.draw / 8
        weights = np.full(len(sources), float(self._slots))
        guided = np.full(len(sources), bool(self._routes))
        return self._on_edges(np.flatnonzero(found), sources, targets, weights, guided)[0]

    def _from_vertices(self, found: Mask, vertices: Ints) -> Walks:
        """Start walks in proportion to degree, and keep those that lead to a higher degree."""
        assert self._spec.stride is not None
        lookups = self._lookups
        if 1 in self._leaves:
            values = np.full(len(vertices), float(self._slots)) / lookups.slots_of(vertices)
            self._leaves[1].append(Leaves(np.flatnonzero(found), vertices[:, None], values))
        if self._spec.sizes == (1,):
            found, vertices = np.zeros_like(found), vertices[:0]
        degrees, slots = lookups.degree_bounds(vertices), lookups.slots_of(vertices)
        expected = np.minimum(degrees / slots / self._spec.stride, lookups.most_starts)
        chances = expected * slots
        guided = np.full(len(vertices), bool(self._routes))
        counts = self._steering.round(expected, guided)
        self._work.total += len(found) * self._costs.draw + len(vertices) * self._costs.size
        active = np.flatnonzero(counts)
        owners, targets, weights = [active[:0]], [active[:0]], [expected[:0]]
        for part in chunks(lookups.degree_bounds(vertices[active], deep=True), _ENTRIES_AT_ONCE):
            lists = lookups.lists(vertices[active[part]])
            rows, picks = self._pick(lists, counts[active[part]] * (lists.lengths > 0))
            owners.append(active[part][rows])
            targets.append(picks)
            weights.append(self._slots * (lists.lengths / chances[active[part]])[rows])
        starts, others = np.concatenate(owners), np.concatenate(targets)
        draws = np.flatnonzero(found)
        guided = self._guide(starts, others, guided, draws, 1)
        walks, swapped = self._on_edges(
            draws[starts], vertices[starts], others, np.concatenate(weights), guided
        )
        return self._with_scouts(walks, swapped)

    def _with_scouts(self, walks: Walks, swapped: Mask) -> Walks:
        """Drop the walks that were drawn at their larger end, except a few *scouts* for audits.

        An edge counts only when its smaller end is drawn, and a few such ends can own very many
        cliques. Their larger neighbours are more often drawn, and lead scouts to them.
        """
        degrees = walks.degrees[:, 0] * (swapped & (walks.degrees[:, 0] > _FEW_CANDIDATES))
        all_met = self._spec.drawn * (self._spec.stride or 1) > _DRAWS_TO_MEET_ALL
        if self._routes or all_met or self._spec.sizes[-1] <= 2 or not degrees.any():
            return walks.take(~swapped)
        wanted = _FEWEST_SCOUTS + _SCOUTS_PER_WALK * len(walks)
        chances = np.minimum(wanted * degrees / degrees.sum(), 1)
        scouts = self._steering.round(chances, walks.guided) > 0
        self._scouts = 1 / chances[scouts]
        walks.draws[scouts] = self._spec.draws + np.arange(len(self._scouts))
        walks.spare[scouts] = _SCOUT_BRANCHES
        return walks.take(~swapped | scouts)

    def _on_edges(
        self, draws: Ints, u: Ints, v: Ints, weights: Floats, guided: Mask
    ) -> tuple[Walks, Mask]:
        """Put each edge's smaller end first, and say where that swapped them."""
        members = np.column_stack([u, v])
        degrees = self._candidates.degrees(members)
        if not degrees.all():
            self._lookups.meter.load.note_change()
        swapped = (degrees[:, 0] > degrees[:, 1]) | ((degrees[:, 0] == degrees[:, 1]) & (u > v))
        members[swapped], degrees[swapped] = members[swapped, ::-1], degrees[swapped, ::-1]
        spare, ones = np.full(len(u), _MOST_BRANCHES), np.ones(len(u), np.int64)
        walks = Walks(draws, members, degrees, weights, spare, guided, np.ones(len(u)), ones)
        return walks, swapped

    def _start(self, walks: Walks) -> None:
        walks, lists, ranges, copies = self._candidates.begin(walks)
        if not (kept := copies > 0).all():
            self._lookups.meter.load.note_change()
        if self._spec.stride is None:
            walks = replace(walks, weights=walks.weights / copies.clip(1))
        walks, lists, ranges = walks.take(kept), lists.take(kept), ranges[kept]
        if self._spec.counts_paths:
            walks = replace(walks, weights=walks.weights * self._paths(walks, lists.lengths))
        self._record(walks)
        if self._spec.sizes[-1] > 2:
            choices = np.where(walks.parts > 1, walks.first_choices, lists.lengths - 1.0)
            for part in chunks(lists.lengths, _ENTRIES_AT_ONCE):
                some = walks.take(part), lists.take(part), choices[part], ranges[part]
                self._descend(*self._candidates.narrow(*some), choices[part])

    def _paths(self, walks: Walks, first: Ints) -> Floats:
        """Return half of the paths that each edge is in, given its first end's degree."""
        second = self._lookups.degrees(walks.members[:, 1])
        self._work.add_questions(second, self._costs.size + second * self._costs.entry)
        halves: Floats = (first + second - 2).clip(0) / 2
        return halves

    def _descend(self, walks: Walks, candidates: Ragged, before: Floats) -> None:
        """Choose each walk's next members. ``before`` is its choices before its newest member."""
        level, largest = walks.level, self._spec.sizes[-1]
        choices = candidates.lengths * walks.scales
        self._steering.note_narrowing(walks, before, choices)
        if level == 2 and (rich := choices > _FEW_CANDIDATES).any():
            edges, weights = walks.members[rich], walks.weights[rich]
            self._sight(Sightings(edges=edges, choices=choices[rich], weights=weights))
        # A few candidates in an id range do not rule out a large clique.
        is_partial = (walks.parts > 1) & (choices > 0)
        choices = np.where(is_partial, choices.clip(largest - level), choices)
        expected = np.minimum(self._steering.branches(walks, choices), candidates.lengths)
        counts = self._steering.round(expected, walks.guided)
        for part in chunks(counts * candidates.lengths, _ENTRIES_AT_ONCE):
            rows, picks = self._pick(candidates.take(part), counts[part])
            if not len(rows):
                continue
            rows += part.start
            parents = walks.take(rows)
            guided = self._guide(rows, picks, walks.guided, walks.draws, level)
            members = np.column_stack([parents.members, picks])
            # The members after the first two can be chosen in any order, hence the last divisor.
            odds = candidates.lengths[rows] * parents.scales / expected[rows] / (level - 1)
            children = replace(
                parents,
                members=members,
                degrees=self._candidates.degrees(members, parents.degrees),
                weights=parents.weights * odds,
                spare=parents.spare / np.maximum(expected[rows], 1),
                guided=guided,
            )
            if not (kept := children.degrees[:, -1] > 0).all():  # It has left the graph.
                children, rows = children.take(kept), rows[kept]
            self._record(children)
            if level + 1 < largest:
                left = np.minimum(choices[rows] - 1, children.degrees[:, -1] - level)
                alive = self._steering.thin(children, left)
                self._go_on(children.take(alive), candidates.take(rows[alive]), left[alive])

    def _go_on(self, walks: Walks, candidates: Ragged, choices: Floats) -> None:
        """Narrow the candidates by each walk's newest member, and descend."""
        used = walks.parts > 1
        if not used.any():
            self._descend(*self._candidates.narrow(walks, candidates, choices), choices)
            return
        walks.parts[used] = self._candidates.parts_for(walks.take(used), choices[used])
        entries = np.where(used, self._candidates.entries(walks), 0)
        for part in chunks(entries, _ENTRIES_AT_ONCE):
            some = walks.take(part), candidates.take(part), choices[part], used[part]
            self._descend(*self._candidates.renew(*some), choices[part])

    def _record(self, walks: Walks) -> None:
        if (k := walks.level) not in self._leaves:
            return
        shares = starting_share(walks.degrees)
        leaves = Leaves(walks.draws, walks.members, walks.weights * shares)
        if self._routes:
            self._leaves[k].append(leaves)
            return
        # A clique with a small member is reached so from the edges among its other members.
        slight = shares * math.comb(k, 2) < _SLIGHT
        unclaimed = walks.weights * slight / max(math.comb(k - 1, 2), 1)
        scouts = walks.draws >= self._spec.draws
        stood_for = self._scouts[walks.draws[scouts] - self._spec.draws]
        unclaimed[scouts] = leaves.values[scouts] * stood_for
        self._leaves[k].append(leaves.take(~scouts) if scouts.any() else leaves)
        self._unclaimed[k].append(replace(leaves, values=unclaimed).take(unclaimed > 0))

    def _pick(self, lists: Ragged, counts: Ints) -> tuple[Ints, Ints]:
        """Sample each list systematically: evenly spaced items from a random start."""
        rows, steps = spread(counts)
        shifts = self._random.random(len(counts))[rows]
        lengths = lists.lengths[rows]
        indexes = ((steps + shifts) * lengths / counts[rows]).astype(np.int64)
        return rows, lists.pick(rows, np.minimum(indexes, lengths - 1))
