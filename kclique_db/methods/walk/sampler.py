"""Issues batches of walks, and gathers their results into estimates."""

from __future__ import annotations

import math
from collections import Counter, deque
from dataclasses import replace
from functools import partial

import numpy as np

from ...interval.betting import BettingBound
from ...lookups.base import Lookups
from ...lookups.id_ranges import choose_cuts
from ...questions import Count
from ...result import Path, Reason
from ...structures.arrays import Floats, Ints, distinct_pairs
from ..finding import Finding, Outcome
from .audit import audit
from .batch import BatchResult, BatchSpec, Leaves, Potential, pooled
from .changes import ChangeDetector
from .evidence import Evidence, risks_of
from .hubs import Hubs
from .pacing import Forecast, Pace
from .pocket import Pocket, crowd_pocket, grow_pocket, leads, pocket_with
from .population import NoEdgeDraws, choose_population
from .work import WorkModel
from .workers import Workers

_SLOW_START = 2048
"""Draws grow fourfold with each batch, to save round trips. For callers who may stop at any update,
they only double until there are this many."""
_DRAWS_BEFORE_POCKETS = 1024
"""With fewer draws, nearly any walk that finds a clique would look like a pocket."""
_WORTH = 0.2
"""A walk's worth is this share of the typical sample. A lower one means more branches per draw. The
cost of a run is about level from 0.1 to 0.4."""
_HISTORY_LEAVES = 200_000
"""This many cliques are kept for pockets and for ``top``. They take about 10 MB."""
_LEAST_WORK_ON_HUBS = 1e6
"""Modelled microseconds that the exact count among some hubs may always take."""
_MOST_RESTARTS = 8
"""Each start has less risk to spend, so a graph of many pockets is better just sampled."""


