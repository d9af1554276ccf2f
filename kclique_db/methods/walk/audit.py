"""Looks for draws that are too rare to have come up, and worth too much to leave out.

Where few edges lie in very many cliques, a run may never draw one, and nothing in its samples shows
it. But it finds those cliques from their other edges. So some cliques that were found are picked by
weight, and each is walked again by a route of its own. Such a draw comes up in proportion to what
its like add to the count, however rarely the run would meet them.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...lookups.base import Lookups
from .batch import Harvest, Plan
from .evidence import Evidence
from .pocket import Pocket
from .walker import retrace


def audit(
    lookups: Lookups,
    plan: Plan,
    latest: Harvest,
    pocket: Pocket,
    evidence: Mapping[int, Evidence],
) -> float:
    """Give each size the audits that it is due, and return their modelled work.

    The cliques come from the latest batch, since the ids of earlier ones may be forgotten.
    """
    random = np.random.default_rng((*plan.seed, 1))
    cliques = {}
    for k, item in evidence.items():
        if due := item.audits_due:
            leaves = pocket.outside(latest.leaves[k])
            if total := leaves.values.sum():
                cliques[k] = random.choice(leaves.members, due, p=leaves.values / total)
    if not cliques:
        return 0.0
    harvest = retrace(lookups, replace(plan, seed=(*plan.seed, 2)), list(cliques.values()))
    first = 0
    for k, part in cliques.items():
        samples = pocket.outside(harvest.leaves[k]).samples()
        evidence[k].add_audits(samples[first : first + len(part)])
        first += len(part)
    return harvest.work.total
