"""Gives a ranking its roots: from a whole graph, a vertex, the new edges, or sampled cliques."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ...lookups.base import Lookups
from ...lookups.gains import Gains
from ...lookups.memory import MemoryLookups
from ...lookups.neighborhood import common_neighbor_bounds, common_neighbors
from ...questions import LeadingGroups
from ...structures.arrays import Ints, Ragged, chunks, contains, scrambled
from ...structures.simple_graph import SimpleGraph
from ..walk.sampler import Sampler
from .enumeration import Enumeration, ListedCliques, Rule, TooSlow, site_of_crowd
from .ranking import EFFORT, Found, Ranking
from .roots import Root, best_case, whole_region

_EDGES_AT_ONCE = 4096
_ENTRIES_AT_ONCE = 200_000
_BYTES_PER_ROOT = 80
_COST_IN_CROWD = 1.0
"""Modelled microseconds for each vertex that a step looks at."""
_KEPT_FOR_SEARCH = 0.3
"""The share of the effort that gathering roots leaves for searching them."""
_SEEDS_PER_GROUP = 30
_LEAST_SEEDS = 300
_TRIED_MEMBERS = 16
"""The common neighbours of a clique are first narrowed down by this many of its members."""


def around(lookups: Lookups, clique: Ints, timed: bool, missing: int) -> Root:
    """Return the root that holds one group, which may be very large."""
    first = common_neighbors(lookups, clique[None, :_TRIED_MEMBERS]).row(0)
    left = np.setdiff1d(first, clique)
    for start in range(_TRIED_MEMBERS, len(clique), _EDGES_AT_ONCE):
        if not len(left):
            break
        some = clique[start : start + _EDGES_AT_ONCE]
        joined = lookups.keep_neighbors(Ragged.of([some]).take(np.zeros_like(left)), left)
        left = left[joined.lengths == len(some)]
    return Root(best_case(len(clique) + len(left) + missing, timed), clique, left)


def add_crowds(
    ranking: Ranking, new: Gains, question: LeadingGroups, center: Ints | None = None
) -> None:
    """List the cliques of each crowd, or those that have a ``center``, and offer them all.

    A crowd is too large to be searched for groups with gaps.
    """
    meter, rule, listed = new.growth.meter, Rule(question.least, Fraction(0)), ListedCliques()
    ranking.complete &= not (question.missing and new.crowds)

    def spend(vertices: int) -> None:
        meter.check()
        meter.load.cost += vertices * _COST_IN_CROWD
        if ranking.effort_left < 0:
            raise TooSlow

    for crowd in reversed(new.crowds):
        site = site_of_crowd(new, crowd, new.growth.since)
        ranking.renew_effort()
        try:
            for bits, count in Enumeration(site, rule, listed, spend):
                clique = site.patch.vertices(bits)
                if center is None or contains(clique, center).all():
                    ranking.offer(Found((count, len(clique)), clique))
        except TooSlow:
            ranking.complete = False
    ranking.complete &= not listed.tangled
    ranking.renew_effort()


def add_wholly_new(ranking: Ranking, lookups: Lookups, new: Gains, question: LeadingGroups) -> None:
    """Search the new edges alone, in memory, and grow what they hold into groups of the graph."""
    graph = SimpleGraph.from_pages([tuple(new.loose.T)], lookups.meter.check)
    alone = MemoryLookups(graph, lookups.meter)
    among_new = Ranking(alone, None, question, max(ranking.effort_left, EFFORT))
    among_new.add(whole_region(alone).roots(question, timed=False))
    among_new.run()
    ranking.complete &= among_new.complete
    groups = (graph.keys[found.members] for found in among_new.result())
    add_around(ranking, lookups, groups, new, question.missing)


def add_around(
    ranking: Ranking, lookups: Lookups, groups: Iterable[Ints], new: Gains | None, missing: int
) -> None:
    """Grow each of some groups at once, with an effort of its own."""
    for members in groups:
        ranking.renew_effort()
        ranking.search_now(around(lookups, members, new is not None, missing))
    ranking.renew_effort()


def add_new_edges(ranking: Ranking, lookups: Lookups, new: Gains, question: LeadingGroups) -> None:
    """Make a root of each new edge: first those whose ends have other new ones, and cheap ones."""
    ends, costs, least = new.loose, lookups.profile.costs, question.least_clique
    busy = new.degrees(ends.ravel()).reshape(-1, 2).clip(max=least).prod(axis=1)
    ends = ends[np.argsort(-busy, kind="stable")]
    reserve = _KEPT_FOR_SEARCH * ranking.effort_left if np.isfinite(ranking.effort_left) else 0
    for start in range(0, len(ends), _EDGES_AT_ONCE):
        if ranking.effort_left < reserve:
            ranking.complete = False
            return
        some = ends[start : start + _EDGES_AT_ONCE]
        bounds = common_neighbor_bounds(lookups, some)
        order = np.argsort(bounds, kind="stable")[np.count_nonzero(bounds < least - 2) :]
        for run in chunks(bounds[order], _ENTRIES_AT_ONCE):
            if ranking.effort_left - 2 * costs.entry * bounds[order[run]].sum() < reserve:
                ranking.complete = False
                break
            if not _add_roots(ranking, lookups, some[order[run]], question, new):
                return


def add_sampled(
    ranking: Ranking,
    lookups: Lookups,
    question: LeadingGroups,
    is_hopeless: Callable[[Sampler], bool],
) -> None:
    """Make roots of the cliques that walks value most, since those lie in the densest places."""
    ranking.complete = False
    k, wanted = question.least_clique, max(_SEEDS_PER_GROUP * question.most, _LEAST_SEEDS)
    allowance = ranking.effort_left * _KEPT_FOR_SEARCH
    # With top, the sampler keeps the ids of all the cliques that it has met.
    with closing(Sampler(lookups, replace(question.count_of([k]), top=1))) as sampler:
        while not sampler.empty and sampler.work < allowance:
            sampler.step()
            if sampler.finished or is_hopeless(sampler) or lookups.meter.nearly_spent(0.5):
                break
        leaves = sampler.cliques(k)
    best = np.argsort(-leaves.values, kind="stable")
    firsts = np.sort(np.unique(leaves.draws[best], return_index=True)[1])
    cliques = leaves.members[best[firsts]]
    if len(crowd := lookups.known_clique()) >= k:
        ranking.search_now(around(lookups, crowd, False, question.missing))
        cliques = cliques[2 * contains(crowd, cliques).sum(axis=1) <= k]
    cliques = np.unique(np.sort(cliques[:wanted], axis=1), axis=0)
    _add_roots(ranking, lookups, cliques, question, None)


def _add_roots(
    ranking: Ranking, lookups: Lookups, cliques: Ints, question: LeadingGroups, new: Gains | None
) -> bool:
    """Make a root of each clique. Return False if the roots would not fit in memory."""
    common = common_neighbors(lookups, cliques)
    if not question.missing:
        is_first = ranking.first_met(_marks(cliques, common))
        cliques, common = cliques[is_first], common.take(is_first)
    if not ranking.reserve_bytes(common.data.nbytes + _BYTES_PER_ROOT * len(cliques)):
        return False
    missing = question.missing
    sizes, gains = common.lengths + cliques.shape[1] + missing, np.zeros(len(cliques), np.int64)
    if new is not None:
        owners, others = common.flatten()
        ends = np.bincount(owners, new.degrees(others), len(cliques)).astype(np.int64)
        ends += new.degrees(cliques.ravel()).reshape(cliques.shape).sum(axis=1)
        # The new edges of a member outside the clique are counted at only one of their ends.
        most = ends + math.comb(missing, 2) if missing else ends // 2
        gains = np.minimum(most, sizes * (sizes - 1) // 2)
    rows = np.lexsort((-sizes, -gains))
    ranking.add(
        Root((int(gains[row]), int(sizes[row])), cliques[row], common.row(row))
        for row in rows[sizes[rows] >= question.least]
    )
    return True


def _marks(cliques: Ints, common: Ragged) -> Ints:
    """Hash each root's vertices. Roots with the same vertices have the same maximal cliques."""
    owners, others = common.flatten()
    marks: Ints = scrambled(cliques).sum(axis=1)
    np.add.at(marks, owners, scrambled(others))
    return marks