class Sampler:
    """One stream of walks. Batches depend only on the seed and on the batches before them."""

    def __init__(self, lookups: Lookups, question: Count, path: Path | None = None) -> None:
        self.lookups = lookups
        self.draws = 0
        self._work = WorkModel()
        self._audit_work = 0.0
        self._question = question
        self._seed = (question.approach.seed, int(path is not None))
        random = np.random.default_rng((*self._seed, 0))
        self._population = choose_population(lookups, question.approach.draw, random)
        by_edges = self._population.stride is None
        by_ranges = by_edges and question.shape == "cliques"
        self._cuts = choose_cuts(lookups, question.sizes[-1], random) if by_ranges else []
        self._path: Path = path or ("edge_draws" if by_edges else "vertex_draws")
        self._workers = Workers(lookups, question.approach)
        self._changes = ChangeDetector(lookups, question)
        self._batches = self._issued = self._starts = 0
        self.pace = Pace(lookups, self._workers.count)
        self._bets = {k: BettingBound(1 - risks_of(question).bets) for k in question.sizes}
        self._found = dict.fromkeys(question.sizes, 0.0)
        self._potentials: Counter[Potential] = Counter()
        self._worth: dict[int, float] = {}
        self._needed = dict.fromkeys(question.sizes, math.inf)
        self._evidence: dict[int, Evidence]
        self._looked_at: tuple[int, float]
        self._history: deque[BatchResult] = deque()
        self._hubs = Hubs()
        self._uncounted = self._hubs.vertices
        self._start_over(Pocket())

    def settle(self) -> None:
        """Wait until no worker is using the store."""
        self._workers.settle()

    def close(self) -> None:
        self._workers.close()

    @property
    def empty(self) -> bool:
        return not self._population.slots

    @property
    def finished(self) -> bool:
        return all(evidence.finished for evidence in self._evidence.values())

    @property
    def starved(self) -> bool:
        return any(evidence.starved for evidence in self._evidence.values())

    @property
    def in_crowd(self) -> bool:
        return self._pocket.is_crowd

    @property
    def work(self) -> float:
        return self._work_of(self.draws)

    @property
    def work_left(self) -> float:
        return self._work_of(self.draws + self._draws_left) - self.work

    def forecasts(self) -> list[Forecast]:
        slots = self._population.edge_slots
        return [Forecast(slots, self.draws, self._draws_left, self.work, self.work_left)]

    def step(self) -> None:
        """Let go of the ids that are no longer needed, and run one batch."""
        self.lookups.trim(self.keys_in_use)
        self.advance()

    def advance(self) -> None:
        """Run one batch, for a caller who shares the lookups, and so trims them itself."""
        batch = self._next_batch()
        self.draws += batch.draws
        self._work.add(batch.work)
        self._potentials.update(batch.potentials)
        self._history.append(batch)
        for k, evidence in self._evidence.items():
            self._found[k] += float(batch.leaves[k].values.sum())
            samples = self._pocket.outside(batch.leaves[k]).samples()
            evidence.add(samples, batch.draws)
            self._bets[k].add(samples, batch.draws, evidence.known)
            self._set_worth(evidence)
        while len(self._history) > 1 and sum(map(_leaf_count, self._history)) > _HISTORY_LEAVES:
            self._history.popleft()
        self._audit(batch)
        self._look_among_hubs(batch)
        self._needed = {k: evidence.draws_needed() for k, evidence in self._evidence.items()}
        may_end = all(evidence.converged for evidence in self._evidence.values())
        self._changes.add(batch, last=may_end)

    def _audit(self, batch: BatchResult) -> None:
        has_budget = self.lookups.meter.limits.max_rows is not None
        if has_budget and not all(evidence.starved for evidence in self._evidence.values()):
            self.settle()
        spec = self._spec_of(0)
        self._audit_work += audit(self.lookups, spec, batch, self._pocket, self._evidence)

    def _look_among_hubs(self, batch: BatchResult) -> None:
        """A size that is starved has no upper bound yet, so it needs no look."""
        hubs, pocket = self._hubs, self._pocket
        hubs.met = hubs.met.joined_with(batch.sightings)
        if all(evidence.starved for evidence in self._evidence.values()):
            return
        random = np.random.default_rng((*self._seed, self.draws, 3))
        hubs.look(self.lookups, pocket, self._question.sizes, (self.draws, self.work), random)
        for k, evidence in self._evidence.items():
            evidence.note_unfound(hubs.unfound(k, self._history, pocket))

    def _pocket_of_hubs(self) -> Pocket | None:
        """Make a pocket of the hubs whose cliques walks miss, unless that has already failed."""
        vertices = self._hubs.vertices
        is_short = any(evidence.is_held_up for evidence in self._evidence.values())
        if not is_short or vertices is self._uncounted or self._starts > _MOST_RESTARTS:
            return None
        self._uncounted, allowance = vertices, max(self.work, _LEAST_WORK_ON_HUBS)
        return pocket_with(self.lookups, self._pocket, vertices, self._question, allowance)

    def _set_worth(self, evidence: Evidence) -> None:
        if evidence.estimate:
            damping = self._pocket.damping(self._history, evidence.k)
            typical = evidence.sequence.typical_value / damping
            self._worth[evidence.k] = _WORTH * max(typical, evidence.estimate)

    def _next_batch(self) -> BatchResult:
        """Each batch is unbiased for its own slots, so the population may change between them."""
        while True:
            try:
                batch = self._workers.next_batch(self._next_spec)
                break
            except NoEdgeDraws:
                self._workers.discard()
                self._issued = self.draws
                random = np.random.default_rng((*self._seed, 0))
                draw = self._question.approach.draw
                self._population = choose_population(self.lookups, draw, random)
                self._path, self._cuts = "vertex_draws", []
                self._changes.forget_hits()
        self._population = replace(self._population, slots=batch.slots)
        for evidence in self._evidence.values():
            evidence.population = self._population
        return batch

    def found_pocket(self) -> bool:
        """Look for a pocket if the draws have doubled or the forecast has jumped.

        A find starts the evidence over: there are no findings or forecasts until the next step.
        """
        evidence = self._evidence[max(self._needed, key=self._needed.__getitem__)]
        crowd = crowd_pocket(self.lookups, self._pocket, evidence, self._question)
        if known := crowd or self._pocket_of_hubs():
            self._start_over(known)
            return True
        count, needed = evidence.sequence.count, self._needed[evidence.k]
        if (
            self.draws < _DRAWS_BEFORE_POCKETS
            or (count < 2 * self._looked_at[0] and needed < 3 * self._looked_at[1])
            or self._starts > _MOST_RESTARTS
            or evidence.k <= 2
            or min(self._draws_left, self.pace.affordable(self.draws) / 2) < 1.5 * count
        ):
            return False
        self._looked_at = count, needed
        if self.lookups.meter.limits.max_rows is not None:
            self.settle()
        afresh = partial(
            Evidence, self._question, evidence.k, self._population, restarts=self._starts
        )
        per_vertex = bool(self._question.top)
        pocket = grow_pocket(
            self.lookups, self._pocket, self._history, evidence, afresh, per_vertex
        )
        if pocket is not None:
            self._start_over(pocket)
        return pocket is not None

    def findings(self, reason: Reason | None = None) -> list[Finding]:
        """With a ``reason``, this is the run's last update."""
        found = []
        for k, evidence in self._evidence.items():
            converged = reason is not None and evidence.converged
            low, high = evidence.bounds(last=converged)
            certain = min(max(self._bets[k].low(), evidence.known), evidence.estimate)
            found.append(
                Finding(
                    k=k,
                    method="walk",
                    path=self._path,
                    estimate=evidence.estimate,
                    low=max(low, certain),
                    high=high,
                    guaranteed_low=certain,
                    samples=self.draws,
                    progress=min(1.0, evidence.sequence.count / self._needed[k]),
                    reason="converged" if converged else reason,
                    warnings=(doubt,) if high is not None and (doubt := evidence.doubt) else (),
                )
            )
        return found

    def outcome(self, reason: Reason) -> Outcome:
        return Outcome(self.findings(reason), self.lookups, self.credits)

    def cliques(self, k: int) -> Leaves:
        """Return the k-cliques that the latest batches ended on."""
        return pooled(self._history, k)[0]

    def credits(self, k: int) -> tuple[Ints, Floats, Floats]:
        """Return the vertices seen in k-cliques, a rough count at each, and the draws behind it."""
        leaves, draws = pooled(self._history, k)
        leaves, pocket = self._pocket.outside(leaves), self._pocket
        vertices = np.union1d(leaves.members, pocket.vertices)
        rows = vertices.searchsorted(leaves.members.ravel())
        cliques, support = np.zeros((2, len(vertices)))
        np.add.at(cliques, rows, np.repeat(leaves.values / draws, k))
        np.add.at(support, distinct_pairs(rows, np.repeat(leaves.draws, k))[0], 1)
        if pocket.per_vertex is not None:
            inside = vertices.searchsorted(pocket.vertices)
            cliques[inside] += pocket.per_vertex[k] * (1 - pocket.sampled)
            support[inside] = np.inf
        return vertices, cliques, support

    @property
    def _draws_left(self) -> float:
        return max(self._needed[k] - item.sequence.count for k, item in self._evidence.items())

    def _work_of(self, draws: float) -> float:
        """Audits grow only with the root of the draws, so no more of them are forecast."""
        if not self.draws:
            return 0.0
        times, entry = draws / self.draws, self.lookups.profile.costs.entry
        if self.lookups.has_cache:
            return self._audit_work + self._work.with_cache(self.draws, times, entry)
        return self._audit_work + self._work.total * times

    def _next_spec(self) -> BatchSpec:
        draws = self._batch_draws()
        self._batches += 1
        self._issued += draws
        return self._spec_of(draws)

    def _spec_of(self, draws: int) -> BatchSpec:
        return BatchSpec(
            seed=(*self._seed, self._batches),
            sizes=self._question.sizes,
            draws=draws,
            stride=self._population.stride,
            worth=dict(self._worth),
            yields={
                key: self._found[key[0]] / all_ for key, all_ in self._potentials.items() if all_
            },
            cuts=self._cuts,
            entries=self._work.entries.copy(),
            drawn=self._issued / max(self._population.edge_slots, 1),
            counts_paths=self._question.shape == "paths",
        )

    def _batch_draws(self) -> int:
        if not self.draws:
            return self.pace.first_draws()
        since_restart = self._evidence[self._question.sizes[0]].sequence.count
        slow = self.draws < _SLOW_START and self._question.is_monitored
        return self.pace.next_draws(
            self.draws,
            most=max((1 if slow else 3) * since_restart, self.draws / 2),
            to_goal=1.02 * self._draws_left - (self._issued - self.draws),
            work=self.work,
            work_per_draw=(self._work_of(2 * self.draws) - self.work) / self.draws,
        )

    def _start_over(self, pocket: Pocket) -> None:
        """Drop the samples so far. They chose the pocket, so keeping them would bias the rest."""
        self._pocket = pocket
        self._looked_at = 0, 0.0
        self._evidence = {}
        for k in self._question.sizes:
            terms = self._question, k, self._population, pocket.known(k), self._starts
            self._evidence[k], hindsight = Evidence(*terms), Evidence(*terms)
            for batch in self._history:  # They may still tune the next batch.
                hindsight.add(pocket.outside(batch.leaves[k]).samples(), batch.draws)
            self._set_worth(hindsight)
        self._history.clear()
        self._hubs.forget_look()
        self._starts += 1

    def keys_in_use(self) -> Ints:
        keys = [self._pocket.vertices, self._hubs.vertices, self._hubs.met.keys]
        for batch in self._history:
            for leaves in map(self._pocket.outside, batch.leaves.values()):
                kept = leaves.members if self._question.top else leaves.members[leads(leaves)]
                keys.append(kept.ravel())
        return np.concatenate(keys)


def _leaf_count(batch: BatchResult) -> int:
    return sum(len(leaves.values) for leaves in batch.leaves.values())
