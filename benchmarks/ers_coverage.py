"""How often the interval of ``ers`` holds the true count at every update of a run.

Run it as ``python -m benchmarks.ers_coverage``.
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator

from kclique_db.engine.routes import count_by_ers
from kclique_db.inputs.limits import Limits
from kclique_db.lookups.memory import MemoryLookups
from kclique_db.lookups.meter import Meter
from kclique_db.methods.finding import Finding, relay
from kclique_db.questions import Approach, Count
from kclique_db.result import Reason
from kclique_db.structures.simple_graph import SimpleGraph

from .graphs import Known, clique_size, public, with_clique
from .records import log, print_table

ERROR = 0.2
# Graph, k, the share of its cliques in a planted one, and whether S and T must always be drawn.
CASES = [
    ("ego-facebook", 3, 0, False),
    ("ego-facebook", 4, 0, False),
    ("ca-HepPh", 4, 0, False),
    ("email-Enron", 3, 0, False),
    ("email-Enron", 3, 0, True),
    ("ca-HepPh", 3, 0, True),
    ("email-Enron", 3, 0.5, True),
]


class TooLargeToRead(MemoryLookups):
    """With a tiny ``max_memory``, this leaves a run neither V nor the edges to fall back on."""

    def read_obstacle(self) -> Reason | None:
        return "max_memory"


def _updates(lookups: MemoryLookups, question: Count) -> Iterator[Finding]:
    outcome = yield from relay(count_by_ers(lookups, question), lambda update: update[0])
    yield outcome.findings[0]


def measure(known: Known, k: int, drawn: bool, runs: int) -> list[int]:
    graph, truth = SimpleGraph.from_pages([tuple(known.edges.T.copy())]), known.counts[k]
    kind, limits = (TooLargeToRead, {"max_memory": 1}) if drawn else (MemoryLookups, {})
    converged = held = landed = 0
    for seed in range(runs):
        question = Count(sizes=(k,), approach=Approach(method="ers", error=ERROR, seed=seed))
        updates = list(_updates(kind(graph, Meter(Limits(**limits))), question))
        converged += updates[-1].reason == "converged"
        held += all(u.low <= truth and (u.high is None or truth <= u.high) for u in updates)
        landed += abs(updates[-1].estimate / truth - 1) <= ERROR
    return [runs, converged, held, landed]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100, help="runs where S may become V")
    parser.add_argument("--drawn-runs", type=int, default=20, help="runs where it may not")
    options = parser.parse_args()
    rows = []
    for name, k, share, drawn in CASES:
        known = public(name)
        if share:
            known = with_clique(known, clique_size(known, k, share))
            name += f" and a clique that holds {share:.0%}"
        counts = measure(known, k, drawn, options.drawn_runs if drawn else options.runs)
        rows.append([name, k, "always drawn" if drawn else "as chosen", *counts])
        log(str(rows[-1]))
    header = ["Graph", "k", "S and T", "Runs", "Converged", "Held throughout", "Within the error"]
    print_table(f"95% confidence, {ERROR:.0%} error", header, rows)


if __name__ == "__main__":
    main()
