"""Looks for draws that are too rare to have come up, and worth too much to leave out.

Where few edges lie in very many cliques, a run may never draw one, and its samples do not show it.
But the run finds those cliques from their other edges. An *audit* picks a found clique by its
value, and walks to it again from a starting edge chosen afresh. This is size-biased sampling: a
draw comes up in proportion to what such draws add to the count, however rare they are.

That fails where one small member claims nearly all of a clique, as a broker between hubs does. The
other edges give such an *unclaimed* clique next to no value, so it is never picked. Unclaimed
cliques are therefore picked separately, by how many like them there are.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from ...lookups.base import Lookups
from ...structures.arrays import Floats, Ints
from .batch import BatchResult, BatchSpec
from .evidence import Evidence
from .pocket import Pocket
from .walker import retrace


def audit(
    lookups: Lookups,
    spec: BatchSpec,
    latest: BatchResult,
    pocket: Pocket,
    evidence: Mapping[int, Evidence],
) -> float:
    """Give each size the audits that it is due, and return their modelled work.

    The cliques come from the latest batch, since the ids of earlier ones may be forgotten.
    """
    random = np.random.default_rng((*spec.seed, 1))
    cliques: list[tuple[Ints, Callable[[Floats], None]]] = []
    for k, item in evidence.items():
        if due := item.audits_due:
            leaves = pocket.outside(latest.leaves[k])
            if total := leaves.values.sum():
                chosen = random.choice(leaves.members, due, p=leaves.values / total)
                cliques.append((chosen, item.add_audits))
        leaves = pocket.outside(latest.unclaimed[k])
        if due := item.note_unclaimed(total := float(leaves.values.sum())):
            chosen = random.choice(leaves.members, due, p=leaves.values / total)
            cliques.append((chosen, partial(item.add_unclaimed_audits, total)))
    if not cliques:
        return 0.0
    batch = retrace(lookups, replace(spec, seed=(*spec.seed, 2)), [part for part, _ in cliques])
    first = 0
    for part, take in cliques:
        samples = pocket.outside(batch.leaves[part.shape[1]]).samples()
        take(samples[first : first + len(part)])
        first += len(part)
    return batch.work.total
